package core

import (
	"time"

	"sidecast/internal/service"
)

// Every group call is first offered. This file is the policy that answers (TS 23.281 annex A).

// An Admission is the answer to the offer of a call.
type Admission int

// The answers.
const (
	// Join it, as far as the limit on calls allows.
	Join Admission = iota
	// AskUser, who may join or leave.
	AskUser
	// StayOut of it, for the user has left it already.
	StayOut
)

// Admit answers the offer of a call. An emergency is joined whatever the user or the file says.
func (p *Port) Admit(group string, kind service.CallType) Admission {
	switch g := p.device.groupNamed(group); {
	case kind == service.EmergencyCall:
	case kind.Urgency() == 0 && p.StaysOut(group):
		return StayOut
	case p.settings.Reception.ManualCalls, g.Left && kind == service.PerilCall:
		return AskUser
	}
	if g := p.device.groupNamed(group); p.Active() && kind != service.BroadcastCall {
		g.Left, g.outUntil = false, time.Time{}
	}
	return Join
}

// LoseLeftCall says that the bearer can no longer follow a call that the user left. "leave"
// holds until the group has had no call for TFG5, so a call within that time counts as the same.
func (p *Port) LoseLeftCall(group string) {
	if g := p.device.groupNamed(group); g.Left {
		g.outUntil = p.Now.Add(p.settings.Timers.Calls.TFG5)
	}
}

// StaysOut reports whether a call in the group is now taken for one that the user left.
func (p *Port) StaysOut(group string) bool { return p.Now.Before(p.device.groupNamed(group).outUntil) }

// CallWorth orders the calls for reception.max-calls; compare with [slices.Compare]. What the
// user is doing comes before what the file prefers.
func (p *Port) CallWorth(group string, kind service.CallType, declaredHere, joined bool) []int {
	g := p.device.groupNamed(group)
	return []int{count(kind == service.EmergencyCall), count(g.press != nil), count(declaredHere),
		count(g == g.selected), kind.Urgency(), int(g.config.Priority), count(joined)}
}

func count(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
