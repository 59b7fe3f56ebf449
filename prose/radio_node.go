package prose

import (
	"bytes"
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"slices"
)

const (
	firstFreePort = 49152
	// maxPayload is the most that a UDP datagram holds over IPv4.
	maxPayload = 65507
)

// A Node is one device's Link on a Radio.
type Node struct {
	radio   *Radio
	index   int
	ipv4    netip.Addr
	ipv6    netip.Addr
	down    bool
	paths   []path // To each node, by index.
	queued  [leastUrgent]int
	sockets []*radioSocket
}

// AddNode adds a node that is up. The first has the addresses 10.0.0.1 and
// fd00::a00:1, the second 10.0.0.2 and fd00::a00:2, and so on.
func (r *Radio) AddNode() *Node {
	number := len(r.nodes) + 1
	a, b, c := byte(number>>16), byte(number>>8), byte(number)
	n := &Node{
		radio: r,
		index: len(r.nodes),
		ipv4:  netip.AddrFrom4([4]byte{10, a, b, c}),
		ipv6:  netip.AddrFrom16([16]byte{0: 0xfd, 12: 10, 13: a, 14: b, 15: c}),
		paths: slices.Repeat([]path{{Path: r.usual}}, number),
	}
	for _, other := range r.nodes {
		other.paths = append(other.paths, path{Path: r.usual})
	}
	r.nodes = append(r.nodes, n)
	return n
}

// listenerKey makes a node's two addresses one, as a dual-stack socket does.
func listenerKey(to netip.AddrPort) netip.AddrPort {
	if b := to.Addr().As16(); [12]byte(b[:12]) == [12]byte{0: 0xfd} {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(b[12:])), to.Port())
	}
	return to
}

// nodeAt returns the node that has an address, or nil.
func (r *Radio) nodeAt(address netip.Addr) *Node {
	b := address.As16()
	i := (int(b[13])<<16 | int(b[14])<<8 | int(b[15])) - 1
	if i < 0 || i >= len(r.nodes) || address != r.nodes[i].ipv4 && address != r.nodes[i].ipv6 {
		return nil
	}
	return r.nodes[i]
}

// SetUp brings the node's interface up or down. Its sockets stay open.
func (n *Node) SetUp(up bool) { n.down = !up }

// Reset closes all the node's sockets, as the end of its process would.
func (n *Node) Reset() {
	for len(n.sockets) > 0 {
		n.sockets[0].Close()
	}
}

// Local implements Link.
func (n *Node) Local(v6 bool) netip.Addr {
	switch {
	case n.down:
		return netip.Addr{}
	case v6:
		return n.ipv6
	}
	return n.ipv4
}

// MTU implements Link.
func (n *Node) MTU() int { return cmp.Or(n.radio.MTU, ethernetMTU) }

// Listen implements Link.
func (n *Node) Listen(at netip.AddrPort, h Handler) (Socket, error) {
	at = plain(at)
	if err := checkListen(at); err != nil {
		return nil, err
	}
	listeners := n.radio.listeners
	if !at.Addr().IsValid() {
		anyPort := at.Port() == 0
		at = netip.AddrPortFrom(n.ipv4, cmp.Or(at.Port(), firstFreePort))
		for anyPort && len(listeners[at]) > 0 {
			at = netip.AddrPortFrom(n.ipv4, at.Port()+1)
		}
		if at.Port() == 0 || len(listeners[at]) > 0 {
			return nil, fmt.Errorf("listening on UDP port %d: %w", at.Port(), ErrPortTaken)
		}
	}
	s := &radioSocket{node: n, at: at, handler: h}
	listeners[at] = append(listeners[at], s)
	n.sockets = append(n.sockets, s)
	return s, nil
}

type radioSocket struct {
	node    *Node
	at      netip.AddrPort
	handler Handler
	closed  bool
}

func (s *radioSocket) Port() uint16 { return s.at.Port() }

func (s *radioSocket) Send(to netip.AddrPort, p Priority, datagrams ...[]byte) error {
	n, r := s.node, s.node.radio
	to = plain(to)
	switch {
	case s.closed:
		return net.ErrClosed
	case !to.IsValid() || to.Port() == 0, s.at.Addr().IsMulticast() && s.at.Addr().Is6() != to.Addr().Is6():
		return fmt.Errorf("cannot send to %v from this socket", to)
	case n.down:
		return ErrDown
	}
	from := netip.AddrPortFrom(n.Local(to.Addr().Is6()), s.Port())
	for _, payload := range datagrams {
		if len(payload) > maxPayload {
			return fmt.Errorf("cannot send %d octets in one datagram", len(payload))
		}
		d := Datagram{Sender: n, From: from, To: to, Priority: p.valid(), Payload: bytes.Clone(payload)}
		if err := r.offer(d); err != nil {
			return err
		}
	}
	return nil
}

func (s *radioSocket) Close() error {
	if s.closed {
		return nil
	}
	s.closed = true
	this := func(other *radioSocket) bool { return other == s }
	s.node.sockets = slices.DeleteFunc(s.node.sockets, this)
	listeners := s.node.radio.listeners
	// A copy, because a filter may close a socket while launch walks the list.
	if listeners[s.at] = slices.DeleteFunc(slices.Clone(listeners[s.at]), this); len(listeners[s.at]) == 0 {
		delete(listeners, s.at)
	}
	return nil
}
