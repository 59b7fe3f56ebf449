package prose

import (
	"math"
	"math/rand/v2"
	"time"
)

// A path is a Path and the state of its outages.
type path struct {
	Path
	asked  time.Duration
	outage bool
	known  bool
}

// loses samples a two-state Markov chain in continuous time (Gilbert's model).
func (p *path) loses(now time.Duration, random *rand.Rand) bool {
	if p.Loss <= 0 || p.Loss >= 1 {
		p.known = false
		return p.Loss >= 1
	}
	chance := p.Loss
	if p.Burst > 0 && p.known {
		memory := math.Exp(-float64(now-p.asked) / (float64(p.Burst) * (1 - p.Loss)))
		chance *= 1 - memory
		if p.outage {
			chance += memory
		}
	}
	p.asked, p.outage, p.known = now, random.Float64() < chance, true
	return p.outage
}

func (p *path) jitter(random *rand.Rand) time.Duration {
	if p.Jitter <= 0 {
		return 0
	}
	return time.Duration(random.Int64N(int64(p.Jitter)))
}

// A flight is a datagram and its arrivals to come, in order. Keeping those
// together makes a multicast cost one heap entry, not one for each receiver.
type flight struct {
	Datagram
	number   uint64
	landings []landing
}

type landing struct {
	at     time.Duration
	socket *radioSocket
}

// flights is a heap with the next arrival on top.
type flights []*flight

func (h flights) Len() int      { return len(h) }
func (h flights) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *flights) Push(f any)   { *h = append(*h, f.(*flight)) }

func (h flights) Less(i, j int) bool {
	a, b := h[i].landings[0].at, h[j].landings[0].at
	return a < b || a == b && h[i].number < h[j].number
}

func (h *flights) Pop() any {
	last := len(*h) - 1
	f := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return f
}
