package offnet

import (
	"slices"

	"sidecast/announce"
	"sidecast/internal/core"
	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/wire/sdp"
)

// maxKeyJobs bounds the MIKEY-SAKKE messages being worked on. Each takes a core for tens of milliseconds.
const maxKeyJobs = 8

// privateCall is a private call, a push or a pull (TS 23.281 7.2.3, 7.3.3, 7.4.3).
// It begins before call control knows of it: a source, an address and a key come first.
type privateCall struct {
	*Bearer
	peer string
	id   uint16 // of an incoming call
	kind service.PrivateKind

	outgoing, manual, emergency bool
	// signalled is set once call control holds the call.
	signalled bool
	state     service.PrivateState
	isOver    bool
	waiting   core.Waiters

	key    keys.Key // the PCK; zero in a team without identities
	offer  sdp.Description
	source service.FeedRequest
	leg    *leg
	press  *core.Press
	// sendOver and receiveOver show a direction that was released, or never agreed.
	sendOver, receiveOver bool
	// oneWay tells the user who answered why the source did not open.
	oneWay string
}

func (b *Bearer) callWith(peer string) *privateCall {
	for _, c := range b.calls {
		if c.peer == peer {
			return c
		}
	}
	return nil
}

func (c *privateCall) callType() service.CallType {
	if c.emergency {
		return service.EmergencyCall
	}
	return service.NormalCall
}

// setKind closes the direction that a push or a pull does not have.
func (c *privateCall) setKind(kind service.PrivateKind) {
	c.kind = kind
	if kind != service.KindCall {
		sends := c.outgoing == (kind == service.KindPush)
		c.sendOver, c.receiveOver = !sends, sends
	}
}

func (c *privateCall) event(t service.EventType) service.Event {
	return service.Event{Type: t, Member: c.peer, CallType: c.callType()}
}

// String names the call for the user, as in "the emergency push from ben".
func (c *privateCall) String() string {
	kind, word := string(c.kind), "from"
	if c.kind == service.KindCall {
		kind = "private call"
	}
	if c.emergency {
		kind = "emergency " + kind
	}
	switch {
	case c.kind == service.KindPull && !c.outgoing:
		word = "by"
	case c.kind != service.KindPull && c.outgoing:
		word = "to"
	}
	return "the " + kind + " " + word + " " + c.Name(c.peer)
}

// workOnKey runs key arithmetic off the loop. then is skipped if the call has ended meanwhile.
func (c *privateCall) workOnKey(work func() error, then func(error)) {
	var err error
	c.keyJobs++
	c.Env.Offload(func() { err = work() }, func() {
		c.keyJobs--
		if !c.isOver {
			c.Change(func() { then(err) })
		}
	})
}

// bind opens the call's ports on the address by which the peer is reached.
func (c *privateCall) bind() (local sdp.Description, err error) {
	route, address := c.routeTo(c.peer), c.radio.Link.Local(c.addresses[c.peer].Addr().Is6())
	if route == nil || !address.IsValid() {
		return local, service.Failedf(service.Unreachable, "the device has no address by which to reach %s", c.Name(c.peer))
	}
	if c.leg, err = c.openLeg(service.CallInfo{Peer: c.peer}, route, sdp.At(address, 0)); err != nil {
		return local, err
	}
	c.leg.callType, c.leg.incoming.Deaf, local = c.callType(), c.receiveOver, c.leg.local
	switch {
	case c.sendOver:
		local.Direction = sdp.ReceiveOnly
	case c.receiveOver:
		local.Direction = sdp.SendOnly
	}
	return local, nil
}

// connect sends to the address that the peer signals from, whatever its SDP says, so that
// no call aims the camera's video at a third party.
func (c *privateCall) connect(remote sdp.Description) (err error) {
	remote.Address = c.addresses[c.peer].Addr()
	// Without identities a keyed team still keeps its private video from outsiders.
	protector := c.leg.group.ring.Protector(c.settings.ID, c.Env.Random)
	if c.key.Key.Len() > 0 {
		if protector, err = keys.PrivateProtector(c.key, c.outgoing, c.Env.Random); err != nil {
			return err
		}
	}
	return c.leg.connect(remote, protector)
}

// readySource opens the video to send. If that fails, a two-way call goes on one way,
// unless the user named the source.
func (c *privateCall) readySource(next func()) {
	c.press = c.PressTo(c.peer, c.source, c.callType(), func(why *service.Error) {
		c.press = nil
		switch {
		case c.isOver:
		case c.kind != service.KindCall, c.source.Source != "" && !c.signalled:
			c.fail(why, announce.ReasonMediaFailure)
		case next != nil:
			c.oneWay = "; you send no video: " + why.Message
			next()
		}
	})
	c.press.Open(func() {
		ready := next
		next = nil
		ready()
	})
}

// send starts the video that readySource opened.
func (c *privateCall) send() {
	switch p := c.press; {
	case !p.Ready() || p.Release != nil:
	case c.sendOver:
		p.End(service.Refusedf(service.Stopped, "%s takes no video", c.Name(c.peer)))
	default:
		p.Release = c.leg.release
		c.leg.ask(p, c.callType(), true) // each side has a place of its own
	}
}

