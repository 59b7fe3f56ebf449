package core

import (
	"errors"

	"sidecast/internal/service"
)

// Do carries out a command. The reply comes once its outcome is known, which may be at once.
// A press that a server queues succeeds then, and its video starts with the grant.
func (d *Device) Do(command service.Command, reply service.Reply) {
	if d.leaving {
		reply(service.Result{}, ErrLeaving)
		return
	}
	d.Change(func() {
		d.give(command, func(result service.Result, err error) {
			d.replies = append(d.replies, func() { reply(result, err) })
		})
	})
}

func (d *Device) give(command service.Command, reply service.Reply) {
	if err := d.do(command, reply); err != nil {
		reply(service.Result{}, err)
	}
}

// do either returns an error or sees to it that reply is called.
func (d *Device) do(c service.Command, reply service.Reply) error {
	if err := c.Validate(); err != nil {
		return err
	}
	switch c.Verb {
	case service.Transmit:
		return d.transmit(c, reply)
	case service.Stop:
		return d.stop(c, reply)
	case service.Join:
		return d.join(c, reply)
	case service.Leave:
		return d.leave(c, reply)
	case service.Receive:
		return d.receive(c, reply)
	case service.Emergency, service.Peril:
		if c.Cancel {
			return d.cancelUrgency(c, reply)
		}
		return d.declareUrgency(c, reply)
	case service.Alert:
		if c.Cancel {
			return d.cancelAlert(c, reply)
		}
		return d.raiseAlert(c, reply)
	case service.Call, service.Push, service.Pull:
		return d.place(c, reply)
	case service.Answer, service.Reject, service.Hangup:
		return d.handleCall(c, reply)
	case service.Query:
		return d.direct.bearer.Do(c, reply)
	case service.Locate:
		reply(d.locate(c.Location), nil)
		return nil
	case service.SetMode:
		return d.selectMode(c.Mode, reply)
	default:
		d.send(&errand{reply: reply, run: func(p *Port, reply service.Reply) { p.do(c, reply) }})
		return nil
	}
}

func (p *Port) do(c service.Command, reply service.Reply) {
	if err := p.bearer.Do(c, reply); err != nil {
		reply(service.Result{}, err)
	}
}

func (d *Device) locate(at *service.Location) service.Result {
	if d.location = nil; at == nil {
		return Resultf("", "no location is announced")
	}
	d.location = new(*at)
	return Resultf("", "the location is %v", at)
}

// Resume gives a fresh device the standing that an earlier process kept.
func (d *Device) Resume(standing service.Standing) {
	d.Change(func() {
		d.kept = standing
		for _, c := range standing.Commands() {
			if _, err := d.settings.FindGroup(c.Group); err != nil {
				c.Group = "" // renamed or removed meanwhile, so it goes where a new one would
			}
			d.give(c, d.resumption(c.Verb, c.Group))
		}
	})
}

// resumption takes the outcome of something that the user asked for earlier, and does not wait for.
func (d *Device) resumption(verb service.Verb, group string) service.Reply {
	return func(_ service.Result, err error) {
		if err != nil && !hasReason(err, service.Stopped) {
			d.Warn(group, "could not resume %q: %v", verb, err)
		}
	}
}

func hasReason(err error, reason service.Reason) bool {
	known, ok := errors.AsType[*service.Error](err)
	return ok && known.Reason == reason
}
