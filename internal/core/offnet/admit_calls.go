package offnet

import (
	"slices"

	"sidecast/announce"
	"sidecast/internal/core"
	"sidecast/internal/service"
)

func (g *group) onOffer(call announce.Call, event service.Event) {
	broadcast := call.Type == announce.BroadcastCall
	switch admission := g.Admit(g.config.Name, event.CallType); {
	case g.Leaving():
	case admission == core.StayOut && broadcast:
		g.act(g, g.control.LeaveBroadcast(g.Now))
	case admission == core.StayOut:
		g.act(g, g.control.Leave(g.Now))
	case admission == core.AskUser:
		if g.Active() {
			event.Type = service.CallOffered
			g.Emit(event, "%s in %s waits for \"join\" or \"leave\"", core.DescribeCall(event.CallType), g.config.Name)
		}
	case !broadcast:
		g.deferred = true // until admitCalls, which follows
	case g.Active():
		g.act(g, g.control.AcceptBroadcast(g.Now))
	}
}

// standBy leaves the rest to admitCalls.
func (g *group) standBy() {
	g.joining.Fail(core.ErrOnNetwork)
	_, call := g.control.Call()
	if _, broadcast := g.control.Broadcast(); call == announce.Ignoring && !g.deferred || broadcast == announce.Ignoring {
		g.LoseLeftCall(g.config.Name)
	}
}

// wake takes up the calls that were passed over on standby, unless the user has left the group's call meanwhile.
func (g *group) wake() {
	_, broadcast := g.control.Broadcast()
	switch wish, manual := g.Wish(g.config.Name), g.settings.Reception.ManualCalls; {
	case g.StaysOut(g.config.Name) && !g.isOfType(service.EmergencyCall):
		g.leave(core.ErrLeft)
	case !wish.Left && (wish.Entered || !manual):
		g.deferred = true
		g.act(g, g.control.AcceptBroadcast(g.Now))
	case broadcast == announce.Pending && !manual: // it began after the user left
		g.act(g, g.control.AcceptBroadcast(g.Now))
	}
	g.look()
}

func (g *group) worth() []int {
	call, _ := g.control.Call()
	return g.CallWorth(g.config.Name, serviceType(call.Type), call.DeclaredHere, g.call != nil)
}

// admitCalls keeps the device in the calls that are worth most, and in every emergency.
func (b *Bearer) admitCalls() {
	var wanted []*group
	for _, g := range b.groups {
		_, state := g.control.Call()
		g.deferred = g.deferred && (state == announce.Pending || state == announce.Ignoring)
		if state == announce.Joined || g.deferred && !b.Leaving() {
			wanted = append(wanted, g)
		}
		if !b.Active() && g.broadcast != nil {
			g.act(g, g.control.LeaveBroadcast(b.Now))
		}
	}
	slices.SortStableFunc(wanted, func(g, h *group) int { return slices.Compare(h.worth(), g.worth()) })
	limit, admitted := b.settings.Reception.MaxCalls, 0
	for _, g := range wanted {
		if g.isOfType(service.EmergencyCall) || b.Active() && (limit == 0 || admitted < limit) {
			g.act(g, g.control.Accept(b.Now))
			_, state := g.control.Call() // a call that has run out cannot be joined
			if g.deferred = false; state == announce.Joined {
				admitted++
			}
		} else if !g.deferred {
			g.deferred = true
			g.act(g, g.control.Leave(b.Now))
		}
	}
}
