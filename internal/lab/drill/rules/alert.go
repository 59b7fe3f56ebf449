package rules

import (
	"slices"
	"time"

	"sidecast/internal/lab/drill/sim"
	"sidecast/internal/service"
)

// alert is one that a user has raised and nobody has tried to cancel since.
type alert struct {
	from  *member
	group *group
	// inRange holds since when each member has had a clean path to its sender and back.
	inRange []time.Duration
}

func (w *Watcher) onAlertOrder(m *member, o *sim.Order) {
	switch {
	case o.Command.Verb != service.Alert:
	case !o.Command.Cancel && o.Succeeded():
		w.expectAlert(m, w.group(o.Result.Group))
	case o.Command.Cancel && (o.Err == nil || w.world.Server != nil):
		from := m
		if named := w.world.Member(o.Command.Member); named != nil {
			from = w.members[named.Index]
		}
		w.alerts = slices.DeleteFunc(w.alerts, func(a *alert) bool { return a.from == from })
		if timers := m.timers.Calls; from != m {
			from.contested = o.At + time.Duration(timers.CFG11)*timers.TFG11 + w.lag + w.patience()
		}
	}
}

// expectAlert passes over one that another member's cancellation, still being repeated, may end too.
func (w *Watcher) expectAlert(m *member, g *group) {
	if w.world.Now() >= m.contested && !slices.ContainsFunc(w.alerts, func(a *alert) bool { return a.from == m && a.group == g }) {
		w.alerts = append(w.alerts, &alert{from: m, group: g, inRange: slices.Repeat([]time.Duration{notYet}, len(w.members))})
	}
}

// followAlerts counts the radio while the sender is off-network, and the server while both are on it.
func (w *Watcher) followAlerts() {
	for _, a := range w.alerts {
		for i, s := range a.group.seats {
			if s != nil {
				w.track(&a.inRange[i], s.Running() && (s.member == a.from ||
					a.from.mode == service.OffNetwork && w.mutual(a.from, s.member) || w.served(a.from) && w.served(s.member)))
			}
		}
	}
}

// checkAlerts allows one period of repetition, and a second for the handshake of link security.
func (w *Watcher) checkAlerts() {
	for _, a := range w.alerts {
		for i, since := range a.inRange {
			m := w.members[i]
			if since == notYet || w.world.Now() < since+a.from.timers.Calls.TFE2+time.Second || !m.Running() || m.Closing() || !a.from.Running() || a.from.Closing() {
				continue
			}
			if !slices.ContainsFunc(m.status().Alerts, func(shown service.AlertStatus) bool {
				return shown.From == a.from.ID && shown.Group == a.group.Name
			}) {
				w.report(Alert, "%s does not show %s's alert, although in range since %v", m.Name, a.from.Name, since)
			}
		}
	}
}
