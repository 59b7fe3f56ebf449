package media

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"sidecast/prose"
)

// air is an in-memory medium for tests in virtual time.
type air struct {
	mu     sync.Mutex
	random *rand.Rand
	nodes  []*node
	mtu    int
	// tap sees every datagram sent.
	tap func(from *node, to netip.AddrPort, datagram []byte)
}

// A fate says how late a datagram reaches a node: not at all, once, or several times.
type fate func(port uint16, datagram []byte) []time.Duration

const flight = 500 * time.Microsecond

var once = []time.Duration{flight}

// A node is one device's prose.Link. Its fields are guarded by the air's lock.
type node struct {
	air     *air
	address netip.Addr
	sockets map[uint16]prose.Handler
	fate    fate
	// rate limits what is sent, behind a queue of 100 ms.
	rate      float64
	busyUntil time.Time
	// sent counts octets on air.
	sent int
	// arrivals are in order of time; one timer call delivers those that are due.
	arrivals   []arrival
	delivering sync.Mutex
}

type arrival struct {
	at       time.Time
	port     uint16
	datagram []byte
	from     netip.AddrPort
}

func (a *air) setTap(tap func(from *node, to netip.AddrPort, datagram []byte)) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.tap = tap
}

func (a *air) node() *node {
	a.mu.Lock()
	defer a.mu.Unlock()
	n := &node{air: a, address: netip.AddrFrom4([4]byte{10, 0, 0, byte(len(a.nodes) + 1)}), sockets: map[uint16]prose.Handler{}}
	a.nodes = append(a.nodes, n)
	return n
}

func (n *node) locked(f func()) {
	n.air.mu.Lock()
	defer n.air.mu.Unlock()
	f()
}

func (n *node) setFate(f fate)       { n.locked(func() { n.fate = f }) }
func (n *node) setRate(bits float64) { n.locked(func() { n.rate = bits }) }

func (n *node) octets() (sent int) {
	n.locked(func() { sent = n.sent })
	return sent
}

// setLoss makes the node miss a share of the datagrams, in runs of a length.
func (n *node) setLoss(share float64, run int) {
	left := 0
	n.setFate(func(uint16, []byte) []time.Duration {
		if left == 0 && n.air.random.Float64() < share/(float64(run)*(1-share)+share) {
			left = run
		}
		if left > 0 {
			left--
			return nil
		}
		return once
	})
}

func (n *node) Local(bool) netip.Addr { return n.address }
func (n *node) MTU() int              { return n.air.mtu }

func (n *node) Listen(at netip.AddrPort, h prose.Handler) (prose.Socket, error) {
	n.air.mu.Lock()
	defer n.air.mu.Unlock()
	number := at.Port()
	if number == 0 {
		number = uint16(32768 + n.air.random.IntN(28000))
	}
	if n.sockets[number] != nil {
		return nil, prose.ErrPortTaken
	}
	n.sockets[number] = h
	return &socket{n, number}, nil
}

type socket struct {
	node *node
	port uint16
}

func (s *socket) Port() uint16 { return s.port }

func (s *socket) Close() error {
	s.node.locked(func() { delete(s.node.sockets, s.port) })
	return nil
}

func (s *socket) Send(to netip.AddrPort, _ prose.Priority, datagrams ...[]byte) error {
	const headers = 42
	from, a := s.node, s.node.air
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, datagram := range datagrams {
		if a.tap != nil {
			a.tap(from, to, datagram)
		}
		leaves := time.Now()
		if from.rate > 0 {
			wait := max(time.Until(from.busyUntil), 0) + time.Duration(float64(8*(len(datagram)+headers))/from.rate*1e9)
			if wait > 100*time.Millisecond {
				continue
			}
			leaves = leaves.Add(wait)
			from.busyUntil = leaves
		}
		from.sent += len(datagram) + headers
		datagram = bytes.Clone(datagram)
		for _, n := range a.nodes {
			if n != from && (to.Addr().IsMulticast() || to.Addr() == n.address) {
				n.schedule(leaves, netip.AddrPortFrom(from.address, s.port), to.Port(), datagram)
			}
		}
	}
	return nil
}

func (n *node) schedule(leaves time.Time, from netip.AddrPort, port uint16, datagram []byte) {
	delays := once
	if n.fate != nil {
		delays = n.fate(port, datagram)
	}
	for _, delay := range delays {
		at, i := leaves.Add(delay), len(n.arrivals)
		for n.arrivals = append(n.arrivals, arrival{}); i > 0 && n.arrivals[i-1].at.After(at); i-- {
			n.arrivals[i] = n.arrivals[i-1]
		}
		if n.arrivals[i] = (arrival{at, port, datagram, from}); i == 0 || !n.arrivals[i-1].at.Equal(at) {
			time.AfterFunc(time.Until(at), n.deliver)
		}
	}
}

func (n *node) deliver() {
	n.delivering.Lock()
	defer n.delivering.Unlock()
	for {
		n.air.mu.Lock()
		if len(n.arrivals) == 0 || n.arrivals[0].at.After(time.Now()) {
			n.air.mu.Unlock()
			return
		}
		next := n.arrivals[0]
		handler := n.sockets[next.port]
		n.arrivals = n.arrivals[1:]
		n.air.mu.Unlock()
		if handler != nil {
			handler(next.from, next.datagram)
		}
	}
}
