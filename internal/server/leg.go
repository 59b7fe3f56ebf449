package server

import (
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"sidecast/internal/team/config"
	"sidecast/internal/wire/mcsip"
	"sidecast/internal/wire/sdp"
)

// sessionInterval is the longest that a leg lasts without a refresh (RFC 4028).
const sessionInterval = 30 * time.Minute

// A leg is one member's part in a call.
type leg struct {
	call    *call
	member  *member
	session *session
	entry   config.Member
	dialog  *mcsip.Dialog
	// invitation is the member's INVITE; it is nil when we invited.
	invitation    *mcsip.Request
	local, remote sdp.Description
	// connected means that offer and answer are done, so media and control may flow.
	connected bool
	// stale means that the call's type changed while the member was being invited.
	stale bool
	// news numbers the changes of type that the member is told of, and heard is the last that it has acknowledged.
	news, heard int
	// second marks the invitation that follows one which the member refused as busy.
	second bool
	// ringing means that the invitation has been put to the user.
	ringing bool
	expiry  mcsip.Timer
	channel
}

func (c *call) newLeg(m *member, dialog *mcsip.Dialog) *leg {
	l := &leg{call: c, member: m, session: m.session, dialog: dialog, local: c.describeMedia()}
	l.entry, _ = c.group.entry(m)
	dialog.Contact = m.binding.flow.Contact(c.identity) + ";isfocus"
	dialog.Handle, dialog.Ended = l.handle, l.left
	c.legs = append(c.legs, l)
	l.session.legs = append(l.session.legs, l)
	return l
}

// admit makes the leg for a member's INVITE, which is yet to be answered.
func (c *call) admit(m *member, r *mcsip.Request, body mcsip.Body) *leg {
	l := c.newLeg(m, r.Dialog(""))
	l.invitation, l.remote = r, *body.SDP
	r.Cancelled = func() { l.left(nil) }
	return l
}

// answer accepts the member's INVITE. Only the INVITE that starts a call, and not a chat call's,
// is also a request to transmit (TS 24.581 14.3.5).
func (l *leg) answer(starts bool) {
	c, offered := l.call, l.remote.Control
	l.negotiate()
	implicit := offered.ImplicitRequest && starts && c.invites()
	l.connect()
	answer := l.local
	answer.Control.ImplicitRequest = implicit
	if implicit && offered.Granted {
		if t := c.grantAtOnce(l); t != nil {
			answer.Control.Granted, implicit = true, false
			answer.Control.AudioSSRC, answer.Control.VideoSSRC = t.ssrcs.Audio, t.ssrcs.Video
		}
	}
	l.local.Version++ // later answers lack those parameters
	if l.accept(l.invitation, &answer); l.stale {
		l.inform() // the answer says so too, but is acknowledged even by one who has given up
	}
	c.welcome(l)
	if implicit {
		c.request(l, l.local.Control.Priority)
	}
}

// accept answers an INVITE or UPDATE and restarts the session timer, which the member refreshes.
func (l *leg) accept(r *mcsip.Request, answer *sdp.Description) {
	headers := mcsip.Headers{}.With("P-Asserted-Identity", "<"+l.call.server.config.PSI+">")
	interval, _ := mcsip.ParseSessionTimer(r.Header("Session-Expires"))
	if interval == 0 || interval > sessionInterval {
		interval = sessionInterval
	}
	l.expiry.Stop()
	if strings.Contains(r.Header("Supported"), "timer") {
		headers = headers.With("Require", "timer").WithSessionTimer(interval, "uac")
		l.expiry.Set(l.call.server.clock, interval, l.hangUp)
	}
	r.Respond(sip.StatusOK, headers, mcsip.Body{SDP: answer, Info: l.call.describe(l.member)})
}

// invite brings in a member who is signed in, unless it is in the call already.
func (c *call) invite(m *member) {
	if c.legOf(m) == nil {
		c.sendInvitation(m)
	}
}

func (c *call) sendInvitation(m *member) {
	l := c.newLeg(m, c.server.dialogWith(m))
	l.local.Control.Queueing = true
	l.local.Control.Priority = l.maxPriority()
	l.local.Control.ReceptionPriority = m.ReceptionPriority
	offer := l.local
	headers := c.server.asserted().WithSessionTimer(sessionInterval, "uas").With("Recv-Info", mcsip.InfoPackage)
	if c.session == mcsip.Private {
		offer.MIKEY = c.format.MIKEY
		headers = headers.With("Answer-Mode", c.answerMode)
	}
	l.local.Version++
	l.dialog.Send(sip.INVITE, headers, mcsip.Body{SDP: &offer, Info: c.describe(m)}, requestTime, l.invited)
}

