package offnet

import (
	"math"

	"sidecast/announce"
	"sidecast/arbitration"
	"sidecast/internal/core"
	"sidecast/internal/service"
	"sidecast/internal/wire/sdp"
)

// Carry implements [core.Bearer].
func (b *Bearer) Carry(p *core.Press) {
	g := b.groupNamed(p.Call.Group)
	g.press, p.Release = p, g.releasePress
	if p.Command.Broadcast {
		actions, err := g.control.StartBroadcast(g.Now, sdp.At(g.config.Address, g.config.Port+sdp.PortsPerCall).String())
		if err != nil {
			running, _ := g.control.Broadcast()
			p.End(g.Refusal(service.InBroadcast, []string{running.Originator}, 0))
		}
		g.act(g, actions)
		return
	}
	p.Class = g.userClass()
	if by := g.broadcaster(); by != "" && p.Class == service.NormalCall {
		p.End(g.Refusal(service.InBroadcast, []string{by}, 0))
		return
	}
	_, state := g.control.Call()
	g.enter(p.Class, nil)
	if state == announce.Joined && g.call != nil {
		g.call.ask(p, p.Class, false)
	}
}

// pressLeg is the leg in which the user's press has asked for the grant, if it has.
func (g *group) pressLeg() *leg {
	for _, l := range g.legs {
		if l.press != nil && l.press == g.press {
			return l
		}
	}
	return nil
}

func (g *group) releasePress() {
	if l := g.pressLeg(); l != nil {
		l.release()
	}
	if broadcast, _ := g.control.Broadcast(); g.press.Command.Broadcast && broadcast.Originator == g.settings.ID {
		g.act(g, g.control.LeaveBroadcast(g.Now))
	}
	g.press, g.renewAt = nil, never
}

// askIn starts transmission control in a call that has just been opened.
func (g *group) askIn(l *leg, originated bool) {
	if !originated {
		l.act(l.machine.Join(g.Now))
	}
	switch p := g.press; {
	case p == nil || g.pressLeg() != nil:
	case l == g.call && !p.Command.Broadcast:
		l.ask(p, g.userClass(), originated)
	case l == g.broadcast && p.Command.Broadcast && originated:
		l.ask(p, service.BroadcastCall, true)
	}
}

// ask requests the grant. In a call that was only now set up there is nobody to ask.
func (l *leg) ask(p *core.Press, class service.CallType, alone bool) {
	l.press, p.Class = p, class
	request := arbitration.Request{SSRCs: arbitration.SSRCs{Audio: l.drawSSRC(), Video: l.drawSSRC()},
		Type: arbitrationType(class), Priority: math.MaxUint8, Anyway: p.Command.Anyway}
	if p.Command.Priority != nil {
		request.Priority = *p.Command.Priority
	}
	if alone {
		l.act(l.machine.Originate(l.Now, request))
	} else {
		l.act(l.machine.Request(l.Now, request))
	}
}

func (l *leg) release() {
	l.press = nil
	l.act(l.machine.Release(l.Now))
}

// userClass is the press's own, or the imminent peril that its user has declared in the call.
func (g *group) userClass() service.CallType {
	class := g.press.Wants()
	if call, _ := g.control.Call(); class == service.NormalCall && call.DeclaredHere && call.Type == announce.PerilCall {
		return service.PerilCall
	}
	return class
}

// broadcaster is the other member whose broadcast is running, if any.
func (g *group) broadcaster() string {
	if l := g.broadcast; l != nil && len(l.incoming.Streams) > 0 {
		return l.broadcaster
	}
	return ""
}

// reconsiderPress lets a press in the group call follow its user's state and the call's
// type, and give way to a broadcast unless it is urgent.
func (g *group) reconsiderPress() {
	l, p := g.call, g.press
	if l == nil || p == nil || l.press != p {
		return
	}
	class := g.userClass()
	if p.Sending() && l.callType.Urgency() < class.Urgency() {
		class = l.callType
	}
	if class != p.Class {
		p.Reclassify(class)
		l.act(l.machine.Reclassify(g.Now, arbitrationType(class)))
	}
	switch by := g.broadcaster(); {
	case by == "" || class != service.NormalCall:
	case p.Sending():
		p.Revoke(service.InBroadcast, by)
	default:
		p.End(g.Refusal(service.InBroadcast, []string{by}, 0))
	}
}
