package core

import (
	"fmt"
	"time"

	"sidecast/arbitration"
	"sidecast/internal/service"
)

// A Press is one use of the button: it opens its source, waits for the grant, sends and ends.
// The core holds its source and speaks to the user; a bearer asks for the grant and reports here.
type Press struct {
	Command service.Command
	Source  service.FeedRequest
	Call    service.CallInfo
	Waiting Waiters
	// Class is how urgent the press counts as now.
	Class service.CallType
	// Release is set by the bearer that takes the press. It runs once, when the video has
	// stopped, to give the grant back or withdraw the request.
	Release func()

	// Grant is zero until the video starts. Position counts from 1 in a server's queue.
	Grant    arbitration.Transmission
	Position int

	device *Device
	ended  func(why *service.Error)
	feed   service.Feed  // from its opening until the grant
	media  service.Media // from the grant on

	queued, isOver bool
	isSuccessor    bool // opening behind a running transmission, of which events still speak
	byUser         bool // wanted by the user's own command, not only by a remote push
}

// PressTo begins the press of a private call. ended runs at its end, unless it is discarded.
func (p *Port) PressTo(peer string, source service.FeedRequest, class service.CallType, ended func(why *service.Error)) *Press {
	p.device.privatePresses++
	return &Press{device: p.device, Source: source, Call: service.CallInfo{Peer: peer}, Class: class, ended: ended}
}

// Open readies the source. That comes first, so that a broken one pre-empts nobody.
func (p *Press) Open(ready func()) {
	d := p.device
	d.Env.Plane.OpenFeed(p.Source, func(feed service.Feed, err error) {
		switch {
		case err != nil:
			d.Change(func() { p.End(service.Failedf(service.SourceFailed, "%v", err)) })
		case p.isOver:
			feed.Close()
		default:
			p.feed = feed
			d.Change(ready)
		}
	})
}

// Ready reports whether the source is open and waits for the grant.
func (p *Press) Ready() bool { return p != nil && p.feed != nil }

// Sending reports whether the video runs.
func (p *Press) Sending() bool { return p != nil && p.media != nil }

// Wants is how urgent a group press is by the user's own word. Someone who merely takes part
// in another's emergency call gains nothing by it.
func (p *Press) Wants() service.CallType {
	if !p.Command.Broadcast && p.device.pressesInEmergency() {
		return service.EmergencyCall
	}
	return service.Command{Peril: p.Command.Peril, Broadcast: p.Command.Broadcast}.CallType()
}

// Reclassify follows a change of the user's state or of the call's type.
func (p *Press) Reclassify(class service.CallType) {
	if p.Class = class; p.Sending() {
		p.media.SetRank(class, p.Grant.Priority)
	}
}

func (p *Press) event(t service.EventType) service.Event {
	return service.Event{Type: t, Group: p.Call.Group, CallType: p.Class}
}

// where says where the video goes.
func (p *Press) where() string {
	if p.Call.Peer != "" {
		return "to " + p.device.Name(p.Call.Peer)
	}
	return "in " + p.Call.Group
}

// Granted starts the video on a call's media.
func (p *Press) Granted(media service.Media, grant arbitration.Transmission) {
	media.Send(p.feed, service.SSRCs(grant.SSRCs))
	media.SetRank(p.Class, grant.Priority)
	p.feed, p.media, p.Grant, p.queued, p.Position = nil, media, grant, false, 0
	text := "transmitting " + p.where() + describeStanding(grant)
	p.device.Emit(p.event(service.TransmitGranted), "%s", text)
	p.Waiting.Answer(service.Result{Text: text, Group: p.Call.Group}, nil)
}

// Queued says that a server holds the request, at a position or at 0 if it does not tell.
func (p *Press) Queued(position int, holders []string) {
	text, event := "queued "+p.where(), p.event(service.TransmitQueued)
	if p.queued, p.Position, event.Holders = true, position, holders; position > 0 {
		text += fmt.Sprintf(" at position %d", position)
	}
	p.device.Emit(event, "%s", text)
	p.Waiting.Answer(Resultf(p.Call.Group, "%s; video starts with the grant, unless you stop", text), nil)
}

// Follow takes the refusal, revocation or warning that transmission control gives. limit is the group's.
func (p *Press) Follow(action arbitration.Action, limit int) {
	switch d := p.device; a := action.(type) {
	case arbitration.Refused:
		p.End(d.Refusal(service.Reason(a.Reason), a.Holders, limit))
	case arbitration.Revoked:
		p.Revoke(service.Reason(a.Reason), a.By)
	case arbitration.LengthWarning:
		d.Emit(p.event(service.TransmitWarning), "your transmission %s ends in %v, at the group's maximum length",
			p.where(), a.Remaining.Round(time.Second))
	}
}

// FeedEnded takes the end of a source that the call's media was sending. p may be nil.
func (p *Press) FeedEnded(videoSSRC uint32, err error) {
	switch {
	case !p.Sending() || p.Grant.SSRCs.Video != videoSSRC:
	case err == nil:
		p.End(service.Failedf(service.SourceEnded, "the source has ended"))
	default:
		p.End(service.Failedf(service.SourceFailed, "%v", err))
	}
}

// Revoke ends a running transmission against the user's will.
func (p *Press) Revoke(reason service.Reason, by string) {
	event := p.event(service.TransmitRevoked)
	event.Reason, event.Member = reason, by
	p.finish(service.Refusedf(reason, "%s", p.device.describeRevocation(reason, by)), event, "no longer transmitting %s: %v")
}

// End stops the press at whatever stage it is.
func (p *Press) End(why *service.Error) {
	event, format := p.event(service.TransmitEnded), "stopped transmitting %s: %v"
	if event.Reason = why.Reason; !p.Sending() {
		event.Type, event.Holders, format = service.TransmitRefused, why.Holders, "not transmitting %s: %v"
	}
	p.finish(why, event, format)
}

func (p *Press) finish(why *service.Error, event service.Event, format string) {
	if p.isOver {
		return
	}
	if !p.isSuccessor {
		p.device.Emit(event, format, p.where(), why)
	}
	p.Discard()
	p.Waiting.Fail(why)
	p.ended(why)
}

// Discard lets go of the source and the grant without a word to the user.
func (p *Press) Discard() {
	if p.isOver {
		return
	}
	p.isOver, p.device.changed = true, true
	p.device.privatePresses -= count(p.Call.Peer != "")
	if p.Ready() {
		p.feed.Close()
	} else if p.Sending() {
		p.media.StopSending()
	}
	if p.feed, p.media = nil, nil; p.Release != nil {
		p.Release()
	}
}
