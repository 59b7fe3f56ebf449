package onnet

import (
	"cmp"
	"slices"
	"strings"

	"sidecast/internal/core"
	"sidecast/internal/service"
	"sidecast/internal/wire/mcsip"
)

// maxCalls bounds the calls that a server can put this device in.
const maxCalls = 128

// handle takes the server's requests outside a call.
func (c *Client) handle(r *mcsip.Request) {
	switch {
	case r.Method == mcsip.OPTIONS:
		r.RespondOnce(mcsip.StatusOK, nil)
		return
	case r.Method != mcsip.INVITE && r.Method != mcsip.MESSAGE:
		r.RespondOnce(mcsip.StatusMethodNotAllowed, mcsip.Headers{}.With("Allow", "INVITE, MESSAGE, OPTIONS"))
		return
	case !c.Active() || c.Leaving() || !c.signedIn() || r.Flow != c.session.flow:
		r.Refuse(mcsip.StatusTemporarilyUnavailable, 0, "the called device is off-network")
		return
	}
	body, ok := r.Content()
	switch {
	case !ok:
	case r.Method == mcsip.MESSAGE:
		r.Accept()
		c.alerted(body)
	case body.SDP == nil || body.Info.CallingUser == "":
		r.Refuse(mcsip.StatusNotAcceptableHere, 0, "the request lacks an SDP offer or a calling user")
	case len(c.calls) >= maxCalls:
		r.Refuse(mcsip.StatusBusyHere, 0, "the device has too many calls")
	case body.Info.SessionType == mcsip.Private:
		c.calledPrivately(r, body)
	case slices.Contains([]mcsip.SessionType{mcsip.Prearranged, mcsip.Chat, mcsip.AdHoc}, body.Info.SessionType):
		c.invited(r, body)
	default:
		r.Refuse(mcsip.StatusNotAcceptableHere, 0, "this device has only pre-arranged, chat, ad hoc and private calls")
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
		r.Refuse(mcsip.StatusNotFound, 0, "the device does not have the group")
		return
	}
	if earlier := c.findCall(func(call *call) bool { return call.id == info.CallingGroup }); earlier != nil {
		// Our own INVITE has crossed this one, or else a new call's has overtaken the old one's BYE.
		// One that only rings makes way in any case: its call may have become an emergency.
		same := r.Contact() != nil && sessionName(earlier.dialog.Target()) == sessionName(r.Contact().Address)
		if earlier.state == inviting || same && earlier.state == connected {
			earlier.rival = info.CallType()
			r.Refuse(mcsip.StatusBusyHere, 0, "the device is joining the call already")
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
	switch problem, admission := call.mismatch(body.SDP), c.Admit(name, call.kind); {
	case problem != "":
		r.Refuse(mcsip.StatusNotAcceptableHere, 0, problem)
		call.end(service.KeyFailure, problem)
		c.Warn(name, "cannot join %s: %s", call.title(), problem)
	case admission == core.StayOut:
		c.Leave(name)
	case admission == core.AskUser || !c.makeRoom(call):
		call.state = ringing
		r.Respond(mcsip.StatusRinging, nil, mcsip.Body{})
		call.emit(service.Event{Type: service.CallOffered, Member: call.originator,
			Text: c.Name(call.originator) + " calls " + name + "; join or leave"})
	default:
		call.accept()
		call.reclaim(info)
	}
}

// makeRoom keeps to the limit on group calls by leaving the one that is worth least, unless that is the new one.
func (c *Client) makeRoom(wanted *call) bool {
	joined := slices.DeleteFunc(slices.Clone(c.calls), func(call *call) bool { return call == wanted || call.private() || call.state == ringing })
	if limit := c.config.Reception.MaxCalls; limit == 0 || len(joined) < limit {
		return true
	}
	worth := func(call *call) []int { return c.CallWorth(call.name, call.kind, call.declared != "", call != wanted) }
	least := slices.MinFunc(append(joined, wanted), func(a, b *call) int { return slices.Compare(worth(a), worth(b)) })
	if least != wanted && least.kind != service.EmergencyCall {
		least.end(service.LimitReached, "a more important call took its place")
	}
	return least != wanted || wanted.kind == service.EmergencyCall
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
	r.Respond(mcsip.StatusOK, headers, body)
}

// handle takes the server's requests within the call, which refresh it or change its type.
func (c *call) handle(r *mcsip.Request) {
	body, ok := r.Content()
	switch {
	case !ok:
		return
	case r.Method == mcsip.INFO:
		r.Accept()
	case r.Method != mcsip.INVITE && r.Method != mcsip.UPDATE:
		r.Respond(mcsip.StatusMethodNotAllowed, mcsip.Headers{}.With("Allow", "INVITE, UPDATE, INFO, BYE"), mcsip.Body{})
		return
	case c.state != connected || r.IsInvite() && len(c.updates.jobs) > 0:
		r.Refuse(mcsip.StatusRequestPending, 0, "another change is under way")
		return
	case body.SDP == nil && !r.IsInvite():
		c.respond(r, mcsip.Body{})
	case body.SDP != nil && c.mismatch(body.SDP) != "":
		r.Refuse(mcsip.StatusNotAcceptableHere, 0, c.mismatch(body.SDP))
		return
	default:
		if body.SDP != nil {
			c.remote = *body.SDP
			c.media.Connect(c.remote, c.protector)
		}
		c.respond(r, mcsip.Body{SDP: &c.local})
	}
	if c.news++; c.state == connected {
		c.changeType(body.Info.Apply(c.kind), body.Info.CallingUser)
	} else {
		c.overtaken = &body.Info
	}
}
