package prose

import (
	"errors"
	"net"
	"os"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// listAttempts bounds how often a listing is repeated because it changed meanwhile.
const listAttempts = 10

// A subscription is readable when an interface or address changes.
type subscription struct{ *os.File }

func subscribe() (notifier, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, err
	}
	groups := uint32(unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR)
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}); err != nil {
		unix.Close(fd)
		return nil, err
	}
	return subscription{os.NewFile(uintptr(fd), "netlink")}, nil
}

func (s subscription) wait(deadline time.Time) (notified, open bool) {
	var ignored [16]byte
	_ = s.SetReadDeadline(deadline) // Read reports a closed file.
	_, err := s.Read(ignored[:])
	return !errors.Is(err, os.ErrDeadlineExceeded), !errors.Is(err, os.ErrClosed)
}

func listByNetlink(routes bool) (all []listing, err error) {
	for range listAttempts {
		if all, err = dump(routes); !errors.Is(err, netlink.ErrDumpInterrupted) {
			break
		}
	}
	return all, err
}

func dump(routes bool) ([]listing, error) {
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
	all := make([]listing, len(links))
	for n, link := range links {
		i := link.Attrs()
		all[n] = listing{Interface: net.Interface{Index: i.Index, Name: i.Name, MTU: i.MTU, Flags: flagsOf(i.RawFlags)}, isMesh: link.Type() == "batadv",
			defaultRoute: slices.ContainsFunc(defaults, func(r netlink.Route) bool { return r.LinkIndex == i.Index })}
		for _, a := range addresses {
			if a.LinkIndex == i.Index && (a.Flags&unix.IFA_F_TENTATIVE == 0 || a.Flags&unix.IFA_F_OPTIMISTIC != 0) {
				all[n].addresses = append(all[n].addresses, address{addressOf(a.IPNet).Prefix, a.Flags&(unix.IFA_F_TEMPORARY|unix.IFA_F_DEPRECATED) != 0})
			}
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

func flagsOf(raw uint32) (flags net.Flags) {
	for bit, flag := range map[uint32]net.Flags{unix.IFF_UP: net.FlagUp, unix.IFF_RUNNING: net.FlagRunning,
		unix.IFF_LOOPBACK: net.FlagLoopback, unix.IFF_POINTOPOINT: net.FlagPointToPoint, unix.IFF_MULTICAST: net.FlagMulticast} {
		if raw&bit != 0 {
			flags |= flag
		}
	}
	return flags
}
