package announce

import (
	"slices"
	"time"
)

func (p *Private) report(l *leg, e PrivateEvent) {
	if l.live() {
		e.Call = l.PrivateCall
		p.emit(e)
	}
}

func (p *Private) message(l *leg, t MessageType) *Message {
	m := &Message{Type: t, CallID: l.ID, Caller: l.Peer, Callee: p.config.Self}
	callerStopped, calleeStopped := l.ReceiveReleased, l.SendReleased
	if l.Outgoing {
		m.Caller, m.Callee = m.Callee, m.Caller
		callerStopped, calleeStopped = calleeStopped, callerStopped
	}
	switch t {
	case PrivateSetup:
		m.CallType, m.Manual, m.SDP = privateCall, l.Offer.Manual, l.Offer.SDP
		m.ext = extension{present: true, flags: flagEmergency.when(l.Offer.Emergency)}
	case PrivateRinging:
		m.ext.present = true
	case PrivateAccept:
		m.SDP, m.ext.present = l.Answer, true
	case PrivateStatus:
		m.ext = extension{present: true, flags: flagCallerStopped.when(callerStopped) | flagCalleeStopped.when(calleeStopped)}
	}
	return m
}

func (p *Private) tell(l *leg, t MessageType) { p.send(l.Peer, p.message(l, t)) }

// repeated is the message that a state repeats, and how often; zero is without end.
func (p *Private) repeated(l *leg) (MessageType, int) {
	t := &p.config.Timers
	switch {
	case l.State == Calling && l.reached:
		return PrivateSetup, 0
	case l.State == Calling:
		return PrivateSetup, t.CFP1
	case l.State == Connecting:
		return PrivateAccept, t.CFP4
	case l.State == releasing:
		return PrivateRelease, t.CFP3
	default:
		return PrivateStatus, 0
	}
}

// transmit sends the state's message and starts to repeat it.
func (p *Private) transmit(now time.Time, l *leg, wait time.Duration) {
	t, _ := p.repeated(l)
	p.tell(l, t)
	l.retry = newBackoff(now, wait, retryCeiling*wait)
}

// keepAlive slows the repeats down to signs of life.
func (p *Private) keepAlive(now time.Time, l *leg, first time.Duration) {
	l.retry = newBackoff(now, first, p.config.Timers.PeerSilence/keepAlives)
}

// silentAt is when the peer counts as gone. A standard peer may rightly say nothing for hours.
func (p *Private) silentAt(l *leg) time.Time {
	if !l.extended || l.State == releasing {
		return never
	}
	return l.heardAt.Add(p.config.Timers.PeerSilence)
}

func (p *Private) connect(now time.Time, l *leg) {
	l.State, l.answerUntil, l.expiresAt = Connected, never, limit(now, p.config.Timers.TFP5)
	p.keepAlive(now, l, p.config.Timers.PeerSilence)
	p.report(l, PrivateEvent{Kind: Started})
}

// narrow releases directions. They never come back, so the two sides agree in any order of messages.
func (p *Private) narrow(now time.Time, l *leg, send, receive bool, cause Cause) {
	send, receive = send || l.SendReleased, receive || l.ReceiveReleased
	switch {
	case send && receive:
		p.release(now, l, cause)
	case send != l.SendReleased || receive != l.ReceiveReleased:
		l.SendReleased, l.ReceiveReleased = send, receive
		p.tell(l, PrivateStatus)
		p.keepAlive(now, l, p.config.Timers.TFP3)
		p.report(l, PrivateEvent{Kind: Changed, Cause: cause})
	}
}

// release ends the call for the user at once, and goes on telling the peer.
func (p *Private) release(now time.Time, l *leg, cause Cause) {
	p.report(l, PrivateEvent{Kind: Ended, Cause: cause})
	l.State, l.answerUntil, l.expiresAt = releasing, never, never
	p.transmit(now, l, p.config.Timers.TFP3)
}

func (p *Private) refuse(now time.Time, l *leg, reason Reason, cause Cause) {
	p.sendRefusal(now, l, reason)
	p.end(now, l, PrivateEvent{Cause: cause})
}

func (p *Private) sendRefusal(now time.Time, l *leg, reason Reason) {
	m := p.message(l, PrivateReject)
	m.Reason = reason
	p.send(l.Peer, m)
	p.refusals.add(refusal{l.key(), reason}, now.Add(p.config.Timers.TFP7))
}

func (p *Private) end(now time.Time, l *leg, e PrivateEvent) {
	e.Kind = Ended
	p.report(l, e)
	p.drop(now, l)
}

func (p *Private) drop(now time.Time, l *leg) {
	p.calls = slices.DeleteFunc(p.calls, func(other *leg) bool { return other == l })
	p.over.add(l.key(), now.Add(p.config.Timers.TFP7))
}

// abandon ends a call whose peer is silent, with one word in case it still hears us.
func (p *Private) abandon(now time.Time, l *leg, cause Cause) {
	if l.State != releasing {
		p.tell(l, PrivateRelease)
	}
	p.end(now, l, PrivateEvent{Cause: cause})
}

func (p *Private) tick(now time.Time, l *leg) {
	message, copies := p.repeated(l)
	switch {
	case due(p.silentAt(l), now):
		p.abandon(now, l, Unreachable)
	case due(l.expiresAt, now):
		p.release(now, l, Expired)
	case due(l.answerUntil, now) && l.Outgoing:
		p.release(now, l, Unanswered)
	case due(l.answerUntil, now):
		p.refuse(now, l, ReasonFailed, Unanswered)
	case !due(l.retry.at, now):
	case copies > 0 && l.retry.sent >= copies:
		p.abandon(now, l, Unreachable)
	default:
		p.tell(l, message)
		l.retry.next(now)
	}
}
