package prose

import (
	"errors"
	"fmt"
	"time"
)

// upkeepInterval is how often memberships are looked after and failures retried.
const upkeepInterval = 2 * time.Second

// watch reads the whole state again after any notification, so that it does
// not matter what a notification says or whether some were lost.
func (l *UDP) watch() {
	defer close(l.watched)
	stale, upkeepAt := false, time.Now().Add(upkeepInterval)
	for {
		notified, open := l.changes.wait(upkeepAt)
		if !open {
			return
		}
		if now := time.Now(); !now.Before(upkeepAt) {
			upkeepAt = now.Add(upkeepInterval)
			l.upkeep(now)
		}
		if stale || notified {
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
		all, err := l.list(l.options.Interface == "" && !l.options.Address.IsValid())
		if err != nil {
			return err
		}
		next, last := l.choose(describeAll(all, l.options.Address)), l.iface.Load()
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
		err = errors.Join(err, s.follow(i))
	}
	for group, m := range l.groups {
		if failed := m.join(i.index, time.Now()); failed != nil {
			err = errors.Join(err, fmt.Errorf("joining %v: %w", group, failed))
		}
	}
	if err != nil {
		l.log.Warn("cannot use the interface yet", "interface", i.Interface, "error", err)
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
		if s.isBehind(i) {
			_ = l.namespace.do(func() error { return s.follow(i) }) // The link has warned.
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
