// Package avc reads as much H.264 syntax (ITU-T H.264) as it takes to carry a
// stream without decoding it: where pictures begin and end, which parameter
// sets are in force, and the order in which pictures are shown.
package avc

import "bytes"

// NAL unit types (table 7-1).
const (
	TypeSlice      = 1
	typePartitionA = 2
	TypeIDR        = 5
	TypeSEI        = 6
	TypeSPS        = 7
	TypePPS        = 8
	TypeAUD        = 9
	typeFiller     = 12
	typePrefix     = 14
	typeLastOpener = 18 // types 14 to 18 come before a picture's slices (7.4.1.2.3)
	typeLastInUse  = 23
)

// Limits on one picture. A 4K intra picture at a high rate is about 2 MB, and
// has 36,864 slices if each macroblock is one.
const (
	MaxPictureSize  = 16 << 20
	MaxPictureNALUs = 1 << 16
)

var startCode = []byte{0, 0, 1}

// Type returns a NAL unit's type, or 0 if the unit is empty.
func Type(nalu []byte) int {
	if len(nalu) == 0 {
		return 0
	}
	return int(nalu[0] & 0x1f)
}

// IsIDR reports whether the picture empties the decoder's memory.
func IsIDR(picture [][]byte) bool {
	for _, nalu := range picture {
		if hasSliceHeader(nalu) {
			return Type(nalu) == TypeIDR
		}
	}
	return false
}

// IsKey reports whether a decoder can start at the picture: it is an IDR
// picture, or follows a recovery point (an open group, or intra refresh).
func IsKey(picture [][]byte) bool {
	for _, nalu := range picture {
		if hasSliceHeader(nalu) {
			return Type(nalu) == TypeIDR
		}
		if Type(nalu) == TypeSEI && hasRecoveryPoint(nalu) {
			return true
		}
	}
	return false
}

// Split cuts a whole Annex B buffer into NAL units, which share its memory.
func Split(annexB []byte) [][]byte {
	var nalus [][]byte
	for _, nalu := range bytes.Split(annexB, startCode)[1:] {
		if nalu = trimZeros(nalu); len(nalu) > 0 {
			nalus = append(nalus, nalu)
		}
	}
	return nalus
}

// AppendAnnexB appends the NAL units to dst, each after a start code.
func AppendAnnexB(dst []byte, nalus [][]byte) []byte {
	for _, nalu := range nalus {
		dst = append(append(dst, 0, 0, 0, 1), nalu...)
	}
	return dst
}

func trimZeros(nalu []byte) []byte { return bytes.TrimRight(nalu, "\x00") }

func hasSliceHeader(nalu []byte) bool {
	t := Type(nalu)
	return t == TypeSlice || t == typePartitionA || t == TypeIDR
}

// carried reports whether a unit is worth passing on. Filler is not, and the
// unspecified types mean something else in RTP (RFC 6184 5.2).
func carried(nalu []byte) bool {
	t := Type(nalu)
	return t != 0 && t != typeFiller && t <= typeLastInUse
}

// hasRecoveryPoint walks the messages of an SEI unit (7.3.2.3.1).
func hasRecoveryPoint(sei []byte) bool {
	const recoveryPoint = 6
	r := bitReader{data: sei[1:]}
	number := func() (n uint32) {
		for {
			b := r.bits(8)
			if n += b; b != 0xff {
				return n
			}
		}
	}
	for !r.short {
		kind, size := number(), number()
		if kind == recoveryPoint && !r.short {
			return true
		}
		for ; size > 0 && !r.short; size-- {
			r.bits(8)
		}
	}
	return false
}
