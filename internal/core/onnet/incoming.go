package onnet

import (
	"cmp"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"sidecast/internal/service"
	"sidecast/internal/wire/mcsip"
)

// maxCalls bounds the calls that a server can put this device in.
const maxCalls = 128

// handle takes the server's requests outside a call.
func (c *Client) handle(r *mcsip.Request) {
	switch {
	case r.Method == sip.OPTIONS:
		r.RespondOnce(sip.StatusOK, nil)
		return
	case r.Method != sip.INVITE && r.Method != sip.MESSAGE:
		r.RespondOnce(sip.StatusMethodNotAllowed, mcsip.Headers{}.With("Allow", "INVITE, MESSAGE, OPTIONS"))
		return
	case !c.active || c.closed || !c.signedIn() || r.Flow != c.session.flow:
		r.Refuse(sip.StatusTemporarilyUnavailable, 0, "the called device is off-network")
		return
	}
	body, ok := r.Content()
	switch {
	case !ok:
	case r.Method == sip.MESSAGE:
		r.Accept()
		c.alerted(body)
	case body.SDP == nil || body.Info.CallingUser == "":
		r.Refuse(sip.StatusNotAcceptableHere, 0, "the request lacks an SDP offer or a calling user")
	case len(c.calls) >= maxCalls:
		r.Refuse(sip.StatusBusyHere, 0, "the device has too many calls")
	case body.Info.SessionType == mcsip.Private:
		c.calledPrivately(r, body)
	case slices.Contains([]mcsip.SessionType{mcsip.Prearranged, mcsip.Chat, mcsip.AdHoc}, body.Info.SessionType):
		c.invited(r, body)
	default:
		r.Refuse(sip.StatusNotAcceptableHere, 0, "this device has only pre-arranged, chat, ad hoc and private calls")
	}
}

// invited takes the INVITE to a group call.
func (c *Client) invited(r *mcsip.Request, body mcsip.Body) {
	info := body.Info
	base := c.groupByID(info.CallingGroup)
	if info.SessionType == mcsip.AdHoc {
		base = c.groupByID(info.KeyGroup)
	}
	if base == nil || info.CallingGroup == "" {
		r.Refuse(sip.StatusNotFound, 0, "the device does not have the group")
		return
	}
	if earlier := c.findCall(func(call *call) bool { return call.id == info.CallingGroup }); earlier != nil {
		// Our own INVITE has crossed this one, or else a new call's has overtaken the old one's BYE.
		// One that only rings makes way in any case: its call may have become an emergency.
		same := r.Contact() != nil && sessionName(earlier.dialog.Target()) == sessionName(r.Contact().Address)
		if earlier.state == inviting || same && earlier.state == connected {
			r.Refuse(sip.StatusBusyHere, 0, "the device is joining the call already")
			return
		}
		earlier.end(service.CallOver, "another call took its place")
	}
	name := base.Name
	if info.SessionType == mcsip.AdHoc {
		name = c.adHocName()
	}
	call := c.newGroupCall(info.SessionType, name, info.CallingGroup, base)
	call.takeInvitation(r, body)
	switch problem := call.mismatch(body.SDP); {
	case problem != "":
		r.Refuse(sip.StatusNotAcceptableHere, 0, problem)
		call.end(service.KeyFailure, problem)
		c.warn(name, "cannot join "+call.title()+": "+problem)
	case c.config.Reception.ManualCalls && call.kind != service.EmergencyCall || !c.makeRoom(call):
		call.state = ringing
		r.Respond(sip.StatusRinging, nil, mcsip.Body{})
		call.emit(service.Event{Type: service.CallOffered, Member: call.originator,
			Text: c.name(call.originator) + " calls " + name + "; join or leave"})
	default:
		call.accept()
		call.reclaim(info)
	}
}

