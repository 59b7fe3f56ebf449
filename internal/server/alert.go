package server

import (
	"slices"

	"github.com/emiago/sipgo/sip"

	"sidecast/internal/service"
	"sidecast/internal/wire/mcsip"
)

// maxOrganization bounds the one free text that an alert carries.
const maxOrganization = 256

// An alert stands until it is cancelled, even if its member is lost.
type alert struct {
	from         *member
	organization string
	location     *service.Location
}

// message raises or cancels an emergency alert (TS 24.281 11.2).
func (s *Server) message(m *member, r *mcsip.Request, body mcsip.Body) {
	info := body.Info
	if info.Alert == mcsip.Absent {
		r.Refuse(sip.StatusForbidden, 0, "this server takes no MESSAGE but an emergency alert")
		return
	}
	g, ok := s.groupOf(m, r, info.RequestURI)
	if !ok {
		return
	}
	if info.Alert == mcsip.True {
		if m.permit(r, "alert") {
			r.Accept()
			s.raiseAlert(m, g, body)
		}
		return
	}
	subject, permission := m, "cancel-alert"
	if info.OriginatedBy != "" && info.OriginatedBy != m.ID {
		subject, permission = s.members[info.OriginatedBy], "cancel-any-alert"
	}
	if m.permit(r, permission) {
		r.Accept()
		s.cancelAlert(m, g, subject)
	}
}

func (s *Server) raiseAlert(m *member, g *group, body mcsip.Body) {
	a := &alert{from: m, location: body.Location}
	if len(body.Info.Organization) <= maxOrganization {
		a.organization = body.Info.Organization
	}
	g.alerts = append(slices.DeleteFunc(g.alerts, func(a *alert) bool { return a.from == m }), a)
	s.log.Warn("alert", "member", m.Name, "group", g.Name)
	s.spreadAlert(m, g, a, true)
}

func (s *Server) cancelAlert(by *member, g *group, subject *member) {
	i := slices.IndexFunc(g.alerts, func(a *alert) bool { return a.from == subject })
	if i < 0 {
		return
	}
	g.alerts = slices.Delete(g.alerts, i, i+1)
	s.log.Info("alert cancelled", "member", subject.Name, "group", g.Name, "by", by.Name)
	s.spreadAlert(by, g, &alert{from: subject}, false)
}

func (s *Server) spreadAlert(sender *member, g *group, a *alert, raised bool) {
	for _, entry := range g.Members {
		if to := s.members[entry.ID]; to != sender && to.affiliated(g) {
			s.sendAlert(to, g, a, raised)
		}
	}
}

// sendAlert keeps a member's alerts in order: a repeat of a lost alert must not arrive after
// its cancellation.
func (s *Server) sendAlert(to *member, g *group, a *alert, raised bool) {
	body := mcsip.Body{Location: a.location, Info: mcsip.Info{RequestURI: to.ID, CallingUser: a.from.ID,
		CallingGroup: g.ID, Alert: mcsip.FlagOf(raised), Organization: a.organization}}
	session, about := to.session, alertKey{g, a.from}
	_, busy := session.nextAlert[about]
	session.nextAlert[about] = &body
	var sendNext func(*mcsip.Response, error)
	sendNext = func(*mcsip.Response, error) {
		next := session.nextAlert[about]
		if next == nil || to.session != session {
			delete(session.nextAlert, about)
			return
		}
		session.nextAlert[about] = nil
		s.dialogWith(to).Send(sip.MESSAGE, s.asserted(), *next, requestTime, sendNext)
	}
	if !busy {
		sendNext(nil, nil)
	}
}

type alertKey struct {
	group *group
	from  *member
}

// groupOf finds one of the member's groups, or refuses the request.
func (s *Server) groupOf(m *member, r *mcsip.Request, id string) (*group, bool) {
	g := s.groups[id]
	if g == nil {
		r.Refuse(sip.StatusNotFound, 0, "the server has no such group")
		return nil, false
	}
	if _, belongs := g.entry(m); !belongs {
		r.Refuse(sip.StatusForbidden, 0, "you are not a member of the group")
		return nil, false
	}
	if !m.affiliated(g) { // implicit affiliation (TS 23.281 7.1.2.3.1.2.2)
		m.session.groups = append(m.session.groups, g)
		s.notify(m, "")
	}
	return g, true
}
