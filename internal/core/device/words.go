package device

import (
	"fmt"
	"strings"

	"sidecast/announce"
	"sidecast/arbitration"
	"sidecast/internal/service"
)

// Each package names the types of call in its own way.
var classes = [...]service.CallType{
	arbitration.Normal: service.NormalCall, arbitration.ImminentPeril: service.PerilCall, arbitration.Emergency: service.EmergencyCall,
}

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

func (d *Device) emit(event service.Event, format string, args ...any) {
	event.Text = service.Printable(fmt.Sprintf(format, args...))
	d.env.Emit(event)
}

func (d *Device) warn(group, format string, args ...any) {
	d.emit(service.Event{Type: service.Warning, Group: group}, format, args...)
}

func resultf(format string, args ...any) service.Result {
	return service.Result{Text: fmt.Sprintf(format, args...)}
}

func sentence(parts []string) string { return strings.Join(parts, "; ") }

func (d *Device) name(id string) string { return d.settings.MemberName(id) }

func (d *Device) names(ids []string) string {
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = d.name(id)
	}
	return strings.Join(names, ", ")
}

// where says where this device's video goes, and from where another member's does.
func (d *Device) where(call service.CallInfo) string {
	if call.Peer != "" {
		return "to " + d.name(call.Peer)
	}
	return "in " + call.Group
}

func (d *Device) from(call service.CallInfo) string {
	if call.Peer != "" {
		return "to you"
	}
	return d.where(call)
}

func describeCall(t service.CallType) string {
	switch t {
	case service.NormalCall:
		return "a call"
	case service.BroadcastCall:
		return "a broadcast"
	}
	return "an " + string(t) + " call"
}

// describeState names what makes a call urgent, as a noun.
func describeState(t service.CallType) string { return strings.ReplaceAll(string(t), "-", " ") }

func describeStanding(t arbitration.Transmission) string {
	switch {
	case t.Anyway:
		return ", beyond the limit"
	case t.Type != arbitration.Normal:
		return " (" + string(classes[t.Type]) + ")"
	}
	return ""
}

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

// refusal says why a press was refused, and who holds the grant.
func (d *Device) refusal(reason service.Reason, holders []string, limit int) *service.Error {
	why := service.Refusedf(reason, "the request was refused (%s)", reason)
	switch reason {
	case service.LimitReached:
		why.Message = fmt.Sprintf("the limit of %d at a time is reached", limit)
	case service.ReceiveOnly:
		why.Message, why.Permission = "you are a receive-only member of the group", "receive-only"
	case service.InBroadcast:
		why.Message = "a broadcast is running"
	}
	if why.Holders = holders; len(holders) == 1 {
		why.Message += "; " + d.names(holders) + " holds the grant"
	} else if len(holders) > 1 {
		why.Message += "; " + d.names(holders) + " hold the grant"
	}
	return why
}

func (d *Device) describeRevocation(reason service.Reason, by string) string {
	other := "another member"
	if by != "" {
		other = d.name(by)
	}
	switch reason {
	case service.PreEmpted:
		return "pre-empted by " + other
	case service.LimitReached:
		return other + " was transmitting too, and the limit is reached"
	case service.InBroadcast:
		return other + " started a broadcast"
	case service.TooLong:
		return "the group's maximum length is reached"
	case service.ReceiveOnly:
		return "you are a receive-only member of the group"
	}
	return "the grant was revoked (" + string(reason) + ")"
}

// describeRejection words a peer's refusal. permission is the peer's setting behind a plain REJECT, if one is.
func (d *Device) describeRejection(peer string, reason announce.Reason, permission string) *service.Error {
	name := d.name(peer)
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

func (d *Device) outOfRange(peer string) *service.Error {
	return service.Failedf(service.Unreachable, "%s does not answer; it is out of range or switched off", d.name(peer))
}
