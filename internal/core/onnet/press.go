package onnet

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"sidecast/arbitration"
	"sidecast/internal/service"
)

// A press is the user's wish to transmit, from the opening of its source to its end.
type press struct {
	source   string
	kind     service.CallType
	priority uint8
	outcome  *outcome
	// feed is nil while it is being opened, and once the media plane has it.
	feed service.Feed
	// implicit is set if the call's INVITE carried the request.
	implicit, requested bool
	queued              bool
	position            int
	// ssrcs are zero until the grant.
	ssrcs service.SSRCs
}

func (p *press) closeFeed() {
	if p.feed != nil {
		p.feed.Close()
		p.feed = nil
	}
}

// hold gives the call a press, which may be nil.
func (c *call) hold(p *press) { c.press = cmp.Or(p, c.press) }

func (c *call) sending() bool { return c.press != nil && c.press.ssrcs.Video != 0 }

// standing is the type of this user's own transmission.
func (c *call) standing() service.CallType {
	if c.kind == service.BroadcastCall {
		return c.kind
	}
	return cmp.Or(c.declared, service.NormalCall)
}

// request asks for the grant, unless the INVITE did.
func (c *call) request() {
	if p := c.press; p != nil && !p.requested {
		p.requested = true
		c.carryOut(c.participant.Transmit(time.Now(), arbitrationType(c.standing()), p.priority))
	}
}

// followPress acts on news of our own request, and reports whether the action was such.
func (c *call) followPress(action arbitration.Action) bool {
	p, self := c.press, c.client.config.ID
	switch action := action.(type) {
	case arbitration.Granted:
		if p != nil {
			p.queued, p.position, p.priority, p.ssrcs = false, 0, action.Priority, service.SSRCs(action.SSRCs)
			c.media.Send(p.feed, p.ssrcs)
			c.media.SetRank(c.standing(), p.priority)
			p.feed = nil
			c.emit(service.Event{Type: service.TransmitGranted, Member: self, CallType: c.standing(), Text: "transmitting in " + c.title()})
			p.outcome.succeed(c.name, "transmitting in %s", c.name)
		}
	case arbitration.Queued:
		if p != nil {
			p.queued, p.position = true, action.Position
			text := "queued in " + c.title()
			if p.position > 0 {
				text += fmt.Sprintf(" at position %d", p.position)
			}
			c.emit(service.Event{Type: service.TransmitQueued, Member: self, Holders: c.holders(), Text: text})
			p.outcome.succeed(c.name, "%s; video starts with the grant, unless you stop", text)
		}
	case arbitration.Refused:
		c.endPress(c.refusal(action))
	case arbitration.Revoked:
		c.revoked(action)
	case arbitration.LengthWarning:
		c.emit(service.Event{Type: service.TransmitWarning, Member: self, Text: fmt.Sprintf("your transmission ends in %v", action.Remaining)})
	default:
		return false
	}
	return true
}

func (c *call) holders() (ids []string) {
	for _, s := range c.streams {
		ids = append(ids, s.from)
	}
	return ids
}

func (c *call) refusal(refused arbitration.Refused) *service.Error {
	var names []string
	for _, id := range refused.Holders {
		names = append(names, c.client.name(id))
	}
	if refused.Reason == arbitration.Lost {
		return service.Failedf(service.Lost, "the server did not answer the request to transmit")
	}
	why := cmp.Or(map[arbitration.Reason]string{
		arbitration.LimitReached: "the limit of transmissions is reached",
		arbitration.ReceiveOnly:  "you may only receive",
		arbitration.InBroadcast:  "the call is a broadcast",
		arbitration.PreEmpted:    "the grant was pre-empted at once",
	}[refused.Reason], "the server refused it")
	if len(names) > 0 {
		why += "; transmitting now: " + strings.Join(names, ", ")
	}
	err := service.Refusedf(service.Reason(refused.Reason), "you cannot transmit in %s: %s", c.title(), why)
	err.Holders = refused.Holders
	return err
}

func (c *call) revoked(revoked arbitration.Revoked) {
	why := "the server revoked it"
	switch {
	case c.press == nil:
		return
	case revoked.Reason == arbitration.TooLong:
		why = "it reached the greatest length allowed"
	case revoked.Reason == arbitration.PreEmpted && revoked.By != "":
		why = c.client.name(revoked.By) + " pre-empted it"
	case revoked.Reason == arbitration.PreEmpted:
		why = "it was pre-empted"
	}
	c.media.StopSending()
	c.press = nil
	c.emit(service.Event{Type: service.TransmitRevoked, Member: revoked.By, Reason: service.Reason(revoked.Reason),
		Text: "your transmission in " + c.title() + " is over: " + why})
	c.endBroadcast()
}

// endPress forgets the press, if there is one, and tells the user why.
func (c *call) endPress(why *service.Error) {
	p := c.press
	if p == nil {
		return
	}
	event := service.Event{Member: c.client.config.ID, Reason: why.Reason, Holders: why.Holders}
	switch {
	case c.sending():
		c.media.StopSending()
		event.Type, event.Text = service.TransmitEnded, "your transmission in "+c.title()+" is over: "+why.Message
	case why.Kind == service.Refused && !c.private() || p.queued:
		event.Type, event.Text = service.TransmitRefused, why.Message
	}
	c.press = nil
	p.closeFeed()
	if event.Type != "" {
		c.emit(event)
	}
	p.outcome.fail(why)
}

// release gives the grant back, or withdraws the request.
func (c *call) release(reason service.Reason, why string) {
	p := c.press
	c.endPress(service.Failedf(reason, "%s", why))
	switch {
	case p == nil:
	case p.requested:
		c.carryOut(c.participant.Stop(time.Now()))
	case p.implicit && c.state == inviting: // the 200 may yet bring a grant
		c.whenConnected(nil, func() {
			c.participant.TransmitImplicitly(time.Now(), arbitration.Normal, 0, arbitration.SSRCs{})
			c.carryOut(c.participant.Stop(time.Now()))
		})
	}
	c.endBroadcast()
}

// endBroadcast ends our own broadcast with its one transmission (TS 23.281 7.1.2.4).
func (c *call) endBroadcast() {
	if c.kind == service.BroadcastCall && c.originator == c.client.config.ID {
		c.end(service.Stopped, "the broadcast is over")
	}
}

// Heard implements service.Observer. On-network, only the server says who transmits.
func (*call) Heard(uint32) {}

// FeedEnded implements service.Observer.
func (c *call) FeedEnded(videoSSRC uint32, err error) {
	switch {
	case !c.sending() || c.press.ssrcs.Video != videoSSRC:
	case err != nil:
		c.release(service.SourceFailed, "the source failed: "+err.Error())
	default:
		c.release(service.SourceEnded, "the source ended")
	}
}
