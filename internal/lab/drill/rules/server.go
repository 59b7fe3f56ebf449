package rules

import (
	"slices"
	"time"

	"sidecast/internal/service"
)

const (
	// fallBack is how soon a device in mode auto is off-network when its server is gone.
	fallBack = 3 * time.Second
	// comeBack is how soon it is on-network again: the longest hold-down, after a sign-in that had to be repeated.
	comeBack = 100 * time.Second
	// serverPatience is what a server that has gone may add to any wait: a sign-in, a call's set-up and a request.
	serverPatience = 25 * time.Second
)

// patience is zero in a team without a server.
func (w *Watcher) patience() time.Duration {
	if w.world.Server == nil {
		return 0
	}
	return serverPatience
}

// covered reports whether the member and the server get all that the other sends, and soon.
func (w *Watcher) covered(m *member) bool {
	p := m.Coverage()
	return w.world.Server != nil && w.world.Server.Running() && m.Running() && !m.Closing() && p.Loss == 0 && p.Delay+p.Jitter <= maxLag
}

// served reports whether the member's calls go through a server that it can reach.
func (w *Watcher) served(m *member) bool {
	return m.mode == service.OnNetwork && w.covered(m) && m.status().Server.Registered
}

// followServer notes since when each member has had the server, or been without it.
func (w *Watcher) followServer() {
	for _, m := range w.members {
		gone := m.Running() && (!w.world.Server.Running() || m.Coverage().Loss == 1)
		w.track(&m.goneSince, gone)
		w.track(&m.coveredSince, w.covered(m))
	}
}

// track keeps the time from which a condition has held.
func (w *Watcher) track(since *time.Duration, holds bool) {
	if !holds {
		*since = notYet
	} else if *since == notYet {
		*since = w.world.Now()
	}
}

func (w *Watcher) checkModes() {
	now := w.world.Now()
	for _, m := range w.members {
		late := func(since, limit time.Duration) bool {
			return since != notYet && now > since+limit+2*w.lag && !m.Closing() && m.status().Server.Selection == service.SelectAuto
		}
		if m.mode == service.OnNetwork && late(m.goneSince, fallBack) {
			w.report(Mode, "%s is on-network, although it has had no server since %v", m.Name, m.goneSince)
		} else if m.mode != service.OnNetwork && late(m.coveredSince, comeBack) {
			w.report(Mode, "%s is off-network, although it has had the server since %v", m.Name, m.coveredSince)
		}
	}
}

// promptly allows through a server for SIP, whose repeats are 2 s apart by the end of an outage that goes unnoticed.
func (is *island) promptly() time.Duration {
	if is.mode == service.OnNetwork {
		return promptly + 2*time.Second
	}
	return promptly
}

// findServed makes an island of the members whom the server joins.
func (w *Watcher) findServed(g *group) {
	seats := slices.DeleteFunc(slices.Clone(g.seats), func(s *seat) bool { return s == nil || !w.served(s.member) })
	if !slices.Equal(seats, g.served.seats) {
		g.served = w.newIsland(seats, service.OnNetwork)
	}
}

// heardDirectly reports whether the call in the status is an off-network one, which has an SDP to show.
func (s *seat) heardDirectly() bool { return s.group().Call != nil && s.group().Call.SDP != "" }
