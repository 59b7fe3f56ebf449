// Package prose is the link between devices: what ProSe direct communication
// gives a 3GPP client, provided over IP multicast on any interface.
//
// [UDP] is the real link and [Radio] a simulated one in virtual time; both
// offer [Link]. A [Sealer] protects a group's signalling on either.
package prose

import (
	"errors"
	"fmt"
	"net/netip"
)

// SignallingPort is the UDP port of off-network call control (MONP).
const SignallingPort = 8809

// Errors of a Link. After ErrDown or ErrCongested some datagrams are lost, as
// on any radio, and the socket stays good. A closed socket gives net.ErrClosed.
var (
	ErrDown      = errors.New("the link is down")
	ErrCongested = errors.New("the link's send queue is full")
	ErrPortTaken = errors.New("the port is in use")
)

// Priority is the ProSe per-packet priority of TS 23.303, from 1 (most urgent)
// to 8. Any other value counts as 8. On Wi-Fi, 1 to 3 overtake the rest.
type Priority uint8

// The least urgent priorities of all, and of Wi-Fi's voice and video queues.
const (
	leastVoice  Priority = 3
	leastVideo  Priority = 5
	leastUrgent Priority = 8
)

func (p Priority) valid() Priority {
	if p < 1 || p > leastUrgent {
		return leastUrgent
	}
	return p
}

// A Handler receives a socket's datagrams, one at a time. The datagram is
// valid, and may be overwritten, only during the call.
type Handler func(from netip.AddrPort, datagram []byte)

// A Link is one device's access to the medium.
type Link interface {
	// Listen opens a socket. A multicast address joins that group on that port.
	// A zero Addr means this device's own unicast addresses, and then port 0
	// means any free port. Listen succeeds while the interface is absent, and
	// the socket survives its coming and going. The handler never receives what
	// this Link sent; a nil handler makes a socket that only sends.
	Listen(at netip.AddrPort, h Handler) (Socket, error)
	// Local returns this device's address, which is invalid while it has none.
	Local(v6 bool) netip.Addr
	// MTU returns the size of the largest IP packet that travels unfragmented.
	// The IP and UDP headers take 28 octets of it, or 48 with IPv6.
	MTU() int
}

// A Socket is a UDP port on a Link.
type Socket interface {
	// Send sends datagrams to a device or to any group of the socket's address
	// family. It does not block for long, allocate or keep the datagrams.
	// Consecutive datagrams of one size are the cheapest to send. Only what a
	// unicast socket sends can be answered at the address it came from.
	Send(to netip.AddrPort, p Priority, datagrams ...[]byte) error
	// Port returns the local port.
	Port() uint16
	// Close releases the port. It does not wait for a handler that is running,
	// so a handler may call it.
	Close() error
}

// ListenSignalling opens the device's unicast socket on SignallingPort or, if
// another daemon on this host has that, on a free port. Send all signalling
// through it, so that peers learn the port from the datagrams' source.
func ListenSignalling(l Link, h Handler) (Socket, error) {
	s, err := l.Listen(netip.AddrPortFrom(netip.Addr{}, SignallingPort), h)
	if errors.Is(err, ErrPortTaken) {
		return l.Listen(netip.AddrPort{}, h)
	}
	return s, err
}

func checkListen(at netip.AddrPort) error {
	switch {
	case !at.Addr().IsValid():
		return nil
	case !at.Addr().IsMulticast():
		return fmt.Errorf("cannot listen on %v: not a multicast address", at)
	case at.Port() == 0:
		return fmt.Errorf("cannot listen on %v: a group needs a port", at)
	}
	return nil
}

// plain strips what makes equal addresses compare unequal. A link has one
// interface, so a zone adds nothing.
func plain(a netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(a.Addr().Unmap().WithZone(""), a.Port())
}

// GroupAddress maps a ProSe layer-2 group ID, of which the low 24 bits count,
// to a multicast address of its own: 239.a.b.c, or ff15::aa:bbcc. The standard
// provisions the two side by side; this serves a group that is given only the ID.
func GroupAddress(layer2ID uint32, v6 bool) netip.Addr {
	a, b, c := byte(layer2ID>>16), byte(layer2ID>>8), byte(layer2ID)
	if v6 {
		return netip.AddrFrom16([16]byte{0: 0xff, 1: 0x15, 13: a, 14: b, 15: c})
	}
	return netip.AddrFrom4([4]byte{239, a, b, c})
}
