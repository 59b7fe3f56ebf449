package core

import (
	"slices"

	"sidecast/internal/service"
)

// CallsInEmergency reports whether a private call that the user places now is an emergency call.
func (p *Port) CallsInEmergency() bool {
	return p.InEmergency() && p.settings.Permissions.EmergencyPrivateCall
}

// Place starts a private call for another member, as the user's own command would.
func (p *Port) Place(c service.Command, reply service.Reply) error { return p.device.place(c, reply) }

// place checks a private call, a push or a pull against the profile, and gives it to a bearer
// with its Member as an ID. Only a call can go through a server.
func (d *Device) place(c service.Command, reply service.Reply) (err error) {
	if c.Member, err = d.FindOther(c.Member); err != nil {
		return err
	}
	if c.Verb == service.Pull && (c.To != "" || c.ToGroup != "") {
		return d.direct.bearer.Do(c, reply) // a remote push, which is no call of ours
	}
	if err := d.settings.MayPlace(service.PrivateKind(c.Verb), c.Member, c.Manual, c.Emergency || d.direct.CallsInEmergency()); err != nil {
		return err
	}
	d.declared = d.declared || c.Emergency
	if c.Verb != service.Call {
		return d.direct.bearer.Do(c, reply)
	}
	e := &errand{callee: c.Member, reply: reply, wanted: func() bool { return d.declared || !c.Emergency }}
	e.run = func(p *Port, reply service.Reply) {
		if p == d.direct {
			e.port = p // it goes on whatever the mode
		}
		p.do(c, func(result service.Result, err error) {
			if _, inRange := d.direct.bearer.Tags(c.Member); e.with == d.served && inRange && hasReason(err, service.Unreachable) {
				e.port, e.with, d.changed = d.direct, nil, true
				return
			}
			reply(result, err)
		})
	}
	d.send(e)
	return nil
}

// handleCall gives answer, reject or hangup to the bearer that has the call.
func (d *Device) handleCall(c service.Command, reply service.Reply) (err error) {
	if c.Member != "" {
		if c.Member, err = d.FindOther(c.Member); err != nil {
			return err
		}
	}
	means := func(peer string) bool { return peer != "" && (c.Member == "" || c.Member == peer) }
	if i := slices.IndexFunc(d.errands, func(e *errand) bool { return e.with == nil && means(e.callee) }); i >= 0 && c.Verb == service.Hangup {
		d.finish(d.errands[i], service.Result{}, errCalledOff)
		reply(Resultf("", "the call will not be placed"), nil)
		return nil
	}
	// A call that rings comes first. Answer also turns the camera on in one that is up already.
	for _, ringing := range [...]bool{c.Verb != service.Hangup, false} {
		for _, p := range d.ports {
			if slices.ContainsFunc(p.bearer.Status().PrivateCalls, func(call service.PrivateCallStatus) bool {
				return means(call.Peer) && (call.State == service.PrivateIncoming || !ringing && (c.Verb == service.Hangup || !call.Transmitting))
			}) {
				return p.bearer.Do(c, reply)
			}
		}
	}
	return d.active.bearer.Do(c, reply)
}
