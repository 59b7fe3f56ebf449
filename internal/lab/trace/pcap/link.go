package pcap

import "encoding/binary"

// linkType is a LINKTYPE_ value of tcpdump.org's registry.
type linkType uint16

const (
	linkNull     linkType = 0
	linkEthernet linkType = 1
	linkRaw      linkType = 101
	linkLoop     linkType = 108
	linkCooked   linkType = 113
	linkIPv4     linkType = 228
	linkIPv6     linkType = 229
	linkCooked2  linkType = 276
)

const (
	etherIPv4 = 0x0800
	etherIPv6 = 0x86dd
)

var wire = binary.BigEndian

// unwrap returns the IP packet in a frame, if there is one, and whether the link type is known.
func (t linkType) unwrap(frame []byte) (packet []byte, known bool) {
	switch t {
	case linkRaw, linkIPv4, linkIPv6:
		return frame, true
	case linkNull, linkLoop:
		return frame[min(4, len(frame)):], true
	case linkEthernet:
		return untag(frame, 12, 14), true
	case linkCooked:
		return untag(frame, 14, 16), true
	case linkCooked2:
		return untag(frame, 0, 20), true
	}
	return nil, false
}

// untag steps over a link header and any VLAN tags behind it.
func untag(frame []byte, typeAt, header int) []byte {
	for len(frame) >= header {
		switch wire.Uint16(frame[typeAt:]) {
		case etherIPv4, etherIPv6:
			return frame[header:]
		case 0x8100, 0x88a8, 0x9100:
			frame, typeAt, header = frame[header:], 2, 4
		default:
			return nil
		}
	}
	return nil
}
