package demux

import (
	"cmp"
	"errors"
	"io"
	"slices"
	"time"

	"sidecast/internal/wire/avc"
)

// Limits on the pictures held while the oldest one's place on screen is open.
const (
	maxHeldPictures = 64
	maxHeldBytes    = 32 << 20
)

// liveReorder is assumed of a live stream that does not state its reordering.
// It covers B-pyramids, and costs nothing while the order counts run on evenly.
const liveReorder = 2

// annexB reads a raw H.264 stream. It has no times, so pictures are given one
// frame interval each, in the order of their picture order counts.
type annexB struct {
	in       *input
	interval time.Duration
	contents Contents
	ended    bool

	splitter avc.Splitter[struct{}]
	gate     avc.Gate
	counter  avc.Counter

	held      []*heldPicture // in decoding order
	heldBytes int
	unplaced  []*heldPicture // those of held that have no PTS yet, by order count
	lastCount int64          // of the last picture placed
	anyPlaced bool           // since the order counts last started again
	nextDTS   time.Duration
	nextPTS   time.Duration
}

type heldPicture struct {
	Sample
	count    int64
	interval time.Duration
	placed   bool
}

func (a *annexB) Contents() Contents { return a.contents }

func (a *annexB) Next() (Sample, error) {
	for len(a.held) == 0 || !a.held[0].placed {
		if len(a.held) > maxHeldPictures || a.heldBytes > maxHeldBytes {
			a.placeUntil(len(a.unplaced) - 1)
		} else if unit, ok := a.splitter.Next(); ok {
			a.hold(unit.NALUs)
		} else if a.ended && len(a.held) == 0 {
			return Sample{}, io.EOF
		} else if a.ended {
			a.placeUntil(0)
		} else if err := a.fill(); err != nil {
			return Sample{}, err
		}
	}
	s := a.held[0].Sample
	a.held = slices.Delete(a.held, 0, 1)
	a.heldBytes -= sizeOf(s)
	return s, nil
}

func (a *annexB) fill() error {
	chunk, paused, err := a.in.read()
	if errors.Is(err, io.EOF) {
		a.ended = true
		a.splitter.Flush()
		return nil
	} else if err != nil {
		return err
	}
	if err := a.splitter.Write(chunk); err != nil {
		return err
	}
	if paused {
		a.splitter.Pause()
	}
	return nil
}

// hold queues a picture, and places those that no later one can precede, much
// as a decoder outputs them (H.264 C.4.5.3).
func (a *annexB) hold(nalus [][]byte) {
	picture, ok := a.gate.Admit(nalus)
	if !ok {
		return
	}
	a.in.fruitless = 0
	sps := picture.Slice.SPS
	p := &heldPicture{Sample: pictureSample(picture), count: a.counter.Count(picture.Slice), interval: cmp.Or(sps.Interval(), a.interval)}
	p.DTS, a.nextDTS = a.nextDTS, a.nextDTS+p.interval

	// A count that was used already means that they started again without an IDR
	// picture (memory management operation 5).
	at, repeated := slices.BinarySearchFunc(a.unplaced, p.count, func(h *heldPicture, count int64) int { return cmp.Compare(h.count, count) })
	if picture.Slice.IDR || repeated || a.anyPlaced && p.count <= a.lastCount {
		a.placeUntil(0)
		a.anyPlaced, at = false, 0
	}
	a.held, a.heldBytes = append(a.held, p), a.heldBytes+sizeOf(p.Sample)
	a.unplaced = slices.Insert(a.unplaced, at, p)

	depth, known := sps.Reorder()
	if !known && a.in.live {
		depth = liveReorder
	} else if !known {
		depth = avc.MaxReorder
	}
	a.placeUntil(depth)
	// Frames count in twos, so nothing can come between these and the last placed.
	for a.in.live && len(a.unplaced) > 0 && (!a.anyPlaced || a.unplaced[0].count <= a.lastCount+2) {
		a.placeUntil(len(a.unplaced) - 1)
	}
	a.contents = Contents{Untimed: true, GuessedRate: sps.Interval() == 0, Reordered: a.contents.Reordered || len(a.unplaced) > 0}
}

// placeUntil gives a PTS to the earliest pictures until only left have none.
func (a *annexB) placeUntil(left int) {
	for len(a.unplaced) > left {
		p := a.unplaced[0]
		a.unplaced = slices.Delete(a.unplaced, 0, 1)
		p.PTS, p.placed = a.nextPTS, true
		a.nextPTS += p.interval
		a.lastCount, a.anyPlaced = p.count, true
	}
}
