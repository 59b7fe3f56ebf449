package prose

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"sidecast/internal/host/platform"
)

const (
	// sendPatience is how long a full send queue may hold up a Send.
	sendPatience = 20 * time.Millisecond
	// portAttempts bounds the search for a port that is free on all of an interface's addresses.
	portAttempts = 5
)

// A portableSocket needs only the standard library and x/net. Not every system lets a datagram name its
// source, so it has a conn bound to each of the interface's addresses, and replaces them when those change.
type portableSocket struct {
	link       *UDP
	group      netip.Addr // Invalid for unicast.
	port       uint16
	handler    Handler
	membership atomic.Pointer[membership]
	closed     atomic.Bool
	handling   sync.Mutex

	// These change under the link's lock.
	in        *conn // A group's. It shares the port with other daemons, so it does not send.
	inIndex   int
	followed  *iface // The last that was followed in full.
	outPort   uint16
	outPicked bool

	outMu sync.Mutex
	out   map[netip.Addr]*conn // By local address.
}

func newPortableSocket(l *UDP, at netip.AddrPort, h Handler) endpoint {
	return &portableSocket{link: l, group: at.Addr(), port: at.Port(), handler: h, out: map[netip.Addr]*conn{}}
}

func (s *portableSocket) open() (err error) {
	i := s.link.iface.Load()
	s.outPicked = s.group.IsValid() || s.port == 0
	for range portAttempts {
		if s.outPort = s.port; s.outPicked {
			if s.outPort, err = freePort(); err != nil {
				return err
			}
		}
		if err = s.follow(i); !s.outPicked || !errors.Is(err, ErrPortTaken) {
			break
		}
		s.closeOut(nil)
	}
	s.port = cmp.Or(s.port, s.outPort)
	s.link.countPort(s.outPort, +1)
	// An address that is not ready yet is no obstacle: upkeep tries it again.
	if errors.Is(err, ErrPortTaken) || s.receivesGroup() && s.in == nil && i.source(s.group).IsValid() {
		return err
	} else if !s.receivesGroup() {
		return nil
	}
	m, err := s.link.joinGroup(s.group, s)
	s.membership.Store(m)
	return err
}

func freePort() (uint16, error) {
	c, err := net.ListenUDP("udp", nil)
	if err != nil {
		return 0, err
	}
	return uint16(c.LocalAddr().(*net.UDPAddr).Port), c.Close()
}

func (s *portableSocket) receivesGroup() bool { return s.group.IsValid() && s.handler != nil }

// local returns the address of the conn that sends to another, which is invalid if there is none.
func (s *portableSocket) local(i *iface, to netip.Addr) netip.Addr {
	switch only := s.link.options.Address; {
	case !s.link.options.Routed || s.group.IsValid():
		return i.source(to)
	case only.IsValid():
		return only
	case to.Is4():
		return netip.IPv4Unspecified()
	}
	return netip.IPv6Unspecified()
}

func (s *portableSocket) isBehind(i *iface) bool { return s.followed != i }

func (s *portableSocket) follow(i *iface) (err error) {
	var wanted []netip.Addr
	for _, to := range []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified(), netip.IPv6LinkLocalAllNodes()} {
		if local := s.local(i, to); local.IsValid() {
			wanted = append(wanted, local)
		}
	}
	if s.link.iface.Load().index != i.index {
		s.closeOut(nil) // A link-local address is tied to its interface.
	}
	s.closeOut(wanted)
	for _, local := range wanted {
		err = errors.Join(err, s.openOut(local, i.index))
	}
	if s.receivesGroup() && i.index != 0 && i.index != s.inIndex {
		err = errors.Join(err, s.openIn(i.index))
	}
	if err == nil {
		s.followed = i
	}
	return err
}

func (s *portableSocket) openOut(local netip.Addr, index int) error {
	s.outMu.Lock()
	defer s.outMu.Unlock()
	if s.out[local] != nil {
		return nil
	}
	c, err := listenOn(netip.AddrPortFrom(local, s.outPort), index)
	if err != nil {
		return err
	}
	if index != 0 {
		if err := c.SetMulticastInterface(&net.Interface{Index: index}); err != nil && !local.IsUnspecified() {
			return errors.Join(err, c.Close())
		}
	}
	if s.out[local] = c; s.handler != nil && !s.group.IsValid() {
		s.receiveOn(c)
	}
	return nil
}

