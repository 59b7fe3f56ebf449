package announce

import "time"

// Receive takes a message from another device.
func (p *Private) Receive(now time.Time, m *Message) []Action {
	self := p.config.Self
	if m.Caller == m.Callee || m.Caller != self && m.Callee != self {
		return nil
	}
	named := &leg{PrivateCall: PrivateCall{Peer: m.From(self), ID: m.CallID, Outgoing: m.Caller == self}}
	switch l := p.find(named.Peer); {
	case l != nil && l.ID == named.ID && l.Outgoing == named.Outgoing:
		l.heardAt, l.extended = now, l.extended || m.ext.present
		p.onKnown(now, l, m)
	case m.Type == PrivateSetup && !named.Outgoing:
		p.onSetup(now, named, m)
	case m.Type == PrivateRelease:
		p.tell(named, PrivateReleaseAck)
		p.over.add(named.key(), now.Add(p.config.Timers.TFP7)) // it may have overtaken its request
	case m.Type == PrivateStatus, m.Type == PrivateAccept, m.Type == PrivateRinging:
		p.tell(named, PrivateRelease) // the peer holds a call that is over here
	}
	return p.flush()
}

func (p *Private) onSetup(now time.Time, l *leg, m *Message) {
	for _, r := range p.refusals {
		if r.key.legKey == l.key() {
			p.sendRefusal(now, l, r.key.reason)
			return
		}
	}
	l.Offer = Offer{SDP: m.SDP, Manual: m.Manual, Emergency: m.ext.flags.has(flagEmergency) || m.CallType == emergencyPrivateCall}
	switch old := p.find(l.Peer); {
	case p.over.has(l.key()):
		return
	case old == nil && len(p.calls) >= maxPrivateCalls:
		p.sendRefusal(now, l, ReasonBusy)
		return
	case old == nil:
	case old.State == Calling && p.winsGlare(old, l):
		return
	case old.State == Calling:
		l.Crossed = true
		p.abandon(now, old, Superseded)
	case old.State != releasing && old.extended:
		// Either the peer has restarted or this request is stale. If it has forgotten
		// the old call it will release it, and its next request gets through.
		p.tell(old, PrivateStatus)
		return
	default:
		p.end(now, old, PrivateEvent{Cause: Superseded})
	}
	l.State, l.heardAt, l.extended = Incoming, now, m.ext.present
	l.answerUntil = now.Add(p.config.Timers.TFP2)
	p.calls = append(p.calls, l)
	p.report(l, PrivateEvent{Kind: Offered})
}

// winsGlare decides between two members who call each other at once: an emergency, then the lower ID.
func (p *Private) winsGlare(ours, theirs *leg) bool {
	if ours.Offer.Emergency != theirs.Offer.Emergency {
		return ours.Offer.Emergency
	}
	return p.config.Self < theirs.Peer
}

func (p *Private) onKnown(now time.Time, l *leg, m *Message) {
	switch {
	case m.Type == PrivateRelease:
		p.tell(l, PrivateReleaseAck)
		p.end(now, l, PrivateEvent{Cause: Remote})
	case l.State == releasing:
		if m.Type == PrivateReleaseAck {
			p.drop(now, l)
		}
	case m.Type == PrivateReject && l.Outgoing:
		p.onReject(now, l, m.Reason)
	case l.State == Calling:
		p.onReply(now, l, m)
	case l.State == Incoming || l.State == ignored:
		if m.Type == PrivateSetup && l.Rings {
			p.tell(l, PrivateRinging)
		} else if m.Type == PrivateSetup {
			p.tell(l, PrivateStatus) // still deciding
		}
	case m.Type == PrivateAccept && l.Outgoing:
		p.tell(l, PrivateAcceptAck)
	case m.Type == PrivateAcceptAck, m.Type == PrivateStatus:
		if l.State == Connecting {
			p.connect(now, l)
		}
		ours, theirs := m.ext.flags.has(flagCalleeStopped), m.ext.flags.has(flagCallerStopped)
		if l.Outgoing {
			ours, theirs = theirs, ours
		}
		p.narrow(now, l, ours, theirs, Remote)
	}
}

func (p *Private) onReject(now time.Time, l *leg, reason Reason) {
	// The callee's TFP2 started before ours, and its expiry is only told as FAILED.
	if reason == ReasonFailed && l.Rings && due(l.answerUntil, now.Add(2*ageSlack)) {
		p.end(now, l, PrivateEvent{Cause: Unanswered})
		return
	}
	p.end(now, l, PrivateEvent{Cause: Refused, Reason: reason})
}

func (p *Private) onReply(now time.Time, l *leg, m *Message) {
	switch m.Type {
	case PrivateAccept:
		l.Answer = m.SDP
		p.tell(l, PrivateAcceptAck)
		p.connect(now, l)
	case PrivateRinging, PrivateStatus:
		if !l.reached {
			l.reached, l.answerUntil = true, now.Add(p.config.Timers.TFP2)
			p.keepAlive(now, l, retryCeiling*p.config.Timers.TFP1)
		}
		if m.Type == PrivateRinging && !l.Rings {
			l.Rings = true
			p.report(l, PrivateEvent{Kind: Ringing})
		}
	}
}
