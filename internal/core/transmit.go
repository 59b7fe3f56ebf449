package core

import (
	"cmp"
	"strings"

	"sidecast/internal/service"
)

func (d *Device) transmit(c service.Command, reply service.Reply) error {
	c.Emergency = c.Emergency || !c.Broadcast && d.pressesInEmergency()
	g, err := d.groupFor(c.Group, c.CallType())
	if err = cmp.Or(err, d.mayTransmit(c)); err != nil {
		return err
	}
	d.selected, g.Entered = g.base(), true
	if p := g.transmit(c, service.FeedRequest{Source: c.Source, Group: g.config.Name}, reply); p != nil {
		p.byUser = true
	}
	return nil
}

// Transmit sends to a group for another member: the camera, or what is received from forward.
func (p *Port) Transmit(group, forward string, reply service.Reply) error {
	c := service.Command{Verb: service.Transmit}
	if !p.Active() {
		return ErrOnNetwork
	}
	err := p.device.mayTransmit(c)
	if err == nil {
		p.device.groupNamed(group).transmit(c, service.FeedRequest{Forward: forward, Group: group}, reply)
	}
	return err
}

func (d *Device) pressesInEmergency() bool {
	return d.inEmergency() && d.settings.Permissions.EmergencyCall
}

func (d *Device) mayTransmit(c service.Command) error {
	if c.Anyway && !d.settings.Permissions.TransmitAnyway {
		return service.Forbidden("transmit-anyway", "transmit beyond the limit")
	}
	return d.settings.MayStart(c.CallType())
}

// transmit returns the press that serves the command, if one does.
func (g *group) transmit(c service.Command, source service.FeedRequest, reply service.Reply) *Press {
	asked := c.CallType()
	if asked.Urgency() > 0 {
		// The group hears of it now, however long the camera takes and even if it fails.
		g.enter(asked, Unheeded)
	}
	p := g.press
	sameVideo := p != nil && p.Command.Broadcast == c.Broadcast && source.Forward == p.Source.Forward && (c.Source == "" || source == p.Source)
	switch {
	case p == nil:
	case sameVideo:
		p.Command.Emergency = p.Command.Emergency || c.Emergency
		p.Command.Peril = !p.Command.Emergency && (p.Command.Peril || c.Peril)
		p.repeated(c, reply)
		return p
	case asked.Urgency() > 0 && p.Sending() && !p.Command.Broadcast:
		return g.succeedPress(c, source, reply)
	case asked.Urgency() > 0:
		p.End(service.Refusedf(service.Stopped, "%s takes its place", DescribeCall(asked)))
	default:
		reply(service.Result{}, service.Refusedf(service.Busy, "you are already transmitting in %s; stop first", g.name))
		return nil
	}
	return g.beginPress(c, source, Waiters{reply})
}

// repeated answers a command that asks for what the press already does.
func (p *Press) repeated(c service.Command, reply service.Reply) {
	var remark string
	if c.Priority != nil {
		remark = `; the priority changes only after "stop"`
	}
	switch {
	case p.Sending():
		reply(Resultf(p.Call.Group, "already transmitting %s%s", p.where(), remark), nil)
	case p.queued:
		reply(Resultf(p.Call.Group, "already queued %s%s", p.where(), remark), nil)
	default:
		p.Waiting = append(p.Waiting, reply)
	}
}

func (g *group) newPress(c service.Command, source service.FeedRequest, waiting Waiters) *Press {
	p := &Press{device: g.Device, Command: c, Source: source, Call: service.CallInfo{Group: g.name}, Waiting: waiting, Class: c.CallType()}
	p.ended = func(*service.Error) {
		if p.isSuccessor {
			g.successor = nil
		} else {
			g.press = nil
		}
	}
	return p
}

