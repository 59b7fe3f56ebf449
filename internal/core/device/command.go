package device

import (
	"slices"

	"sidecast/internal/service"
)

var (
	errLeaving   = service.Failedf(service.Stopped, "the device is shutting down")
	errOnNetwork = service.Refusedf(service.WrongMode, "the device is on-network")
)

// Do carries out a command. The reply comes once its outcome is known, which may be at once.
func (d *Device) Do(command service.Command, reply service.Reply) {
	if d.leaving {
		reply(service.Result{}, errLeaving)
		return
	}
	d.change(func() {
		// The reply waits its turn, so that whoever gets it finds the command's effects in place.
		answer := func(result service.Result, err error) { d.later(func() { reply(result, err) }) }
		if err := d.do(command, answer); err != nil {
			answer(service.Result{}, err)
		}
	})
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
		if c.Verb == service.Pull && (c.To != "" || c.ToGroup != "") {
			return d.requestPush(c, reply)
		}
		return d.place(c, reply)
	case service.Answer, service.Reject, service.Hangup:
		return d.handleCall(c, reply)
	case service.Query:
		return d.query(c, reply)
	case service.Locate:
		return d.locate(c, reply)
	default:
		return service.Refusedf(service.WrongMode, "%s needs a server, and the device is off-network", c.Verb)
	}
}

func (d *Device) findGroup(name string) (*group, error) {
	settings, err := d.settings.FindGroup(name)
	if err != nil {
		return nil, err
	}
	return d.groups[slices.IndexFunc(d.groups, func(g *group) bool { return g.config == settings })], nil
}

// namedGroups is the group of that name, or every group if none is named.
func (d *Device) namedGroups(name string) ([]*group, error) {
	if name == "" {
		return d.groups, nil
	}
	g, err := d.findGroup(name)
	return []*group{g}, err
}

// findOther finds a member who is not this user.
func (d *Device) findOther(name string) (string, error) {
	id, err := d.settings.FindMember(name)
	if err == nil && id == d.settings.ID {
		err = service.Invalidf("%s is this device; name another member", d.name(id))
	}
	return id, err
}

// waiters are commands that wait for one outcome.
type waiters []service.Reply

func (w *waiters) answer(result service.Result, err error) {
	replies := *w
	*w = nil
	for _, reply := range replies {
		reply(result, err)
	}
}

func (w *waiters) fail(err error) { w.answer(service.Result{}, err) }
