package prose

import (
	"cmp"
	"errors"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

const noFD = -1

// A udpSocket receives on one descriptor and sends on another. For unicast they
// are the same. A group's port is shared by every daemon on the host, so each
// sends from a port of its own, by which it knows its own datagrams.
type udpSocket struct {
	link       *UDP
	group      netip.Addr // Invalid for unicast.
	port       uint16
	handler    Handler
	membership *membership
	closed     atomic.Bool

	// ready is an epoll set holding only the receiving descriptor. The runtime
	// polls that instead of the socket, which would wake it after every send too.
	ready   *os.File
	readyFD int

	inMu    sync.Mutex // Held for system calls, never for the handler.
	in      int
	inIndex int // The interface that a group's descriptor is tied to.
	losses  lossMeter
	// arrived is when the kernel took in the datagram that is being handled. Only the reader touches it.
	arrived int64

	outMu      sync.Mutex
	out        int
	outV6      bool
	outPort    uint16
	outPicked  bool // The kernel chose outPort.
	outMarking Priority
}

func newFastSocket(l *UDP, at netip.AddrPort, h Handler) endpoint {
	return &udpSocket{link: l, group: at.Addr(), port: at.Port(), handler: h, in: noFD, out: noFD}
}

func (s *udpSocket) open() error {
	if err := s.openOut(); err != nil {
		return err
	}
	if s.handler == nil || s.group.IsValid() {
		if err := attachFilter(s.out, dropAll); err != nil || s.handler == nil {
			return err
		}
	}
	var err error
	if s.readyFD, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return err
	}
	err = unix.SetNonblock(s.readyFD, true)
	s.ready = os.NewFile(uintptr(s.readyFD), "epoll")
	if err == nil {
		err = s.openIn()
	}
	if err != nil {
		s.ready.Close()
		return err
	}
	go s.read()
	return nil
}

func (s *udpSocket) openOut() (err error) {
	address, port := s.link.options.Address, s.port
	if s.group.IsValid() {
		address, port = netip.Addr{}, 0
	}
	s.outV6 = !address.Is4()
	if s.out, err = newSocket(s.outV6); errors.Is(err, unix.EAFNOSUPPORT) && !address.IsValid() {
		s.outV6 = false
		s.out, err = newSocket(false)
	}
	if err != nil {
		return err
	}
	if err := s.link.prepareSender(s.out, s.outV6); err != nil {
		return err
	}
	rival := cmp.Or(address, s.link.Local(false), netip.AddrFrom4([4]byte{127, 0, 0, 1}))
	if s.outPort, err = bindUnicast(s.out, s.outV6, netip.AddrPortFrom(address, port), rival); err != nil {
		return err
	}
	s.outPicked = port == 0
	s.port = cmp.Or(s.port, s.outPort)
	s.link.countPort(s.outPort, +1)
	return nil
}

func (s *udpSocket) openIn() (err error) {
	if !s.group.IsValid() {
		return s.receiveOn(s.out, s.outV6)
	}
	if err := s.bindGroup(s.link.iface.Load().index); err != nil {
		return err
	}
	s.membership, err = s.link.joinGroup(s.group, s)
	return err
}

// setMember holds the group with the sending descriptor, which is never replaced.
func (s *udpSocket) setMember(index int, member bool) error {
	return setMembership(s.out, s.group, index, member)
}

func (s *udpSocket) isBehind(i *iface) bool { return s.needsBinding(i.index) }
func (s *udpSocket) follow(i *iface) error  { return s.bindGroup(i.index) }

// needsBinding says whether a group's receiving descriptor is missing or stale.
// Binding to a link-local group ties a socket to one interface index for good.
func (s *udpSocket) needsBinding(index int) bool {
	if !s.group.IsValid() || s.handler == nil {
		return false
	}
	if s.group.Is6() && (s.group.IsLinkLocalMulticast() || s.group.IsInterfaceLocalMulticast()) {
		return index != 0 && index != s.inIndex
	}
	return s.in == noFD
}

// bindGroup binds to the group's address, not the wildcard, so that groups
// which share a port do not hear each other.
func (s *udpSocket) bindGroup(index int) error {
	if !s.needsBinding(index) {
		return nil
	}
	fd, err := newSocket(s.group.Is6())
	if err != nil {
		return err
	}
	err = cmp.Or(allowSharing(fd), attachFilter(fd, dropEchoes(s.outPort)))
	if err == nil {
		err = bind(fd, s.group.Is6(), netip.AddrPortFrom(s.group, s.port), index)
	}
	if err == nil {
		err = s.receiveOn(fd, s.group.Is6())
	}
	if err != nil {
		unix.Close(fd)
		return err
	}
	s.inIndex = index
	return nil
}

// receiveOn makes fd the receiving descriptor.
func (s *udpSocket) receiveOn(fd int, v6 bool) error {
	granted, err := s.link.prepareReceiver(fd, v6)
	if err != nil {
		return err
	}
	s.inMu.Lock()
	defer s.inMu.Unlock()
	if err := unix.EpollCtl(s.readyFD, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN}); err != nil {
		return err
	}
	if s.in != noFD {
		unix.Close(s.in)
	}
	s.in, s.losses = fd, lossMeter{buffer: granted}
	return nil
}

func (s *udpSocket) Port() uint16 { return s.port }

func (s *udpSocket) Close() error {
	s.link.mu.Lock()
	defer s.link.mu.Unlock()
	s.release()
	return nil
}

func (s *udpSocket) release() {
	if s.closed.Swap(true) {
		return
	}
	s.inMu.Lock()
	defer s.inMu.Unlock()
	s.outMu.Lock()
	defer s.outMu.Unlock()
	if s.in != noFD && s.in != s.out {
		unix.Close(s.in)
	}
	if s.out != noFD {
		unix.Close(s.out)
	}
	s.in, s.out = noFD, noFD
	if s.ready != nil {
		_ = s.ready.SetReadDeadline(time.Unix(0, 1)) // The reader wakes and closes it.
	}
	if s.membership != nil {
		s.link.leaveGroup(s.group, s)
	}
	s.link.forgetPort(s.outPort, s.outPicked)
	delete(s.link.sockets, s)
}