func (s *portableSocket) closeOut(except []netip.Addr) {
	s.outMu.Lock()
	defer s.outMu.Unlock()
	for local, c := range s.out {
		if !slices.Contains(except, local) {
			c.Close()
			delete(s.out, local)
		}
	}
}

func (s *portableSocket) openIn(index int) error {
	c, err := listenToGroup(netip.AddrPortFrom(s.group, s.port), index)
	if err != nil {
		return err
	}
	if s.in != nil {
		s.in.Close()
	}
	s.in, s.inIndex = newConn(c, s.group.Is6()), index
	if m := s.membership.Load(); m != nil {
		m.joined = time.Time{} // The new conn has yet to join.
	}
	s.receiveOn(s.in)
	return nil
}

func (s *portableSocket) setMember(index int, member bool) error {
	switch on, group := (&net.Interface{Index: index}), (&net.UDPAddr{IP: s.group.AsSlice()}); {
	case s.in == nil:
		return ErrDown
	case member:
		return s.in.JoinGroup(on, group)
	default:
		return s.in.LeaveGroup(on, group)
	}
}

func (s *portableSocket) receiveOn(c *conn) {
	_ = c.SetReadBuffer(s.link.options.ReceiveBuffer) // Read back below.
	granted, _ := platform.Buffers(c.UDPConn)
	s.link.noteBuffer(granted)
	go s.read(c)
}

func (s *portableSocket) read(c *conn) {
	l, buffer := s.link, make([]byte, 1<<16)
	for {
		n, index, source, err := c.read(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			continue // Some systems report here what went wrong with an earlier datagram.
		}
		l.receiveCalls.Add(1)
		i, from := l.iface.Load(), plain(source.(*net.UDPAddr).AddrPort())
		if s.group.IsValid() && index != 0 && index != i.index || l.isOwn(i, from) {
			continue
		}
		l.received.Add(1)
		l.receivedBytes.Add(uint64(n))
		if m := s.membership.Load(); m != nil {
			m.heard.Add(1)
		}
		s.deliver(from, buffer[:n:n])
	}
}

func (s *portableSocket) deliver(from netip.AddrPort, datagram []byte) {
	s.handling.Lock()
	defer s.handling.Unlock()
	if !s.closed.Load() {
		s.handler(from, datagram)
	}
}

func (s *portableSocket) Send(to netip.AddrPort, p Priority, datagrams ...[]byte) error {
	s.outMu.Lock()
	defer s.outMu.Unlock()
	if s.closed.Load() {
		return net.ErrClosed
	}
	unsent, err := s.send(plain(to), p.valid(), datagrams)
	s.link.unsent.Add(uint64(unsent))
	return err
}

func (s *portableSocket) send(to netip.AddrPort, p Priority, datagrams [][]byte) (unsent int, err error) {
	if !to.IsValid() || to.Port() == 0 {
		return len(datagrams), fmt.Errorf("cannot send to %v", to)
	}
	l, i := s.link, s.link.iface.Load()
	c := s.out[s.local(i, to.Addr())]
	if c == nil || to.Addr().IsMulticast() && !i.Up {
		return len(datagrams), ErrDown
	}
	if class := trafficClass(p, l.options.Routed); class != c.class {
		c.class, _ = class, c.setClass(class) // Windows leaves it to the system's policy.
	}
	to = zoned(to, i.index)
	for n, datagram := range datagrams {
		_ = c.SetWriteDeadline(time.Now().Add(sendPatience)) // Writing reports a closed conn.
		l.sendCalls.Add(1)
		if _, err := c.WriteToUDPAddrPort(datagram, to); errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, errNoBuffers) {
			return len(datagrams) - n, ErrCongested
		} else if err != nil {
			return len(datagrams) - n, err
		}
		l.sent.Add(1)
		l.sentBytes.Add(uint64(len(datagram)))
	}
	return 0, nil
}

func (s *portableSocket) Port() uint16 { return s.port }

func (s *portableSocket) Close() error {
	s.link.mu.Lock()
	defer s.link.mu.Unlock()
	s.release()
	return nil
}

func (s *portableSocket) release() {
	if s.closed.Swap(true) {
		return
	}
	s.closeOut(nil)
	if s.in != nil {
		s.in.Close()
	}
	if s.membership.Load() != nil {
		s.link.leaveGroup(s.group, s)
	}
	s.link.forgetPort(s.outPort, s.outPicked)
	delete(s.link.sockets, s)
}
