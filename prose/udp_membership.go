package prose

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"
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

// A membership is a group's, for all of a link's sockets that receive it. The system reports
// a join only when the host's last member has left, so they all leave and join together.
type membership struct {
	sockets []endpoint
	index   int // The interface joined, or zero.
	joined  time.Time
	heard   atomic.Uint32 // Datagrams since the last upkeep.
	wasBusy bool
}

// joinGroup returns the membership even with an error, and leaveGroup must follow.
func (l *UDP) joinGroup(group netip.Addr, s endpoint) (_ *membership, err error) {
	m, i := l.groups[group], l.iface.Load()
	if m == nil {
		m = &membership{index: i.index, joined: time.Now()}
		l.groups[group] = m
	}
	if m.sockets = append(m.sockets, s); i.index != 0 {
		err = s.setMember(i.index, true)
	}
	if err != nil && i.source(group).IsValid() {
		return m, fmt.Errorf("joining %v: %w", group, err)
	} else if err != nil {
		m.joined = time.Time{} // Upkeep tries again.
	}
	return m, nil
}

// leaveGroup is for a socket that closes, which ends its own part in the group.
func (l *UDP) leaveGroup(group netip.Addr, s endpoint) {
	m := l.groups[group]
	if m.sockets = slices.DeleteFunc(m.sockets, func(other endpoint) bool { return other == s }); len(m.sockets) == 0 {
		delete(l.groups, group)
	}
}

// join leaves the group wherever it is held, and joins it on the interface.
func (m *membership) join(index int, now time.Time) (err error) {
	for _, s := range m.sockets {
		if m.index != 0 {
			_ = s.setMember(m.index, false) // That interface may be gone.
		}
	}
	for _, s := range m.sockets {
		if index != 0 {
			err = cmp.Or(err, s.setMember(index, true))
		}
	}
	if m.index, m.joined = index, now; err != nil {
		m.joined = time.Time{} // Upkeep tries again.
	}
	return err
}

// due is called once per upkeep interval and says whether to join again.
func (m *membership) due(now time.Time) bool {
	heard, wasBusy, age := m.heard.Swap(0), m.wasBusy, now.Sub(m.joined)
	m.wasBusy = heard >= busyDatagrams
	return m.index == 0 || age >= rejoinAnyway || heard == 0 && (wasBusy || age >= rejoinWhenSilent)
}
