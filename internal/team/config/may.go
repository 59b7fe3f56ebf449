package config

import "sidecast/internal/service"

// The checks here are those that a command meets both off-network and on-network.
// Each gives nil, or the refusal to show the user.

func need(granted bool, permission, action string) error {
	if granted {
		return nil
	}
	return service.Forbidden(permission, action)
}

// MayStart checks a type of group call.
func (d *Device) MayStart(kind service.CallType) error {
	switch may := &d.Permissions; kind {
	case service.EmergencyCall:
		return need(may.EmergencyCall, "emergency-call", "start an emergency call")
	case service.PerilCall:
		return need(may.PerilCall, "imminent-peril-call", "start an imminent-peril call")
	case service.BroadcastCall:
		return need(may.Broadcast, "broadcast", "start a broadcast")
	}
	return nil
}

// MayCancelForAnother checks the cancellation of another member's emergency or imminent peril.
func (d *Device) MayCancelForAnother() error {
	return need(d.Permissions.CancelAnyEmergency, "cancel-any-emergency", "cancel what another member declared")
}

// MayAlert checks the raising of an alert.
func (d *Device) MayAlert() error { return need(d.Permissions.Alert, "alert", "raise an alert") }

// MayCancelAlert checks the cancellation of the alert of the member with this ID.
func (d *Device) MayCancelAlert(from string) error {
	if from == d.ID {
		return need(d.Permissions.CancelAlert, "cancel-alert", "cancel your alert")
	}
	return need(d.Permissions.CancelAnyAlert, "cancel-any-alert", "cancel another member's alert")
}

// MayPlace checks a private call, a push or a pull.
func (d *Device) MayPlace(kind service.PrivateKind, peer string, manual, emergency bool) error {
	switch may, name := &d.Permissions, d.MemberName(peer); {
	case kind == service.KindCall && !d.Allows(may.Call, peer):
		return service.Forbidden("call", "call "+name)
	case kind == service.KindPush && !d.Allows(may.Push, peer):
		return service.Forbidden("push-to", "push to "+name)
	case kind == service.KindPull && !d.Allows(may.Pull, peer):
		return service.Forbidden("pull-from", "pull from "+name)
	case kind == service.KindCall && !manual && !may.AutomaticCall:
		return service.Forbidden("automatic-commencement", "start a call that does not ring")
	case manual && !may.ManualCall:
		return service.Forbidden("manual-commencement", "start a call that rings")
	case emergency && !may.EmergencyPrivateCall:
		return service.Forbidden("emergency-private-call", "start an emergency private call")
	}
	return nil
}

// MayAdd checks one more private call beside those that run. The limit never stops an emergency.
func (p Private) MayAdd(running int, emergency bool) error {
	if emergency || p.Max == 0 || running < p.Max {
		return nil
	}
	return service.Refusedf(service.Busy, "private-calls.max allows %d at once; hang up first", p.Max)
}
