package offnet

import (
	"strings"

	"sidecast/announce"
	"sidecast/arbitration"
	"sidecast/internal/service"
)

// Each package names the types of call in its own way.

func arbitrationType(t service.CallType) arbitration.CallType {
	return arbitration.CallType(t.Urgency())
}

func announceType(t service.CallType) announce.CallType {
	return [...]announce.CallType{announce.BasicCall, announce.PerilCall, announce.EmergencyCall}[t.Urgency()]
}

func serviceType(t announce.CallType) service.CallType {
	switch t {
	case announce.EmergencyCall:
		return service.EmergencyCall
	case announce.PerilCall:
		return service.PerilCall
	case announce.BroadcastCall:
		return service.BroadcastCall
	}
	return service.NormalCall
}

// describeState names what makes a call urgent, as a noun.
func describeState(t service.CallType) string { return strings.ReplaceAll(string(t), "-", " ") }

func describeEnd(cause announce.Cause) (service.Reason, string) {
	switch cause {
	case announce.Local:
		return service.Stopped, "this device left it"
	case announce.Remote:
		return service.CallOver, "its originator ended it"
	case announce.Unreachable:
		return service.Lost, "its originator is no longer heard"
	case announce.Expired:
		return service.TooLong, "it reached its maximum duration"
	case announce.Inactive:
		return service.Inactive, "nobody has transmitted for a while"
	case announce.Superseded:
		return service.CallOver, "another took its place"
	}
	return service.Other, cause.String()
}

// describeRejection words a peer's refusal. permission is the peer's setting behind a plain REJECT, if one is.
func (b *Bearer) describeRejection(peer string, reason announce.Reason, permission string) *service.Error {
	name := b.Name(peer)
	switch {
	case reason == announce.ReasonRejected && permission != "":
		why := service.Refusedf(service.NotPermitted, "%s refused: its permissions.%s does not include you", name, permission)
		why.Permission = permission
		return why
	case reason == announce.ReasonRejected:
		return service.Refusedf(service.Rejected, "%s rejected it", name)
	case reason == announce.ReasonBusy:
		return service.Refusedf(service.Busy, "%s is busy", name)
	case reason == announce.ReasonMediaFailure:
		return service.Refusedf(service.MediaFailure, "%s could not open its camera or its ports", name)
	case reason == announce.ReasonSecurityFailure:
		return service.Refusedf(service.KeyFailure, "%s could not verify the call's key; the two files may come from different teams", name)
	}
	return service.Refusedf(service.Other, "%s refused without giving a reason", name)
}

func (b *Bearer) outOfRange(peer string) *service.Error {
	return service.Failedf(service.Unreachable, "%s does not answer; it is out of range or switched off", b.Name(peer))
}
