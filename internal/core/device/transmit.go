package device

import (
	"errors"
	"slices"
	"strings"

	"sidecast/announce"
	"sidecast/internal/service"
	"sidecast/internal/wire/sdp"
)

func (d *Device) transmit(c service.Command, reply service.Reply) error {
	c.Emergency = c.Emergency || !c.Broadcast && d.pressesInEmergency()
	g, err := d.groupFor(c.Group, c.CallType())
	if err != nil {
		return err
	}
	if err := d.mayTransmit(c); err != nil {
		return err
	}
	d.selected = g
	g.transmit(c, service.FeedRequest{Source: c.Source, Group: g.config.Name}, func(result service.Result, err error) {
		if err == nil && g.press != nil {
			g.press.byUser = true
		}
		reply(result, err)
	})
	return nil
}

func (d *Device) pressesInEmergency() bool {
	return d.inEmergency() && d.settings.Permissions.EmergencyCall
}

// Presses lists the commands that would start the user's running transmissions again. One that
// another member asked for is not among them. Nor is an emergency, which the user's standing holds.
func (d *Device) Presses() (commands []service.Command) {
	for _, g := range d.groups {
		if p := g.press; p != nil && p.byUser {
			c := p.command
			c.Group, c.Emergency, c.Peril = g.config.Name, false, p.class == service.PerilCall
			commands = append(commands, c)
		}
	}
	return commands
}

func (d *Device) mayTransmit(c service.Command) error {
	switch {
	case d.standby:
		return errOnNetwork
	case c.Anyway && !d.settings.Permissions.TransmitAnyway:
		return service.Forbidden("transmit-anyway", "transmit beyond the limit")
	}
	return d.settings.MayStart(c.CallType())
}

func (g *group) transmit(c service.Command, source service.FeedRequest, reply service.Reply) {
	asked := c.CallType()
	if asked.Urgency() > 0 {
		// The group hears of it now, however long the camera takes and even if it fails.
		g.declare(asked, nil)
	}
	p := g.press
	sameVideo := p != nil && p.command.Broadcast == c.Broadcast && source.Forward == p.source.Forward && (c.Source == "" || source == p.source)
	switch {
	case p == nil:
	case sameVideo:
		p.command.Emergency = p.command.Emergency || c.Emergency
		p.command.Peril = !p.command.Emergency && (p.command.Peril || c.Peril)
		if p.granted {
			reply(g.result("already transmitting in %s%s", g.config.Name, service.UnchangedPriority(c)), nil)
		} else {
			p.waiting = append(p.waiting, reply)
		}
		return
	case asked.Urgency() > 0 && p.granted && !p.command.Broadcast:
		g.succeedPress(c, source, reply)
		return
	case asked.Urgency() > 0:
		p.end(service.Refusedf(service.Stopped, "%s takes its place", describeCall(asked)))
	default:
		reply(service.Result{}, service.Refusedf(service.Busy, "you are already transmitting in %s; stop first", g.config.Name))
		return
	}
	g.beginPress(c, source, waiters{reply})
}

func (g *group) newPress(c service.Command, source service.FeedRequest, waiting waiters) *press {
	p := &press{Device: g.Device, command: c, source: source, call: service.CallInfo{Group: g.config.Name}, waiting: waiting, class: c.CallType()}
	p.ended = func(*service.Error) {
		if p.isSuccessor {
			g.successor = nil
			return
		}
		g.press, g.renewAt = nil, never
		if broadcast, _ := g.control.Broadcast(); c.Broadcast && broadcast.Originator == g.settings.ID {
			g.act(g, g.control.LeaveBroadcast(g.now))
		}
	}
	return p
}

// succeedPress replaces running video only once the new source is open: a broken one must not cost it.
func (g *group) succeedPress(c service.Command, source service.FeedRequest, reply service.Reply) {
	why := service.Refusedf(service.Stopped, "%s takes its place", describeCall(c.CallType()))
	if g.successor != nil {
		g.successor.end(why)
	}
	p := g.newPress(c, source, waiters{func(result service.Result, err error) {
		if failed, ok := errors.AsType[*service.Error](err); ok && failed.Reason == service.SourceFailed && g.press != nil {
			err = service.Failedf(failed.Reason, "%v; the video that was running goes on", err)
		}
		reply(result, err)
	}})
	g.successor, p.isSuccessor = p, true
	p.open(func() {
		if g.press != nil {
			g.press.end(why)
		}
		g.press, g.successor, p.isSuccessor = p, nil, false
		g.findCall()
	})
}