// makeRoom keeps to the limit on group calls by leaving the least important one, unless that is the new one.
func (c *Client) makeRoom(wanted *call) bool {
	importance := func(a, b *call) int {
		return cmp.Or(cmp.Compare(a.kind.Urgency(), b.kind.Urgency()), cmp.Compare(a.base.Priority, b.base.Priority))
	}
	joined := slices.DeleteFunc(slices.Clone(c.calls), func(call *call) bool { return call == wanted || call.private() || call.state == ringing })
	if limit := c.config.Reception.MaxCalls; limit == 0 || len(joined) < limit {
		return true
	}
	idle := slices.DeleteFunc(joined, func(call *call) bool { return call.press != nil || call.declared != "" })
	if len(idle) == 0 || importance(slices.MinFunc(idle, importance), wanted) >= 0 {
		return wanted.kind == service.EmergencyCall
	}
	slices.MinFunc(idle, importance).end(service.LimitReached, "a more important call took its place")
	return true
}

func (c *call) takeInvitation(r *mcsip.Request, body mcsip.Body) {
	c.invitation, c.remote = r, *body.SDP
	c.kind, c.originator = body.Info.CallType(), body.Info.CallingUser
	c.dialog = r.Dialog(c.client.session.contact())
	c.dialog.Credentials, c.dialog.Handle, c.dialog.Ended = c.client.session.credentials, c.handle, c.ended
	r.Cancelled = func() { c.end(service.NoAnswer, "it was not answered") }
}

// accept answers the server's INVITE (TS 24.581 14.3).
func (c *call) accept() {
	if err := c.openPorts(&c.remote); err != nil {
		c.end(service.MediaFailure, err.Error())
		return
	}
	offered, answer := c.remote.Control, &c.local.Control
	answer.Queueing = answer.Queueing && offered.Queueing
	answer.Priority, answer.ReceptionPriority = offered.Priority, offered.ReceptionPriority
	c.local.Direction = c.remote.Direction.Reverse()
	c.respond(c.invitation, mcsip.Body{SDP: &c.local})
	c.connect(c.remote)
}

// respond accepts an INVITE or UPDATE. We refresh the session unless the server says that it will.
func (c *call) respond(r *mcsip.Request, body mcsip.Body) {
	interval, refresher := mcsip.ParseSessionTimer(r.Header("Session-Expires"))
	headers := mcsip.Headers{}.With("Recv-Info", mcsip.InfoPackage).
		WithSessionTimer(cmp.Or(interval, c.client.config.Server.SessionExpires), cmp.Or(refresher, "uas"))
	c.keepAlive(headers[len(headers)-1].Value(), "uas")
	if strings.Contains(r.Header("Supported"), "timer") {
		headers = headers.With("Require", "timer")
	}
	r.Respond(sip.StatusOK, headers, body)
}

// handle takes the server's requests within the call, which refresh it or change its type.
func (c *call) handle(r *mcsip.Request) {
	body, ok := r.Content()
	switch {
	case !ok:
		return
	case r.Method == sip.INFO:
		r.Accept()
	case r.Method != sip.INVITE && r.Method != sip.UPDATE:
		r.Respond(sip.StatusMethodNotAllowed, mcsip.Headers{}.With("Allow", "INVITE, UPDATE, INFO, BYE"), mcsip.Body{})
		return
	case c.state != connected || r.IsInvite() && len(c.updates.jobs) > 0:
		r.Refuse(491, 0, "another change is under way")
		return
	case body.SDP == nil && !r.IsInvite():
		c.respond(r, mcsip.Body{})
	case body.SDP != nil && c.mismatch(body.SDP) != "":
		r.Refuse(sip.StatusNotAcceptableHere, 0, c.mismatch(body.SDP))
		return
	default:
		if body.SDP != nil {
			c.remote = *body.SDP
			c.media.Connect(c.remote, c.protector)
		}
		c.respond(r, mcsip.Body{SDP: &c.local})
	}
	if c.state == connected {
		c.changeType(body.Info.Apply(c.kind), body.Info.CallingUser)
	} else {
		c.overtaken = &body.Info
	}
}
