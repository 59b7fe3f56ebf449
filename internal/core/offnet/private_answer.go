package offnet

import (
	"errors"

	"sidecast/announce"
	"sidecast/internal/core"
	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/wire/sdp"
)

// onIncoming decides on a peer's call. ours is a call to that same peer which has not got through, if any.
func (b *Bearer) onIncoming(call announce.PrivateCall, ours *privateCall) {
	c := &privateCall{Bearer: b, peer: call.Peer, id: call.ID, signalled: true,
		manual: call.Offer.Manual, emergency: call.Offer.Emergency, state: service.PrivateAnswering}
	var unusable error
	c.offer, unusable = sdp.Parse(call.Offer.SDP)
	switch c.offer.Direction {
	case sdp.SendOnly:
		c.setKind(service.KindPush)
	case sdp.ReceiveOnly:
		c.setKind(service.KindPull)
	default:
		c.setKind(service.KindCall)
	}

	if ours != nil && ours.emergency && !c.emergency {
		c.refuse(service.Refusedf(service.Busy, "%v comes first", ours), announce.ReasonBusy)
		return
	}
	// Two who call each other at once have both answered already.
	wanted := ours != nil && ours.kind == service.KindCall && c.kind == service.KindCall
	if wanted {
		c.waiting, c.source, c.manual = ours.waiting, ours.source, false
		ours.release(service.Refusedf(service.Busy, "the calls crossed"))
	} else if ours != nil {
		ours.end(service.Refusedf(service.Busy, "%s called at the same moment", b.Name(c.peer)))
	}

	if why, reason := c.objection(unusable, wanted); why != nil {
		c.refuse(why, reason)
		return
	}
	b.calls = append(b.calls, c)
	c.openKey(func() {
		switch {
		case c.manual:
			c.state = service.PrivateIncoming
			b.act(nil, b.private.Ring(b.Now, c.peer, c.id))
			b.Emit(c.event(service.PrivateRinging), "%v is ringing; \"answer\" or \"reject\"", c)
		case wanted:
			c.readySource(c.accept)
		case c.sendOver || !b.settings.Allows(b.settings.Permissions.CameraFor, c.peer):
			c.accept()
		default:
			c.readySource(func() {
				if c.press != nil {
					b.tellCameraOn(c.peer, "to "+b.Name(c.peer))
				}
				c.accept()
			})
		}
	})
}

func (c *privateCall) objection(unusable error, wanted bool) (*service.Error, announce.Reason) {
	allowed := c.settings.Permissions.CallsFrom
	if c.kind == service.KindPull {
		allowed = c.settings.Permissions.CameraFor
	}
	switch {
	case unusable != nil:
		return service.Failedf(service.MediaFailure, "%v", unusable), announce.ReasonMediaFailure
	case !wanted && !c.settings.Allows(allowed, c.peer):
		return service.Refusedf(service.NotPermitted, "permissions.%s does not allow it", neededPermission(c.kind)), announce.ReasonRejected
	case c.Leaving(), c.settings.Private.MayAdd(len(c.calls), c.emergency) != nil, c.keyJobs >= maxKeyJobs:
		return service.Refusedf(service.Busy, "this device is busy"), announce.ReasonBusy
	}
	return nil, 0
}

// refuse turns away a call that the user never saw.
func (c *privateCall) refuse(why *service.Error, reason announce.Reason) {
	c.reject(c.peer, c.id, reason)
	c.release(why)
	event := c.event(service.PrivateRefused)
	event.Reason = why.Reason
	c.Emit(event, "refused %v: %v", c, why)
	c.waiting.Fail(why)
}

// openKey proves who is calling before anything rings or a camera starts.
func (c *privateCall) openKey(next func()) {
	identity, message := c.settings.Identity, c.offer.MIKEY
	var key keys.Key
	done := func(err error) {
		if err != nil {
			c.refuse(service.Failedf(service.KeyFailure, "%v", err), announce.ReasonSecurityFailure)
			return
		}
		c.key = key
		next()
	}
	switch {
	case identity == nil && message == nil:
		next()
	case identity == nil:
		done(errors.New("it is protected, and this device's file has no identity"))
	case message == nil:
		done(errors.New("it carries no key"))
	default:
		c.workOnKey(func() (err error) {
			key, err = identity.Open(message, c.peer)
			return err
		}, done)
	}
}

func (c *privateCall) accept() {
	answer, err := c.bind()
	if err == nil {
		err = c.connect(c.offer)
	}
	if err != nil {
		c.fail(service.Failedf(service.MediaFailure, "%v", err), announce.ReasonMediaFailure)
		return
	}
	answer.Video.PayloadType, answer.Audio.PayloadType = c.offer.Video.PayloadType, c.offer.Audio.PayloadType
	if c.offer.Audio.Port == 0 {
		answer.Audio = sdp.Track{} // an answer adds no medium (RFC 3264 6)
	}
	c.act(nil, c.private.Accept(c.Now, c.peer, c.id, answer.String()))
}

func (b *Bearer) tellCameraOn(by, where string) {
	b.Emit(service.Event{Type: service.CameraStarted, Member: by}, "%s turned your camera on; it sends %s", b.Name(by), where)
}

// handleCall carries out answer, reject and hangup.
func (b *Bearer) handleCall(command service.Command, reply service.Reply) error {
	c := b.callWith(command.Member)
	switch {
	case command.Verb == service.Answer && c.state == service.PrivateActive && (c.press != nil || c.sendOver):
		return core.ErrNotRinging
	case command.Verb == service.Answer:
		c.answer(command.Source, reply)
		return nil
	case command.Verb == service.Reject && command.Ignore:
		b.act(nil, b.private.Ignore(b.Now, c.peer, c.id))
		c.end(service.Refusedf(service.Stopped, "you ignored it"))
	case command.Verb == service.Reject:
		c.fail(service.Refusedf(service.Rejected, "you rejected it"), announce.ReasonRejected)
	case command.Direction != "" && c.state == service.PrivateActive:
		b.act(nil, b.private.ReleaseDirection(b.Now, c.peer, command.Direction == service.Sending))
		reply(core.Resultf("", "you no longer %s video in %v", command.Direction, c), nil)
		return nil
	default:
		c.hangUp()
	}
	reply(core.Resultf("", "%v is over", c), nil)
	return nil
}

// answer takes a ringing call, or turns the camera on in one that came up by itself.
func (c *privateCall) answer(source string, reply service.Reply) {
	c.source.Source = source
	if c.state == service.PrivateActive {
		c.readySource(c.send)
		c.press.Waiting = core.Waiters{reply}
		return
	}
	c.state, c.waiting = service.PrivateAnswering, append(c.waiting, reply)
	if c.sendOver {
		c.accept()
	} else {
		c.readySource(c.accept)
	}
}
