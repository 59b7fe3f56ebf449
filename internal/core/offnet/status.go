package offnet

import (
	"sidecast/announce"
	"sidecast/internal/service"
)

// Status implements [core.Bearer].
func (b *Bearer) Status() service.Status {
	status := service.Status{Dropped: b.drops, PrivateCalls: []service.PrivateCallStatus{}}
	for _, g := range b.groups {
		status.Groups = append(status.Groups, g.status())
		if g.sealer != nil {
			status.Dropped.Replayed += g.sealer.Unproven()
		}
	}
	for _, c := range b.calls {
		call := service.PrivateCallStatus{Peer: c.peer, State: c.state, Kind: c.kind, Outgoing: c.outgoing, Emergency: c.emergency,
			Protected: b.settings.Identity != nil, Transmissions: []service.Transmission{}}
		if l := c.leg; l != nil && l.machine != nil {
			call.Transmitting, call.Transmissions = l.press.Sending(), l.appendTransmissions(call.Transmissions)
		}
		status.PrivateCalls = append(status.PrivateCalls, call)
	}
	return status
}

func (g *group) status() service.GroupStatus {
	call, callState := g.control.Call()
	broadcast, broadcastState := g.control.Broadcast()
	status := service.GroupStatus{
		Name: g.config.Name, ID: g.config.ID, Address: g.config.Address.String(), Protected: g.ring != nil, Limit: g.config.MaxTransmissions,
		Offered:      g.Active() && (callState == announce.Pending || broadcastState == announce.Pending),
		Transmitters: []string{}, Transmissions: []service.Transmission{},
	}
	for _, l := range g.callLegs() {
		status.Transmitting = status.Transmitting || l.press.Sending()
		status.Transmissions = l.appendTransmissions(status.Transmissions)
	}
	for _, t := range status.Transmissions {
		status.Transmitters = append(status.Transmitters, t.From)
	}
	if g.call != nil {
		status.Call, status.Arbitrator = callStatus(call), g.call.machine.View().Arbitrator
	}
	if g.broadcast != nil && (g.call == nil || g.call.callType == service.NormalCall) {
		status.Call = callStatus(broadcast)
	}
	return status
}

func callStatus(call announce.Call) *service.CallStatus {
	return &service.CallStatus{ID: call.ID, Type: serviceType(call.Type), Originator: call.Originator, DeclaredHere: call.DeclaredHere, SDP: call.SDP}
}

func (l *leg) appendTransmissions(list []service.Transmission) []service.Transmission {
	for _, t := range l.machine.View().Transmissions {
		list = append(list, l.incoming.Describe(t))
	}
	return list
}
