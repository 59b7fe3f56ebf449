package onnet

import (
	"cmp"
	"slices"

	"sidecast/internal/service"
	"sidecast/internal/wire/mcsip"
	"sidecast/prose"
)

// emergencies outlast calls and sign-ins.
type emergencies struct {
	// declared is set from the user's emergency until the user cancels it.
	declared bool
	// restore names the groups whose emergency call is to be set up again after a loss.
	restore []string
	// perils names the groups in which the user has declared an imminent peril and not cancelled it.
	perils []string
	// alerts are those that stand, the user's own included.
	alerts []service.AlertStatus
	// announced is the emergency state as last told in an event.
	announced bool
}

// inEmergency is the user's own emergency state (TS 23.281 7.1.2.5).
func (c *Client) inEmergency() bool {
	return c.declared || slices.ContainsFunc(c.alerts, func(a service.AlertStatus) bool { return a.From == c.config.ID })
}

func (c *Client) announceEmergency() {
	switch now := c.inEmergency(); {
	case now && !c.announced:
		c.env.Emit(service.Event{Type: service.EmergencyEntered, Member: c.config.ID, Text: "you are in the emergency state"})
	case !now && c.announced:
		c.env.Emit(service.Event{Type: service.EmergencyCleared, Member: c.config.ID, Text: "your emergency state is cleared"})
	}
	c.announced = c.inEmergency()
}

func (c *Client) stopRestoring(group string) {
	c.restore = slices.DeleteFunc(c.restore, func(name string) bool { return name == group })
}

// restoreEmergencies tells a server that may have restarted what still stands.
func (c *Client) restoreEmergencies() {
	for _, a := range slices.Clone(c.alerts) {
		if g, err := c.config.FindGroup(a.Group); err == nil && a.From == c.config.ID {
			c.sendAlert(g, nil)
		}
	}
	c.restoreCalls()
}

func (c *Client) restoreCalls() {
	for _, name := range slices.Clone(c.restore) {
		if t, err := c.findTarget(name); err == nil {
			_ = c.raise(t, service.EmergencyCall, nil)
		}
	}
}

// followFailure has the user's emergency in this group declared again, unless the server refused it.
func (c *call) followFailure(err *service.Error) {
	switch client := c.client; {
	case !slices.Contains(client.restore, c.name):
	case final(err):
		client.stopRestoring(c.name)
	case client.signedIn():
		client.session.redeclare.Set(client.loop, retryTime, client.restoreCalls)
	}
}

// targetFor finds the group for a call of some type. An urgent one never fails for want of a
// name: it goes to the dedicated group, else to the selected one, else to the first.
func (c *Client) targetFor(name string, kind service.CallType) (target, error) {
	dedicated := map[service.CallType]string{service.EmergencyCall: c.config.Emergency.Group, service.PerilCall: c.config.Emergency.PerilGroup}
	if name = cmp.Or(name, dedicated[kind]); name != "" || kind.Urgency() == 0 {
		return c.findTarget(name)
	}
	selected, _ := c.config.FindGroup(c.selected)
	return targetOf(cmp.Or(selected, &c.config.Groups[0])), nil
}

// enterEmergency comes before any request, so that the state holds whatever the server does.
func (c *Client) enterEmergency(t target) {
	c.declared = true
	if t.name != "" && t.session != mcsip.AdHoc && !slices.Contains(c.restore, t.name) {
		c.restore = append(c.restore, t.name)
	}
	c.announceEmergency()
}

// declare takes the commands Emergency and Peril.
func (c *Client) declare(command service.Command, o *outcome) error {
	kind := command.CallType()
	if command.StateOnly {
		c.enterEmergency(target{})
		o.succeed("", "you are in the emergency state")
		return nil
	}
	if command.Cancel {
		return c.cancel(command.Group, kind, o)
	}
	t, err := c.targetFor(command.Group, kind)
	if err = cmp.Or(err, c.config.MayStart(kind)); err != nil {
		return err
	}
	if kind == service.EmergencyCall {
		c.enterEmergency(t)
	}
	return c.keptForLater(kind, c.onlineFor(wish{command.Verb, t.name, kind}, o, func() error { return c.raise(t, kind, o) }))
}

// keptForLater says that an alert or an emergency stands although there is no server to tell.
func (c *Client) keptForLater(kind service.CallType, err error) error {
	if err == nil || c.signedIn() || kind != service.EmergencyCall {
		return err
	}
	return service.Failedf(service.Unreachable, `%v; the emergency is kept, and goes out when the server is back, or off-network after "mode auto"`, err)
}

func (c *Client) raise(t target, kind service.CallType, o *outcome) error {
	if kind == service.PerilCall && !slices.Contains(c.perils, t.name) {
		c.perils = append(c.perils, t.name)
	}
	call, err := c.enter(t, kind, nil)
	if err != nil {
		return err
	}
	call.whenConnected(o, func() {
		call.upgrade(kind, func(err *service.Error) {
			if err != nil {
				o.fail(err)
				return
			}
			o.succeed(t.name, "%s is an %s call", call.title(), call.kind)
		})
	})
	return nil
}

