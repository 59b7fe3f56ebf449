package mux

import (
	"cmp"
	"slices"
	"time"

	"sidecast/internal/wire/avc"
)

// Times within this package are ticks of 90 kHz.
const (
	videoClock = 90000
	second     = videoClock

	// maxGap is the longest hole that is kept. A longer one is more likely a
	// sender's clock being set, and would soon overflow a sample's duration.
	maxGap = 3600 * second
	// maxReorderSpan is how far back a picture may reach and still be a B-frame, unless pictures are far apart.
	maxReorderSpan = 2 * second
	// assumedReorder covers B-pyramids in a stream that does not state its depth.
	assumedReorder = 2
)

func ticks(d time.Duration) int64 {
	return int64(d/time.Second)*videoClock + (int64(d%time.Second)*videoClock+int64(time.Second)/2)/int64(time.Second)
}

// timeline derives the decoding times that MP4 needs and RTP does not carry,
// without looking ahead.
//
// If pictures are shown at most depth places out of order, the sorted
// presentation times, delayed by depth pictures, are valid decoding times.
// Whatever else happens, decoding times rise and every picture gets one.
type timeline struct {
	started bool
	offset  int64 // from a sender's time to ours, on which the first DTS is 0
	depth   int
	waiting []int64 // presentation times not yet used for decoding, sorted

	highest  int64 // PTS
	lastDTS  int64
	interval int64 // the usual time between pictures
}

// place returns a picture's times.
func (t *timeline) place(sent int64, slice avc.Slice) (dts, pts int64) {
	depth := 0
	if slice.SPS != nil {
		var known bool
		if depth, known = slice.SPS.Reorder(); !known {
			depth = assumedReorder
		}
	}
	if !t.started {
		t.start(sent, slice.SPS, depth)
	}
	t.depth = max(t.depth, depth)

	pts = sent + t.offset
	back := t.highest - pts
	if back >= 0 && (slice.IDR || t.depth == 0 || back > max(maxReorderSpan, avc.MaxReorder*t.interval)) || -back > maxGap {
		t.offset += back + t.interval // the sender's clock stepped
		pts = t.highest + t.interval
	} else if pts <= t.lastDTS && t.depth < avc.MaxReorder {
		t.depth++ // deeper than it said
	}
	t.highest = max(t.highest, pts)

	at, _ := slices.BinarySearch(t.waiting, pts)
	t.waiting = slices.Insert(t.waiting, at, pts)
	dts = t.lastDTS + 1
	if len(t.waiting) > t.depth {
		dts = max(dts, t.waiting[0])
		t.waiting = slices.Delete(t.waiting, 0, 1)
	}
	if step := dts - t.lastDTS; step >= second/240 {
		t.interval += (min(step, 2*t.interval, second) - t.interval) / 4
	}
	t.lastDTS = dts
	return dts, pts
}

func (t *timeline) start(sent int64, sps *avc.SPS, depth int) {
	t.started, t.interval = true, cmp.Or(ticks(sps.Interval()), second/30)
	for i := range int64(depth) {
		t.waiting = append(t.waiting, i*t.interval)
	}
	first := int64(depth) * t.interval
	t.offset, t.highest, t.lastDTS = first-sent, first-t.interval, -t.interval
}
