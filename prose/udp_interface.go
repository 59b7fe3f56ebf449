package prose

import (
	"cmp"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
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

// listInterfaces describes every interface. If only is valid, other addresses are ignored.
func listInterfaces(only netip.Addr, routes bool) ([]iface, error) {
	links, err := netlink.LinkList()
	if err != nil {
		return nil, err
	}
	addresses, err := netlink.AddrList(nil, netlink.FAMILY_ALL)
	if err != nil {
		return nil, err
	}
	var defaults []netlink.Route
	if routes {
		defaults = defaultRoutes()
	}
	all := make([]iface, len(links))
	for n, link := range links {
		a := link.Attrs()
		all[n] = iface{State: State{Interface: a.Name, MTU: min(a.MTU, ethernetMTU)}, index: a.Index}
		all[n].rank = rankOf(link, slices.ContainsFunc(defaults, func(r netlink.Route) bool { return r.LinkIndex == a.Index }))
		if a.Flags&net.FlagUp != 0 && a.RawFlags&unix.IFF_RUNNING != 0 {
			all[n].takeAddresses(addresses, only)
		}
	}
	return all, nil
}

// defaultRoutes asks for each family by itself: only then does an empty
// destination match. Routes only refine the ranking, so a failure is no obstacle.
func defaultRoutes() []netlink.Route {
	v4, _ := netlink.RouteListFiltered(netlink.FAMILY_V4, &netlink.Route{}, netlink.RT_FILTER_DST)
	v6, _ := netlink.RouteListFiltered(netlink.FAMILY_V6, &netlink.Route{}, netlink.RT_FILTER_DST)
	return append(v4, v6...)
}

func (i *iface) takeAddresses(addresses []netlink.Addr, only netip.Addr) {
	var best4, best6 int
	for _, a := range addresses {
		addr, _ := netip.AddrFromSlice(a.IP)
		addr = addr.Unmap()
		if only.IsLoopback() && a.Contains(only.AsSlice()) {
			addr = only // All of 127/8 is local, though only one address is listed.
		}
		usable := a.Flags&unix.IFA_F_TENTATIVE == 0 || a.Flags&unix.IFA_F_OPTIMISTIC != 0
		if a.LinkIndex != i.index || !usable || only.IsValid() && addr != only {
			continue
		}
		// Peers remember the address, so prefer one that reaches far and lasts.
		merit := 3
		if addr.IsLinkLocalUnicast() {
			merit = 1
		} else if a.Flags&(unix.IFA_F_TEMPORARY|unix.IFA_F_DEPRECATED) != 0 {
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

func rankOf(link netlink.Link, hasDefaultRoute bool) rank {
	a := link.Attrs()
	named := func(prefixes ...string) bool {
		return slices.ContainsFunc(prefixes, func(p string) bool { return strings.HasPrefix(a.Name, p) })
	}
	switch {
	case a.Flags&net.FlagLoopback != 0:
		return loopback
	case a.Flags&net.FlagMulticast == 0, a.Flags&net.FlagPointToPoint != 0,
		named("docker", "podman", "virbr", "lxcbr", "lxdbr", "cni", "ww"):
		return unsuitable // Tunnels, mobile data and container bridges.
	case link.Type() == "batadv", named("mesh"):
		return mesh
	case hasDefaultRoute:
		return defaultRoute
	case named("wl"):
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
			if i.Interface == l.options.Interface {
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
