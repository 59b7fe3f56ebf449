package avc

// bitReader reads a NAL unit's payload, skipping emulation prevention bytes
// (7.4.1). Past the end it returns zeros and sets short.
type bitReader struct {
	data    []byte
	current byte
	left    int // unread bits of current
	zeros   int // zero bytes in a row
	short   bool
}

func (r *bitReader) flag() bool {
	if r.left == 0 {
		if r.zeros >= 2 && len(r.data) > 0 && r.data[0] == 3 {
			r.data, r.zeros = r.data[1:], 0
		}
		if len(r.data) == 0 {
			r.short = true
			return false
		}
		r.current, r.data, r.left = r.data[0], r.data[1:], 8
		if r.zeros++; r.current != 0 {
			r.zeros = 0
		}
	}
	r.left--
	return r.current>>r.left&1 == 1
}

func (r *bitReader) bits(n int) (v uint32) {
	for range n {
		if v <<= 1; r.flag() {
			v |= 1
		}
	}
	return v
}

// ue reads an unsigned Exp-Golomb code (9.1).
func (r *bitReader) ue() uint32 {
	n := 0
	for !r.flag() {
		if n++; n > 31 || r.short {
			r.short = true
			return 0
		}
	}
	return 1<<n - 1 + r.bits(n)
}

// se reads a signed Exp-Golomb code (9.1.1).
func (r *bitReader) se() int64 {
	v := int64(r.ue())
	if v&1 == 1 {
		return (v + 1) / 2
	}
	return -v / 2
}
