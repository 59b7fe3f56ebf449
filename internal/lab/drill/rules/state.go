package rules

import (
	"sidecast/internal/lab/drill/sim"
	"sidecast/internal/service"
)

// subject is what a pair of events begins and ends: an alert, a transmission or the user's own state.
type subject struct {
	begins        service.EventType
	group, member string
}

var beginnings = map[service.EventType]service.EventType{
	service.AlertRaised: service.AlertRaised, service.AlertEnded: service.AlertRaised,
	service.EmergencyEntered: service.EmergencyEntered, service.EmergencyCleared: service.EmergencyEntered,
}

// checkState wants the beginning and the end of each subject told in turn, whichever ways they
// are heard, and the emergency state cleared only by its user's own cancellation.
func (w *Watcher) checkState(m *member, e *sim.Event) {
	begins, paired := beginnings[e.Type]
	if !paired {
		return
	}
	about := subject{begins, e.Group, e.Member}
	if m.begun[about] == (e.Type == begins) {
		w.report(State, "%s is told out of turn: %s", m.Name, e.Text)
	}
	m.begun[about] = e.Type == begins
	if e.Type == service.EmergencyCleared && m.cancelledAt != e.At {
		w.report(State, "%s's emergency state is cleared, although its user cancelled nothing", m.Name)
	}
}
