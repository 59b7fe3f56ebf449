package airtime

import (
	"cmp"
	"math"
	"slices"
)

const (
	// HopelessLoss is where repair no longer serves a receiver.
	HopelessLoss = 0.5
	// A change of way must save this much, so that noise changes nothing.
	worthChanging = 0.8
	// Ending a copy beside multicast that is sent anyway risks less.
	worthMerging = 0.93
	// Multicast that fills the channel is left even for a tie: its repair is slow there.
	worthLeavingFull = 1.05
	// Multicast that takes less than this of the air is not worth leaving: it also reaches
	// listeners that we do not know of.
	negligible = 0.04
)

// A Receiver is what the choice of way needs to know of a device.
type Receiver struct {
	// Loss is its share of multicast packets lost.
	Loss float64
	// Copy is the cost of sending to it alone, or zero if it cannot take that.
	Copy Cost
	// Copied says whether it is sent copies.
	Copied bool
}

// WithRepair is a way's cost together with the repair that the worst of so many receivers needs.
// Each picture is repaired by itself, so a stream of small ones needs more.
func WithRepair(way Cost, loss float64, receivers int, bitrate float64) Cost {
	const picturesPerSecond, leftForVideo = 30, 0.5
	packets := max(min(bitrate, leftForVideo/float64(way))*perPacket/picturesPerSecond, 1)
	loss = min(loss, HopelessLoss)
	margin := math.Sqrt(2 * math.Log(float64(max(receivers, 1))) * loss / packets)
	return way * Cost(1+(loss+margin)/(1-loss))
}

// Choose sets Copied, so that a stream of a bit rate takes the least air. Those who lose the most
// multicast are the first to get copies, since everyone's repair is sized for the worst.
func Choose(multicast Cost, receivers []Receiver, bitrate float64) {
	var candidates []int
	var costs []Cost
	for i, r := range receivers {
		if r.Copy > 0 {
			candidates, costs = append(candidates, i), append(costs, r.Copy)
		}
		receivers[i].Copied = r.Copy > 0 && (r.Copied || r.Loss >= HopelessLoss)
	}
	slices.SortStableFunc(candidates, func(a, b int) int { return cmp.Compare(receivers[b].Loss, receivers[a].Loss) })
	c := choice{multicast: multicast, bitrate: bitrate, dearest: dearFactor * lowerMedian(costs)}

	trial := slices.Clone(receivers)
	for i, r := range trial {
		trial[i].Copied = r.Copy > 0 && r.Loss >= HopelessLoss
	}
	if multicast < Wired || WithRepair(multicast, 0.1, len(trial), bitrate).Air(bitrate) < negligible {
		copy(receivers, trial)
		return
	}
	present, copies := c.cost(receivers), copied(receivers)
	for best, next := present*worthLeavingFull, 0; ; next++ {
		worth := Cost(worthChanging)
		switch {
		case copied(trial) < copies && copies < len(receivers):
			worth = worthMerging
		case copies == 0 && next == len(candidates) && present.Air(bitrate) > usable:
			worth = worthLeavingFull
		}
		if cost := c.cost(trial); cost < best && cost < worth*present && copied(trial) != copies {
			best = cost
			copy(receivers, trial)
		}
		if next == len(candidates) {
			return
		}
		trial[candidates[next]].Copied = true
	}
}

func copied(receivers []Receiver) (count int) {
	for _, r := range receivers {
		if r.Copied {
			count++
		}
	}
	return count
}

type choice struct {
	multicast Cost
	bitrate   float64
	// dearest is the most that one copy counts for. Divide thins a dearer one.
	dearest Cost
}

func (c choice) cost(receivers []Receiver) (total Cost) {
	listeners, worst, chosen := 0, 0.0, false
	for _, r := range receivers {
		if r.Copied {
			total += min(r.Copy, c.dearest)
			continue
		}
		if listeners, chosen = listeners+1, chosen || r.Copy > 0; r.Loss < HopelessLoss {
			worst = max(worst, r.Loss)
		}
	}
	if listeners == 0 {
		return total
	}
	multicast := WithRepair(c.multicast, worst, listeners, c.bitrate)
	if !chosen && multicast.Air(c.bitrate) > usable {
		// Divide thins it, so that the copies have the rest of the channel.
		return max(total+Cost(leastAside/c.bitrate), total/(1-leastAside))
	}
	return total + multicast
}

func lowerMedian(costs []Cost) Cost {
	if len(costs) == 0 {
		return 0
	}
	slices.Sort(costs)
	return costs[(len(costs)-1)/2]
}
