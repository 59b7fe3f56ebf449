package media

import (
	"cmp"
	"slices"
	"time"

	"sidecast/internal/media/airtime"
)

// idleWithin is how late the first packet of a train may be, if the channel is to count as idle.
const idleWithin = 5 * time.Millisecond

// oneFrame is the longest that packets which arrive together can have been on air: an aggregate on two crossings.
const oneFrame = 12 * time.Millisecond

// clockDrift is how far two clocks that differ by 50 parts in a million drift while a baseline is kept.
const clockDrift = 2 * baselinePeriod / 20_000

// A train is what has come of one probe's packets. They leave together, so they arrive spaced by
// each one's time on air, and the last is late by the time of all on all their crossings.
type train struct {
	reading
	arrived, lastIndex        int
	firstAt, secondAt, lastAt instant
	// idle is set if its first packet met no queue.
	idle bool
	// gaps are the times between its packets, shortest first.
	gaps []time.Duration
}

func (t *train) add(at instant, pr probe, late time.Duration) (fresh bool) {
	switch {
	case t.arrived == 0 || pr.serial != t.serial:
		*t = train{reading: reading{serial: pr.serial}, firstAt: at, idle: pr.index == 0 && late < idleWithin, gaps: t.gaps[:0]}
	case pr.index <= t.lastIndex:
		return false
	default:
		t.gaps = append(t.gaps, max(at-t.lastAt, 0)/time.Duration(pr.index-t.lastIndex))
		slices.Sort(t.gaps)
	}
	if t.arrived == 1 {
		t.secondAt = at
	}
	t.arrived, t.lastIndex, t.lastAt = t.arrived+1, pr.index, at
	return true
}

// spacing is the usual gap. A busy processor stretches one gap and closes the next.
func (t *train) spacing() time.Duration { return t.gaps[max(len(t.gaps)-1, 0)/2] }

// timeEach is the air that each of the train's packets took, or zero if that cannot be told.
func (t *train) timeEach(direct bool, late time.Duration) time.Duration {
	if len(t.gaps) < 2 && (direct || t.spacing() < idleWithin) {
		return 0
	}
	each, spacing := late/time.Duration(t.lastIndex), max(t.spacing(), 1)
	switch {
	case !direct && t.idle:
		return min(max(each, spacing), 2*spacing)
	case !direct:
		return spacing // the delay is a queue's, or the wait for a beacon
	case t.idle && t.lastAt-t.firstAt >= openingLead && late < oneFrame+3*(t.lastAt-t.secondAt):
		return max(each, spacing)
	case spacing > time.Millisecond && len(t.gaps) > 2:
		return spacing * 7 / 4 // it shows only the last crossing, of two at most
	}
	return 0 // it met a queue or was read late, and frames that are aggregated arrive together
}

// takeProbe measures what a way costs, and answers if the sender waits for that.
func (st *Stream) takeProbe(now instant, p *packet, pr probe) {
	w, m := &st.way, &st.meter
	t := &w.multicast
	if p.direct {
		t = &w.copy
	}
	late := m.transitOf(p.arrived, p.Timestamp) - min(m.floor[0], m.floor[1], min(m.baseline[0], m.baseline[1])+clockDrift)
	if !t.add(p.arrived, pr, late) || t.arrived < 2 {
		return
	}
	left := pr.count - 1 - pr.index
	t.cost = 0
	if each := t.timeEach(p.direct, late); each > 0 && len(p.Payload) > leastProbePadding {
		t.cost = max(airtime.Cost(each.Seconds()/float64(8*(len(p.Payload)+airOverhead))), costUnit)
		if left == 0 {
			st.session.learn(now, p.direct, t.cost, st.status.receivers, w.copied)
		}
	}
	w.multicastCost = cmp.Or(w.multicast.cost, w.multicastCost)

	switch {
	case p.direct && 2*t.arrived > pr.count: // a path that loses half is no path
		w.reached, w.reachedAt, w.token, w.sender = true, now, pr.token, p.from
		if pr.urgent {
			w.speakAt = now + time.Duration(left)*max(t.spacing(), settle)
		}
	case !p.direct && pr.urgent && t.cost > 0:
		// The slower the channel, the more the group's answers are spread.
		spread := time.Duration(st.session.random.Int64N(int64(4*t.spacing()) + 1))
		w.speakAt, w.repeat = min(w.speakAt, now+time.Duration(left)*settle+spread), t.cost >= airtime.Wired
	}
	st.step(now)
}
