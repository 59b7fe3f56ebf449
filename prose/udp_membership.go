package prose

import (
	"fmt"
	"net/netip"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// A snooping switch forgets a member after 260 s unless a querier asks, and at
// once when it restarts. The only report that needs no privilege is to leave
// and join, which can lose a datagram, so it is done in silence where possible.
const (
	rejoinWhenSilent = 30 * time.Second
	rejoinAnyway     = 120 * time.Second
	// busyDatagrams in one upkeep interval mean media, whose sudden end is suspect.
	busyDatagrams = 20
)

// A membership holds a group for all of a link's sockets on it. The kernel
// reports a join only when the host's last member has left, so there is just one.
type membership struct {
	group   netip.Addr
	fd      int
	users   int
	index   int // The interface joined, or zero.
	joined  time.Time
	heard   atomic.Uint32 // Datagrams since the last upkeep.
	wasBusy bool
}

func (l *UDP) joinGroup(group netip.Addr) (*membership, error) {
	m := l.groups[group]
	if m == nil {
		fd, err := newSocket(group.Is6())
		if err != nil {
			return nil, err
		}
		m = &membership{group: group, fd: fd}
		i := l.iface.Load()
		if err := m.join(i.index, time.Now()); err != nil && i.source(group).IsValid() {
			unix.Close(fd)
			return nil, err
		}
		l.groups[group] = m
	}
	m.users++
	return m, nil
}

func (l *UDP) leaveGroup(m *membership) {
	if m.users--; m.users == 0 {
		unix.Close(m.fd)
		delete(l.groups, m.group)
	}
}

// join leaves the group wherever it is held, and joins it on the interface.
func (m *membership) join(index int, now time.Time) error {
	if m.index != 0 {
		_ = m.set(unix.IP_DROP_MEMBERSHIP, unix.IPV6_LEAVE_GROUP, m.index) // That interface may be gone.
		m.index = 0
	}
	if index == 0 {
		return nil
	}
	if err := m.set(unix.IP_ADD_MEMBERSHIP, unix.IPV6_JOIN_GROUP, index); err != nil {
		return fmt.Errorf("joining %v: %w", m.group, err)
	}
	m.index, m.joined = index, now
	return nil
}

func (m *membership) set(option4, option6, index int) error {
	if m.group.Is4() {
		request := unix.IPMreqn{Multiaddr: m.group.As4(), Ifindex: int32(index)}
		err := unix.SetsockoptIPMreqn(m.fd, unix.IPPROTO_IP, option4, &request)
		if err == nil {
			return nil
		}
		// qemu-aarch64 7.2 reads the index only if it has 64 bits. Linux ignores the extra four octets.
		wide := append(native.AppendUint32(append(request.Multiaddr[:], 0, 0, 0, 0), uint32(index)), 0, 0, 0, 0)
		if unix.SetsockoptString(m.fd, unix.IPPROTO_IP, option4, string(wide)) == nil {
			return nil
		}
		return err
	}
	return unix.SetsockoptIPv6Mreq(m.fd, unix.IPPROTO_IPV6, option6, &unix.IPv6Mreq{Multiaddr: m.group.As16(), Interface: uint32(index)})
}

// due is called once per upkeep interval and says whether to join again.
func (m *membership) due(now time.Time) bool {
	heard, wasBusy, age := m.heard.Swap(0), m.wasBusy, now.Sub(m.joined)
	m.wasBusy = heard >= busyDatagrams
	return m.index == 0 || age >= rejoinAnyway || heard == 0 && (wasBusy || age >= rejoinWhenSilent)
}
