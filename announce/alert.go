package announce

import (
	"cmp"
	"slices"
	"time"
)

const (
	// A member whom an alert's sender does not hear answers eagerAcks repeats, then one in ackEvery.
	eagerAcks = 8
	ackEvery  = 4
	// noOrganization fills the element, which may not be empty.
	noOrganization = "-"
)

// Alert is a member's running emergency alert (TS 23.281 7.1.3.9).
type Alert struct {
	From         string
	Organization string
	Location     *Location
	// AcknowledgedBy is kept for this user's own alert.
	AcknowledgedBy []string
}

// AlertEvent is news of an alert, this user's own included:
//
//   - [Started]: it was raised.
//   - [Changed]: its sender has moved.
//   - [Acknowledged]: Member has received this user's alert.
//   - [Ended]: Member cancelled it, or its Cause is [Unreachable].
type AlertEvent struct {
	Kind   Kind
	Alert  Alert
	Member string
	Cause  Cause
}

// alerts is emergency alert control (TS 24.281 11.3).
type alerts struct {
	*groupEnv
	running   []*alert // in the order in which they were raised
	cancelled recent[alertKey]
	location  *Location
	repeats   backoff // TFE2
}

type alert struct {
	Alert
	serial    uint16
	expiresAt time.Time // TFE1
	ackAt     time.Time
	// unheard counts the copies that came without word that we were heard.
	unheard int
}

type alertKey struct {
	from   string
	serial uint16
}

// Alerts lists the running alerts, oldest first.
func (g *Group) Alerts() []Alert {
	var list []Alert
	for _, a := range g.alerts.running {
		list = append(list, a.describe())
	}
	return list
}

// RaiseAlert starts this user's alert, which is repeated until it is cancelled.
// If it is running already, it is sent again now.
func (g *Group) RaiseAlert(now time.Time) []Action {
	s := &g.alerts
	if s.find(s.Self) == nil {
		own := &alert{Alert: Alert{From: s.Self, Organization: s.Organization, Location: s.location}, serial: s.drawID()}
		s.running = append(s.running, own)
		s.withdraw(func(m *Message) bool { return m.Type == GroupAlertCancel && m.Originator == s.Self })
		s.emit(AlertEvent{Kind: Started, Alert: own.describe()})
	}
	s.resend()
	// The first repeats come early, but not before the acknowledgements have had their time.
	s.repeats = newBackoff(now, 2*newsWait+s.answerWindow()/4, s.Timers.TFE2)
	return s.flush()
}

// CancelAlert cancels the alert of this user or of another, if there is one.
func (g *Group) CancelAlert(now time.Time, from string) []Action {
	if a := g.alerts.find(from); a != nil {
		g.alerts.sendCancel(now, a, g.env.Self)
		g.alerts.cancel(now, a, g.env.Self, Local)
	}
	return g.env.flush()
}

// SetLocation sets the position that this user's alerts carry from their next repeat. Nil is none.
func (g *Group) SetLocation(location *Location) {
	g.alerts.location = location.clone()
	if own := g.alerts.find(g.env.Self); own != nil {
		own.Location = g.alerts.location
	}
}

func (a *alert) describe() Alert {
	return Alert{a.From, a.Organization, a.Location.clone(), slices.Clone(a.AcknowledgedBy)}
}

func (s *alerts) find(from string) *alert {
	for _, a := range s.running {
		if a.From == from {
			return a
		}
	}
	return nil
}

func (s *alerts) resend() {
	if own := s.find(s.Self); own != nil {
		s.multicast(&Message{
			Type: GroupAlert, Group: s.Group, Originator: s.Self, Organization: cmp.Or(own.Organization, noOrganization),
			ext: extension{present: true, serial: own.serial, location: own.Location,
				heard: newDigests(s.drawID(), own.AcknowledgedBy)},
		})
	}
}

// about makes one of the three messages that refer to an alert.
func (s *alerts) about(t MessageType, a *alert, sender string) Send {
	return Send{Message: &Message{Type: t, Group: s.Group, Originator: a.From, Sender: sender,
		ext: extension{present: a.serial != 0, serial: a.serial}}}
}

func (s *alerts) sendCancel(now time.Time, a *alert, by string) {
	s.repeat(now, s.about(GroupAlertCancel, a, by), s.Timers.CFG11, s.Timers.TFG11)
}

