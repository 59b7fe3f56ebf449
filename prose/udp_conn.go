package prose

import (
	"cmp"
	"errors"
	"net"
	"net/netip"
	"strconv"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// A conn is a socket of one address family, with x/net's options for it.
type conn struct {
	*net.UDPConn
	multicaster
	setClass func(int) error
	// read gives the index of the interface on which a datagram came, or zero where the system does not tell.
	read  func([]byte) (n, index int, from net.Addr, err error)
	class int
}

// multicaster is what x/net's two families have in common.
type multicaster interface {
	JoinGroup(*net.Interface, net.Addr) error
	LeaveGroup(*net.Interface, net.Addr) error
	SetMulticastInterface(*net.Interface) error
}

// newConn sets what it can: a link works without any of these options, and each system lacks some.
func newConn(c *net.UDPConn, v6 bool) *conn {
	_ = c.SetWriteBuffer(defaultBuffer)
	if v6 {
		p := ipv6.NewPacketConn(c)
		_ = errors.Join(p.SetHopLimit(hopLimit), p.SetMulticastHopLimit(hopLimit), p.SetMulticastLoopback(true), p.SetControlMessage(ipv6.FlagInterface, true))
		return &conn{UDPConn: c, multicaster: p, setClass: p.SetTrafficClass, read: func(b []byte) (int, int, net.Addr, error) {
			n, arrival, from, err := p.ReadFrom(b)
			return n, cmp.Or(arrival, &ipv6.ControlMessage{}).IfIndex, from, err
		}}
	}
	p := ipv4.NewPacketConn(c)
	_ = errors.Join(p.SetTTL(hopLimit), p.SetMulticastTTL(hopLimit), p.SetMulticastLoopback(true), p.SetControlMessage(ipv4.FlagInterface, true))
	return &conn{UDPConn: c, multicaster: p, setClass: p.SetTOS, read: func(b []byte) (int, int, net.Addr, error) {
		n, arrival, from, err := p.ReadFrom(b)
		return n, cmp.Or(arrival, &ipv4.ControlMessage{}).IfIndex, from, err
	}}
}

// listenOn binds to one address of the interface with that index, or to a family's wildcard.
func listenOn(at netip.AddrPort, index int) (*conn, error) {
	c, err := net.ListenUDP(networkOf(at.Addr()), net.UDPAddrFromAddrPort(zoned(at, index)))
	if errors.Is(err, errAddressInUse) {
		return nil, ErrPortTaken
	} else if err != nil {
		return nil, err
	}
	letGroupsShare(c)
	return newConn(c, at.Addr().Is6()), nil
}

func networkOf(a netip.Addr) string {
	if a.Is6() {
		return "udp6"
	}
	return "udp4"
}

// zoned adds the interface to an address that means nothing without it.
func zoned(at netip.AddrPort, index int) netip.AddrPort {
	if a := at.Addr(); a.Is6() && (a.IsLinkLocalUnicast() || a.IsLinkLocalMulticast() || a.IsInterfaceLocalMulticast()) {
		return netip.AddrPortFrom(a.WithZone(strconv.Itoa(index)), at.Port())
	}
	return at
}
