// Package wifi asks the operating system what it knows of a Wi-Fi interface. Only Linux answers,
// through nl80211. The answers are first guesses: a driver reports the rate that it last
// tried, and none reports the multicast rate.
package wifi

import (
	"net/netip"
	"time"
)

// Role is an interface's part in its network.
type Role string

// The roles.
const (
	Station     Role = "station" // of an access point
	AccessPoint Role = "access point"
	AdHoc       Role = "ad hoc"
	Mesh        Role = "mesh"
)

// Band is a range of frequencies.
type Band string

// The bands.
const (
	Band2GHz Band = "2.4 GHz"
	Band5GHz Band = "5 GHz"
	Band6GHz Band = "6 GHz"
)

// Facts describe a Wi-Fi interface. Rates are unicast ones in bits a second, before any overhead.
type Facts struct {
	Role Role
	// Band is empty if it is unknown or none of the three.
	Band Band
	// ToAccessPoint is a station's rate, at which all that it sends first travels.
	ToAccessPoint int
	// Neighbours has, in the other roles, the rate to each device in direct reach whose address the kernel has resolved.
	Neighbours map[netip.Addr]int
}

// RateTo returns the rate of the first hop to an address, or zero if it is unknown.
func (f Facts) RateTo(address netip.Addr) int {
	if f.Role == Station {
		return f.ToAccessPoint
	}
	return f.Neighbours[address.Unmap().WithZone("")]
}

// patience is how long Look waits. Some drivers ask their firmware, which may never answer.
const patience = 100 * time.Millisecond

// A driver takes one question at a time, so that one that hangs holds a single thread.
type driver struct{ busy chan struct{} }

func newDriver() driver { return driver{make(chan struct{}, 1)} }

var system = newDriver()

// Look returns within 0.1 s, and usually in a millisecond. It reports false if the
// interface is not Wi-Fi, has none of the roles, or the system does not say in time.
func Look(iface string) (Facts, bool) { return system.answer(func() Facts { return ask(iface) }) }

func (d driver) answer(question func() Facts) (Facts, bool) {
	late, answer := time.After(patience), make(chan Facts, 1)
	select {
	case d.busy <- struct{}{}:
	case <-late:
		return Facts{}, false
	}
	go func() {
		answer <- question()
		<-d.busy
	}()
	select {
	case facts := <-answer:
		return facts, facts.Role != ""
	case <-late:
		return Facts{}, false
	}
}
