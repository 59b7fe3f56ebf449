package media

// Packet types of RFC 6184 5.2, in its non-interleaved mode.
const (
	typeSTAPA = 24
	typeFUA   = 28

	typeMask   = 0x1f
	nriMask    = 0x60
	fuStart    = 0x80
	fuEnd      = 0x40
	fuPrefix   = 2
	stapLength = 2
)

// packetize cuts a picture into payloads of at most limit octets, under one
// timestamp and with a marker on the last (RFC 6184 5.1).
func packetize(nalus [][]byte, timestamp uint32, limit int) []piece {
	pieces := make([]piece, 0, pictureSize(nalus)/(limit-fuPrefix)+min(len(nalus), 16))
	for len(nalus) > 0 {
		count, size := 0, 1
		for count < len(nalus) && len(nalus[count]) > 0 && size+stapLength+len(nalus[count]) <= limit {
			size += stapLength + len(nalus[count])
			count++
		}
		switch first := nalus[0]; {
		case len(first) == 0:
		case count > 1:
			pieces = append(pieces, piece{body: aggregate(nalus[:count], size)})
		case len(first) <= limit:
			pieces = append(pieces, piece{body: first})
		default:
			pieces = appendFragments(pieces, first, limit)
		}
		nalus = nalus[max(count, 1):]
	}
	for i := range pieces {
		pieces[i].timestamp, pieces[i].marker = timestamp, i == len(pieces)-1
	}
	return pieces
}

// aggregate makes a STAP-A (5.7.1).
func aggregate(nalus [][]byte, size int) []byte {
	b := make([]byte, 1, size)
	for _, nalu := range nalus {
		b[0] = max(b[0], nalu[0]&nriMask)
		b = append(be.AppendUint16(b, uint16(len(nalu))), nalu...)
	}
	b[0] |= typeSTAPA
	return b
}

// appendFragments makes FU-As (5.8) of one size. The kernel sends those in one
// go, and parity, which is as long as the longest, wastes nothing on them.
func appendFragments(pieces []piece, nalu []byte, limit int) []piece {
	header, rest := nalu[0], nalu[1:]
	size := ceilDiv(len(rest), ceilDiv(len(rest), limit-fuPrefix))
	for flags := byte(fuStart); len(rest) > 0; flags = 0 {
		if len(rest) <= size {
			size, flags = len(rest), flags|fuEnd
		}
		prefix := [fuPrefix]byte{header&^typeMask | typeFUA, flags | header&typeMask}
		pieces = append(pieces, piece{body: rest[:size], prefix: prefix, prefixSize: fuPrefix})
		rest = rest[size:]
	}
	return pieces
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

func pictureSize(nalus [][]byte) (size int) {
	for _, nalu := range nalus {
		size += len(nalu)
	}
	return size
}

// isSlice reports whether a NAL unit with this header holds picture data.
func isSlice(header byte) bool { return header&typeMask >= 1 && header&typeMask <= 5 }

// disposable reports whether no other picture depends on this one.
func disposable(nalus [][]byte) bool {
	for _, nalu := range nalus {
		if len(nalu) > 0 && nalu[0]&nriMask != 0 {
			return false
		}
	}
	return true
}
