package arbitration

import (
	"cmp"
	"time"
)

// participantState is a state of TS 24.581 6.2.4.
type participantState uint8

const (
	participantIdle       participantState = iota // U: has no permission
	participantRequesting                         // U: pending request
	participantQueued                             // U: queued
	participantPermitted                          // U: has permission
	participantEnding                             // U: pending end of transmission
)

// Transmit asks for the right to transmit. Granted or Refused follows, perhaps after Queued.
func (p *Participant) Transmit(now time.Time, t CallType, priority uint8) []Action {
	wanted := Transmission{Member: p.config.Self, Type: t, Priority: priority}
	switch {
	case p.state == participantIdle:
		p.request(now, wanted)
	case p.state == participantEnding && p.next == nil:
		p.next = &wanted // a repeat of the End Request would end it
	default:
		p.tell(Refused{Reason: Busy})
	}
	return p.flush()
}

// TransmitImplicitly is Transmit for a request that the server took from the SIP INVITE
// (14.3.5). If its answer was a grant (14.3.4), granted holds the SSRCs; otherwise it is zero.
func (p *Participant) TransmitImplicitly(now time.Time, t CallType, priority uint8, granted SSRCs) []Action {
	if p.state != participantIdle {
		return []Action{Refused{Reason: Busy}}
	}
	p.request(now, Transmission{Member: p.config.Self, Type: t, Priority: priority})
	p.flush() // sent only if T100 expires
	if granted.Video != 0 {
		p.granted(now, Message{AudioSSRC: Some(granted.Audio), VideoSSRC: Some(granted.Video)})
	}
	return p.flush()
}

// Stop ends this device's transmission or cancels its request. Stop the media first.
func (p *Participant) Stop(now time.Time) []Action {
	p.next = nil
	if p.state != participantIdle && p.state != participantEnding {
		p.end(now)
	}
	return p.flush()
}

func (p *Participant) enter(state participantState) {
	p.state, p.guard, p.pollAt, p.warnAt = state, participantGuard{}, time.Time{}, time.Time{}
}

func (p *Participant) request(now time.Time, wanted Transmission) {
	p.enter(participantRequesting)
	p.own = wanted
	p.ask(now, &p.guard, Message{Kind: TransmissionRequest, User: wanted.Member, Priority: Some(wanted.Priority), Indicator: p.indicator(wanted.Type)})
}

func (p *Participant) end(now time.Time) {
	p.enter(participantEnding)
	p.spent = cmp.Or(p.own.SSRCs.Video, p.spent)
	p.ask(now, &p.guard, p.about(TransmissionEndRequest, p.own))
}

// finish follows the end of a press, confirmed or not.
func (p *Participant) finish(now time.Time) {
	p.enter(participantIdle)
	if next := p.next; next != nil {
		p.next = nil
		p.request(now, *next)
	}
}

func (p *Participant) waiting() bool {
	return p.state == participantRequesting || p.state == participantQueued
}

func (p *Participant) granted(now time.Time, m Message) {
	ssrcs := SSRCs{m.AudioSSRC.Value, m.VideoSSRC.Value}
	switch {
	case p.state == participantIdle: // given up meanwhile, so make room for others
		p.own = Transmission{Member: p.config.Self, SSRCs: ssrcs}
		p.end(now)
	case p.waiting() && ssrcs.Video == 0:
		p.end(now)
		p.tell(Refused{Reason: OtherReason})
	case p.waiting():
		p.enter(participantPermitted)
		if p.own.SSRCs = ssrcs; m.Priority.Present {
			p.own.Priority = m.Priority.Value
		}
		if length := time.Duration(m.Duration.Value) * time.Second; length > participantWarning {
			p.warnAt = now.Add(length - participantWarning)
		}
		p.tell(Granted{p.own})
	}
}

func (p *Participant) rejected(m Message) {
	switch {
	case !p.waiting():
	case m.Cause.Value == RejectReceiveOnly && m.Indicator.Value&IndicateBroadcast != 0:
		p.refuse(InBroadcast)
	default:
		p.refuse(refusalReason(m.Cause))
	}
}

func (p *Participant) refuse(reason Reason) {
	p.enter(participantIdle)
	refused := Refused{Reason: reason}
	for _, s := range p.streams {
		refused.Holders = append(refused.Holders, s.Member)
	}
	p.tell(refused)
}

// revoked takes a Transmission Revoked, which our End Request answers, or the server's own End Request.
func (p *Participant) revoked(now time.Time, m Message) {
	if m.Kind == TransmissionEndRequest {
		p.send(Message{Kind: TransmissionEndResponse, Transmitter: p.config.Self, AudioSSRC: m.AudioSSRC, VideoSSRC: m.VideoSSRC})
	}
	named, reason := m.VideoSSRC.Value, revocationReason(m.Cause.Value)
	switch {
	case p.waiting() && named != 0 && named != p.spent: // the grant itself was lost
		p.own.SSRCs = SSRCs{m.AudioSSRC.Value, named}
		p.tell(Refused{Reason: reason})
	case p.state != participantPermitted || named != 0 && named != p.own.SSRCs.Video:
		return
	default:
		p.tell(Revoked{Reason: reason, By: m.Extension.By})
	}
	if m.Kind == TransmissionEndRequest {
		p.spent = p.own.SSRCs.Video
		p.enter(participantIdle)
		return
	}
	// A server that moves the transmission to its queue (cause 7) gets an End Request too:
	// a camera must not come back on by itself after its user was told that it is off.
	p.end(now)
}

func (p *Participant) positioned(now time.Time, m Message) {
	position := int(m.Queue.Value.Position)
	if position == PositionUndisclosed {
		position = 0
	}
	switch {
	case !p.waiting():
	case position != NotQueued:
		news := p.state != participantQueued || position != p.position
		p.enter(participantQueued)
		p.position, p.pollAt = position, now.Add(participantPoll)
		if news {
			p.tell(Queued{position})
		}
	case p.state == participantQueued:
		p.refuse(Lost)
	}
}

// unanswered follows the last expiry of T100, T101 or T102.
func (p *Participant) unanswered(now time.Time) {
	if p.state == participantEnding {
		p.finish(now)
		return
	}
	p.end(now) // the server may have the request, and only its answers be lost
	p.tell(Refused{Reason: Lost})
}
