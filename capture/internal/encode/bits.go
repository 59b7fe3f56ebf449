package encode

import "math/bits"

// bitWriter writes one NAL unit, with emulation prevention (H.264 7.4.1).
type bitWriter struct {
	data    []byte
	pending byte
	count   int // bits in pending
	zeros   int // zero bytes in a row
}

func newNALU(header byte) *bitWriter { return &bitWriter{data: []byte{header}} }

// bytes may be called only at a byte boundary.
func (w *bitWriter) bytes(data ...byte) {
	for _, b := range data {
		if w.zeros >= 2 && b <= 3 {
			w.data, w.zeros = append(w.data, 3), 0
		}
		if w.zeros++; b != 0 {
			w.zeros = 0
		}
		w.data = append(w.data, b)
	}
}

func (w *bitWriter) bits(n, v int) {
	for n--; n >= 0; n-- {
		w.pending = w.pending<<1 | byte(v>>n&1)
		if w.count++; w.count == 8 {
			w.bytes(w.pending)
			w.count = 0
		}
	}
}

// ue writes an unsigned Exp-Golomb code (9.1). A signed zero has the same code.
func (w *bitWriter) ue(v int) { w.bits(2*bits.Len(uint(v+1))-1, v+1) }

func (w *bitWriter) align() { w.bits(-w.count&7, 0) }

func (w *bitWriter) finish() []byte {
	w.bits(1, 1)
	w.align()
	return w.data
}
