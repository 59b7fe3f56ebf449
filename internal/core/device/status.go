package device

import (
	"sidecast/announce"
	"sidecast/internal/service"
)

// Status is a snapshot that the caller may keep. The link and the quality of streams are left to the caller.
func (d *Device) Status() service.Status {
	status := service.Status{
		ID: d.settings.ID, Name: d.name(d.settings.ID), Mode: service.OffNetwork,
		Emergency: d.inEmergency(), Location: d.location, Dropped: d.drops,
		Groups: []service.GroupStatus{}, Alerts: []service.AlertStatus{}, PrivateCalls: []service.PrivateCallStatus{},
	}
	for _, g := range d.groups {
		status.Groups = append(status.Groups, g.status())
		for _, alert := range g.control.Alerts() {
			status.Alerts = append(status.Alerts, service.AlertStatus{From: alert.From, Group: g.config.Name, Organization: alert.Organization,
				Location: (*service.Location)(alert.Location), AcknowledgedBy: list(alert.AcknowledgedBy)})
		}
		if g.sealer != nil {
			status.Dropped.Replayed += g.sealer.Unproven()
		}
	}
	for _, c := range d.calls {
		call := service.PrivateCallStatus{Peer: c.peer, State: c.state, Kind: c.kind, Outgoing: c.outgoing, Emergency: c.emergency,
			Protected: d.settings.Identity != nil, Transmissions: []service.Transmission{}}
		if l := c.leg; l != nil && l.machine != nil {
			call.Transmitting, call.Transmissions = l.transmitting(), l.appendTransmissions(call.Transmissions)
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
		Offered:      !g.standby && (callState == announce.Pending || broadcastState == announce.Pending),
		Transmitters: []string{}, Transmissions: []service.Transmission{},
	}
	for _, l := range g.callLegs() {
		status.Transmitting = status.Transmitting || l.transmitting()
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
		entry := service.Transmission{From: t.Member, Priority: t.Priority, Type: l.classOf(t), Anyway: t.Anyway, SSRC: t.SSRCs.Video}
		if i := l.findStream(t); i >= 0 {
			entry.Held = l.incoming[i].held
		}
		list = append(list, entry)
	}
	return list
}