func (s *alerts) cancel(now time.Time, a *alert, by string, cause Cause) {
	s.remember(now, alertKey{a.From, a.serial})
	s.remove(a, by, cause)
}

// remember keeps a late copy from raising an alert again. It does so briefly: an alert
// whose sender never heard that someone else cancelled it must show once more.
func (s *alerts) remember(now time.Time, key alertKey) {
	if key.serial != 0 {
		s.cancelled.add(key, now.Add(s.Timers.TFE2))
	}
}

func (s *alerts) remove(a *alert, by string, cause Cause) {
	s.running = slices.DeleteFunc(s.running, func(b *alert) bool { return a == b })
	if a.From == s.Self {
		s.repeats = backoff{}
	}
	s.emit(AlertEvent{Kind: Ended, Alert: a.describe(), Member: by, Cause: cause})
}

func (s *alerts) onAlert(now time.Time, m *Message) {
	if m.Originator == s.Self || s.cancelled.has(alertKey{m.Originator, m.ext.serial}) {
		return
	}
	a := s.find(m.Originator)
	switch {
	case a == nil && len(s.running) >= maxMembers:
		return
	case a == nil:
		a = &alert{Alert: Alert{From: m.Originator, Location: m.ext.location}, serial: m.ext.serial}
		if m.Organization != noOrganization {
			a.Organization = m.Organization
		}
		s.running = append(s.running, a)
		s.emit(AlertEvent{Kind: Started, Alert: a.describe()})
	case a.serial != m.ext.serial:
		// Its sender has restarted, or raised it again after a cancellation that was lost.
		s.remember(now, alertKey{a.From, a.serial})
		a.serial, a.unheard = m.ext.serial, 0
	}
	if l := m.ext.location; l != nil && (a.Location == nil || *a.Location != *l) {
		a.Location = l
		s.emit(AlertEvent{Kind: Changed, Alert: a.describe()})
	}
	a.expiresAt = now.Add(s.Timers.TFE1)
	if a.ackAt.IsZero() && a.owesAck(m, s.Self) {
		a.ackAt = s.within(now, s.answerWindow())
	}
}

// owesAck counts a copy of the alert. The standard acknowledges only the first; our
// senders list whom they have heard, so that a lost answer is made good.
func (a *alert) owesAck(m *Message, self string) bool {
	if a.unheard > 0 && (!m.ext.present || m.ext.heard.has(self)) {
		return false
	}
	a.unheard++
	return a.unheard <= eagerAcks || a.unheard%ackEvery == 0 && !m.ext.heard.full()
}

// meant finds the alert that a message refers to.
func (s *alerts) meant(m *Message) *alert {
	if a := s.find(m.Originator); a != nil && (m.ext.serial == 0 || m.ext.serial == a.serial) {
		return a
	}
	return nil
}

func (s *alerts) onAck(m *Message) {
	if m.Originator != s.Self {
		return
	}
	if own := s.meant(m); own != nil && len(own.AcknowledgedBy) < maxMembers && !slices.Contains(own.AcknowledgedBy, m.Sender) {
		own.AcknowledgedBy = append(own.AcknowledgedBy, m.Sender)
		s.emit(AlertEvent{Kind: Acknowledged, Alert: own.describe(), Member: m.Sender})
	}
}

func (s *alerts) onCancel(now time.Time, m *Message) {
	a := s.meant(m)
	if a == nil {
		s.remember(now, alertKey{m.Originator, m.ext.serial})
		return
	}
	s.sendAt(s.within(now, s.answerWindow()), s.about(GroupAlertCancelAck, a, s.Self))
	if a.From == s.Self {
		s.sendCancel(now, a, s.Self) // for those who hear us and not the canceller
	}
	s.cancel(now, a, m.Sender, Remote)
}

func (s *alerts) tick(now time.Time) {
	s.cancelled.expire(now)
	if due(s.repeats.at, now) {
		s.resend()
		s.repeats.next(now)
	}
	for _, a := range slices.Clone(s.running) {
		switch {
		case due(a.expiresAt, now):
			s.remove(a, "", Unreachable)
		case due(a.ackAt, now):
			a.ackAt = never
			s.emit(s.about(GroupAlertAck, a, s.Self))
		}
	}
}

func (s *alerts) deadline() time.Time {
	first := earliest(s.repeats.at, s.cancelled.deadline())
	for _, a := range s.running {
		first = earliest(first, a.expiresAt, a.ackAt)
	}
	return first
}
