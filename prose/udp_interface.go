package prose

import (
	"cmp"
	"net"
	"net/netip"
	"slices"
	"strings"
)

const (
	ethernetMTU = 1500
	// safeMTU is assumed of an absent interface: the least that IPv6 allows.
	safeMTU = 1280
)

// An iface is an immutable picture of an interface.
type iface struct {
	State
	index     int // Zero while the interface is absent.
	linkLocal netip.Addr
	rank      rank
}

// A rank says how likely an interface is to lead to the rest of the team.
type rank int

const (
	unsuitable rank = iota
	loopback
	wired
	wireless
	defaultRoute
	mesh
)

// source returns the address to send from, which is invalid if there is none.
func (i *iface) source(to netip.Addr) netip.Addr {
	switch {
	case to.Is4():
		return i.IPv4
	case i.linkLocal.IsValid() && (to.IsLinkLocalMulticast() || to.IsLinkLocalUnicast()):
		return i.linkLocal // The receiver may have no route to any other.
	}
	return i.IPv6
}

// A listing is what a system tells of an interface.
type listing struct {
	net.Interface
	addresses            []address
	isMesh, defaultRoute bool
}

// An address is one that can be used now. It is fleeting if it is temporary or deprecated.
type address struct {
	netip.Prefix
	fleeting bool
}

func addressOf(n *net.IPNet) address {
	addr, _ := netip.AddrFromSlice(n.IP)
	bits, _ := n.Mask.Size()
	return address{Prefix: netip.PrefixFrom(addr.Unmap(), bits)}
}

// describeAll ignores other addresses if only is valid.
func describeAll(listings []listing, only netip.Addr) []iface {
	all := make([]iface, len(listings))
	for n, l := range listings {
		all[n] = iface{State: State{Interface: l.Name, MTU: ethernetMTU}, index: l.Index, rank: l.rank()}
		if l.MTU > 0 { // Windows gives its loopback none.
			all[n].MTU = min(l.MTU, ethernetMTU)
		}
		if l.Flags&net.FlagUp != 0 && l.Flags&net.FlagRunning != 0 {
			all[n].takeAddresses(l.addresses, only)
		}
	}
	return all
}

func (i *iface) takeAddresses(addresses []address, only netip.Addr) {
	var best4, best6 int
	for _, a := range addresses {
		addr := a.Addr()
		if only.IsLoopback() && a.Contains(only) {
			addr = only // All of 127/8 is local, though only one address is listed.
		}
		if only.IsValid() && addr != only {
			continue
		}
		// Peers remember the address, so prefer one that reaches far and lasts.
		merit := 3
		if addr.IsLinkLocalUnicast() {
			merit = 1
		} else if a.fleeting {
			merit = 2
		}
		if addr.Is4() && merit > best4 {
			i.IPv4, best4 = addr, merit
		}
		if addr.Is6() && merit > best6 {
			i.IPv6, best6 = addr, merit
		}
		if addr.Is6() && addr.IsLinkLocalUnicast() {
			i.linkLocal = cmp.Or(i.linkLocal, addr)
		}
		i.Up = true
	}
}

func (l listing) rank() rank {
	named := func(prefixes ...string) bool {
		return slices.ContainsFunc(prefixes, func(p string) bool { return strings.HasPrefix(l.Name, p) })
	}
	switch {
	case l.Flags&net.FlagLoopback != 0:
		return loopback
	case l.Flags&net.FlagMulticast == 0, l.Flags&net.FlagPointToPoint != 0,
		named("docker", "podman", "virbr", "lxcbr", "lxdbr", "cni", "ww", "rmnet", "awdl", "llw"):
		return unsuitable // Tunnels, mobile data, container bridges and Apple's own radio links.
	case l.isMesh, named("mesh"):
		return mesh
	case l.defaultRoute:
		return defaultRoute
	case named("wl", "Wi-Fi"):
		return wireless
	}
	return wired
}

// choose picks the interface that the options ask for, or else the most likely.
func (l *UDP) choose(all []iface) iface {
	chosen := iface{State: State{Interface: l.options.Interface, MTU: safeMTU}}
	current := l.State().Interface
	for _, i := range all {
		switch {
		case l.options.Interface != "":
			if i.Interface == l.options.Interface || l.options.Interface == "lo" && i.rank == loopback {
				return i
			}
		case !i.Up:
		case l.options.Address.IsValid(), i.Interface == l.firstChoice:
			return i
		case i.rank == loopback && l.firstChoice != "":
			// Falling back to loopback would only hide that the link is down.
		case i.rank > loopback && i.Interface == current:
			chosen, chosen.rank = i, mesh+1 // Do not leave a link that works.
		case i.rank > chosen.rank:
			chosen = i
		}
	}
	if l.firstChoice == "" && chosen.rank > loopback {
		l.firstChoice = chosen.Interface
	}
	return chosen
}
