package onnet

import (
	"cmp"

	"sidecast/arbitration"
	"sidecast/internal/core"
	"sidecast/internal/service"
)

// A request is how far a call has come with the user's press.
type request struct {
	press    *core.Press
	priority uint8
	// askedAs is what the user had declared when the server was asked.
	askedAs service.CallType
	// implicit is set if the call's INVITE carried it, and requested while the participant has it.
	implicit, requested bool
}

// Carry implements [core.Bearer].
func (c *Client) Carry(p *core.Press) {
	kind := p.Class
	call, err := c.enter(c.target(p.Call.Group), kind, p)
	if err != nil {
		p.End(err)
		return
	}
	call.whenConnected(core.Unheeded, func() {
		if !c.Wish(call.name).Declares(kind) {
			kind = service.NormalCall // cancelled while the call was being set up
		}
		call.upgrade(kind, func(err *service.Error) {
			if call.press == p && err != nil {
				p.End(err)
			} else if call.press == p {
				call.ask()
			}
		})
	})
}

// hold gives the call a press, which may be nil.
func (c *call) hold(p *core.Press) {
	if p == nil {
		return
	}
	c.request, p.Release = request{press: p, priority: c.ownPriority(), askedAs: p.Class}, c.release
	if p.Command.Priority != nil {
		c.priority = min(c.priority, *p.Command.Priority)
	}
}

// standing is the type of this user's own transmission.
func (c *call) standing() service.CallType {
	if c.kind == service.BroadcastCall {
		return c.kind
	}
	return cmp.Or(c.declared, service.NormalCall)
}

// ask requests the grant, unless the INVITE did.
func (c *call) ask() {
	if c.press.Ready() && !c.requested {
		c.requested, c.askedAs = true, c.standing()
		c.carryOut(c.participant.Transmit(c.client.Now, arbitrationType(c.standing()), c.priority))
	}
}

// followPress acts on news of our own request, and reports whether the action was such.
func (c *call) followPress(action arbitration.Action) bool {
	switch p := c.press; action := action.(type) {
	case arbitration.Granted:
		if p.Ready() {
			p.Class = c.standing()
			p.Granted(c.media, action.Transmission)
		}
	case arbitration.Queued:
		if p != nil {
			p.Queued(action.Position, c.holders())
		}
	case arbitration.Refused, arbitration.Revoked, arbitration.LengthWarning:
		if p != nil {
			_, c.requested = action.(arbitration.LengthWarning)
			c.followVerdict(p, action)
		}
	default:
		return false
	}
	return true
}

// followVerdict asks again for a press that has become urgent since it was asked for: the refusal was of less.
func (c *call) followVerdict(p *core.Press, action arbitration.Action) {
	switch _, refused := action.(arbitration.Refused); {
	case c.private():
		p.Follow(action, 2)
	case refused && p.Wants().Urgency() > c.askedAs.Urgency():
		p.Class = p.Wants()
		p.Restart(nil)
	default:
		p.Follow(action, c.base.MaxTransmissions)
	}
}

// release gives the grant back, or withdraws the request.
func (c *call) release() {
	was := c.request
	switch c.request = (request{}); {
	case c.state == over:
	case was.requested:
		c.carryOut(c.participant.Stop(c.client.Now))
	case was.implicit && c.state == inviting: // the 200 may yet bring a grant
		c.whenConnected(core.Unheeded, func() {
			c.participant.TransmitImplicitly(c.client.Now, arbitration.Normal, 0, arbitration.SSRCs{})
			c.carryOut(c.participant.Stop(c.client.Now))
		})
	}
	// Our own broadcast ends with its one transmission (TS 23.281 7.1.2.4).
	if c.kind == service.BroadcastCall && c.originator == c.client.config.ID {
		c.end(service.Stopped, "the broadcast is over")
	}
}

// Heard implements [service.Observer]. On-network, only the server says who transmits.
func (*call) Heard(uint32) {}

// FeedEnded implements [service.Observer].
func (c *call) FeedEnded(videoSSRC uint32, err error) {
	c.client.Step(func() { c.press.FeedEnded(videoSSRC, err) })
}
