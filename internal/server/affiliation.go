package server

import (
	"slices"

	"github.com/emiago/sipgo/sip"

	"sidecast/internal/wire/mcsip"
)

// affiliate replaces the member's set of groups (TS 24.281 8.2), leaving out those that it
// does not belong to. It then brings the member up to date: calls that run, alerts that stand.
func (s *Server) affiliate(m *member, r *mcsip.Request, body mcsip.Body) {
	lifetime, given := mcsip.ParseSeconds(r.Header("Expires"))
	var wanted mcsip.Affiliation
	switch {
	case given && lifetime == 0:
	case body.Affiliation == nil: // a refresh
		r.Respond(sip.StatusOK, published(m.session.tag, mcsip.Forever), mcsip.Body{})
		return
	default:
		wanted, lifetime = *body.Affiliation, mcsip.Forever
	}
	m.session.groups = nil
	for _, id := range wanted.Groups {
		if g := s.groups[id]; g != nil && !m.affiliated(g) {
			if _, belongs := g.entry(m); belongs {
				m.session.groups = append(m.session.groups, g)
			}
		}
	}
	r.Respond(sip.StatusOK, published(m.session.tag, lifetime), mcsip.Body{})
	s.notify(m, wanted.PublishID)

	for _, l := range slices.Clone(m.session.legs) {
		if l.call.configured() && !m.affiliated(l.call.group) {
			l.hangUp()
		}
	}
	for _, g := range m.session.groups {
		for _, a := range g.alerts {
			s.sendAlert(m, g, a, true)
		}
		if g.call != nil && g.call.invites() {
			g.call.invite(m) // late entry (TS 23.281 7.1.2.3.1.1.4)
		}
	}
}

// subscribe lets a member watch its own affiliations.
func (s *Server) subscribe(m *member, r *mcsip.Request) {
	session := m.session
	if session.watcher != nil {
		session.watcher.Close()
	}
	session.watcher = r.Dialog(r.Flow.Contact(s.psi.User))
	session.watcher.Handle = func(r *mcsip.Request) {
		if !s.admit(m, r) {
			return
		}
		lifetime, given := mcsip.ParseSeconds(r.Header("Expires"))
		if r.Method != sip.SUBSCRIBE || given && lifetime == 0 {
			r.Respond(sip.StatusOK, mcsip.Headers{}.WithSeconds("Expires", 0), mcsip.Body{})
			session.watcher.Close()
			session.watcher = nil
			return
		}
		r.Respond(sip.StatusOK, mcsip.Headers{}.WithSeconds("Expires", mcsip.Forever), mcsip.Body{})
		s.notify(m, "")
	}
	session.watcher.Handle(r)
}

func (s *Server) notify(m *member, publishID string) {
	if m.session.watcher == nil {
		return
	}
	state := &mcsip.Affiliation{Member: m.ID, ClientID: m.session.clientID, Confirmed: true, PublishID: publishID}
	for _, g := range m.session.groups {
		state.Groups = append(state.Groups, g.ID)
	}
	headers := mcsip.Headers{}.With("Event", mcsip.PresenceEvent).With("Subscription-State", "active")
	m.session.watcher.Send(sip.NOTIFY, headers, mcsip.Body{Affiliation: state}, requestTime, nil)
}
