package prose

import (
	"math/bits"
	"slices"
	"time"
)

const (
	// freshFor is how long after sealing a datagram is accepted.
	freshFor = 2 * time.Second
	// usualLag is the most that is put down to the link's delay, not to a clock.
	usualLag = 500 * time.Millisecond
	// slewRatio lets a fast clock fall back by 500 parts in a million.
	slewRatio = 2000
	// maxTimelines bounds those remembered. A group soon needs only one.
	maxTimelines = 32
	// keepIdle is how long an unused timeline is believed, as clocks drift apart.
	keepIdle = time.Minute
)

// A timeline is a clock that devices share in place of the time of day: a
// random ID, and the time since the device that drew it started. This is one
// device's knowledge of a timeline that it has proved to be running.
//
// Here and throughout the Sealer, "now" is the time since the Sealer was made.
type timeline struct {
	id      uint64
	offset  time.Duration // The age is at least now+offset,
	slack   time.Duration // and at most this much more.
	floor   time.Duration // The most that the age was at our start: an earlier run may have had anything older.
	learned time.Duration
	heard   time.Duration
	shared  bool // Others may hold datagrams of ours on it, or be using it.
}

func (t *timeline) at(now time.Duration) stamp { return stamp{t.id, now + t.offset} }

func (t *timeline) lag(now, age time.Duration) time.Duration { return now + t.offset - age }

func (t *timeline) fresh(now, age time.Duration) bool {
	return age >= t.floor && t.lag(now, age) <= freshFor
}

// follow corrects drift by a fresh datagram. No recording comes from the future,
// so a later age is believed at once. An earlier one may be a held-back
// datagram, so it moves the clock no faster than a crystal could be wrong.
func (t *timeline) follow(now, age time.Duration) {
	lag := t.lag(now, age)
	back := min(lag, max(0, lag-usualLag), (now-t.heard)/slewRatio)
	t.offset, t.slack, t.heard = t.offset-back, max(0, t.slack+back), now
	if now-t.learned > keepIdle {
		// Doubt that is handed down for ever would keep each newcomer deaf for longer.
		t.slack = min(t.slack, usualLag)
	}
}

// outranks orders timelines, so that a group settles on one. The older wins,
// and a newcomer disturbs nobody; but devices never agree on exact ages, so
// these count in steps (2 s, 32 s, 512 s, ...) and the ID decides between equals.
func (s stamp) outranks(other stamp) bool {
	class := func(age time.Duration) int { return (bits.Len64(uint64(age/freshFor)) + 3) / 4 }
	a, b := class(s.age), class(other.age)
	return a > b || a == b && s.timeline < other.timeline
}

// timelines are those that a device has proved.
type timelines struct {
	drawn   uint64    // The ID of the one it began with.
	current *timeline // The one it seals with.
	former  *timeline // The one before, or nil.
	all     []*timeline
}

func (ts *timelines) find(id uint64) *timeline {
	if id == ts.current.id {
		return ts.current
	}
	for _, t := range ts.all {
		if t.id == id {
			return t
		}
	}
	return nil
}

func (ts *timelines) forgetIdle(now time.Duration) {
	idle := func(t *timeline) bool { return t != ts.current && now-t.heard > keepIdle }
	if ts.all = slices.DeleteFunc(ts.all, idle); ts.former != nil && idle(ts.former) {
		ts.former = nil
	}
}

// learn adds a timeline from a reading that is proved to be at most transit old.
func (ts *timelines) learn(now time.Duration, reading stamp, slack, transit time.Duration) *timeline {
	if len(ts.all) == maxTimelines {
		idlest := -1
		for i, t := range ts.all {
			if t != ts.current && t != ts.former && (idlest < 0 || t.heard < ts.all[idlest].heard) {
				idlest = i
			}
		}
		ts.all = slices.Delete(ts.all, idlest, idlest+1)
	}
	t := &timeline{id: reading.timeline, offset: reading.age - now, slack: slack + transit, learned: now, heard: now}
	t.floor = t.offset + t.slack
	ts.all = append(ts.all, t)
	return t
}
