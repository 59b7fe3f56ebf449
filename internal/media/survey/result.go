package survey

import (
	"net/netip"
	"slices"
	"time"
)

// Fastest is the highest rate that a survey tells, in bits a second.
const Fastest = 100_000_000

// A Result is what the channel carries to one member.
type Result struct {
	// Member is empty for a device that has the group's key but is not in this device's list.
	Member             string
	Address            netip.Addr
	Multicast, Unicast Path
}

// A Path is one way to a member.
type Path struct {
	// Answers is set if a small datagram gets there and back.
	Answers bool
	// Delay is half the median round trip, with no train in the way.
	Delay time.Duration
	// Probes is how many the rest was measured with. It is zero if time ran out first.
	Probes int
	// Rate is the bits a second of IP packets that pass, lost ones included, when the path has
	// the whole channel. It is zero if too few arrived to tell.
	Rate int
	// Loss is from 0 to 1.
	Loss float64
}

// A path adds up what is learnt of a Path.
type path struct {
	answers                bool
	trips                  []time.Duration
	sent, received, passed int
	took                   time.Duration
}

func (p *path) add(length int, t tally) {
	p.sent += length
	p.received += min(int(t.Received), length)
	p.passed += min(int(t.Passed), length)
	p.took += time.Duration(t.Micros) * time.Microsecond
}

// each is how long a probe takes to pass, or zero if that is not known yet.
func (p *path) each() time.Duration {
	if p.passed == 0 {
		return 0
	}
	return max(p.took/time.Duration(p.passed), time.Microsecond)
}

func (p *path) summary(size int) Path {
	summary := Path{Answers: p.answers, Probes: p.sent}
	if len(p.trips) > 0 {
		slices.Sort(p.trips)
		summary.Delay = p.trips[(len(p.trips)-1)/2] / 2
	}
	if p.sent > 0 {
		summary.Loss = 1 - float64(p.received)/float64(p.sent)
	}
	if p.passed > 0 {
		summary.Rate = int(min(8*float64(size)/p.each().Seconds(), Fastest))
	}
	return summary
}

const (
	// videoShare is what video may have of the air. The rest is for headers, keyframes, sound, reports and signalling.
	videoShare = 0.7
	// repairFactor is the repair that goes with each packet lost, since a receiver's loss is not known in advance.
	repairFactor = 2
)

// Fits estimates the bits a second of video that one transmitter can give to all these members:
// by multicast alone, and by a copy for each. Members that unicast does not reach share one multicast.
func Fits(members []Result) (multicast, copies int) {
	// These are seconds of air for a bit of video.
	var shared, leftOut, own float64
	for _, m := range members {
		shared = max(shared, m.Multicast.cost())
		if m.Unicast.Rate > 0 {
			own += m.Unicast.cost()
		} else {
			leftOut = max(leftOut, m.Multicast.cost())
		}
	}
	fit := func(cost float64) int { return int(min(videoShare/cost, Fastest)) }
	return fit(shared), fit(own + leftOut)
}

// cost is infinite for a path that carries nothing.
func (p Path) cost() float64 { return (1 + repairFactor*p.Loss/max(1-p.Loss, 0.01)) / float64(p.Rate) }
