package offnet

import (
	"sidecast/announce"
	"sidecast/internal/core"
	"sidecast/internal/keys"
	"sidecast/internal/service"
)

// place starts a private call, a push or a pull.
func (b *Bearer) place(command service.Command, reply service.Reply) (err error) {
	peer := command.Member
	c := &privateCall{
		Bearer: b, peer: peer, outgoing: true, manual: command.Manual, state: service.PrivateCalling,
		emergency: command.Emergency || b.CallsInEmergency(),
		source:    service.FeedRequest{Source: command.Source}, waiting: core.Waiters{reply},
	}
	c.setKind(service.PrivateKind(command.Verb))
	if command.Forward != "" {
		if c.source.Forward, err = b.FindOther(command.Forward); err != nil {
			return err
		}
	}
	if err := c.mayPlace(command.Emergency); err != nil {
		return err
	}
	if old := b.callWith(peer); old != nil {
		old.fail(service.Refusedf(service.Stopped, "%v takes its place", c), announce.ReasonBusy)
	}
	b.calls = append(b.calls, c)
	b.Later(c.findPeer) // after call control's last word on the old call
	return nil
}

func (c *privateCall) findPeer() {
	c.reach(c.peer, func(err *service.Error) {
		switch {
		case c.isOver:
		case err != nil:
			c.end(err)
		case c.sendOver, c.manual && c.source.Source == "":
			c.sealKey()
		case c.manual:
			// The source is only tried: while the call rings, an emergency press may need the camera.
			c.readySource(func() {
				c.press.Discard()
				c.press = nil
				c.sealKey()
			})
		default:
			c.readySource(c.sealKey)
		}
	})
}

// mayPlace checks what the core cannot. With mayReplace, a normal call with the same peer is no obstacle.
func (c *privateCall) mayPlace(mayReplace bool) error {
	switch old := c.callWith(c.peer); {
	case c.source.Forward != "" && !c.settings.Permissions.Forward:
		return service.Forbidden("forward", "forward another member's video")
	case old != nil && (old.emergency || !mayReplace):
		return service.Refusedf(service.Busy, "%v is in the way; hang up first", old)
	}
	return c.settings.Private.MayAdd(len(c.calls), c.emergency)
}

// sealKey draws the call's PCK and wraps it for the callee alone (TS 33.180 7.2).
func (c *privateCall) sealKey() {
	identity := c.settings.Identity
	if identity == nil {
		c.invite(nil)
		return
	}
	var (
		key     keys.Key
		message []byte
		wall    = c.Env.Wall()
	)
	c.workOnKey(func() (err error) {
		if key, err = keys.NewPCK(c.Env.Random); err == nil {
			message, err = identity.Seal(c.Env.Random, wall, c.peer, key)
		}
		return err
	}, func(err error) {
		if err != nil {
			c.end(service.Failedf(service.KeyFailure, "no key could be made for it: %v", err))
			return
		}
		c.key = key
		c.invite(message)
	})
}

func (c *privateCall) invite(mikey []byte) {
	offer, err := c.bind()
	if err != nil {
		c.end(service.Failedf(service.MediaFailure, "%v", err))
		return
	}
	offer.MIKEY = mikey
	actions, err := c.private.Call(c.Now, c.peer, announce.Offer{SDP: offer.String(), Manual: c.manual, Emergency: c.emergency})
	if err != nil {
		c.end(service.Refusedf(service.Busy, "%v", err))
		return
	}
	c.signalled = true
	c.act(nil, actions)
}