// presses lists the user's press, and one that is about to take its place.
func (g *group) presses() []*press {
	return slices.DeleteFunc([]*press{g.press, g.successor}, func(p *press) bool { return p == nil })
}

func (g *group) beginPress(c service.Command, source service.FeedRequest, waiting waiters) {
	p := g.newPress(c, source, waiting)
	g.press = p
	if self, _ := g.config.Member(g.settings.ID); self.ReceiveOnly {
		p.end(g.refusal(service.ReceiveOnly, nil, 0))
		return
	}
	p.open(g.findCall)
}

// findCall takes a press whose source is ready to its call.
func (g *group) findCall() {
	p := g.press
	if p.command.Broadcast {
		actions, err := g.control.StartBroadcast(g.now, sdp.At(g.config.Address, g.config.Port+sdp.PortsPerCall).String())
		if err != nil {
			running, _ := g.control.Broadcast()
			p.end(g.refusal(service.InBroadcast, []string{running.Originator}, 0))
		}
		g.act(g, actions)
		return
	}
	class := g.userClass()
	p.class = class // the user's state may have changed while the source opened
	if by := g.broadcaster(); by != "" && class == service.NormalCall {
		p.end(g.refusal(service.InBroadcast, []string{by}, 0))
		return
	}
	_, state := g.control.Call()
	g.declare(class, nil)
	if state == announce.Joined && g.call != nil {
		p.ask(g.call, class, false)
	}
}

// askIn starts transmission control in a call that has just been opened.
func (g *group) askIn(l *leg, originated bool) {
	if !originated {
		l.act(l.machine.Join(g.now))
	}
	switch p := g.press; {
	case p == nil || p.feed == nil || p.leg != nil:
	case l == g.call && !p.command.Broadcast:
		p.ask(l, g.userClass(), originated)
	case l == g.broadcast && p.command.Broadcast && originated:
		p.ask(l, service.BroadcastCall, true)
	}
}

// userClass is how urgent the user's press is by the user's own word. Someone who merely
// takes part in another's emergency call gains nothing by it.
func (g *group) userClass() service.CallType {
	call, _ := g.control.Call()
	switch {
	case g.pressesInEmergency():
		return service.EmergencyCall
	case g.press.command.Peril, call.DeclaredHere && call.Type == announce.PerilCall:
		return service.PerilCall
	}
	return service.NormalCall
}

// broadcaster is the other member whose broadcast is running, if any.
func (g *group) broadcaster() string {
	if l := g.broadcast; l != nil && len(l.incoming) > 0 {
		return l.broadcaster
	}
	return ""
}

// reconsiderPress lets a press in the group call follow its user's state and the call's
// type, and give way to a broadcast unless it is urgent.
func (g *group) reconsiderPress() {
	p := g.press
	if p == nil || p.leg == nil || p.command.Broadcast {
		return
	}
	class := g.userClass()
	if p.granted && g.call.callType.Urgency() < class.Urgency() {
		class = g.call.callType
	}
	p.reclassify(class)
	switch by := g.broadcaster(); {
	case by == "" || class != service.NormalCall:
	case p.granted:
		p.revoke(service.InBroadcast, by)
	default:
		p.end(g.refusal(service.InBroadcast, []string{by}, 0))
	}
}

// stop ends the press in one group, or in every group if none is named.
func (d *Device) stop(c service.Command, reply service.Reply) error {
	groups, err := d.namedGroups(c.Group)
	if err != nil {
		return err
	}
	result := resultf("not transmitting")
	if slices.ContainsFunc(d.calls, func(c *privateCall) bool { return c.press != nil }) {
		result = resultf("not transmitting in a group; \"hangup\" ends a private call")
	}
	var stopped []string
	for _, g := range groups {
		presses := g.presses()
		for _, p := range presses {
			p.end(service.Refusedf(service.Stopped, "you stopped"))
		}
		if len(presses) > 0 {
			stopped = append(stopped, g.config.Name)
			result = g.result("stopped transmitting in %s", strings.Join(stopped, ", "))
		}
	}
	reply(result, nil)
	return nil
}
