package capture

import (
	"time"

	"sidecast/capture/internal/demux"
)

const (
	// maxLead is how far ahead of its own timing a live command may get. It
	// absorbs the burst with which an encoder makes up for a slow start, which
	// would otherwise stay as delay for good.
	maxLead = time.Second
	// startGrace is the time a command that is not live gets to show it.
	startGrace = 20 * time.Millisecond
	// maxWait cuts short the wait at a hole in the timeline.
	maxWait = 2 * time.Second
)

// pacer decides when a command's pictures are due. Those of a live command are
// due as they come; those of one that writes as fast as it can are due at the
// pace of their times.
type pacer struct {
	began, last time.Time
	epoch       time.Time // when DTS 0 is due
	lead        time.Duration

	firstDTS, lastDTS time.Duration
	skew              time.Duration // added to times that were only counted
}

// schedule returns when a picture is due, and its PTS. backedUp says that the
// command has written far ahead.
func (p *pacer) schedule(now time.Time, s demux.Sample, c demux.Contents, backedUp bool) (time.Time, time.Duration) {
	if p.began.IsZero() {
		*p = pacer{began: now, last: now, epoch: now.Add(-s.DTS), firstDTS: s.DTS, lastDTS: s.DTS}
		return now, s.PTS
	}
	// The lead is forgiven slowly, as a camera's clock may run a little fast;
	// quickly if its frame rate is only our guess.
	forgiven := now.Sub(p.last) / 100
	if c.GuessedRate {
		forgiven = now.Sub(p.last) * 3
	}
	p.lead, p.last = max(0, p.lead-forgiven), now

	early := p.epoch.Add(s.DTS).Sub(now)
	var gained time.Duration
	switch {
	case early < 0 && (!backedUp || early < -maxCatchUp):
		gained = early
	case early > maxWait:
		gained = early - maxWait
	case early > 0 && !backedUp && now.Sub(p.began) >= startGrace:
		gained = max(0, min(early, maxLead-p.lead))
	}
	p.lead, p.epoch = max(0, p.lead+gained), p.epoch.Add(-gained)
	due := p.epoch.Add(s.DTS)
	if c.Untimed {
		p.follow(due, s, c.Reordered)
	}
	return due, s.PTS + p.skew
}

// follow steers counted times towards the clock, for a camera whose real rate
// is not the stated one: smoothly, and never so that pictures change order.
func (p *pacer) follow(due time.Time, s demux.Sample, reordered bool) {
	const smoothing, stall = 8, 500 * time.Millisecond
	behind := due.Sub(p.began) - (s.DTS - p.firstDTS + p.skew)
	step := s.DTS - p.lastDTS
	p.lastDTS = s.DTS
	switch {
	case behind > stall && (s.Key || !reordered):
		p.skew += behind
	case !reordered:
		p.skew += max(behind/smoothing, -step*3/4)
	}
}
