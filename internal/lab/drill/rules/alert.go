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
	if o.Command.Verb != service.Alert || !o.Succeeded() {
		return
	}
	if o.Command.Cancel {
		from := m
		if named := w.world.Member(o.Command.Member); named != nil {
			from = w.members[named.Index]
		}
		w.alerts = slices.DeleteFunc(w.alerts, func(a *alert) bool { return a.from == from })
		if timers := m.timers.Calls; from != m {
			from.contested = o.At + time.Duration(timers.CFG11)*timers.TFG11 + w.lag
		}
		return
	}
	g := w.group(o.Result.Group)
	// Another's cancellation that is still being repeated may end this one too.
	if o.At >= m.contested && !slices.ContainsFunc(w.alerts, func(a *alert) bool { return a.from == m && a.group == g }) {
		w.alerts = append(w.alerts, &alert{from: m, group: g, inRange: slices.Repeat([]time.Duration{notYet}, len(w.members))})
	}
}

func (w *Watcher) followAlerts() {
	for _, a := range w.alerts {
		for i, s := range a.group.seats {
			switch {
			case s == nil:
			case !s.Running() || s.member != a.from && !w.mutual(a.from, s.member):
				a.inRange[i] = notYet
			case a.inRange[i] == notYet:
				a.inRange[i] = w.world.Now()
			}
		}
	}
}

// checkAlerts allows one period of repetition, and a second for the handshake of link security.
func (w *Watcher) checkAlerts() {
	for _, a := range w.alerts {
		for i, since := range a.inRange {
			m := w.members[i]
			if since == notYet || w.world.Now() < since+a.from.timers.Calls.TFE2+time.Second || !m.InRange() || !a.from.InRange() {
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
