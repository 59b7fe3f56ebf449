package onnet

import (
	"cmp"
	"slices"
	"strings"

	"sidecast/internal/service"
)

func (c *Client) transmit(command service.Command, o *outcome) error {
	kind := command.CallType()
	if kind != service.BroadcastCall && c.inEmergency() && c.config.Permissions.EmergencyCall {
		kind = service.EmergencyCall
	}
	t, err := c.targetFor(command.Group, kind)
	if err = cmp.Or(err, c.config.MayStart(kind)); err != nil {
		return err
	}
	if c.choose(t); kind == service.EmergencyCall {
		c.enterEmergency(t)
	}
	self, _ := t.base.Member(c.config.ID)
	p := &press{source: command.Source, kind: kind, outcome: o, priority: uint8(min(int(self.Priority), c.config.PriorityLevels))}
	if command.Priority != nil {
		p.priority = min(p.priority, *command.Priority)
	}
	return c.keptForLater(kind, c.onlineFor(wish{service.Transmit, t.name, kind}, o, func() error {
		if kind.Urgency() > 0 {
			_ = c.raise(t, kind, nil) // the group hears of it now, however long the camera takes and even if it fails
		}
		if self.ReceiveOnly {
			return service.Refusedf(service.ReceiveOnly, "you may only receive in %s", t.name)
		}
		return c.beginPress(t, p, service.UnchangedPriority(command))
	}))
}

// beginPress opens the source, unless a press in hand already sends it.
func (c *Client) beginPress(t target, p *press, ifRunning string) error {
	call, earlier := c.callNamed(t.name), c.opening[t.name]
	if call != nil {
		earlier = cmp.Or(earlier, call.press)
	}
	replaced := "an " + string(p.kind) + " transmission takes its place"
	switch {
	case earlier == nil:
	case (p.source == "" || p.source == earlier.source) && (p.kind == service.BroadcastCall) == (earlier.kind == service.BroadcastCall):
		switch {
		case !earlier.outcome.settled():
			earlier.outcome.share(p.outcome)
		case earlier.queued:
			p.outcome.succeed(t.name, "already queued in %s%s", t.name, ifRunning)
		default:
			p.outcome.succeed(t.name, "already transmitting in %s%s", t.name, ifRunning)
		}
		return nil
	case p.kind.Urgency() > 0 && earlier.kind != service.BroadcastCall:
		// Running video goes on until the new source is open: a broken one must not cost it.
		c.abandonOpening(t.name, service.Refusedf(service.Stopped, "%s", replaced))
	case p.kind.Urgency() > 0:
		c.stopPress(t.name, replaced)
	default:
		return service.Refusedf(service.Busy, "you are already transmitting in %s; stop first", t.name)
	}
	c.opening[t.name] = p
	c.plane.OpenFeed(service.FeedRequest{Source: p.source, Group: t.base.Name}, func(feed service.Feed, err error) {
		if p.feed = feed; c.opening[t.name] != p {
			p.closeFeed()
			return
		}
		if err == nil {
			err = c.online(p.outcome, func() error {
				delete(c.opening, t.name)
				c.stopPress(t.name, replaced)
				c.takeToCall(t, p)
				return nil
			})
		}
		if err != nil {
			c.abandonOpening(t.name, err)
		}
	})
	return nil
}

// takeToCall goes on with a press whose source is ready.
func (c *Client) takeToCall(t target, p *press) {
	call, err := c.enter(t, p.kind, p)
	if err != nil {
		p.closeFeed()
		p.outcome.fail(err)
		return
	}
	call.whenConnected(p.outcome, func() {
		call.upgrade(p.kind, func(err *service.Error) {
			if call.press == p && err != nil {
				call.endPress(err)
			} else if call.press == p {
				call.request()
			}
		})
	})
}

func (c *Client) stop(command service.Command, o *outcome) error {
	var names []string
	for name := range c.opening {
		names = append(names, name)
	}
	for _, call := range c.calls {
		if call.press != nil && !call.private() && c.opening[call.name] == nil {
			names = append(names, call.name)
		}
	}
	var only target
	if command.Group != "" {
		var err error
		if only, err = c.findTarget(command.Group); err != nil {
			return err
		}
		names = slices.DeleteFunc(names, func(name string) bool { return name != only.name })
	}
	c.callOff(only.name, func(w wish) bool { return w.verb == service.Transmit })
	for _, name := range names {
		c.stopPress(name, "you stopped")
	}
	if len(names) == 0 {
		o.succeed("", "not transmitting")
		return nil
	}
	o.succeed(names[0], "stopped transmitting in %s", strings.Join(names, ", "))
	return nil
}

func (c *Client) stopPress(name, why string) {
	c.abandonOpening(name, service.Refusedf(service.Stopped, "%s", why))
	if call := c.callNamed(name); call != nil && call.press != nil {
		call.release(service.Stopped, why)
	}
}

func (c *Client) abandonOpening(name string, why error) {
	if p := c.opening[name]; p != nil {
		delete(c.opening, name)
		p.closeFeed()
		p.outcome.fail(why)
	}
}

// resumption lists the commands that carry what is running into the other mode: the user's alerts
// and emergencies, and every transmission that is granted or queued in a configured group.
// The transmissions are known for a moment after the server is lost, and the rest for good.
func (c *Client) resumption() []service.Command {
	commands := c.status().Standing().Commands()
	for _, call := range c.calls {
		if p := call.press; p != nil && p.outcome.settled() && call.base != nil && call.id == call.base.ID {
			commands = append(commands, service.Command{Verb: service.Transmit, Group: call.name, Source: p.source, Priority: new(p.priority),
				Emergency: slices.Contains(c.restore, call.name), Peril: call.standing() == service.PerilCall,
				Broadcast: call.standing() == service.BroadcastCall})
		}
	}
	return commands
}
