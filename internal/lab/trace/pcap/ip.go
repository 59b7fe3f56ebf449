package pcap

import (
	"cmp"
	"net/netip"
	"slices"
	"time"
)

const (
	protocolUDP = 17
	udpHeader   = 8
	// The oldest of more than maxUnfinished fragmented datagrams is given up, and so is one of more than maxFragments.
	maxUnfinished = 64
	maxFragments  = 64
	fragmentLife  = 30 * time.Second
)

// Assembler finds the UDP datagrams in IP packets, and joins fragments. It checks no
// checksum: on the sending host the network card fills those in after the capture.
type Assembler struct{ unfinished []*unfinished }

type identity struct {
	from, to netip.Addr
	id       uint32
}

// piece is the UDP content of one IP packet.
type piece struct {
	identity
	offset int
	more   bool
	data   []byte
}

type unfinished struct {
	since  time.Time
	pieces []piece
}

// Datagram returns the datagram that the packet is, or completes. Its payload may be part of the packet.
func (a *Assembler) Datagram(at time.Time, packet []byte) (Datagram, bool) {
	var (
		p  piece
		ok bool
	)
	switch {
	case len(packet) >= 20 && packet[0]>>4 == 4:
		p, ok = parseIPv4(packet)
	case len(packet) >= 40 && packet[0]>>4 == 6:
		p, ok = parseIPv6(packet)
	}
	if ok && (p.more || p.offset > 0) {
		p.data = a.join(at, p)
	}
	if !ok || len(p.data) < udpHeader {
		return Datagram{}, false
	}
	size := max(int(wire.Uint16(p.data[4:])), udpHeader)
	return Datagram{
		Time: at, From: netip.AddrPortFrom(p.from, wire.Uint16(p.data)), To: netip.AddrPortFrom(p.to, wire.Uint16(p.data[2:])),
		Payload: p.data[udpHeader:min(size, len(p.data))], Cut: size > len(p.data),
	}, true
}

func parseIPv4(packet []byte) (piece, bool) {
	header, size := int(packet[0]&0xf)*4, min(int(wire.Uint16(packet[2:])), len(packet))
	if packet[9] != protocolUDP || header < 20 || size < header {
		return piece{}, false
	}
	fragment := wire.Uint16(packet[6:])
	return piece{
		identity: identity{netip.AddrFrom4([4]byte(packet[12:])), netip.AddrFrom4([4]byte(packet[16:])), uint32(wire.Uint16(packet[4:]))},
		offset:   int(fragment&0x1fff) * 8, more: fragment&0x2000 != 0, data: packet[header:size],
	}, true
}

func parseIPv6(packet []byte) (piece, bool) {
	const hopByHop, routing, fragment, destination = 0, 43, 44, 60
	p := piece{identity: identity{from: netip.AddrFrom16([16]byte(packet[8:])), to: netip.AddrFrom16([16]byte(packet[24:]))}}
	next, rest := packet[6], packet[40:min(40+int(wire.Uint16(packet[4:])), len(packet))]
	for next != protocolUDP {
		size := 8
		switch {
		case len(rest) < size:
			return piece{}, false
		case next == fragment:
			p.offset, p.more, p.id = int(wire.Uint16(rest[2:])&^7), rest[3]&1 != 0, wire.Uint32(rest[4:])
		case next == hopByHop || next == routing || next == destination:
			size += 8 * int(rest[1])
		default:
			return piece{}, false
		}
		next, rest = rest[0], rest[min(size, len(rest)):]
	}
	p.data = rest
	return p, true
}

// join returns the whole once the last fragment is in.
func (a *Assembler) join(at time.Time, p piece) []byte {
	a.unfinished = slices.DeleteFunc(a.unfinished, func(u *unfinished) bool {
		return at.Sub(u.since) > fragmentLife || len(u.pieces) == maxFragments
	})
	i := slices.IndexFunc(a.unfinished, func(u *unfinished) bool { return u.pieces[0].identity == p.identity })
	if i < 0 {
		a.unfinished = append(a.unfinished[max(0, len(a.unfinished)+1-maxUnfinished):], &unfinished{since: at})
		i = len(a.unfinished) - 1
	}
	u := a.unfinished[i]
	p.data = slices.Clone(p.data)
	u.pieces = append(u.pieces, p)
	slices.SortStableFunc(u.pieces, func(a, b piece) int { return cmp.Compare(a.offset, b.offset) })
	var whole []byte
	for _, p := range u.pieces {
		if p.offset > len(whole) {
			break
		}
		if whole = append(whole[:p.offset], p.data...); !p.more {
			a.unfinished = slices.Delete(a.unfinished, i, i+1)
			return whole
		}
	}
	return nil
}