// upgrade declares an emergency or an imminent peril in the call, unless this user already has
// (TS 24.281 9.2.1.2.1.3).
func (c *call) upgrade(kind service.CallType, done func(*service.Error)) {
	if kind.Urgency() <= c.declared.Urgency() {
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
		done(err)
	})
}

// cancel ends what the user declared, in one group or in all. Only if there is nothing of the kind
// does it end another member's: clearing one's own state must not call off someone else's emergency.
func (c *Client) cancel(group string, kind service.CallType, o *outcome) error {
	if group != "" {
		t, err := c.findTarget(group)
		if err != nil {
			return err
		}
		group = t.name
	}
	for name, p := range c.opening {
		if p.kind == kind && (group == "" || name == group) {
			p.kind = service.NormalCall
		}
	}
	if kind == service.PerilCall {
		c.perils = slices.DeleteFunc(c.perils, func(name string) bool { return group == "" || name == group })
	}
	calledOff := c.callOff(group, func(w wish) bool { return w.kind == kind })
	var own, others []*call
	for _, call := range c.calls {
		switch {
		case group != "" && call.name != group:
		case call.declared == kind, call.state < connected && call.invitation == nil && call.kind == kind, call.upgrading == kind:
			own = append(own, call)
		case call.state == connected && call.kind == kind && !call.private():
			others = append(others, call)
		}
	}
	cleared := kind == service.EmergencyCall && c.declared
	if cleared {
		if c.stopRestoring(group); group == "" {
			c.restore = nil
		}
		c.declared = len(c.restore) > 0
		c.announceEmergency()
	}
	switch {
	case len(own) > 0:
	case cleared && c.declared:
		o.succeed(group, "your emergency call in %s keeps you in the emergency state", c.restore[0])
		return nil
	case cleared && c.inEmergency():
		o.succeed(group, "your alert keeps you in the emergency state until \"alert --cancel\"")
		return nil
	case cleared:
		o.succeed(group, "your emergency state is cleared")
		return nil
	case calledOff:
		o.succeed(group, "the %s call is cancelled", kind)
		return nil
	case len(others) == 0:
		o.succeed(group, "there is no %s call to cancel", kind)
		return nil
	case len(others) > 1:
		return service.Invalidf("name a group: %d of them have an %s call", len(others), kind)
	default:
		if err := c.config.MayCancelForAnother(); err != nil {
			return err
		}
		own = others
	}
	return c.online(o, func() error { withdrawAll(own, kind, o); return nil })
}

func withdrawAll(calls []*call, kind service.CallType, o *outcome) {
	left := len(calls)
	for _, call := range calls {
		done := func(err *service.Error) {
			switch left--; {
			case err != nil:
				o.fail(err)
			case left == 0 && call.kind == kind && call.state != over:
				o.succeed(call.name, "cancelled; %s stays an %s call for another member", call.title(), kind)
			case left == 0:
				o.succeed(call.name, "the %s call is cancelled", kind)
			}
		}
		if call.state == over {
			done(nil)
			continue
		}
		call.whenConnected(o, func() { call.withdraw(kind, done) })
	}
}

// withdraw cancels an emergency or an imminent peril (TS 24.281 9.2.1.2.1.4, 9.2.1.2.1.5).
func (c *call) withdraw(kind service.CallType, done func(*service.Error)) {
	if p := c.press; p != nil && p.kind == kind {
		p.kind = service.NormalCall
	}
	info := c.info()
	if kind == service.EmergencyCall {
		info.Emergency = mcsip.False
	} else {
		info.Peril = mcsip.False
	}
	c.update(service.NormalCall, info, func(err *service.Error) {
		if err == nil && c.declared == kind {
			c.declared = ""
		}
		done(err)
	})
}

// reclaim deals with an emergency or an imminent peril that the server holds in this user's name
// from before: it is the user's own again if it still stands, and is cancelled if not.
func (c *call) reclaim(info mcsip.Info) {
	switch client := c.client; {
	case c.state != connected || c.kind.Urgency() == 0 || info.CallingUser != client.config.ID || c.declared != "":
	case c.kind == service.EmergencyCall && client.inEmergency(), c.kind == service.PerilCall && slices.Contains(client.perils, c.name):
		c.declared = c.kind
	default:
		c.withdraw(c.kind, func(*service.Error) {})
	}
}

func (c *call) changeType(kind service.CallType, by string) {
	if kind == c.kind {
		return
	}
	event := service.Event{Type: service.CallTypeChanged, CallType: kind, Text: c.title() + " is now " + string(kind)}
	if kind.Urgency() > c.kind.Urgency() && by != "" {
		event.Member = by
		event.Text += ", declared by " + c.client.name(by)
	}
	if c.kind = kind; c.declared.Urgency() > kind.Urgency() {
		c.declared = ""
		c.client.stopRestoring(c.name)
	}
	c.media.SetPriority(prose.Priority(c.packetPriority().Media))
	c.emit(event)
	c.client.rebalance()
}
