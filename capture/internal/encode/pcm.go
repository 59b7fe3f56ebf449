package encode

import "image"

// Macroblock types in an I slice (H.264 table 7-11); a P slice adds pOffset.
const (
	copyAbove = 1 // I_16x16_0_0_0: vertical prediction, no residual
	copyLeft  = 2 // I_16x16_1_0_0: horizontal prediction, no residual
	rawPixels = 25
	pOffset   = 5
)

const rawSize = 16*16 + 2*8*8

// pcm writes lossless Constrained Baseline H.264 with no transform and no
// search. A macroblock is skipped if it has not changed, continued from its
// neighbour if that is exact, and otherwise sent as raw pixels. That suits flat
// drawings, and nothing else.
type pcm struct {
	Settings
	columns, rows int
	now, before   [3]plane
	raw           []bool // which macroblocks of this picture are raw pixels

	frameNum, idrID int
	started         bool
	debt            int // bytes sent beyond the bit rate
}

// plane is padded to whole macroblocks of size by size pixels.
type plane struct {
	pix          []byte
	stride, size int
}

func (p plane) row(column, row, y int) []byte {
	return p.pix[(row*p.size+y)*p.stride+column*p.size:][:p.size]
}

func (p plane) load(pix []byte, stride, width, height int) {
	for y := range len(p.pix) / p.stride {
		row := p.pix[y*p.stride:][:p.stride]
		copy(row, pix[min(y, height-1)*stride:][:width])
		for x := width; x < p.stride; x++ {
			row[x] = row[width-1]
		}
	}
}

func newPCM(s Settings) *pcm {
	e := &pcm{Settings: s, columns: (s.Width + 15) / 16, rows: (s.Height + 15) / 16}
	e.raw = make([]bool, e.columns*e.rows)
	for i, size := range []int{16, 8, 8} {
		e.now[i] = plane{make([]byte, len(e.raw)*size*size), e.columns * size, size}
		e.before[i] = plane{make([]byte, len(e.raw)*size*size), e.columns * size, size}
	}
	return e
}

func (e *pcm) SetBitrate(bitsPerSecond int) error {
	e.Bitrate = bitsPerSecond
	return nil
}

func (e *pcm) NoisyMacroblocks() int { return max(0, e.pictureBudget()-e.debt/e.FrameRate) / rawSize }
func (e *pcm) pictureBudget() int    { return e.Bitrate / 8 / e.FrameRate }
func (e *pcm) Close()                {}

func (e *pcm) Encode(img *image.YCbCr, key bool) ([][]byte, error) {
	// Having no quantiser, it can hold its rate only by skipping pictures. It
	// may owe a second's worth, so that none is skipped after a keyframe, and it
	// forgives the rest, so that it never falls silent for longer than a second.
	second := e.Bitrate / 8
	if e.debt = max(0, min(e.debt, 2*second)-e.pictureBudget()); e.debt > second {
		return nil, nil
	}
	e.now, e.before = e.before, e.now
	e.now[0].load(img.Y, img.YStride, e.Width, e.Height)
	e.now[1].load(img.Cb, img.CStride, e.Width/2, e.Height/2)
	e.now[2].load(img.Cr, img.CStride, e.Width/2, e.Height/2)

	key, e.started = key || !e.started, true
	slice := e.slice(key)
	e.debt += len(slice)
	if key {
		return [][]byte{e.sps(), pps(), slice}, nil
	}
	return [][]byte{slice}, nil
}

func (e *pcm) slice(key bool) []byte {
	w, offset, skipped := e.sliceHeader(key), pOffset, 0
	if key {
		offset = 0
	}
	for i := range e.raw {
		column, row := i%e.columns, i/e.columns
		if e.raw[i] = false; !key && e.unchanged(column, row) {
			skipped++
			continue
		}
		if !key {
			w.ue(skipped)
			skipped = 0
		}
		switch {
		case row > 0 && e.continuesAbove(column, row):
			e.predicted(w, offset+copyAbove, 2, column, row)
		case column > 0 && e.continuesLeft(column, row):
			e.predicted(w, offset+copyLeft, 1, column, row)
		default:
			e.raw[i] = true
			w.ue(offset + rawPixels)
			w.align()
			for _, p := range e.now {
				for y := range p.size {
					w.bytes(p.row(column, row, y)...)
				}
			}
		}
	}
	if skipped > 0 {
		w.ue(skipped)
	}
	return w.finish()
}

func (e *pcm) predicted(w *bitWriter, kind, chromaMode, column, row int) {
	w.ue(kind)
	w.ue(chromaMode)
	w.ue(0) // mb_qp_delta
	// The code for "no coefficients" depends on the neighbours, of which a raw
	// one counts as having 16 (9.2.1, table 9-5).
	if i := row*e.columns + column; column > 0 && e.raw[i-1] || row > 0 && e.raw[i-e.columns] {
		w.bits(6, 0b000011)
	} else {
		w.bits(1, 1)
	}
}

func (e *pcm) unchanged(column, row int) bool {
	for i, p := range e.now {
		for y := range p.size {
			if string(p.row(column, row, y)) != string(e.before[i].row(column, row, y)) {
				return false
			}
		}
	}
	return true
}

func (e *pcm) continuesAbove(column, row int) bool {
	for _, p := range e.now {
		for y := range p.size {
			if string(p.row(column, row, y)) != string(p.row(column, row, -1)) {
				return false
			}
		}
	}
	return true
}

func (e *pcm) continuesLeft(column, row int) bool {
	for _, p := range e.now {
		for y := range p.size {
			left := p.row(column-1, row, y)[p.size-1]
			for _, pixel := range p.row(column, row, y) {
				if pixel != left {
					return false
				}
			}
		}
	}
	return true
}
