package onnet

import (
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/mcsip"
)

// Status implements [core.Bearer].
func (c *Client) Status() service.Status {
	status := service.Status{
		Dropped: c.dropped, PrivateCalls: []service.PrivateCallStatus{},
		Server: &service.ServerStatus{Address: c.config.Server.Address, Registered: c.signedIn(), Problem: c.problem},
	}
	if !c.Active() {
		return status
	}
	for i := range c.config.Groups {
		g := &c.config.Groups[i]
		status.Groups = append(status.Groups, c.groupStatus(g.Name, g.ID, g))
	}
	for _, call := range c.calls {
		switch {
		case call.private():
			status.PrivateCalls = append(status.PrivateCalls, call.privateStatus())
		case call.session == mcsip.AdHoc:
			group := c.groupStatus(call.name, service.Printable(call.id), call.base)
			group.AdHoc = true
			status.Groups = append(status.Groups, group)
		}
	}
	return status
}

func (c *Client) groupStatus(name, id string, base *config.Group) service.GroupStatus {
	status := service.GroupStatus{Name: name, ID: id, Address: base.Address.String(), Protected: len(base.Keys) > 0,
		Limit: base.MaxTransmissions, Transmitters: []string{}, Transmissions: []service.Transmission{}}
	call, restore := c.callNamed(name), c.Wish(name).Emergency
	if call == nil || call.state != connected {
		status.Offered = call != nil && call.state == ringing
		if restore { // on its way to the server, and to be resumed like one that has arrived
			status.Call = &service.CallStatus{Type: service.EmergencyCall, Originator: c.config.ID, DeclaredHere: true}
		}
		return status
	}
	status.Call = &service.CallStatus{ID: call.number(), Type: call.kind, Originator: call.originator,
		DeclaredHere: restore || call.declared == service.PerilCall}
	status.Arbitrator = c.config.Server.PSI
	status.Transmitting, status.Transmissions = call.press.Sending(), call.transmissions()
	if call.press != nil {
		status.QueuePosition = call.press.Position
	}
	for _, t := range status.Transmissions {
		status.Transmitters = append(status.Transmitters, t.From)
	}
	return status
}

func (c *call) transmissions() []service.Transmission {
	all := []service.Transmission{}
	if p := c.press; c.press.Sending() {
		all = append(all, service.Transmission{From: c.client.config.ID, Priority: p.Grant.Priority, Type: c.standing(), SSRC: p.Grant.SSRCs.Video})
	}
	for _, s := range c.streams() {
		all = append(all, c.incoming.Describe(s.Transmission))
	}
	return all
}

func (c *call) privateStatus() service.PrivateCallStatus {
	status := service.PrivateCallStatus{Peer: c.peer, State: service.PrivateAnswering, Kind: service.KindCall, Outgoing: c.invitation == nil,
		Emergency: c.kind == service.EmergencyCall, Protected: c.protector != nil, Transmitting: c.press.Sending(), Transmissions: c.transmissions()}
	switch {
	case c.state == connected:
		status.State = service.PrivateActive
	case c.state == ringing:
		status.State = service.PrivateIncoming
	case status.Outgoing:
		status.State = service.PrivateCalling
	}
	return status
}
