package offnet

import (
	"cmp"
	"slices"

	"sidecast/announce"
	"sidecast/internal/core"
	"sidecast/internal/service"
	"sidecast/internal/wire/sdp"
)

// Enter implements [core.Bearer]. A plain join also takes up a broadcast.
func (b *Bearer) Enter(group string, kind service.CallType, reply service.Reply) {
	g := b.groupNamed(group)
	if _, state := g.control.Broadcast(); kind == service.NormalCall && (state == announce.Pending || state == announce.Ignoring) {
		g.act(g, g.control.AcceptBroadcast(b.Now))
	}
	g.enter(kind, reply)
}

// Leave implements [core.Bearer].
func (b *Bearer) Leave(group string) bool {
	g, err := b.findGroup(group)
	if err != nil {
		return false // an ad hoc call's
	}
	_, state := g.control.Call()
	g.leave(core.ErrLeft)
	return g.broadcast != nil || state != announce.Idle && state != announce.Ignoring && (b.Active() || g.call != nil)
}

// enter puts the device in the group's call, raised to a type, and makes the call if there
// is none. reply, which may be nil, is called once it is in.
func (g *group) enter(callType service.CallType, reply service.Reply) {
	g.deferred = false
	g.act(g, g.control.Start(g.Now, g.Env.Wall(), announceType(callType), sdp.At(g.config.Address, g.config.Port).String()))
	g.planRenewal(callType)
	if reply != nil {
		g.joining = append(g.joining, reply)
		g.Later(g.answerJoining)
	}
}

func (g *group) answerJoining() {
	if l := g.call; l != nil {
		g.joining.Answer(core.Resultf(g.config.Name, "in %s in %s", core.DescribeCall(l.callType), g.config.Name), nil)
	}
}

// slot is where the leg of a call of this type is kept.
func (g *group) slot(t announce.CallType) **leg {
	if t == announce.BroadcastCall {
		return &g.broadcast
	}
	return &g.call
}

func (g *group) onCall(e announce.CallEvent) {
	event := service.Event{Group: g.config.Name, CallType: serviceType(e.Call.Type), Member: e.Call.Originator}
	l := *g.slot(e.Call.Type)
	switch {
	case e.Kind == announce.Offered:
		g.onOffer(e.Call, event)
	case e.Kind == announce.Started:
		g.onStarted(e, event)
	case e.Kind == announce.Ended:
		g.onEnded(e, event)
	case l == nil:
	case e.Kind == announce.Merged:
		event.Type = service.CallMerged
		g.Emit(event, "the call in %s merged with %s's", g.config.Name, g.Name(e.Call.Originator))
		g.retype(e)
		g.followMerge(e.Call)
	case e.Kind == announce.Changed:
		g.retype(e)
	case e.Kind == announce.Acknowledged:
		event.Type, event.Member = service.CallAccepted, e.Member
		g.Emit(event, "%s joined the call in %s", g.Name(e.Member), g.config.Name)
	}
}

func (g *group) onStarted(e announce.CallEvent, event service.Event) {
	if !g.openCall(e.Call) {
		return
	}
	event.Type = service.CallStarted
	if e.Originated {
		g.Emit(event, "set up %s in %s", core.DescribeCall(event.CallType), g.config.Name)
	} else {
		g.Emit(event, "joined %s in %s, set up by %s", core.DescribeCall(event.CallType), g.config.Name, g.Name(e.Call.Originator))
	}
	g.answerJoining()
	g.askIn(*g.slot(e.Call.Type), e.Originated)
}

// announced is where a call's media goes. Ports and codecs are the announcement's, but the
// address is always the group's: no announcement sends the camera's video elsewhere.
func (g *group) announced(call announce.Call) (sdp.Description, error) {
	description, err := sdp.Parse(call.SDP)
	description.Address = g.config.Address
	return description, err
}

