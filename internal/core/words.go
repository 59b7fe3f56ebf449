package core

import (
	"fmt"

	"sidecast/arbitration"
	"sidecast/internal/service"
)

var classes = [...]service.CallType{
	arbitration.Normal: service.NormalCall, arbitration.ImminentPeril: service.PerilCall, arbitration.Emergency: service.EmergencyCall,
}

// Resultf is the outcome of a command, in a group or with "" in none.
func Resultf(group, format string, args ...any) service.Result {
	return service.Result{Group: group, Text: fmt.Sprintf(format, args...)}
}

// DescribeCall names a type of call in a sentence.
func DescribeCall(t service.CallType) string {
	switch t {
	case service.NormalCall:
		return "a call"
	case service.BroadcastCall:
		return "a broadcast"
	}
	return "an " + string(t) + " call"
}

func describeStanding(t arbitration.Transmission) string {
	switch {
	case t.Anyway:
		return ", beyond the limit"
	case t.Type != arbitration.Normal:
		return " (" + string(classes[t.Type]) + ")"
	}
	return ""
}

// Refusal says why a press was refused, and who holds the grant.
func (t *Turn) Refusal(reason service.Reason, holders []string, limit int) *service.Error {
	why := service.Refusedf(reason, "the request was refused (%s)", reason)
	switch reason {
	case service.LimitReached:
		why.Message = fmt.Sprintf("the limit of %d at a time is reached", limit)
	case service.ReceiveOnly:
		why.Message, why.Permission = "you are a receive-only member of the group", "receive-only"
	case service.InBroadcast:
		why.Message = "a broadcast is running"
	case service.Lost:
		why.Kind, why.Message = service.Failed, "the server did not answer the request to transmit"
	}
	if why.Holders = holders; len(holders) == 1 {
		why.Message += "; " + t.Names(holders) + " holds the grant"
	} else if len(holders) > 1 {
		why.Message += "; " + t.Names(holders) + " hold the grant"
	}
	return why
}

func (d *Device) describeRevocation(reason service.Reason, by string) string {
	other := "another member"
	if by != "" {
		other = d.Name(by)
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
