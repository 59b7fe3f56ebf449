package server

import (
	"fmt"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/mcsip"
)

// maxPassingCalls bounds the private and ad hoc calls that one member has started and is in.
const maxPassingCalls = 8

// callPermissions name what a member needs to ask for a type of call.
var callPermissions = map[service.CallType]string{
	service.EmergencyCall: "emergency-call",
	service.PerilCall:     "imminent-peril-call",
	service.BroadcastCall: "broadcast",
}

// invite takes a member's INVITE outside a dialog.
func (s *Server) invite(m *member, r *mcsip.Request, body mcsip.Body) {
	if problem := s.checkMedia(m, body.SDP); problem != "" {
		r.Refuse(sip.StatusNotAcceptableHere, 0, problem)
		return
	}
	if !m.permit(r, callPermissions[body.Info.CallType()]) || body.Info.Alert == mcsip.True && !m.permit(r, "alert") {
		return
	}
	if r.Recipient.User != s.psi.User {
		s.rejoin(m, r, body)
		return
	}
	switch body.Info.SessionType {
	case mcsip.Prearranged, mcsip.Chat:
		s.groupCall(m, r, body)
	case mcsip.AdHoc:
		s.adHocCall(m, r, body)
	case mcsip.Private:
		s.privateCall(m, r, body)
	default:
		r.Refuse(sip.StatusNotAcceptableHere, 0, "this server has only pre-arranged, chat, ad hoc and private calls")
	}
}

// rejoin takes an INVITE to a call's session identity.
func (s *Server) rejoin(m *member, r *mcsip.Request, body mcsip.Body) {
	if c := s.calls[r.Recipient.User]; c != nil && c.session != mcsip.Private {
		if _, belongs := c.group.entry(m); belongs {
			c.join(m, r, body)
			return
		}
	}
	r.Refuse(sip.StatusNotFound, 0, "the call is over")
}

func (s *Server) groupCall(m *member, r *mcsip.Request, body mcsip.Body) {
	g, ok := s.groupOf(m, r, body.Info.RequestURI)
	if !ok {
		return
	}
	entry, _ := g.entry(m)
	broadcast := body.Info.CallType() == service.BroadcastCall
	switch running := g.call; {
	case g.Chat && body.Info.SessionType != mcsip.Chat:
		r.Refuse(sip.StatusNotFound, mcsip.WarnChat, "the group is a chat group")
	case !g.Chat && body.Info.SessionType == mcsip.Chat:
		r.Refuse(sip.StatusNotFound, mcsip.WarnPrearranged, "the group is a pre-arranged group")
	case broadcast && entry.ReceiveOnly:
		r.Refuse(sip.StatusForbidden, 0, "you may only receive in this group")
	case running == nil:
		s.startCall(m, r, body, g)
	case !broadcast:
		running.join(m, r, body)
	case running.callType() != service.NormalCall || len(running.transmissions) > 0 || running.caller != nil:
		r.Refuse(sip.StatusBusyHere, 0, "a broadcast must wait until the group's call is idle")
	default:
		running.end("a broadcast takes its place")
		s.startCall(m, r, body, g)
	}
}

func (s *Server) adHocCall(m *member, r *mcsip.Request, body mcsip.Body) {
	invited, ok := s.targets(m, r, body, "ad-hoc-call")
	if !ok {
		return
	}
	// The call takes its settings and its GMK from a group that has them all (TS 23.281 7.19.3.1).
	everyone := append([]*member{m}, invited...)
	base := s.commonGroup(everyone, body.Info.KeyGroup)
	if base == nil {
		r.Refuse(sip.StatusForbidden, 0, "no group has all these members, so they share no key")
		return
	}
	name := "adhoc-" + strings.ToLower(s.endpoint.Token()[:6])
	g := &group{ServerGroup: base.ServerGroup, base: base}
	g.Name, g.ID, g.Chat, g.Members = name, "sip:"+name+"@"+s.psi.Host, false, nil
	for _, each := range everyone {
		entry, _ := base.entry(each)
		g.Members = append(g.Members, entry)
	}
	s.startCall(m, r, body, g)
}

func (s *Server) commonGroup(members []*member, wanted string) *group {
	for _, settings := range s.config.Groups {
		g := s.groups[settings.ID]
		outsider := func(m *member) bool { _, belongs := g.entry(m); return !belongs }
		if (wanted == "" || wanted == g.ID) && !slices.ContainsFunc(members, outsider) {
			return g
		}
	}
	return nil
}

func (s *Server) privateCall(m *member, r *mcsip.Request, body mcsip.Body) {
	invited, ok := s.targets(m, r, body, "call")
	if !ok {
		return
	}
	callee := invited[0]
	switch {
	case len(invited) > 1:
		r.Refuse(sip.StatusForbidden, 0, "a private call has one callee")
	case callee.session == nil:
		r.Refuse(sip.StatusTemporarilyUnavailable, 0, callee.Name+" is not signed in")
	default:
		s.startCall(m, r, body, &group{ServerGroup: config.ServerGroup{
			Name: m.Name + " with " + callee.Name, MaxTransmissions: 2, Members: []config.Member{{ID: m.ID}, {ID: callee.ID}}}})
	}
}

// targets are the other members that a request lists, or else it is refused.
func (s *Server) targets(m *member, r *mcsip.Request, body mcsip.Body, permission string) ([]*member, bool) {
	if !m.permit(r, permission) {
		return nil, false
	}
	var invited []*member
	for _, id := range body.Targets {
		target := s.members[id]
		if target == nil {
			r.Refuse(sip.StatusNotFound, 0, fmt.Sprintf("the server has no member %.80s", id))
			return nil, false
		}
		if target != m && !slices.Contains(invited, target) {
			invited = append(invited, target)
		}
	}
	started := 0
	for _, l := range m.session.legs {
		if l.call.originator == m && !l.call.configured() {
			started++
		}
	}
	switch {
	case len(invited) == 0:
		r.Refuse(sip.StatusForbidden, 0, "the request lists nobody to call")
	case started >= maxPassingCalls:
		r.Refuse(sip.StatusBusyHere, 0, "you have too many calls")
	default:
		return invited, true
	}
	return nil, false
}
