package device

import (
	"slices"

	"sidecast/announce"
	"sidecast/internal/service"
)

// Every call is first offered. This file is the policy that answers (TS 23.281 annex A).

func (g *group) onOffer(call announce.Call, event service.Event) {
	emergency := call.Type == announce.EmergencyCall
	switch {
	case g.leaving:
	case !emergency && (g.settings.Reception.ManualCalls || g.declined && call.Type == announce.PerilCall):
		if !g.standby {
			event.Type = service.CallOffered
			g.emit(event, "%s in %s waits for \"join\" or \"leave\"", describeCall(event.CallType), g.config.Name)
		}
	case call.Type != announce.BroadcastCall:
		g.deferred, g.declined = true, false // until admitCalls, which follows
	case !g.standby:
		g.act(g, g.control.AcceptBroadcast(g.now))
	}
}

// rejoinBroadcast takes up a broadcast that was passed over on standby.
func (g *group) rejoinBroadcast() {
	if !g.leaving && !g.declined && !g.settings.Reception.ManualCalls {
		g.act(g, g.control.AcceptBroadcast(g.now))
	}
}

// worth orders the calls for the limit on their number; compare with [slices.Compare].
// What the user is doing comes before what the file prefers.
func (g *group) worth() []int {
	call, _ := g.control.Call()
	return []int{count(call.Type == announce.EmergencyCall), count(g.press != nil), count(call.DeclaredHere),
		count(g == g.selected), serviceType(call.Type).Urgency(), int(g.config.Priority), count(g.call != nil)}
}

// admitCalls keeps the device in the calls that are worth most, and in every emergency.
func (d *Device) admitCalls() {
	var wanted []*group
	for _, g := range d.groups {
		_, state := g.control.Call()
		g.deferred = g.deferred && (state == announce.Pending || state == announce.Ignoring)
		if state == announce.Joined || g.deferred && !d.leaving {
			wanted = append(wanted, g)
		}
		if d.standby && g.broadcast != nil {
			g.act(g, g.control.LeaveBroadcast(d.now))
		}
	}
	slices.SortStableFunc(wanted, func(a, b *group) int { return slices.Compare(b.worth(), a.worth()) })
	limit, admitted := d.settings.Reception.MaxCalls, 0
	for _, g := range wanted {
		if g.isOfType(service.EmergencyCall) || !d.standby && (limit == 0 || admitted < limit) {
			g.act(g, g.control.Accept(d.now))
			_, state := g.control.Call() // a call that has run out cannot be joined
			g.deferred, admitted = false, admitted+count(state == announce.Joined)
		} else if !g.deferred {
			g.deferred = true
			g.act(g, g.control.Leave(d.now))
		}
	}
}

func count(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
