package rules

import (
	"slices"
	"strings"
	"time"

	"sidecast/internal/lab/drill/sim"
	"sidecast/internal/service"
)

// checkGrant asks of each video that a device sends whether its transmission control
// holds the grant for it, and whether that is what the user was last told.
func (w *Watcher) checkGrant(m *member) {
	for _, sending := range m.Sendings() {
		var transmissions []service.Transmission
		told := true
		for _, g := range m.status().Groups {
			if g.Name == sending.Call.Group {
				transmissions, told = g.Transmissions, m.told[g.Name] == service.TransmitGranted
			}
		}
		for _, call := range m.status().PrivateCalls {
			if call.Peer == sending.Call.Peer {
				transmissions = append(transmissions, call.Transmissions...) // there may be one on each bearer
			}
		}
		if _, holds := own(transmissions, m.ID, sending.SSRC); !holds || !told {
			w.report(Grant, "%s sends video without the grant", m.Name)
		}
	}
}

// noteUrgency keeps track of who asks or transmits as an emergency.
func (w *Watcher) noteUrgency(m *member) {
	asks := slices.ContainsFunc(w.waiting, func(o order) bool {
		return o.By == m.Member && o.Command.Verb == service.Transmit && o.Replies == 0 && !o.Abandoned
	})
	asks = asks || m.switchedAt != notYet && w.world.Now() < m.switchedAt+promptly // for a press that it took along
	for _, g := range w.groups {
		s := g.seats[m.Index]
		if s == nil {
			continue
		}
		t, _ := s.sending(g)
		urgent := t.Type == service.EmergencyCall || (asks || m.mode == service.OnNetwork && s.group().QueuePosition > 0) && m.status().Emergency
		if urgent || s.urgent {
			s.urgentAt = w.world.Now()
		}
		s.urgent = urgent
	}
}

// checkEmergency lets an emergency give way only if the limit is filled by other emergencies.
// No device can know at once that one of those has ended, so they count for as long as
// arbitration counts a silent transmitter.
func (w *Watcher) checkEmergency(m *member, e *sim.Event) {
	g := w.group(e.Group)
	forAnother := e.Reason == service.LimitReached || e.Reason == service.PreEmpted || e.Reason == service.InBroadcast
	if g == nil || !forAnother {
		return
	}
	// The user's own state speaks for a press, in case the device has ranked it wrongly.
	ownState := e.Type == service.TransmitRefused && e.CallType != service.BroadcastCall &&
		m.status().Emergency && m.Settings.Permissions.EmergencyCall
	if e.CallType != service.EmergencyCall && !ownState {
		return
	}
	// A server acts on another member's cancellation before its word of that can arrive.
	if m.mode == service.OnNetwork && slices.ContainsFunc(w.members, func(by *member) bool { return by.cancelledAt != notYet && by.cancelledAt >= e.At-promptly-2*w.lag }) {
		return
	}
	since := e.At - 5*m.timers.Arbitration.Restate - 2*w.lag
	if m.mode == service.OnNetwork {
		since -= w.world.Server.Settings.Timers.MediaSilence * 6 / 5 // it looks five times in that span
	}
	others := 0
	for _, s := range g.seats {
		if s != nil && s.member != m && (s.urgent || s.urgentAt != notYet && s.urgentAt >= since) {
			others++
		}
	}
	if others < g.MaxTransmissions {
		w.report(Emergency, "%s's emergency was %s (%s) while %d others had one, of a limit of %d", m.Name, e.Type, e.Reason, others, g.MaxTransmissions)
	}
}

// order is a command and the time by which it must be answered.
type order struct {
	*sim.Order
	due time.Duration
}

func (w *Watcher) expectAnswer(m *member, o *sim.Order) {
	calls, control := m.timers.Calls, m.timers.Arbitration
	// A press may wait for its camera, for the probe, and for arbitration's rounds of requests.
	wait := calls.TFG1 + 12*time.Duration(control.C201)*control.T201 + 2*control.Restate
	if o.Command.Verb != service.Transmit || strings.HasPrefix(o.Command.Group, "adhoc") {
		wait = 2 * calls.TFP2 // the longest is a call that rings unanswered
	}
	due := o.At + wait + m.Camera.Opens + w.patience()
	for _, earlier := range w.waiting {
		if earlier.By == o.By && earlier.Command.Verb == service.Transmit && earlier.Replies == 0 {
			due = max(due, earlier.due) // it joins that press
		}
	}
	w.waiting = append(w.waiting, order{o, due})
}

func (w *Watcher) checkAnswers() {
	now := w.world.Now()
	w.waiting = slices.DeleteFunc(w.waiting, func(o order) bool {
		switch {
		case o.Replies > 1:
			w.report(Answer, "%s's %s of %v was answered %d times", o.By.Name, o.Command.Verb, o.At, o.Replies)
		case now >= o.due && o.Replies == 0 && !o.Abandoned:
			w.report(Answer, "%s's %s of %v has had no answer", o.By.Name, o.Command.Verb, o.At)
		}
		return now >= o.due || o.Abandoned || o.Replies > 0 && now > o.RepliedAt+promptly
	})
}