func (l *leg) invited(response *mcsip.Response, err error) {
	c := l.call
	switch {
	case err != nil || response.StatusCode >= 300:
		l.dialog.Hangup(nil)
		if c.remove(l, response); err == nil && response.StatusCode == sip.StatusBusyHere && c.configured() && !l.second {
			new(mcsip.Timer).Set(c.server.clock, gatherTime, func() { c.inviteAgain(l.member) })
		}
	case response.IsProvisional():
		if c.caller != nil && !c.configured() {
			c.caller.invitation.Respond(sip.StatusRinging, nil, mcsip.Body{})
		}
		if l.ringing = true; l.stale {
			l.inform()
		}
	case c.server.checkMedia(l.member, response.Content.SDP) != "" || c.checkFormat(response.Content.SDP) != "":
		l.hangUp()
	default:
		l.remote = *response.Content.SDP
		l.local.Control.Queueing = l.remote.Control.Queueing
		if interval, _ := mcsip.ParseSessionTimer(response.Header("Session-Expires")); interval > 0 {
			l.expiry.Set(c.server.clock, min(interval, sessionInterval), l.hangUp)
		}
		l.connect()
		if l.stale {
			l.inform()
		}
		c.welcome(l)
		c.progress(nil)
	}
}

// inviteAgain is for a member who was busy with an earlier invitation that we had given up.
func (c *call) inviteAgain(m *member) {
	if !c.over && c.invites() && m.affiliated(c.group) && c.legOf(m) == nil {
		c.sendInvitation(m)
		c.legOf(m).second = true
	}
}

// handle takes the member's requests within the call.
func (l *leg) handle(r *mcsip.Request) {
	if !l.call.server.admit(l.member, r) {
		return
	}
	body, ok := r.Content()
	switch {
	case !ok:
	case r.Method != sip.INVITE && r.Method != sip.UPDATE:
		r.Respond(sip.StatusMethodNotAllowed, mcsip.Headers{}.With("Allow", "INVITE, UPDATE, BYE"), mcsip.Body{})
	case !l.connected:
		r.Refuse(491, 0, "the call is still being set up")
	case body.SDP == nil && r.IsInvite(), body.SDP != nil && lanesOf(*body.SDP) != lanesOf(l.remote):
		r.Refuse(sip.StatusNotAcceptableHere, 0, "a call's media cannot be moved")
	case body.SDP == nil:
		l.accept(r, nil)
	default:
		l.renegotiate(r, body)
	}
}

// renegotiate takes a refresh, an upgrade or its cancellation.
func (l *leg) renegotiate(r *mcsip.Request, body mcsip.Body) {
	c := l.call
	changed, ok := c.change(l.member, r, body.Info)
	if !ok {
		return
	}
	answer := l.local
	implicit := body.SDP.Control.ImplicitRequest && body.Info.CallType().Urgency() > 0
	if implicit {
		answer.Control.ImplicitRequest = true
		answer.Version++
		l.local.Version += 2
	}
	l.accept(r, &answer)
	if changed {
		c.typeChanged(l)
	}
	if implicit { // TS 24.581 6.3.4.4.12
		c.request(l, l.local.Control.Priority)
	}
}

// left takes the member's BYE or CANCEL. One who left before hearing that the call had become urgent is asked back.
func (l *leg) left(*mcsip.Request) {
	c, m := l.call, l.member
	if l.hangUp(); l.heard < l.news && !c.over && c.callType().Urgency() > 0 && m.affiliated(c.group) {
		c.invite(m)
	}
}

// hangUp ends the leg at whatever stage it is.
func (l *leg) hangUp() {
	if l.invitation != nil && !l.connected {
		l.invitation.Refuse(sip.StatusTemporarilyUnavailable, 0, "the call is over")
		l.dialog.Close()
	}
	l.dialog.Hangup(nil)
	l.call.remove(l, nil)
}

func (l *leg) stop() {
	l.connected = false
	l.expiry.Stop()
	for _, batch := range l.unacknowledged {
		batch.repeat.Stop()
	}
}
