package media

import (
	"math"
	"time"

	"sidecast/capture"
)

const (
	adaptEvery = 100 * time.Millisecond
	// headroom is the share of a full link that we use. The rest drains its queue and carries signalling.
	headroom = 0.85
	// leastCapacity is the lowest that a link is believed to carry.
	leastCapacity = 100e3
	// cutSettles is how long reports may still describe the time before a cut.
	cutSettles = 900 * time.Millisecond
	// After a cut the rate rests, creeps up to past where the link was full, then climbs.
	// The growths are per second.
	cutRests                 = 2 * time.Second
	longestRest              = 8 * time.Second
	creepGrowth, climbGrowth = 1.08, 1.4
	provenAt                 = 1.05
	// ampleCapacity is the multiple of the source's rate at which the limit is forgotten.
	ampleCapacity = 3
	// ruinousLoss is where repairing what a full link dropped would only fill it again.
	ruinousLoss = 0.3
)

// A rateControl estimates what the link carries (the aim of TS 23.281 7.17).
type rateControl struct {
	// capacity is the bits a second that may go on air, or zero while no limit is known.
	capacity float64
	// full is what arrived when the link was last full.
	full                    float64
	at, trustFrom, growFrom instant
	rest                    time.Duration
	ladder                  ladder
}

func newRateControl(limits Limits, encoder capture.Encoder) (c rateControl) {
	if encoder != nil {
		c.ladder = newLadder(limits, encoder.Target())
	}
	return c
}

func (c *rateControl) limited() bool { return c.capacity > 0 }

func (c *rateControl) cut(now instant, arriving float64) {
	if c.limited() {
		arriving = min(arriving, c.capacity)
	}
	// A limit that is found where it was before is probed less often.
	if c.rest = min(2*c.rest, longestRest); math.Abs(arriving-c.full) > c.full/5 {
		c.rest = cutRests
	}
	c.full, c.capacity = arriving, max(headroom*arriving, leastCapacity)
	c.trustFrom, c.growFrom = now+cutSettles, now+c.rest
}

// grow climbs only on a rate that is being used, or is more than is wanted: else nothing has shown it to be safe.
func (c *rateControl) grow(elapsed time.Duration, used, wanted float64) {
	growth := creepGrowth
	if used > provenAt*c.full && used > c.capacity/2 || c.capacity > 1.5*wanted {
		growth = climbGrowth
	}
	if c.capacity *= math.Pow(growth, min(elapsed.Seconds(), 1)); c.capacity > ampleCapacity*wanted && c.capacity > 2*c.full {
		c.capacity = 0
	}
}

// adapt follows the receivers' reports.
func (s *Sender) adapt(now instant) {
	c := &s.control
	elapsed := now - c.at
	if elapsed < adaptEvery {
		return
	}
	c.at = now
	s.audience.review(now)
	if s.stopped() {
		return
	}
	if arriving, loss, congested := s.audience.bottleneck(c.trustFrom); congested {
		c.cut(now, arriving)
		s.repairs.allowance.level = min(s.repairs.allowance.level, freeBurst)
		// After a probe that went a little too far, repair is cheaper than a keyframe. And a
		// source that passes through may be long in sending one.
		if loss > ruinousLoss && arriving < s.air.rate(now)*2/3 && (s.encoder != nil || arriving < s.offered.rate(now)/2) {
			s.startOver(now)
		}
	} else if c.limited() && now >= c.growFrom && !s.audience.queueBuilds {
		c.grow(elapsed, s.air.rate(now), max(s.offered.rate(now), float64(c.ladder.most)))
	}
	if s.encoder != nil {
		s.steerEncoder(now)
	}
}

// startOver gives up on the pictures so far, and goes on from the next keyframe.
func (s *Sender) startOver(now instant) {
	s.video.dropQueue()
	s.video.forget(never, math.MaxInt64)
	s.shedding, s.statusAt = true, now
	s.askKey(now)
}

func (s *Sender) steerEncoder(now instant) {
	c := &s.control
	bitrate, queued := float64(c.ladder.most), 0
	if c.limited() {
		const (
			packetHeaders  = 1.15 // and some slack for an encoder that overshoots
			repairPerLoss  = 2.5
			soundAndStatus = 110e3
			status         = 15e3
		)
		room := c.capacity - status
		if s.sendsSound() {
			room += status - soundAndStatus
		}
		// A queue, as a keyframe leaves, is worked off within a second.
		bitrate, queued = room/packetHeaders/(1+repairPerLoss*s.audience.loss), 8*s.video.queued
	}
	if target, changed := c.ladder.choose(now, int(bitrate), queued); changed {
		_ = s.encoder.SetTarget(target) // an encoder that refuses goes on as it was, and shedding takes over
	}
	s.grantKey(now)
}

// A keyRation bounds the keyframes that receivers can ask for: a few at once, then one a second.
type keyRation struct {
	wanted bool
	// spentUntil runs ahead of the clock by keyEvery for each keyframe granted.
	spentUntil, last instant
}

const (
	keyEvery = time.Second
	keyBurst = 3
	// keyUnderway is the time in which a further request is taken to have crossed the keyframe.
	keyUnderway = 100 * time.Millisecond
)

func (s *Sender) askKey(now instant) {
	if s.encoder != nil && !s.stopped() && (s.keys.last == 0 || now-s.keys.last > keyUnderway+s.audience.roundTrip) {
		s.keys.wanted = true
		s.grantKey(now)
	}
}

func (s *Sender) grantKey(now instant) {
	if k := &s.keys; k.wanted && k.spentUntil-now <= (keyBurst-1)*keyEvery {
		k.wanted, k.spentUntil, k.last = false, max(k.spentUntil, now)+keyEvery, now
		s.encoder.RequestKeyframe()
	}
}
