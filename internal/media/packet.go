package media

import (
	"encoding/binary"
	"net/netip"
	"sync"

	"github.com/pion/rtp"

	"sidecast/internal/media/erasure"
)

const (
	// maxDatagram is the largest datagram sent or taken, whatever the link allows.
	maxDatagram   = 1500
	rtpHeaderSize = 12
	rtpMarker     = 0x80
	// airOverhead is about what RTP, SRTP, UDP, IP and Ethernet add to a payload.
	airOverhead = 82
)

// A packet is a received datagram in the clear. Whoever holds it last releases it.
type packet struct {
	rtp.Packet
	data []byte
	// direct is set if it came by unicast to a device in a group.
	from    netip.AddrPort
	direct  bool
	arrived instant
	// A repair packet that waits for others is on a list, with its symbol as Payload.
	link *packet
	row  int
	buf  [maxDatagram]byte
}

var packets = sync.Pool{New: func() any { return new(packet) }}

func newPacket() *packet { return packets.Get().(*packet) }

func (p *packet) release() {
	p.link = nil
	packets.Put(p)
}

// A piece is an RTP packet to send. Its payload is prefix[:prefixSize] and then
// body, which is the source's own memory.
type piece struct {
	body       []byte
	timestamp  uint32
	marker     bool
	prefixSize uint8
	prefix     [2]byte
}

func (p *piece) size() int { return int(p.prefixSize) + len(p.body) }

func (p *packet) piece() piece {
	return piece{body: p.Payload, timestamp: p.Timestamp, marker: p.Marker}
}

// appendHeader writes an RTP header (RFC 3550 5.1).
func appendHeader(b []byte, payloadType uint8, marker bool, sequence uint16, timestamp, ssrc uint32) []byte {
	if marker {
		payloadType |= rtpMarker
	}
	b = binary.BigEndian.AppendUint16(append(b, 0x80, payloadType), sequence)
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(b, timestamp), ssrc)
}

// The erasure code sees a packet as this symbol, padded with zeros:
//
//	marker 1 bit | payload length 15 bits | timestamp 4 | payload
const (
	symbolHeaderSize = 6
	symbolMarker     = 1 << 15
)

// A coder holds the scratch space of the erasure code.
type coder struct {
	head      [symbolHeaderSize + 2]byte
	solver    erasure.Solver
	equations [erasure.MaxData]erasure.Equation
	columns   [erasure.MaxData]int
}

// add adds a packet's share to a parity symbol, or takes it out again.
func (c *coder) add(parity []byte, row, column int, p *piece) {
	length := uint16(p.size())
	if p.marker {
		length |= symbolMarker
	}
	head := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint16(c.head[:0], length), p.timestamp)
	head = append(head, p.prefix[:p.prefixSize]...)
	erasure.Add(parity, row, column, head)
	erasure.Add(parity[len(head):], row, column, p.body)
}

// fromSymbol makes p the packet that a restored symbol stands for.
func (p *packet) fromSymbol(symbol []byte) bool {
	length := binary.BigEndian.Uint16(symbol)
	end := symbolHeaderSize + int(length&^symbolMarker)
	if end > len(symbol) {
		return false
	}
	p.Marker, p.Timestamp = length&symbolMarker != 0, binary.BigEndian.Uint32(symbol[2:])
	p.Payload = symbol[symbolHeaderSize:end]
	return true
}
