package server

import (
	"slices"

	"github.com/emiago/sipgo/sip"

	"sidecast/internal/service"
	"sidecast/internal/wire/mcsip"
)

// A declaration is one member's emergency or imminent peril. It outlasts the member's leg.
type declaration struct {
	by   *member
	kind service.CallType
}

// callType is the most urgent of what has been declared.
func (c *call) callType() service.CallType {
	kind := service.NormalCall
	if c.broadcast {
		kind = service.BroadcastCall
	}
	for _, d := range c.declared {
		if d.kind.Urgency() > kind.Urgency() {
			kind = d.kind
		}
	}
	return kind
}

// standing is the most urgent that this member has declared.
func (c *call) standing(m *member) service.CallType {
	for _, kind := range []service.CallType{service.EmergencyCall, service.PerilCall} {
		if slices.Contains(c.declared, declaration{m, kind}) {
			return kind
		}
	}
	return service.NormalCall
}

// declare records what a member's request asks for, and reports whether that is news.
func (c *call) declare(m *member, info mcsip.Info) bool {
	if info.Alert == mcsip.True && c.configured() {
		c.server.raiseAlert(m, c.group, mcsip.Body{Info: info})
	}
	d := declaration{m, info.CallType()}
	if d.kind.Urgency() == 0 || slices.Contains(c.declared, d) {
		return false
	}
	c.declared = append(c.declared, d)
	c.broadcast = false // a member in danger must be able to transmit
	c.server.log.Warn("declared", "type", d.kind, "member", m.Name, "group", c.group.Name)
	return true
}

// cancel withdraws the member's own declaration, or if it made none, everybody's. So the
// call stays an emergency while a second member is in one.
func (c *call) cancel(m *member, kind service.CallType) (changed, permitted bool) {
	own := slices.Contains(c.declared, declaration{m, kind})
	doomed := func(d declaration) bool { return d.kind == kind && (!own || d.by == m) }
	if !slices.ContainsFunc(c.declared, doomed) {
		return false, true
	}
	if !own && !m.may("cancel-any-emergency") {
		return false, false
	}
	c.declared = slices.DeleteFunc(c.declared, doomed)
	c.server.log.Info("cancelled", "type", kind, "member", m.Name, "group", c.group.Name)
	return true, true
}

// change applies the indicators of a re-INVITE (TS 24.281 9.2.1.4), or refuses it.
func (c *call) change(m *member, r *mcsip.Request, info mcsip.Info) (changed, ok bool) {
	if !m.permit(r, callPermissions[info.CallType()]) || info.Alert == mcsip.True && !m.permit(r, "alert") {
		return false, false
	}
	permitted := true
	switch {
	case info.Emergency == mcsip.False && info.Peril != mcsip.True:
		changed, permitted = c.cancel(m, service.EmergencyCall)
	case info.Peril == mcsip.False && info.Emergency != mcsip.True:
		changed, permitted = c.cancel(m, service.PerilCall)
	default:
		changed = c.declare(m, info)
	}
	if !permitted {
		m.permit(r, "cancel-any-emergency")
	}
	return changed, permitted
}

// describe tells a member the call's whole state. In an emergency the calling user is one who
// declared it: the member itself if it did.
func (c *call) describe(to *member) mcsip.Info {
	kind := c.callType()
	info := mcsip.Info{SessionType: c.session, RequestURI: to.ID, CallingUser: c.originator.ID, CallingGroup: c.group.ID,
		Emergency: mcsip.False, Peril: mcsip.False}
	info.Indicate(kind)
	if c.group.base != nil {
		info.KeyGroup = c.group.base.ID
	}
	if c.session == mcsip.Private {
		return info
	}
	if c.standing(to) == kind && kind.Urgency() > 0 {
		info.CallingUser = to.ID
	} else if i := slices.IndexFunc(c.declared, func(d declaration) bool { return d.kind == kind }); i >= 0 {
		info.CallingUser = c.declared[i].by.ID
	}
	return info
}

// typeChanged tells everybody but the member who caused it, and reranks the transmitters.
func (c *call) typeChanged(cause *leg) {
	for _, l := range slices.Clone(c.legs) {
		if l != cause {
			l.inform()
		}
	}
	for _, entry := range c.group.Members {
		// An emergency reaches those who left the call, and those who never joined a chat.
		if to := c.server.members[entry.ID]; c.callType() == service.EmergencyCall && to.affiliated(c.group) {
			c.invite(to)
		}
	}
	c.rerank()
}

// inform sends the call's state by INFO, which cannot collide with the member's own re-INVITE.
func (l *leg) inform() {
	l.news++
	if l.stale = !l.connected; l.stale {
		// An emergency waits for nobody to answer, so it replaces an invitation that rings.
		if c := l.call; l.ringing && c.callType() == service.EmergencyCall {
			c.sendInvitation(l.member)
			l.hangUp()
		}
		return
	}
	headers := mcsip.Headers{}.With("Info-Package", mcsip.InfoPackage).With("Content-Disposition", "Info-Package")
	news, told := l.news, l.call.callType()
	l.dialog.Send(sip.INFO, headers, mcsip.Body{Info: l.call.describe(l.member)}, requestTime, func(r *mcsip.Response, err error) {
		if err != nil || !r.IsSuccess() || news != l.news {
			return
		}
		// It may have arrived after the answer to a later re-INVITE, and undone that.
		if l.heard = news; told != l.call.callType() {
			l.inform()
		}
	})
}
