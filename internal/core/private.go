package core

import (
	"cmp"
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

// handleCall gives answer, reject or hangup to the bearer that has the one call that it can mean,
// with its Member as that call's peer.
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
	p, peers := d.findCalls(means, func(call service.PrivateCallStatus) bool {
		return c.Verb == service.Hangup || call.State == service.PrivateIncoming
	})
	if p == nil && c.Verb == service.Answer { // which also turns the camera on in a call that is up already
		p, peers = d.findCalls(means, func(call service.PrivateCallStatus) bool {
			return call.State == service.PrivateActive && call.Kind == service.KindCall && !call.Transmitting
		})
	}
	switch {
	case len(peers) > 1:
		return service.Invalidf("name a member: %s", d.Names(peers))
	case p != nil:
		c.Member = peers[0]
		return p.bearer.Do(c, reply)
	case c.Verb == service.Hangup:
		return service.Failedf(service.Inactive, "there is no such private call")
	}
	return ErrNotRinging
}

// ErrNotRinging refuses an answer or a rejection that fits no call.
var ErrNotRinging = service.Failedf(service.Inactive, "no such call is ringing")

// findCalls lists the peers of the private calls that fit, and gives the bearer of the first.
func (d *Device) findCalls(means func(peer string) bool, fits func(service.PrivateCallStatus) bool) (first *Port, peers []string) {
	for _, p := range d.ports {
		for _, call := range p.bearer.Status().PrivateCalls {
			if means(call.Peer) && fits(call) && !slices.Contains(peers, call.Peer) {
				first, peers = cmp.Or(first, p), append(peers, call.Peer)
			}
		}
	}
	return first, peers
}
