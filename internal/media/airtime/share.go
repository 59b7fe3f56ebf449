package airtime

import (
	"cmp"
	"slices"
)

const (
	// usable is the share of a channel that can be filled before its queues grow.
	usable = 0.8
	// A copy that costs dearFactor times the usual one is set aside.
	dearFactor = 3
	// Lanes that are set aside have what the others leave, within these bounds.
	leastAside, mostAside = 0.12, 0.5
	// lowerRanks is what urgent video leaves to the rest, so that their picture still moves.
	lowerRanks = 0.2
)

// A Lane is one sending of a stream: the multicast, or a copy.
type Lane struct {
	// Cost includes the repair that the lane needs.
	Cost Cost
	// Aside marks a lane that must not cost the others their picture.
	Aside bool
	// Air is the most of the channel that it may take, or zero for no bound of its own.
	Air float64
}

// Divide shares air among the lanes of a stream. It sets aside the dear ones too, bounds those
// that are aside if there is not room for all, and returns the bit rate that the rest can have.
func Divide(air float64, lanes []Lane, bitrate float64) (carried float64) {
	var costs []Cost
	for _, l := range lanes {
		if !l.Aside {
			costs = append(costs, l.Cost)
		}
	}
	var main, aside Cost
	var demands []claim
	dearest := dearFactor * lowerMedian(costs)
	for i := range lanes {
		l := &lanes[i]
		if l.Air, l.Aside = 0, l.Aside || l.Cost > dearest; l.Aside {
			aside, demands = aside+l.Cost, append(demands, claim{&l.Air, l.Cost.Air(bitrate), 1})
		} else {
			main += l.Cost
		}
	}
	left := usable*air - main.Air(bitrate)
	if aside.Air(bitrate) <= left {
		return air / float64(main+aside)
	}
	given := min(max(left, leastAside*air), mostAside*air, aside.Air(bitrate))
	fill(given, demands)
	if main == 0 {
		return given / float64(aside)
	}
	return (air - given) / float64(main)
}

// A Rank orders the transmissions that share a channel: by urgency, then by priority. More wins.
type Rank struct{ Urgency, Priority uint8 }

// A Transmitter is one transmission on the channel, and the air that it would like.
type Transmitter struct {
	Rank
	Demand float64
}

// Share returns the air that is ours, and whether taking more would cost another its due. The more
// urgent are served first. Among the equally urgent, the highest priority counts double. Every
// transmitter works this out for itself, from what the others announce.
func Share(ours Transmitter, others []Transmitter) (air float64, bound bool) {
	var above, below float64
	top := ours.Priority
	for _, t := range others {
		switch {
		case t.Urgency > ours.Urgency:
			above += t.Demand / usable
		case t.Urgency < ours.Urgency:
			below += t.Demand / usable
		default:
			top = max(top, t.Priority)
		}
	}
	weight := func(t Transmitter) float64 {
		if t.Priority == top {
			return 2
		}
		return 1
	}
	// Ours asks for everything, to learn the most that it could have.
	claims := []claim{{&air, 1, weight(ours)}}
	for _, t := range others {
		if t.Urgency == ours.Urgency {
			claims = append(claims, claim{new(float64), t.Demand / usable, weight(t)})
		}
	}
	tier := max(1-above, lowerRanks)
	fill(tier-min(below, lowerRanks*tier), claims)
	return air, above > 0 || len(claims) > 1
}

type claim struct {
	gets           *float64
	demand, weight float64
}

// fill is weighted max-min fairness: what a modest claim leaves goes to the others.
func fill(air float64, claims []claim) {
	slices.SortFunc(claims, func(a, b claim) int { return cmp.Compare(a.demand/a.weight, b.demand/b.weight) })
	weights := 0.0
	for _, c := range claims {
		weights += c.weight
	}
	for _, c := range claims {
		*c.gets = min(c.demand, air*c.weight/weights)
		air, weights = air-*c.gets, weights-c.weight
	}
}