// openCall opens the call's media and transmission control, or else leaves the call.
func (g *group) openCall(call announce.Call) bool {
	description, err := g.announced(call)
	var l *leg
	if err == nil {
		l, err = g.openLeg(service.CallInfo{Group: g.config.Name}, g, description)
	}
	if err == nil {
		l.callType = serviceType(call.Type)
		if call.Type == announce.BroadcastCall {
			l.broadcaster = call.Originator
		}
		err = l.connect(description, g.ring.Protector(g.settings.ID, g.Env.Random))
	}
	if err == nil {
		*g.slot(call.Type) = l
		return true
	}
	why := service.Failedf(service.MediaFailure, "the call in %s cannot be joined: %v", g.config.Name, err)
	g.Warn(g.config.Name, "%v", why)
	if call.Type == announce.BroadcastCall {
		g.act(g, g.control.LeaveBroadcast(g.Now))
	} else {
		g.giveUp(why)
		g.act(g, g.control.Leave(g.Now))
	}
	return false
}

// followMerge moves to the winning call's ports. On the same ports, as is usual, the video goes on unbroken.
func (g *group) followMerge(call announce.Call) {
	old := g.call
	if next, err := g.announced(call); err == nil && next.Audio == old.remote.Audio && next.Video == old.remote.Video &&
		next.ControlPort == old.remote.ControlPort && next.RepairPort == old.remote.RepairPort {
		old.act(old.machine.Join(g.Now))
		return
	}
	moved := service.Refusedf(service.CallOver, "the call moved to other ports")
	if old.press != nil {
		old.press.Restart(moved)
	}
	g.call = nil
	old.withdraw(moved)
	if g.openCall(call) {
		g.askIn(g.call, false)
	}
}

func (g *group) retype(e announce.CallEvent) {
	l, callType := g.call, serviceType(e.Call.Type)
	was := l.callType
	if callType == was {
		return
	}
	l.setType(callType)
	event := service.Event{Type: service.CallTypeChanged, Group: g.config.Name, CallType: callType, Member: e.Member}
	switch {
	case callType.Urgency() > was.Urgency():
		event.Member = cmp.Or(e.Member, e.Call.Changer)
		g.Emit(event, "%s made the call in %s %s", g.Name(event.Member), g.config.Name, core.DescribeCall(callType))
	case e.Member == "":
		g.Emit(event, "the %s in %s has lapsed", describeState(was), g.config.Name)
	default:
		g.Emit(event, "%s ended the %s in %s", g.Name(e.Member), describeState(was), g.config.Name)
	}
	if p := g.press; p != nil && p.Class == service.PerilCall && was == service.EmergencyCall {
		g.enter(service.PerilCall, nil) // the emergency had only covered it
	}
}

func (g *group) onEnded(e announce.CallEvent, event service.Event) {
	reason, why := describeEnd(e.Cause)
	if g.deferred && g.Active() && e.Call.Type != announce.BroadcastCall {
		reason, why = service.LimitReached, "reception.max-calls is reached"
	}
	over := service.Refusedf(service.CallOver, "the call in %s ended: %s", g.config.Name, why)
	slot := g.slot(e.Call.Type)
	if l := *slot; l != nil {
		*slot = nil
		l.withdraw(over)
		event.Type, event.Reason = service.CallEnded, reason
		g.Emit(event, "out of %s in %s: %s", core.DescribeCall(l.callType), g.config.Name, why)
	}
	if _, state := g.control.Call(); slot == &g.call && state != announce.Probing && state != announce.Joined {
		g.joining.Fail(over)
	}
	// A press whose source is still opening will find or make a call of its own.
	if p := g.press; p != nil && g.pressLeg() == nil && p.Command.Broadcast == (slot == &g.broadcast) {
		p.End(over)
	}
}

// callLegs lists the group's legs, the call's first.
func (g *group) callLegs() []*leg {
	return slices.DeleteFunc([]*leg{g.call, g.broadcast}, func(l *leg) bool { return l == nil })
}
