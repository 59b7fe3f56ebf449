package offnet

import (
	"time"

	"sidecast/announce"
	"sidecast/internal/core"
	"sidecast/internal/service"
)

var never time.Time

// planRenewal keeps an emergency or imminent peril from lapsing (TFG13, TFG14) under its user's running video.
func (g *group) planRenewal(callType service.CallType) {
	lapse := g.settings.Timers.Calls.TFG13
	if callType == service.PerilCall {
		lapse = g.settings.Timers.Calls.TFG14
	}
	if callType.Urgency() > 0 && lapse > 0 && g.press != nil {
		g.renewAt = g.Now.Add(lapse / 2)
	}
}

func (g *group) renewUrgency() {
	g.renewAt = never
	if p := g.press; p.Sending() && p.Class.Urgency() > 0 {
		g.enter(p.Class, nil)
	}
}

// Urgencies implements [core.Bearer].
func (b *Bearer) Urgencies(kind service.CallType) (all []core.Urgency) {
	for _, g := range b.groups {
		call, state := g.control.Call()
		if settingUp := state == announce.Probing && b.Wish(g.config.Name).Declares(kind); settingUp || g.isOfType(kind) {
			own := settingUp || call.DeclaredHere
			all = append(all, core.Urgency{Group: g.config.Name, Own: own, Cancel: func(reply service.Reply) { reply(g.downgrade(kind, own), nil) }})
		}
	}
	return all
}

// reportEmergency tells the core what has become of the user's emergency call, once there is a call or none.
func (g *group) reportEmergency() {
	if call, state := g.control.Call(); state != announce.Probing {
		g.Declared(g.config.Name, service.EmergencyCall, state == announce.Joined && call.Type == announce.EmergencyCall && call.DeclaredHere)
	}
}

func (g *group) isOfType(callType service.CallType) bool {
	call, _ := g.control.Call()
	return call.Type == announceType(callType)
}

// downgrade also calls off an urgent call that is still being set up.
func (g *group) downgrade(from service.CallType, own bool) service.Result {
	g.act(g, g.control.Downgrade(g.Now, g.Env.Wall(), announceType(from)))
	format := "the %s in %s is over"
	if g.isOfType(from) {
		format = "your %s in %s is over, but another member's goes on"
	} else if own {
		format = "your %s in %s is over"
	}
	return core.Resultf(g.config.Name, format, describeState(from), g.config.Name)
}
