package prose

import (
	"errors"
	"os"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	// upkeepInterval is how often memberships are looked after and failures retried.
	upkeepInterval = 2 * time.Second
	// listAttempts bounds how often a listing is repeated because it changed meanwhile.
	listAttempts = 10
)

// subscribe returns a file that is readable when an interface or address changes.
func subscribe() (*os.File, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, err
	}
	groups := uint32(unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR)
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups}); err != nil {
		unix.Close(fd)
		return nil, err
	}
	return os.NewFile(uintptr(fd), "netlink"), nil
}

// watch reads the whole state again after any notification, so that it does
// not matter what a notification says or whether some were lost.
func (l *UDP) watch() {
	defer close(l.watched)
	var ignored [16]byte
	stale := false
	_ = l.changes.SetReadDeadline(time.Now().Add(upkeepInterval))
	for {
		switch _, err := l.changes.Read(ignored[:]); {
		case errors.Is(err, os.ErrClosed):
			return
		case errors.Is(err, os.ErrDeadlineExceeded):
			_ = l.changes.SetReadDeadline(time.Now().Add(upkeepInterval))
			l.upkeep(time.Now())
		default:
			stale = true
		}
		if stale {
			changed, err := l.refresh()
			if stale = err != nil; changed && l.options.OnChange != nil {
				l.options.OnChange(l.State())
			}
		}
	}
}

// refresh chooses the interface again and moves the sockets to it.
func (l *UDP) refresh() (changed bool, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	err = l.namespace.do(func() error {
		var all []iface
		err := error(netlink.ErrDumpInterrupted)
		for n := 0; n < listAttempts && errors.Is(err, netlink.ErrDumpInterrupted); n++ {
			all, err = listInterfaces(l.options.Address, l.options.Interface == "")
		}
		if err != nil {
			return err
		}
		next, last := l.choose(all), l.iface.Load()
		if changed = next.State != last.State || next.index != last.index || next.linkLocal != last.linkLocal; changed {
			l.follow(&next)
			l.iface.Store(&next)
			l.report(&next)
		}
		return nil
	})
	return changed, err
}

// follow ties every group and its sockets to the interface. Upkeep retries what fails.
func (l *UDP) follow(i *iface) {
	var err error
	for s := range l.sockets {
		err = errors.Join(err, s.bindGroup(i.index))
	}
	for _, m := range l.groups {
		err = errors.Join(err, m.join(i.index, time.Now()))
	}
	if err != nil {
		l.log.Warn("cannot join a group yet", "interface", i.Interface, "error", err)
	}
}

func (l *UDP) upkeep(now time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	i := l.iface.Load()
	if !i.Up {
		return
	}
	for s := range l.sockets {
		if s.needsBinding(i.index) {
			_ = l.namespace.do(func() error { return s.bindGroup(i.index) }) // follow has warned.
		}
	}
	for _, m := range l.groups {
		if m.due(now) && m.join(i.index, now) == nil {
			l.rejoins.Add(1)
		}
	}
}

func (l *UDP) report(i *iface) {
	if !i.Up {
		l.log.Warn("link down: waiting for the interface to have a carrier and an address", "interface", i.Interface)
		return
	}
	details := []any{"interface", i.Interface, "mtu", i.MTU}
	if i.IPv4.IsValid() {
		details = append(details, "ipv4", i.IPv4)
	}
	if i.IPv6.IsValid() {
		details = append(details, "ipv6", i.IPv6)
	}
	switch {
	case l.options.Interface != "" || l.options.Address.IsValid():
		l.log.Info("link up", details...)
	case i.rank == loopback:
		l.log.Warn("no network interface is ready: only this machine is in reach until one is", details...)
	default:
		l.log.Info("link up on an interface chosen automatically", details...)
	}
}
