package media

import (
	"cmp"
	"time"

	"sidecast/capture"
)

const (
	// leastBitsPerPixel is where a smaller or slower picture starts to look better.
	leastBitsPerPixel = 0.06
	// A change of format costs a keyframe, so going up takes a margin that has lasted.
	stepUpMargin = 1.25
	stepUpAfter  = 2 * time.Second
	// leastChange is the smallest change of bit rate worth telling the encoder.
	leastChange = 0.04
)

// A ladder picks an encoder's target: first the bit rate gives way, then the format.
type ladder struct {
	least, most int
	// rungs are ever cheaper formats, each with the least bit rate that suits it.
	rungs   []capture.Target
	rung    int
	bitrate int
	// shortAt is when the bit rate was last too low for the next rung up.
	shortAt instant
}

func pixelRate(t capture.Target) float64 {
	return float64(t.Width) * float64(t.Height) * float64(t.FrameRate)
}

func newLadder(limits Limits, start capture.Target) ladder {
	l := ladder{most: cmp.Or(limits.MaxBitrate, start.Bitrate), bitrate: start.Bitrate, rungs: []capture.Target{start}}
	l.least = min(max(limits.MinBitrate, 10_000), l.most)
	for _, format := range limits.Formats {
		if pixelRate(format) < pixelRate(l.rungs[len(l.rungs)-1]) {
			l.rungs = append(l.rungs, format)
		}
	}
	// A group that allows few bits for its best format must still get that format back.
	bitsPerPixel := min(leastBitsPerPixel, 0.75*float64(l.most)/max(pixelRate(start), 1))
	for i := range l.rungs {
		l.rungs[i].Bitrate = int(bitsPerPixel * pixelRate(l.rungs[i]))
	}
	return l
}

// choose picks the format for a bit rate, and then holds some of that back for a moment.
func (l *ladder) choose(now instant, bitrate, holdBack int) (target capture.Target, changed bool) {
	bitrate = min(max(bitrate, l.least), l.most)
	rung := l.rung
	for rung < len(l.rungs)-1 && bitrate < l.rungs[rung].Bitrate {
		rung++
	}
	if rung == 0 || float64(bitrate) < stepUpMargin*float64(l.rungs[rung-1].Bitrate) {
		l.shortAt = now
	} else if now-l.shortAt >= stepUpAfter {
		rung, l.shortAt = rung-1, now
	}
	bitrate = max(bitrate-holdBack, bitrate/2, l.least)
	change := float64(bitrate-l.bitrate) / float64(max(l.bitrate, 1))
	if rung == l.rung && (bitrate == l.bitrate || max(change, -change) < leastChange && bitrate != l.most) {
		return target, false
	}
	l.rung, l.bitrate = rung, bitrate
	target = l.rungs[rung]
	target.Bitrate = bitrate
	return target, true
}
