package prose

import (
	"cmp"
	"container/heap"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"
)

// A Path says how one node hears another, in one direction. The zero Path is perfect.
type Path struct {
	// Loss is the share of datagrams lost. At 1 the sender is out of range.
	Loss float64
	// Burst, if set, makes the loss come as outages of this mean length.
	Burst time.Duration
	// Delay is added to each datagram, and so is a random part of Jitter,
	// which therefore reorders.
	Delay, Jitter time.Duration
	// Duplicates is the share of datagrams that arrive twice.
	Duplicates float64
	// Rate, if set, replaces WiFi.UnicastRate on this path, as distance would.
	Rate int
}

// A Datagram is one transmission on a Radio. Payload must not be changed, and
// may be kept.
type Datagram struct {
	Sender   *Node
	From, To netip.AddrPort
	Priority Priority
	Payload  []byte
}

// A Fate is what a filter does to a datagram on its way to one node, on top of
// what the Path does. The zero Fate leaves it alone.
type Fate struct {
	Drop, Duplicate bool
	Delay           time.Duration
}

// Radio is a simulated medium in virtual time. It has no goroutine and is not
// safe for concurrent use: handlers run inside Advance. The same seed and the
// same calls give the same run.
//
// Its fields may be changed at any time.
type Radio struct {
	// BitRate is the capacity that all nodes share, in bits of IP packets a
	// second. Urgent datagrams go first, and none collide. Zero is unlimited.
	BitRate int
	// WiFi, if set, replaces BitRate with the costs of Wi-Fi.
	WiFi WiFi
	// Beacon, if set, is the interval at which an access point releases multicast.
	Beacon time.Duration
	// MTU is what the nodes report. Zero means 1500.
	MTU int
	// Tap, if set, sees each datagram once, as it leaves the sender.
	Tap func(Datagram)
	// Filter, if set, is asked about each datagram and each node that listens for it.
	Filter func(d Datagram, receiver *Node) Fate

	start     time.Time
	now       time.Duration // Since start.
	random    *rand.Rand
	nodes     []*Node
	usual     Path                              // Of nodes yet to come.
	listeners map[netip.AddrPort][]*radioSocket // A node's own ports are under its IPv4 address.
	channel   channel
	flights   flights
	launched  uint64
	scratch   []byte
}

// NewRadio returns a medium on which every node hears every other after 1 ms.
func NewRadio(seed uint64, start time.Time) *Radio {
	return &Radio{
		start:     start,
		random:    rand.New(rand.NewPCG(seed, SignallingPort)),
		usual:     Path{Delay: time.Millisecond},
		listeners: map[netip.AddrPort][]*radioSocket{},
	}
}

// SetPath sets how the second node hears the first from now on.
func (r *Radio) SetPath(from, to *Node, p Path) { from.paths[to.index].Path = p }

// SetAllPaths sets every path, also those of nodes that are added later.
func (r *Radio) SetAllPaths(p Path) {
	r.usual = p
	for _, n := range r.nodes {
		for i := range n.paths {
			n.paths[i].Path = p
		}
	}
}

// Now returns the virtual time.
func (r *Radio) Now() time.Time { return r.start.Add(r.now) }

// Airtime returns for how long the channel has been busy in all.
func (r *Radio) Airtime() time.Duration { return r.channel.used }

// Deadline returns when the radio next has work, or zero if it has none.
func (r *Radio) Deadline() time.Time {
	if at := r.next(); at != never {
		return r.start.Add(at)
	}
	return time.Time{}
}

// Advance moves time forward to t and delivers, in order, all that is due by
// then. An owner with timers of its own advances to the earliest of those and
// Deadline. A handler must not call Advance.
func (r *Radio) Advance(t time.Time) {
	until := max(r.now, min(t.Sub(r.start), never-1))
	for at := r.next(); at <= until; at = r.next() {
		r.now = at
		if r.channel.busy && r.channel.freeAt == at {
			r.finish()
		} else {
			r.land()
		}
	}
	r.now = until
}

const never time.Duration = math.MaxInt64

func (r *Radio) next() time.Duration {
	at := never
	if len(r.flights) > 0 {
		at = r.flights[0].landings[0].at
	}
	if r.channel.busy {
		at = min(at, r.channel.freeAt)
	}
	return at
}

// launch decides who will receive a datagram, and when.
func (r *Radio) launch(f frame) {
	d := f.Datagram
	if d.Sender.down {
		return
	}
	if r.Tap != nil {
		r.Tap(d)
	}
	released := r.now
	if r.Beacon > 0 && d.To.Addr().IsMulticast() {
		released += r.Beacon - r.now%r.Beacon
	}
	listeners := r.listeners[listenerKey(d.To)]
	landings := make([]landing, 0, len(listeners))
	for _, s := range listeners {
		if s.node == d.Sender || s.node.down {
			continue
		}
		var fate Fate
		if r.Filter != nil {
			fate = r.Filter(d, s.node)
		}
		p := &d.Sender.paths[s.node.index]
		if fate.Drop || f.givenUp || !f.retried && p.loses(r.now, r.random) {
			continue
		}
		at := released + max(0, p.Delay+fate.Delay)
		landings = append(landings, landing{at + p.jitter(r.random), s})
		if fate.Duplicate || p.Duplicates > 0 && r.random.Float64() < p.Duplicates {
			landings = append(landings, landing{at + p.jitter(r.random), s})
		}
	}
	if len(landings) > 0 {
		slices.SortFunc(landings, func(a, b landing) int {
			return cmp.Or(cmp.Compare(a.at, b.at), cmp.Compare(a.socket.node.index, b.socket.node.index))
		})
		r.launched++
		heap.Push(&r.flights, &flight{d, r.launched, landings})
	}
}

// land delivers the earliest datagram to one socket.
func (r *Radio) land() {
	f := r.flights[0]
	l := f.landings[0]
	if f.landings = f.landings[1:]; len(f.landings) == 0 {
		heap.Pop(&r.flights)
	} else if f.landings[0].at != l.at {
		heap.Fix(&r.flights, 0)
	}
	if s := l.socket; !s.closed && !s.node.down && s.handler != nil {
		r.scratch = append(r.scratch[:0], f.Payload...) // The handler may overwrite it.
		s.handler(f.From, slices.Clip(r.scratch))
	}
}
