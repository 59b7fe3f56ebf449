package server

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"sync/atomic"

	"sidecast/internal/team/config"
	"sidecast/internal/wire/sdp"
	"sidecast/prose"
)

// A lane is one of a call's ports.
type lane int

const (
	audioLane lane = iota
	audioReportLane
	videoLane
	videoReportLane
	repairLane
	controlLane
	laneCount
)

// lanesOf gives the zero address for the lanes that a description lacks.
func lanesOf(d sdp.Description) (lanes [laneCount]netip.AddrPort) {
	for i, port := range [laneCount]uint16{d.Audio.Port, d.Audio.RTCPPort(), d.Video.Port, d.Video.RTCPPort(), d.RepairPort, d.ControlPort} {
		if port != 0 {
			lanes[i] = netip.AddrPortFrom(d.Address, port)
		}
	}
	return lanes
}

// A relay forwards one call's media as it arrives, by what SRTP leaves in the clear. Its lanes may
// run on goroutines of their own, so signalling only ever replaces the whole table of routes.
type relay struct {
	sockets [laneCount]prose.Socket
	routes  atomic.Pointer[routes]
}

type routes map[routeKey]route

// A routeKey matches the datagrams of one member's port about one stream, or with anySSRC about any other.
type routeKey struct {
	lane lane
	from netip.AddrPort
	ssrc uint32
}

const anySSRC = 0

type route struct {
	to []netip.AddrPort
	// heard, if not nil, is set by every datagram.
	heard *atomic.Bool
}

// openRelay binds a call's ports. control gets each datagram of the control lane, to keep.
func openRelay(ports *portPool, control func(controlDatagram)) (r *relay, err error) {
	r = &relay{}
	r.routes.Store(&routes{})
	for l := range laneCount {
		handle := func(from netip.AddrPort, datagram []byte) { r.forward(l, from, datagram) }
		if l == controlLane {
			handle = func(from netip.AddrPort, datagram []byte) { control(controlDatagram{from, bytes.Clone(datagram)}) }
		}
		if r.sockets[l], err = ports.bind(handle); err != nil {
			r.close()
			return nil, err
		}
	}
	return r, nil
}

// ssrcOffsets locate the stream that a datagram is about: the SSRC of RTP, the sender's SSRC of
// RTCP, and the one CSRC of a repair packet.
var ssrcOffsets = [controlLane]int{8, 4, 8, 4, 12}

func (r *relay) forward(l lane, from netip.AddrPort, datagram []byte) {
	if len(datagram) < ssrcOffsets[l]+4 || datagram[0]>>6 != 2 {
		return
	}
	table := *r.routes.Load()
	found, ok := table[routeKey{l, from, binary.BigEndian.Uint32(datagram[ssrcOffsets[l]:])}]
	if !ok {
		found = table[routeKey{l, from, anySSRC}]
	}
	if found.heard != nil {
		found.heard.Store(true)
	}
	datagrams := [][]byte{datagram}
	for _, to := range found.to {
		r.send(l, to, datagrams...)
	}
}

// send takes a failure for a loss on the way.
func (r *relay) send(l lane, to netip.AddrPort, datagrams ...[]byte) {
	_ = r.sockets[l].Send(to, 0, datagrams...)
}

func (r *relay) port(l lane) uint16 { return r.sockets[l].Port() }

func (r *relay) close() {
	for _, socket := range r.sockets {
		if socket != nil {
			_ = socket.Close()
		}
	}
}

// A portPool hands out ports in turn, so that a new call does not get an old one's stragglers.
type portPool struct {
	open    func(netip.AddrPort, prose.Handler) (prose.Socket, error)
	address netip.Addr
	// limits are zero for any free port.
	limits config.PortRange
	next   int
}

func (p *portPool) bind(handle prose.Handler) (socket prose.Socket, err error) {
	size := int(p.limits.Last-p.limits.First) + 1
	for range size {
		port := p.limits.First + uint16(p.next)
		p.next = (p.next + 1) % size
		if socket, err = p.open(netip.AddrPortFrom(p.address, port), handle); err == nil {
			break
		}
	}
	return socket, err
}