func (g *group) beginPress(c service.Command, source service.FeedRequest, waiting Waiters) *Press {
	p := g.newPress(c, source, waiting)
	g.press = p
	self, _ := g.config.Member(g.settings.ID)
	if _, err := g.active.bearer.Ready(); err != nil {
		p.End(keptForLater(p.Class, err))
	} else if self.ReceiveOnly {
		p.End(g.Refusal(service.ReceiveOnly, nil, 0))
	} else {
		p.Open(g.advancePress)
	}
	return p
}

// succeedPress replaces running video only once the new source is open: a broken one must not cost it.
func (g *group) succeedPress(c service.Command, source service.FeedRequest, reply service.Reply) *Press {
	why := service.Refusedf(service.Stopped, "%s takes its place", DescribeCall(c.CallType()))
	if g.successor != nil {
		g.successor.End(why)
	}
	p := g.newPress(c, source, Waiters{func(result service.Result, err error) {
		if hasReason(err, service.SourceFailed) && g.press.Sending() {
			err = service.Failedf(service.SourceFailed, "%v; the video that was running goes on", err)
		}
		reply(result, err)
	}})
	g.successor, p.isSuccessor = p, true
	p.Open(func() {
		if g.press != nil {
			g.press.End(why)
		}
		g.press, g.successor, p.isSuccessor = p, nil, false
		g.advancePress()
	})
	return p
}

// advancePress hands a press whose source is open to the active bearer, as soon as that can take it.
func (g *group) advancePress() {
	p := g.press
	if !p.Ready() || p.Release != nil {
		return
	}
	switch ready, err := g.active.bearer.Ready(); {
	case err != nil:
		p.End(keptForLater(p.Class, err))
	case ready:
		p.Class = p.Wants() // the user's state may have changed while the source opened
		if !p.Command.Broadcast {
			g.want(p.Class)
		}
		g.changed = true
		g.active.bearer.Carry(p)
	}
}

// Restart ends a group press in the call that it is in, and asks again wherever the group's call
// is now. Commands that wait for it go on waiting. why is for video that was running.
func (p *Press) Restart(why *service.Error) {
	g, c, waiting := p.device.groupNamed(p.Call.Group), p.Command, p.Waiting
	if p.Waiting = nil; len(waiting) == 0 {
		waiting = Waiters{g.resumption(service.Transmit, g.name)}
	}
	if p.Sending() {
		p.End(why)
	}
	p.Discard()
	// The user's state, not the old command, says whether it is still an emergency.
	c.Emergency, c.Peril = false, p.Class == service.PerilCall
	g.beginPress(c, p.Source, waiting).byUser = p.byUser
}

// presses lists the user's press, and one that is about to take its place.
func (g *group) presses() []*Press { return without([]*Press{g.press, g.successor}, nil) }

func (g *group) endPresses(why *service.Error) {
	for _, p := range g.presses() {
		p.End(why)
	}
}

// calmPresses follows the user's cancellation. A press that has waited for a server all along is called off.
func (g *group) calmPresses(kind service.CallType) {
	ready, _ := g.active.bearer.Ready()
	for _, p := range g.presses() {
		if !ready && p.Class == kind {
			p.End(errCalledOff)
		}
		p.Command.Emergency = p.Command.Emergency && kind != service.EmergencyCall
		p.Command.Peril = p.Command.Peril && kind != service.PerilCall
	}
}

// stop ends the press in one group, or in every group if none is named.
func (d *Device) stop(c service.Command, reply service.Reply) error {
	groups, err := d.namedGroups(c.Group)
	if err != nil {
		return err
	}
	result := Resultf("", "not transmitting")
	if d.privatePresses > 0 {
		result.Text += ` in a group; "hangup" ends a private call`
	}
	var stopped []string
	for _, g := range groups {
		if len(g.presses()) > 0 {
			g.endPresses(service.Refusedf(service.Stopped, "you stopped"))
			stopped = append(stopped, g.name)
			result = Resultf(g.name, "stopped transmitting in %s", strings.Join(stopped, ", "))
		}
	}
	reply(result, nil)
	return nil
}
