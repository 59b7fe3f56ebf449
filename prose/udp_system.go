package prose

import (
	"io"
	"net"
	"net/netip"
	"slices"
	"time"
)

// A system is what a link needs of the operating system. Each part has a
// portable form, and on Linux a better one, which is used unless it is refused.
type system struct {
	// list may leave out which interface has the default route, unless routes is set.
	list      func(routes bool) ([]listing, error)
	changes   notifier
	newSocket func(l *UDP, at netip.AddrPort, h Handler) endpoint
}

// A notifier tells when the interfaces may have changed.
type notifier interface {
	io.Closer
	// wait returns with a notification, at the deadline, or on Close.
	wait(deadline time.Time) (notified, open bool)
}

// An endpoint is a Socket as its link sees it. These methods run under the link's lock.
type endpoint interface {
	Socket
	// open and follow run in the link's namespace. release must come even if open fails.
	open() error
	release()
	// follow moves the socket to an interface, and isBehind says whether it has yet to.
	follow(*iface) error
	isBehind(*iface) bool
	// setMember joins or leaves the socket's group on an interface.
	setMember(index int, member bool) error
}

func portableSystem() system {
	return system{list: listPortably, changes: make(poller), newSocket: newPortableSocket}
}

// pollInterval brings a device back within 2 s of its interface.
const pollInterval = time.Second

// A poller suspects a change all the time.
type poller chan struct{}

func (p poller) wait(deadline time.Time) (notified, open bool) {
	select {
	case <-time.After(min(pollInterval, time.Until(deadline))):
		return true, true
	case <-p:
		return false, false
	}
}

func (p poller) Close() error {
	close(p)
	return nil
}

func listPortably(routes bool) ([]listing, error) {
	interfaces, err := net.Interfaces()
	if err != nil {
		return nil, err
	}
	all := make([]listing, len(interfaces))
	for n, i := range interfaces {
		all[n].Interface = i
		addresses, _ := i.Addrs() // An interface that has just gone has none.
		for _, a := range addresses {
			if prefix, ok := a.(*net.IPNet); ok {
				all[n].addresses = append(all[n].addresses, addressOf(prefix))
			}
		}
	}
	if routes {
		markDefaultRoutes(all)
	}
	return all, nil
}

// markDefaultRoutes asks which address would be used for the ranges that are kept for documentation.
func markDefaultRoutes(all []listing) {
	for _, far := range []string{"192.0.2.1", "2001:db8::1"} {
		source := sourceFor(netip.MustParseAddr(far))
		for n, l := range all {
			all[n].defaultRoute = l.defaultRoute || slices.ContainsFunc(l.addresses, func(a address) bool { return a.Addr() == source })
		}
	}
}

// sourceFor returns the address from which the system would send to another, if any. Nothing is sent.
func sourceFor(to netip.Addr) netip.Addr {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(to, SignallingPort)))
	if err != nil {
		return netip.Addr{}
	}
	defer conn.Close()
	return plain(conn.LocalAddr().(*net.UDPAddr).AddrPort()).Addr()
}
