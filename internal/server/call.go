package server

import (
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"sidecast/internal/service"
	"sidecast/internal/wire/mcsip"
	"sidecast/internal/wire/sdp"
)

const (
	// requestTime is how long a member has to answer a request: five tries over UDP.
	requestTime = 8 * time.Second
	// gatherTime is how long a group call's originator waits for the members to accept, so
	// that they see the first picture. Slower ones join in mid-stream.
	gatherTime = 200 * time.Millisecond
	// drainTime is how long the ports of an ended call still forward what was on its way.
	drainTime = time.Second
)

// A call is one MCVideo session of any kind.
type call struct {
	server     *Server
	identity   string
	session    mcsip.SessionType
	group      *group
	originator *member
	broadcast  bool
	// declared holds who has declared an emergency or an imminent peril, in order.
	declared []declaration
	// format is the originator's offer. All must use its payload types, which protected media fixes.
	format sdp.Description
	// answerMode is passed on to the callee of a private call.
	answerMode string

	legs []*leg
	// caller is the originator's leg until its INVITE is answered.
	caller *leg
	gather mcsip.Timer
	over   bool

	relay *relay
	// early holds control datagrams that overtook their sender's 200.
	early []controlDatagram
	arbiter
}

// startCall sets up a call in a group that has none.
func (s *Server) startCall(m *member, r *mcsip.Request, body mcsip.Body, g *group) {
	c := &call{server: s, identity: "call-" + strings.ToLower(s.endpoint.Token()), session: body.Info.SessionType, group: g,
		originator: m, broadcast: body.Info.CallType() == service.BroadcastCall, format: *body.SDP, answerMode: "Auto"}
	if strings.EqualFold(r.Header("Answer-Mode"), "Manual") {
		c.answerMode = "Manual"
	}
	// Every configured group can always have its call, however many others run.
	if !c.configured() && len(s.calls) >= s.config.MaxCalls {
		r.Refuse(sip.StatusServiceUnavailable, 0, "the server has its greatest number of calls")
		return
	}
	var err error
	if c.relay, err = openRelay(&s.ports, c.offerControl); err != nil {
		s.log.Error("cannot start a call", "group", g.Name, "error", err)
		r.Refuse(sip.StatusServiceUnavailable, 0, "the server has no free media ports")
		return
	}
	s.calls[c.identity], g.call = c, c
	c.declare(m, body.Info)
	s.log.Info("call started", "group", g.Name, "by", m.Name, "type", c.callType())
	c.caller = c.admit(m, r, body)
	r.Respond(sip.StatusTrying, nil, mcsip.Body{})
	for _, entry := range g.Members {
		if to := s.members[entry.ID]; c.invites() && to.session != nil && (!c.configured() || to.affiliated(g)) {
			c.invite(to)
		}
	}
	if c.configured() {
		c.gather.Set(s.clock, gatherTime, c.answerCaller)
	}
	c.progress(nil)
}

// configured reports whether the call is that of a group in the server's file.
func (c *call) configured() bool { return c.session == mcsip.Prearranged || c.session == mcsip.Chat }

// invites reports whether members are brought in, rather than joining by themselves.
func (c *call) invites() bool { return c.session != mcsip.Chat || c.callType() != service.NormalCall }

// progress answers the originator once enough is known. refusal is that of a member, if one just refused.
func (c *call) progress(refusal *mcsip.Response) {
	if c.caller == nil {
		return
	}
	waiting := slices.ContainsFunc(c.legs, func(l *leg) bool { return l != c.caller && !l.connected })
	accepted := slices.ContainsFunc(c.legs, func(l *leg) bool { return l.connected })
	switch {
	case !waiting && (accepted || c.configured()):
		c.answerCaller()
	case !waiting:
		c.refuseCaller(refusal)
	case accepted && !c.gather.Running():
		c.gather.Set(c.server.clock, gatherTime, c.answerCaller)
	}
}

func (c *call) answerCaller() {
	if l := c.caller; l != nil {
		c.caller = nil
		c.gather.Stop()
		l.answer(true)
	}
}

// refuseCaller passes on why the callee of a private call refused.
func (c *call) refuseCaller(refusal *mcsip.Response) {
	status, code, why := sip.StatusTemporarilyUnavailable, 0, "nobody who was invited answered"
	if c.session == mcsip.Private {
		status, why = sip.StatusRequestTimeout, "the callee did not answer"
	}
	if c.session == mcsip.Private && refusal != nil && refusal.StatusCode != sip.StatusRequestTimeout {
		status = sip.StatusTemporarilyUnavailable
		if slices.Contains([]int{sip.StatusForbidden, sip.StatusBusyHere, sip.StatusNotAcceptableHere}, refusal.StatusCode) {
			status = refusal.StatusCode
		}
		code, why = mcsip.ParseWarning(refusal.Header("Warning"))
	}
	c.caller.invitation.Refuse(status, code, why)
	c.end("nobody accepted")
}

// join lets a member into the running call.
func (c *call) join(m *member, r *mcsip.Request, body mcsip.Body) {
	if problem := c.checkFormat(body.SDP); problem != "" {
		r.Refuse(sip.StatusNotAcceptableHere, 0, problem)
		return
	}
	// Our invitation crossed this INVITE, or the member's BYE was lost.
	earlier := c.legOf(m)
	l := c.admit(m, r, body)
	if earlier != nil {
		earlier.hangUp()
	}
	if c.over { // the earlier leg was a broadcaster's
		return
	}
	changed := c.declare(m, body.Info)
	l.answer(false)
	if changed {
		c.typeChanged(l)
	}
	c.progress(nil)
}

func (c *call) legOf(m *member) *leg {
	if i := slices.IndexFunc(c.legs, func(l *leg) bool { return l.member == m }); i >= 0 {
		return c.legs[i]
	}
	return nil
}

// remove takes out a leg whose dialog is over. refusal is the member's answer to an invitation, if any.
func (c *call) remove(l *leg, refusal *mcsip.Response) {
	this := func(other *leg) bool { return other == l }
	c.legs = slices.DeleteFunc(c.legs, this)
	l.session.legs = slices.DeleteFunc(l.session.legs, this)
	l.stop()
	if c.over {
		return
	}
	wasCaller := c.caller == l
	if wasCaller {
		c.caller = nil
	}
	switch {
	case len(c.legs) == 0:
		c.end("everybody left")
	case c.session == mcsip.Private && c.caller == nil, wasCaller && !c.configured(), c.broadcast && l.member == c.originator:
		c.end(l.member.Name + " hung up")
	default:
		c.withdraw(l)
		c.progress(refusal)
	}
}

func (c *call) end(why string) {
	if c.over {
		return
	}
	c.over, c.caller, c.group.call = true, nil, nil
	delete(c.server.calls, c.identity)
	c.gather.Stop()
	c.stopArbitrating()
	for _, l := range slices.Clone(c.legs) {
		l.hangUp()
	}
	c.server.closing[c.relay] = true
	new(mcsip.Timer).Set(c.server.clock, drainTime, func() {
		c.relay.close()
		delete(c.server.closing, c.relay)
	})
	c.server.log.Info("call ended", "group", c.group.Name, "because", why)
}
