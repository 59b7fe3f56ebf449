package rules

import (
	"slices"
	"time"

	"sidecast/internal/lab/drill/sim"
	"sidecast/internal/service"
)

// checkLeftovers finds what is still open on a device that has been in no call for a
// while, and transmissions that are still listed long after their end.
func (w *Watcher) checkLeftovers() {
	now := w.world.Now()
	w.busy = false
	for _, m := range w.members {
		if !m.Running() {
			continue
		}
		status := m.status()
		signingIn := m.mode == service.OnNetwork && !status.Server.Registered
		busy := signingIn || len(status.PrivateCalls) > 0 || slices.ContainsFunc(w.waiting, func(o order) bool { return o.By == m.Member && o.Replies == 0 })
		for i := range status.Groups {
			g := &status.Groups[i]
			busy = busy || g.Call != nil || g.Offered || g.AdHoc
			w.checkListed(m, g)
		}
		if busy || m.wasBusy {
			m.idleSince = now
		}
		m.wasBusy = busy
		if w.busy = w.busy || busy || len(status.Alerts) > 0; busy {
			continue
		}
		// An arbitrator that leaves first tries up to three delegates, and then says farewell.
		timers := m.timers.Arbitration
		handOver := 3*time.Duration(timers.C208)*timers.T208 + time.Duration(timers.C205)*timers.T205
		if held := m.Holdings(); held != (sim.Holdings{Sockets: 1 + len(status.Groups)}) {
			if w.open = true; now > m.idleSince+handOver+m.Camera.Opens+w.patience() {
				w.report(Leftover, "%s is in no call, but has %d media, %d sources and %d extra sockets open",
					m.Name, held.Media, held.Feeds, held.Sockets-1-len(status.Groups))
			}
		}
	}
}

func (w *Watcher) checkListed(m *member, g *service.GroupStatus) {
	if g.Call == nil && (g.Arbitrator != "" || len(g.Transmissions) > 0) {
		w.report(Leftover, "%s is in no call in %s, but lists an arbitrator or a transmission", m.Name, g.Name)
	}
	for _, t := range g.Transmissions {
		s := w.world.Sending(t.SSRC)
		if s == nil || s.Running {
			continue
		}
		// The arbitrator's last copies of the grant may outlast the press.
		timers := m.timers.Arbitration
		if w.open = true; w.world.Now() > s.End+timers.T203+time.Duration(timers.C205)*timers.T205+2*w.lag+period+w.patience() {
			w.report(Leftover, "%s still lists %s's transmission, which ended at %v", m.Name, s.By.Name, s.End)
		}
	}
}

// checkTimers wants a team that has long had no call and no alert to have no timer running.
// The list of peers is no part of a call and has timers of its own, so it is asked only
// where capability announcements are off and no server is probed, and of devices that list nobody.
func (w *Watcher) checkTimers() {
	now := w.world.Now()
	if w.busy {
		w.busyAt = now
	}
	if now < max(w.busyAt, w.disturbedAt)+w.remembers || w.announcing || w.world.Server != nil || w.timedAt > w.busyAt {
		return
	}
	w.timedAt = now
	for _, m := range w.members {
		if d := m.Device(); d != nil && !d.Deadline().IsZero() && len(d.Peers()) == 0 {
			w.report(Leftover, "%s has a timer running, although the team has had no call or alert since %v", m.Name, w.busyAt)
		}
	}
}
