package onnet

import (
	"sidecast/internal/core"
	"sidecast/internal/service"
	"sidecast/internal/wire/mcsip"
	"sidecast/prose"
)

// followFailure has the user's emergency in this group declared again, unless the server refused it.
func (c *call) followFailure(err *service.Error) {
	switch client := c.client; {
	case !client.Wish(c.name).Emergency:
	case final(err):
		client.Declared(c.name, service.EmergencyCall, false)
	case client.signedIn():
		client.session.redeclare.Set(client.clock, retryTime, client.redeclare)
	}
}

func (c *Client) redeclare() {
	for _, g := range c.config.Groups {
		if c.Active() && c.Wish(g.Name).Emergency {
			c.Enter(g.Name, service.EmergencyCall, core.Unheeded)
		}
	}
}

// upgrade declares an emergency or an imminent peril in the call, unless this user already has
// (TS 24.281 9.2.1.2.1.3).
func (c *call) upgrade(kind service.CallType, done func(*service.Error)) {
	if kind.Urgency() == 0 || kind.Urgency() <= c.declared.Urgency() && c.withdrawing == 0 {
		done(nil)
		return
	}
	info := c.info()
	info.Indicate(kind)
	c.upgrading = kind
	c.update(kind, info, func(err *service.Error) {
		if c.upgrading = ""; err == nil && kind.Urgency() > c.declared.Urgency() {
			c.declared = kind
		}
		if err != nil && kind == service.EmergencyCall {
			c.followFailure(err)
		}
		c.client.Changed()
		done(err)
	})
}

// Urgencies implements [core.Bearer].
func (c *Client) Urgencies(kind service.CallType) (all []core.Urgency) {
	for _, call := range c.calls {
		own := call.declared == kind || call.upgrading == kind || call.state < connected && call.invitation == nil && call.kind == kind
		if own || call.state == connected && call.kind == kind && !call.private() {
			all = append(all, core.Urgency{Group: call.name, Own: own, Cancel: func(reply service.Reply) { call.cancel(kind, own, reply) }})
		}
	}
	return all
}

func (c *call) cancel(kind service.CallType, own bool, reply service.Reply) {
	done := func(_ service.Result, err error) {
		switch {
		case err != nil && own && c.state == over: // see reclaim
			reply(core.Resultf(c.name, "cancelled; the server is told when the device returns to it"), nil)
		case err != nil:
			reply(service.Result{}, err)
		case c.kind == kind:
			reply(core.Resultf(c.name, "cancelled; %s stays an %s call for another member", c.title(), kind), nil)
		default:
			reply(core.Resultf(c.name, "the %s call is cancelled", kind), nil)
		}
	}
	c.whenConnected(done, func() { c.withdraw(kind, done) })
}

// withdraw cancels an emergency or an imminent peril (TS 24.281 9.2.1.2.1.4, 9.2.1.2.1.5).
func (c *call) withdraw(kind service.CallType, reply service.Reply) {
	info := c.info()
	if c.withdrawing++; kind == service.EmergencyCall {
		info.Emergency = mcsip.False
	} else {
		info.Peril = mcsip.False
	}
	c.update(service.NormalCall, info, func(err *service.Error) {
		if c.withdrawing--; err != nil {
			reply(service.Result{}, err)
			return
		}
		if c.declared == kind {
			c.declared = ""
		}
		c.client.Changed()
		reply(service.Result{}, nil)
	})
}

// reclaim deals with an emergency or an imminent peril that the server holds in this user's name
// from before: it is the user's own again if it still stands, and is cancelled if not.
func (c *call) reclaim(info mcsip.Info) {
	switch client := c.client; {
	case c.state != connected || c.kind.Urgency() == 0 || info.CallingUser != client.config.ID || c.declared != "":
	case c.kind == service.EmergencyCall && client.InEmergency(), c.kind == service.PerilCall && client.Wish(c.name).Peril:
		c.declared = c.kind
	default:
		c.withdraw(c.kind, core.Unheeded)
	}
}

func (c *call) changeType(kind service.CallType, by string) {
	if kind == c.kind {
		return
	}
	event := service.Event{Type: service.CallTypeChanged, CallType: kind, Text: c.title() + " is now " + string(kind)}
	if kind.Urgency() > c.kind.Urgency() && by != "" {
		event.Member = by
		event.Text += ", declared by " + c.client.Name(by)
	}
	c.kind = kind
	c.followCancellation()
	c.incoming.Broadcast = kind == service.BroadcastCall
	c.media.SetPriority(prose.Priority(c.packetPriority().Media))
	c.emit(event)
}

// followCancellation drops the user's declaration if the call is now less urgent than that.
func (c *call) followCancellation() {
	if c.declared.Urgency() <= c.kind.Urgency() {
		return
	}
	if c.withdrawing == 0 { // another member has ended it
		c.client.Declared(c.name, c.declared, false)
	}
	c.declared = ""
}