func (b *Bearer) onPrivate(e announce.PrivateEvent) {
	c := b.callWith(e.Call.Peer)
	switch {
	case e.Kind == announce.Offered:
		b.onIncoming(e.Call, c)
	case c == nil || !c.signalled || c.outgoing != e.Call.Outgoing:
	case e.Kind == announce.Ringing:
		b.Emit(c.event(service.PrivateWaiting), "%v is ringing", c)
		c.waiting.Answer(core.Resultf("", "ringing at %s", b.Name(c.peer)), nil)
	case e.Kind == announce.Started:
		c.onStarted(e.Call)
	case e.Kind == announce.Changed:
		c.onNarrowed(e.Call)
	case e.Kind == announce.Ended && e.Cause == announce.Superseded && c.state == service.PrivateCalling:
		c.signalled = false // both called at once, and the peer's call is offered next
	case e.Kind == announce.Ended:
		c.end(c.describeEnd(e))
	}
}

func (c *privateCall) onStarted(call announce.PrivateCall) {
	if c.outgoing {
		answer, err := sdp.Parse(call.Answer)
		if err == nil {
			c.sendOver = c.sendOver || !answer.Direction.Receives()
			err = c.connect(answer)
		}
		if err != nil {
			c.fail(service.Failedf(service.MediaFailure, "the answer cannot be used: %v", err), announce.ReasonMediaFailure)
			return
		}
	}
	c.state = service.PrivateActive
	c.Emit(c.event(service.PrivateStarted), "%v is up", c)
	if c.outgoing && c.manual && !c.sendOver {
		c.readySource(c.send)
	} else {
		c.send()
	}
	if c.source.Forward != "" && c.settings.Private.NotifySource {
		c.notifySource(c.source.Forward, c.peer)
	}
	c.Later(func() { c.waiting.Answer(core.Resultf("", "%v is up%s", c, c.oneWay), nil) })
}

func (c *privateCall) onNarrowed(call announce.PrivateCall) {
	c.sendOver, c.receiveOver = c.sendOver || call.SendReleased, c.receiveOver || call.ReceiveReleased
	if c.sendOver && c.receiveOver {
		c.hangUp()
		return
	}
	remaining := "receive"
	if c.leg.incoming.Deaf = c.receiveOver; c.receiveOver {
		remaining = "send"
	}
	c.Emit(c.event(service.PrivateChanged), "%v goes on one way: you only %s", c, remaining)
	if c.sendOver && c.press != nil {
		c.press.End(service.Refusedf(service.Stopped, "that direction was released"))
	}
}

func (c *privateCall) hangUp() {
	c.fail(service.Refusedf(service.Stopped, "you hung up"), announce.ReasonRejected)
}

// fail ends the call from this side. A caller who is still waiting is given the reason.
func (c *privateCall) fail(why *service.Error, reason announce.Reason) {
	if c.signalled {
		if !c.outgoing {
			c.reject(c.peer, c.id, reason)
		}
		c.act(nil, c.private.Release(c.Now, c.peer))
	}
	c.end(why)
}

func (b *Bearer) reject(peer string, id uint16, reason announce.Reason) {
	b.act(nil, b.private.Reject(b.Now, peer, id, b.disclose(reason)))
}

// disclose applies FailRestrict (TS 24.281 10.3.2.4.3).
func (b *Bearer) disclose(reason announce.Reason) announce.Reason {
	if b.settings.Private.HideReason {
		return announce.ReasonFailed
	}
	return reason
}

func (c *privateCall) end(why *service.Error) {
	if c.isOver {
		return
	}
	c.release(why)
	event := c.event(service.PrivateEnded)
	event.Reason = why.Reason
	c.Emit(event, "%v is over: %v", c, why)
	c.waiting.Fail(why)
}

func (c *privateCall) release(why *service.Error) {
	c.isOver = true
	c.Changed()
	c.calls = slices.DeleteFunc(c.calls, func(other *privateCall) bool { return other == c })
	if c.press != nil && !c.press.Sending() {
		c.press.Discard()
		c.press.Waiting.Fail(why)
	}
	if c.leg != nil {
		c.leg.withdraw(why)
	}
}

func (c *privateCall) describeEnd(e announce.PrivateEvent) *service.Error {
	peer := c.Name(c.peer)
	switch e.Cause {
	case announce.Refused:
		permission := ""
		if !c.manual { // no user was asked, so it was the profile that refused
			permission = neededPermission(c.kind)
		}
		return c.describeRejection(c.peer, e.Reason, permission)
	case announce.Remote:
		return service.Refusedf(service.Stopped, "%s hung up", peer)
	case announce.Unanswered:
		return service.Refusedf(service.NoAnswer, "nobody answered")
	case announce.Unreachable:
		return c.outOfRange(c.peer)
	}
	reason, why := describeEnd(e.Cause)
	return service.Refusedf(reason, "%s", why)
}

// neededPermission is the callee's setting that lets a caller in.
func neededPermission(kind service.PrivateKind) string {
	if kind == service.KindPull {
		return "camera-for"
	}
	return "calls-from"
}
