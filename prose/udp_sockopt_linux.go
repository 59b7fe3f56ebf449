package prose

import (
	"cmp"
	"errors"
	"net/netip"

	"golang.org/x/sys/unix"
)

func mark(fd int, v6 bool, p Priority, routed bool) error {
	class := trafficClass(p, routed)
	err := unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, class)
	if v6 {
		err = cmp.Or(err, unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_TCLASS, class))
	}
	// Last, because IP_TOS overwrites it.
	return cmp.Or(err, unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY, markings[p].socketPriority))
}

func newSocket(v6 bool) (int, error) {
	family := unix.AF_INET
	if v6 {
		family = unix.AF_INET6
	}
	return unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
}

// prepareSender sets IPv4 options on an IPv6 socket too, as it serves both families.
func (l *UDP) prepareSender(fd int, v6 bool) error {
	if _, err := unix.GetsockoptInt(fd, unix.IPPROTO_UDP, unix.UDP_SEGMENT); err != nil {
		l.noSegments.Store(true)
	}
	err := cmp.Or(
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, defaultBuffer),
		unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TTL, hopLimit),
		unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_TTL, hopLimit),
	)
	// Where these two fail, the reader discards stray group traffic instead.
	// qemu-user has neither, and Linux before 4.20 lacks the second.
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_ALL, 0)
	if !v6 {
		return err
	}
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_ALL, 0)
	return cmp.Or(err,
		unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, 0),
		unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, hopLimit),
		unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_HOPS, hopLimit),
	)
}

// prepareReceiver returns the size of buffer that the kernel really granted.
func (l *UDP) prepareReceiver(fd int, v6 bool) (granted int, err error) {
	wanted := l.options.ReceiveBuffer
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, wanted) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, wanted) // Read back below.
	}
	if granted, err = unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF); err != nil {
		return 0, err
	}
	granted /= 2 // The kernel reports double, to cover its own bookkeeping.
	l.noteBuffer(granted)
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_UDP, unix.UDP_GRO, 1) // Without it, datagrams come singly.
	level, arrival := unix.IPPROTO_IP, unix.IP_PKTINFO
	if v6 {
		level, arrival = unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO
	}
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RXQ_OVFL, 1)    // It only serves the count of losses.
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1) // Without it, nothing seems to wait.
	return granted, unix.SetsockoptInt(fd, level, arrival, 1)
}

// setMembership uses the options that qemu-user knows too, which those of x/net are not.
func setMembership(fd int, group netip.Addr, index int, member bool) error {
	option4, option6 := unix.IP_DROP_MEMBERSHIP, unix.IPV6_LEAVE_GROUP
	if member {
		option4, option6 = unix.IP_ADD_MEMBERSHIP, unix.IPV6_JOIN_GROUP
	}
	if group.Is4() {
		request := unix.IPMreqn{Multiaddr: group.As4(), Ifindex: int32(index)}
		err := unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, option4, &request)
		if err == nil {
			return nil
		}
		// qemu-aarch64 7.2 reads the index only if it has 64 bits. Linux ignores the extra four octets.
		wide := append(native.AppendUint32(append(request.Multiaddr[:], 0, 0, 0, 0), uint32(index)), 0, 0, 0, 0)
		if unix.SetsockoptString(fd, unix.IPPROTO_IP, option4, string(wide)) == nil {
			return nil
		}
		return err
	}
	return unix.SetsockoptIPv6Mreq(fd, unix.IPPROTO_IPV6, option6, &unix.IPv6Mreq{Multiaddr: group.As16(), Interface: uint32(index)})
}

func allowSharing(fd int) error { return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1) }

// bind binds to an address, which need not exist yet, or else to the wildcard.
func bind(fd int, v6 bool, at netip.AddrPort, index int) error {
	var address unix.Sockaddr = &unix.SockaddrInet4{Port: int(at.Port())}
	if v6 {
		address = &unix.SockaddrInet6{Port: int(at.Port()), Addr: at.Addr().As16(), ZoneId: uint32(index)}
	} else if at.Addr().IsValid() {
		address = &unix.SockaddrInet4{Port: int(at.Port()), Addr: at.Addr().As4()}
	}
	err := cmp.Or(unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_FREEBIND, 1), unix.Bind(fd, address))
	if errors.Is(err, unix.EADDRINUSE) {
		return ErrPortTaken
	}
	return err
}

// bindUnicast takes a port that groups may share but no other unicast socket
// has. Sharing switches the kernel's check off, so a probe that does not share
// first claims the port on the address where a rival would be.
func bindUnicast(fd int, v6 bool, at netip.AddrPort, rival netip.Addr) (uint16, error) {
	if at.Port() != 0 {
		probe, err := newSocket(rival.Is6())
		if err != nil {
			return 0, err
		}
		defer unix.Close(probe)
		err = cmp.Or(bind(probe, rival.Is6(), netip.AddrPortFrom(rival, at.Port()), 0), allowSharing(probe), allowSharing(fd))
		if err != nil {
			return 0, err
		}
	}
	if err := cmp.Or(bind(fd, v6, at, 0), allowSharing(fd)); err != nil {
		return 0, err
	}
	bound, err := unix.Getsockname(fd)
	switch bound := bound.(type) {
	case *unix.SockaddrInet4:
		return uint16(bound.Port), nil
	case *unix.SockaddrInet6:
		return uint16(bound.Port), nil
	}
	return 0, err
}

// Offsets at which a socket filter reads facts about a packet (linux/filter.h).
const (
	filterPacketType   = 0xfffff000 + 4
	filterHardwareType = 0xfffff000 + 28
)

var dropAll = []unix.SockFilter{{Code: unix.BPF_RET}}

// dropEchoes discards what this host sent from the port, so that a transmitter
// is not woken by its own video. Other daemons on the host need the echo.
func dropEchoes(port uint16) []unix.SockFilter {
	const load, equal = unix.BPF_LD | unix.BPF_ABS, unix.BPF_JMP | unix.BPF_JEQ
	return []unix.SockFilter{
		{Code: load | unix.BPF_H, K: 0}, // The UDP source port.
		{Code: equal, K: uint32(port), Jf: 5},
		{Code: load, K: filterPacketType},
		{Code: equal, K: unix.PACKET_LOOPBACK, Jt: 2},
		{Code: load, K: filterHardwareType},
		{Code: equal, K: unix.ARPHRD_LOOPBACK, Jf: 1},
		{Code: unix.BPF_RET, K: 0},
		{Code: unix.BPF_RET, K: 0xffffffff},
	}
}

func attachFilter(fd int, program []unix.SockFilter) error {
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER,
		&unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]})
}
