package media

import (
	"math"
	"time"
)

const (
	// headroom is the share of a full link that we use. The rest drains its queue and carries signalling.
	headroom = 0.85
	// leastCapacity is the lowest that a link is believed to carry.
	leastCapacity = 100e3
	// cutSettles is how long reports may still describe the time before a cut.
	cutSettles = 900 * time.Millisecond
	// After a cut the rate rests, creeps up to past where the link was full, then climbs.
	// The growths are per second.
	cutRests                             = 2 * time.Second
	longestRest                          = 8 * time.Second
	creepGrowth, climbGrowth, leapGrowth = 1.08, 1.4, 2.2
	provenAt                             = 1.05
	// ampleCapacity is the multiple of the source's rate at which the limit is forgotten.
	ampleCapacity = 3
	// ruinousLoss is where repairing what a full link dropped would only fill it again.
	ruinousLoss  = 0.3
	longestPause = 400 * time.Millisecond
	// newEstimate is the factor by which the airtime's estimate must change to replace the rate.
	newEstimate = 1.3
)

// A rateControl estimates what a link carries (the aim of TS 23.281 7.17). It starts from
// what the airtime allows, and then follows what the receivers report.
type rateControl struct {
	// capacity is the bits a second that may go on air, or zero while no limit is known.
	capacity float64
	// measured is set if it comes from a link that was found full.
	measured bool
	// full is what arrived when the link was last full, and estimate what the airtime last promised.
	full, estimate             float64
	cutAt, trustFrom, growFrom instant
	rest                       time.Duration
}

func (c *rateControl) limited() bool { return c.capacity > 0 }

// expect takes the airtime's estimate, unless experience knows better.
func (c *rateControl) expect(now instant, estimate, wanted float64) {
	changed := estimate > c.estimate*newEstimate || c.estimate > estimate*newEstimate
	if changed {
		c.estimate = estimate
		c.reconsider(now)
	}
	// It may have been ample only for what the source made at the time.
	if !c.measured && (changed || !c.limited() && c.full > 0 && estimate < 2*wanted) {
		c.full, c.capacity, c.growFrom = estimate, max(estimate, leastCapacity), now
		if estimate > ampleCapacity*wanted {
			c.capacity = 0
		}
	}
}

// reconsider looks again at a limit that was found before something changed.
func (c *rateControl) reconsider(now instant) {
	if c.measured && c.estimate > 0 {
		c.rest, c.growFrom = cutRests, max(now, c.cutAt+2*measureEvery)
		c.capacity = min(c.capacity, c.estimate*newEstimate)
	}
}

func (c *rateControl) cut(now instant, arriving float64) {
	if c.limited() {
		arriving = min(arriving, c.capacity)
	}
	// A limit that is found where it was before is probed less often.
	switch {
	case !c.measured || math.Abs(arriving-c.full) > c.full/5:
		c.rest = cutRests
	case now >= c.growFrom+measureEvery:
		c.rest = min(2*c.rest, longestRest)
	}
	c.measured, c.full, c.capacity = true, arriving, max(headroom*arriving, leastCapacity)
	if c.cutAt, c.trustFrom, c.growFrom = now, now+cutSettles, now+c.rest; c.doubtful() {
		c.growFrom = now + 2*measureEvery
	}
}

// doubtful reports whether a limit has been found only once, far below what the airtime promises.
func (c *rateControl) doubtful() bool {
	return c.rest == cutRests && c.capacity < c.estimate*2/3
}

// grow climbs only on a rate that is being used, or is more than is wanted: else nothing has shown it to be safe.
func (c *rateControl) grow(elapsed time.Duration, used, wanted float64, pressing bool) {
	if !c.measured && used < c.capacity*headroom {
		return // an estimate that holds nothing back stays as it is
	}
	growth := creepGrowth
	// Near what the airtime allows, the limit is not far.
	nearEstimate := c.capacity > c.estimate*2/3 && c.capacity < c.estimate*3/2
	if pressing && !c.measured || !nearEstimate && (used > provenAt*c.full && used > c.capacity/2 || c.capacity > 1.5*wanted || c.measured && c.doubtful()) {
		growth = climbGrowth
	}
	if c.measured && c.doubtful() && c.capacity < c.estimate/3 {
		growth = leapGrowth
	}
	if c.capacity *= math.Pow(growth, min(elapsed.Seconds(), 1)); c.capacity > ampleCapacity*wanted && c.capacity > 2*c.full {
		c.capacity, c.measured, c.full = 0, false, 0
	}
}

// follow takes the reports, and reports whether it has cut the rate.
func (c *rateControl) follow(now instant, elapsed time.Duration, b *bottleneck, used, wanted float64, pressing bool) (cut bool) {
	if b.full() {
		c.cut(now, b.arriving())
	} else if c.limited() && now >= c.growFrom && !b.queueBuilds() {
		c.grow(elapsed, used, wanted, pressing)
	}
	return b.full()
}

// controlRates finds one rate for the channel, since its lanes wait in the same queues. A lane
// that is congested while most are not has a narrow path of its own, and a rate of its own.
func (s *Sender) controlRates(now instant, elapsed time.Duration) {
	if len(s.lanes) == 1 {
		s.lanes[0].own = rateControl{}
	}
	var all bottleneck
	for _, l := range s.lanes {
		if !l.idle && (!l.aside || l == s.lead) {
			all.add(now, &l.audience, s.control.trustFrom, s.plan.ours.Urgency)
		}
	}
	wanted := max(s.wanted(now), s.demand(now, s.lead))
	// An estimate alone is no reason to leave pictures out.
	pressing := s.encoder == nil && s.lead.isCopy() && !s.mostCollide(now) && s.backlog(s.lead) > s.lead.rate()/10
	// A queue that comes while we take less than our share is another transmitter's to take back.
	if s.plan.rivalled && s.lead.rate() < s.control.estimate*headroom*headroom && all.queue < bloatedQueue {
		all.rates = nil
	}
	cut := s.control.follow(now, elapsed, &all, s.lead.air.rate(now), wanted, pressing)
	for _, l := range s.lanes {
		var own bottleneck
		switch l.shared = s.control.capacity; {
		case l.idle:
		case cut && (!l.aside || l == s.lead):
			s.afterCut(now, l, &all)
		case len(s.lanes) > 1 && !all.queueBuilds():
			own.add(now, &l.audience, max(l.own.trustFrom, s.control.trustFrom), s.plan.ours.Urgency)
			// The others' reports may be on their way.
			if !own.full() {
				l.aloneSince = now
			} else if now-l.aloneSince < reportGap(len(s.members))+planEvery {
				break
			}
			l.own.estimate = min(s.lead.rate(), ampleCapacity*wanted)
			if l.own.follow(now, elapsed, &own, l.air.rate(now), wanted, false) {
				s.afterCut(now, l, &own)
			}
		default:
			l.aloneSince = now
		}
	}
}

func (s *Sender) afterCut(now instant, l *lane, b *bottleneck) {
	l.repairs.allowance.level = min(l.repairs.allowance.level, freeBurst)
	// A pause empties a long queue at once, and the receivers play what is in it meanwhile.
	pause := min(b.queue-2*standingQueue, longestPause)
	l.pacer.level = min(l.pacer.level, -l.rate()/8*pause.Seconds())
	// After a probe that went a little too far, repair is cheaper than a keyframe. And a
	// source that passes through may be long in sending one.
	if arriving := b.arriving(); b.loss > ruinousLoss && arriving < l.air.rate(now)*2/3 && (s.encoder != nil || arriving < s.offered.rate(now)/2) {
		s.startOver(now, l)
	}
}
