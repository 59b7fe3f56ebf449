package announce

import (
	"math"
	"math/rand/v2"
	"time"
)

// Timers are the timers and counters of TS 24.281 annexes B and C, and a few of our own.
// Each must be positive unless its comment gives zero a meaning.
type Timers struct {
	TFG1 time.Duration // wait for an answer to a probe
	TFG2 time.Duration // refresh interval of a call begun here, 1 s to 65 s
	TFG3 time.Duration // repeat the probe
	TFG4 time.Duration // wait for the user to accept a group call
	TFG5 time.Duration // forget an ignored call that is no longer announced
	TFG6 time.Duration // maximum duration of a group call; zero is none

	TFG11, TFG12 time.Duration // repeat the end of an emergency, of an imminent peril
	CFG11, CFG12 int           // how often each is sent
	TFG13, TFG14 time.Duration // an emergency, an imminent peril lapses; zero is never

	TFB1 time.Duration // maximum duration of a broadcast; zero is none
	TFB2 time.Duration // longest time between a broadcast's announcements
	TFB3 time.Duration // wait for the user to accept a broadcast

	// TFP1, TFP3 and TFP4 are the first waits before a private call's request, release and
	// acceptance are repeated. Each wait doubles, up to eight times the first.
	TFP1, TFP3, TFP4 time.Duration
	CFP1, CFP3, CFP4 int           // how often each is sent
	TFP2             time.Duration // wait for the user to answer
	TFP5             time.Duration // maximum duration of a private call; zero is none
	TFP7             time.Duration // ignore the identifier of a call that has ended

	TFE1 time.Duration // an alert that is no longer heard expires
	TFE2 time.Duration // repeat an alert

	// Inactivity (T230) releases a basic group call without video (TS 23.281 7.1.3.7); zero is never.
	Inactivity time.Duration
	// Beacon is the period at which a transmitting member announces the call.
	Beacon time.Duration
	// PeerSilence ends a private call whose peer is no longer heard.
	PeerSilence time.Duration
}

// DefaultTimers are the standard's values where they are known. The private call's
// counters and TFP7 are larger than MCPTT's, and no call has a maximum duration.
func DefaultTimers() Timers {
	const ms, s = time.Millisecond, time.Second
	return Timers{
		TFG1: 150 * ms, TFG2: 10 * s, TFG3: 40 * ms, TFG4: 30 * s, TFG5: 30 * s,
		TFG11: s, TFG12: s, CFG11: 5, CFG12: 5, TFG13: 255 * s, TFG14: 255 * s,
		TFB2: 3 * s, TFB3: 30 * s,
		TFP1: 40 * ms, TFP3: 40 * ms, TFP4: 40 * ms, CFP1: 10, CFP3: 10, CFP4: 10, TFP2: 30 * s, TFP7: 5 * s,
		TFE1: 30 * s, TFE2: 5 * s,
		Inactivity: 10 * time.Minute, Beacon: 500 * ms, PeerSilence: 10 * s,
	}
}

// A timer is the time at which it expires; the zero time is a stopped timer.
var never time.Time

func due(timer, now time.Time) bool { return !timer.IsZero() && !timer.After(now) }

func earliest(timers ...time.Time) (first time.Time) {
	for _, t := range timers {
		if !t.IsZero() && (first.IsZero() || t.Before(first)) {
			first = t
		}
	}
	return first
}

func latest(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// limit is the end of a span for which zero means no limit.
func limit(start time.Time, span time.Duration) time.Time {
	if span <= 0 {
		return never
	}
	return start.Add(span)
}

func scale(d time.Duration, by float64) time.Duration { return time.Duration(float64(d) * by) }

// jitter spreads a period from two thirds to four thirds of itself (TS 24.281 9.3.2).
func jitter(random *rand.Rand, period time.Duration) time.Duration {
	return scale(period, (2+2*random.Float64())/3)
}

// race draws the wait before an answer that one member should give for all. Few draw
// early and most draw late, so the first to speak silences the rest at any size of group.
func race(random *rand.Rand, window time.Duration, members int) time.Duration {
	n := float64(max(members, 2))
	return scale(window, math.Log1p(random.Float64()*(n-1))/math.Log(n))
}

// backoff repeats a message at waits that double up to a ceiling.
type backoff struct {
	at            time.Time
	wait, ceiling time.Duration
	sent          int
}

// newBackoff starts after the first copy was sent.
func newBackoff(now time.Time, first, ceiling time.Duration) backoff {
	first = min(first, ceiling)
	return backoff{at: now.Add(first), wait: first, ceiling: ceiling, sent: 1}
}

// next counts one more copy.
func (b *backoff) next(now time.Time) {
	b.wait = min(2*b.wait, b.ceiling)
	b.at = now.Add(b.wait)
	b.sent++
}

// hurry brings the next copy forward, if there is one.
func (b *backoff) hurry(at time.Time) {
	if b.at.After(at) {
		b.at = at
	}
}
