package device

import (
	"math"
	"time"

	"sidecast/arbitration"
	"sidecast/internal/service"
)

// press is one use of the button: it opens its source, asks for the grant, sends and ends.
type press struct {
	*Device
	command service.Command
	source  service.FeedRequest
	call    service.CallInfo
	waiting waiters
	// ended runs once, at the end.
	ended func(why *service.Error)

	feed            service.Feed // from its opening until the grant
	leg             *leg         // once it has asked
	class           service.CallType
	ssrcs           arbitration.SSRCs
	priority        uint8 // as granted
	granted, isOver bool
	isSuccessor     bool // opening behind a running transmission, of which events still speak
	byUser          bool // granted to the user's own command, not only to a remote push
}

// open readies the source first, so that a broken one pre-empts nobody.
func (p *press) open(ready func()) {
	p.env.Plane.OpenFeed(p.source, func(feed service.Feed, err error) {
		switch {
		case err != nil:
			p.change(func() { p.end(service.Failedf(service.SourceFailed, "%v", err)) })
		case p.isOver:
			feed.Close()
		default:
			p.feed = feed
			p.change(ready)
		}
	})
}

// ask requests the grant. In a call that was only now set up there is nobody to ask.
func (p *press) ask(l *leg, class service.CallType, alone bool) {
	p.leg, l.press, p.class = l, p, class
	p.ssrcs = arbitration.SSRCs{Audio: p.drawSSRC(), Video: p.drawSSRC()}
	request := arbitration.Request{SSRCs: p.ssrcs, Type: arbitrationType(class), Priority: math.MaxUint8, Anyway: p.command.Anyway}
	if p.command.Priority != nil {
		request.Priority = *p.command.Priority
	}
	if alone {
		l.act(l.machine.Originate(p.now, request))
	} else {
		l.act(l.machine.Request(p.now, request))
	}
}

func (p *press) reclassify(class service.CallType) {
	if p.leg != nil && class != p.class {
		p.class = class
		p.leg.media.SetRank(class, p.priority)
		p.leg.act(p.leg.machine.Reclassify(p.now, arbitrationType(class)))
	}
}

func (p *press) event(t service.EventType) service.Event {
	return service.Event{Type: t, Group: p.call.Group, CallType: p.class}
}

func (p *press) handle(action arbitration.Action) {
	switch a := action.(type) {
	case arbitration.Granted:
		p.leg.media.Send(p.feed, service.SSRCs(p.ssrcs))
		p.feed, p.granted, p.priority = nil, true, a.Transmission.Priority
		p.leg.media.SetRank(p.class, p.priority)
		text := "transmitting " + p.where(p.call) + describeStanding(a.Transmission)
		p.emit(p.event(service.TransmitGranted), "%s", text)
		p.waiting.answer(service.Result{Text: text, Group: p.call.Group}, nil)
	case arbitration.Refused:
		p.end(p.refusal(service.Reason(a.Reason), a.Holders, p.leg.rules().Limit))
	case arbitration.Revoked:
		p.revoke(service.Reason(a.Reason), a.By)
	case arbitration.LengthWarning:
		p.emit(p.event(service.TransmitWarning), "your transmission %s ends in %v, at the group's maximum length",
			p.where(p.call), a.Remaining.Round(time.Second))
	}
}

// revoke ends a running transmission against the user's will.
func (p *press) revoke(reason service.Reason, by string) {
	event := p.event(service.TransmitRevoked)
	event.Reason, event.Member = reason, by
	why := service.Refusedf(reason, "%s", p.describeRevocation(reason, by))
	p.finish(why, event, "no longer transmitting %s: %v")
}

// end stops the press at whatever stage it is.
func (p *press) end(why *service.Error) {
	if p.granted {
		event := p.event(service.TransmitEnded)
		event.Reason = why.Reason
		p.finish(why, event, "stopped transmitting %s: %v")
		return
	}
	event := p.event(service.TransmitRefused)
	event.Reason, event.Holders = why.Reason, why.Holders
	p.finish(why, event, "not transmitting %s: %v")
}

func (p *press) finish(why *service.Error, event service.Event, format string) {
	if p.isOver {
		return
	}
	p.discard()
	if !p.isSuccessor {
		p.emit(event, format, p.where(p.call), why)
	}
	p.waiting.fail(why)
	p.ended(why)
}

// discard lets go of the source and the grant without a word to the user.
func (p *press) discard() {
	p.isOver, p.changed = true, true
	if p.feed != nil {
		p.feed.Close()
		p.feed = nil
	}
	if l := p.leg; l != nil {
		l.press = nil
		if p.granted {
			l.media.StopSending()
		}
		l.act(l.machine.Release(p.now))
	}
}
