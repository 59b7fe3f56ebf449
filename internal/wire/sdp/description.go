// Package sdp reads and writes the session descriptions of MCVideo calls
// (TS 24.281 9.3.1.1.2 and 10.3.1.1.2, TS 24.581 4.3.3.1).
package sdp

import "net/netip"

// Payload types that we offer. A received description may name others.
const (
	VideoPayloadType = 96
	AudioPayloadType = 97
)

// PortsPerCall is how many consecutive ports At lays out.
const PortsPerCall = 6

// Description says where one party, or a whole group, receives a call.
type Description struct {
	Address netip.Addr
	Audio   Track // Opus; the zero Track when there is none
	Video   Track // H.264
	// ControlPort takes transmission control. Zero means a call without it.
	ControlPort uint16
	// RepairPort takes our loss repair. Zero means a standard peer.
	RepairPort uint16
	Direction  Direction
	// Secure selects RTP/SAVP. Off-network calls say RTP/AVP even when protected.
	Secure  bool
	Control Control
	// MIKEY is the I_MESSAGE that carries a private call's key.
	MIKEY []byte
	// Version is written in the origin line, and must rise when a dialog's description changes (RFC 3264 8).
	Version uint32
}

// Track is one RTP medium.
type Track struct {
	Port        uint16
	PayloadType uint8
	// RTCP is the port of the reports when it is not Port + 1.
	RTCP uint16
}

// RTCPPort is where the track's reports go.
func (t Track) RTCPPort() uint16 {
	if t.RTCP != 0 || t.Port == 0 {
		return t.RTCP
	}
	return t.Port + 1
}

// Direction is the flow of media as the description's writer sees it.
type Direction string

// The directions of RFC 3264. A push offers SendOnly and a pull ReceiveOnly.
const (
	SendReceive Direction = ""
	SendOnly    Direction = "sendonly"
	ReceiveOnly Direction = "recvonly"
	Inactive    Direction = "inactive"
)

// Sends reports whether the writer may send media.
func (d Direction) Sends() bool { return d == SendReceive || d == SendOnly }

// Receives reports whether the writer takes media.
func (d Direction) Receives() bool { return d == SendReceive || d == ReceiveOnly }

// Reverse is the direction that answers d.
func (d Direction) Reverse() Direction {
	switch d {
	case SendOnly:
		return ReceiveOnly
	case ReceiveOnly:
		return SendOnly
	default:
		return d
	}
}

// At lays a call out on PortsPerCall ports from an even base.
func At(address netip.Addr, base uint16) Description {
	return Description{
		Address:     address,
		Audio:       Track{Port: base, PayloadType: AudioPayloadType},
		Video:       Track{Port: base + 2, PayloadType: VideoPayloadType},
		ControlPort: base + 4,
		RepairPort:  base + 5,
	}
}

// ControlAddress is where transmission control for this party is sent.
func (d Description) ControlAddress() netip.AddrPort {
	return netip.AddrPortFrom(d.Address, d.ControlPort)
}
