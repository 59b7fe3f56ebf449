package capture

import "time"

// A change of rate costs a restart or a connection, and a keyframe.
const (
	// stepSettling is how long a new rate runs before the link's figure can be about it.
	stepSettling = 2 * time.Second
	// slightFor is how long a shortfall of under a fifth is borne, in case it passes.
	slightFor = 5 * time.Second
	// firstHold is how long there must be room before a step up. It doubles, up to
	// longestHold, whenever such a step is taken back within probation.
	firstHold   = 10 * time.Second
	longestHold = 160 * time.Second
	probation   = 30 * time.Second
)

// fit is how a source's rate compares with what the link carries.
type fit int

const (
	fits     fit = iota
	hasRoom      // for the next rate up
	overruns     // slightly
	swamps
)

// fitOf compares the link's rate with the present one, and with the one that a
// step up needs, which is zero if there is nothing above.
func fitOf(link, present, needed int) fit {
	switch {
	case link < present/5*4:
		return swamps
	case link < present-present/50:
		return overruns
	case needed > 0 && link >= needed:
		return hasRoom
	}
	return fits
}

// stepper decides when a change of rate is worth its cost: down promptly, up slowly.
type stepper struct {
	changed, wentUp time.Time
	// failures counts the steps up that did not last, until the rate holds at tooHigh, where the last one went.
	failures, rate, tooHigh int

	fit   fit
	since time.Time
	// least is the link's lowest rate since then.
	least int
}

// due reports whether to step now: up if there is room, and otherwise down.
func (s *stepper) due(now time.Time, f fit, link int) bool {
	if s.changed.IsZero() {
		s.changed = now
	}
	if f != s.fit || s.since.IsZero() {
		s.fit, s.since, s.least = f, now, link
	}
	s.least = min(s.least, link)
	if !s.wentUp.IsZero() && now.Sub(s.wentUp) > probation {
		if s.wentUp = (time.Time{}); s.rate >= s.tooHigh {
			s.failures = 0
		}
	}
	lasted := now.Sub(s.since)
	return now.Sub(s.changed) >= stepSettling && (f == swamps || f == overruns && lasted >= slightFor || f == hasRoom && lasted >= s.hold())
}

func (s *stepper) hold() time.Duration { return min(firstHold<<min(s.failures, 8), longestHold) }

// stepped notes that the step that was due has been taken, to a rate in any unit.
func (s *stepper) stepped(now time.Time, rate int) {
	if s.fit == hasRoom {
		s.wentUp = now
	} else if !s.wentUp.IsZero() {
		s.wentUp, s.failures, s.tooHigh = time.Time{}, s.failures+1, s.rate
	}
	s.changed, s.since, s.rate = now, time.Time{}, rate
}

// failed notes that it could not be taken, and puts off the next try either way.
func (s *stepper) failed(now time.Time) {
	s.changed, s.since = now.Add(s.hold()), time.Time{}
	s.failures++
}
