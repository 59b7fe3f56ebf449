package onnet

import (
	"slices"
	"strings"

	"sidecast/internal/core"
	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/wire/mcsip"
)

func (c *Client) privateCalls() []*call {
	return slices.DeleteFunc(slices.Clone(c.calls), func(call *call) bool { return !call.private() })
}

func (c *Client) callWith(peer string) *call {
	return c.findCall(func(call *call) bool { return call.private() && call.peer == peer })
}

// clearLine reports whether a new call with the peer can go ahead. An emergency ends a normal one.
func (c *Client) clearLine(peer string, emergency bool) bool {
	if old := c.callWith(peer); old != nil && emergency && old.kind != service.EmergencyCall {
		old.end(service.Stopped, "an emergency call takes its place")
	}
	return c.callWith(peer) == nil
}

// callMember places a private call (TS 24.281 10.2).
func (c *Client) callMember(command service.Command, reply service.Reply) error {
	peer, emergency := command.Member, command.Emergency || c.CallsInEmergency()
	if !c.clearLine(peer, command.Emergency) {
		return service.Refusedf(service.Busy, "you already have a call with %s", c.Name(peer))
	}
	if err := c.config.Private.MayAdd(len(c.privateCalls()), emergency); err != nil {
		return err
	}
	call := c.newCall(mcsip.Private)
	if call.peer = peer; emergency {
		call.kind = service.EmergencyCall
	}
	call.whenConnected(reply, func() {
		call.ask()
		reply(core.Resultf("", "in a private call with %s", c.Name(peer)), nil)
	})
	call.openCamera(command.Source, func() { call.sealAndPlace(command.Manual, reply) })
	return nil
}

// openCamera readies the press of a private call. If the source fails, a call that is up goes on one way.
func (c *call) openCamera(source string, opened func()) {
	c.hold(c.client.PressTo(c.peer, service.FeedRequest{Source: source}, c.kind, func(why *service.Error) {
		if c.state == preparing {
			c.fail(why)
		}
	}))
	c.press.Open(opened)
}

func (c *call) sealAndPlace(manual bool, reply service.Reply) {
	client, mode := c.client, "Auto"
	if manual {
		mode = "Manual"
	}
	i := invitation{targets: []string{c.peer}, headers: mcsip.Headers{}.With("Answer-Mode", mode), rings: func() {
		c.emit(service.Event{Type: service.PrivateWaiting, Member: c.peer, Text: "ringing at " + client.Name(c.peer)})
		reply(core.Resultf("", "ringing at %s", client.Name(c.peer)), nil)
	}}
	if client.config.Identity == nil {
		c.place(i)
		return
	}
	client.seal(keys.NewPCK, c.peer, func(sealed *sealedKey, err error) {
		if c.state == over {
			return
		}
		if i.mikey = sealed.message; err == nil {
			c.protector, err = keys.PrivateProtector(sealed.key, true, client.Env.Random)
		}
		if err != nil {
			c.end(service.KeyFailure, "cannot make the call's key: "+err.Error())
			return
		}
		c.place(i)
	})
}

// calledPrivately takes the INVITE to a private call (TS 24.281 10.2).
func (c *Client) calledPrivately(r *mcsip.Request, body mcsip.Body) {
	peer, emergency := body.Info.CallingUser, body.Info.CallType() == service.EmergencyCall
	refuse := func(status, code int, reason service.Reason, why string) {
		c.Emit(service.Event{Type: service.PrivateRefused, Member: peer, Reason: reason}, "refused a call from %s: %s", c.Name(peer), why)
		if c.config.Private.HideReason {
			status, code, why = mcsip.StatusTemporarilyUnavailable, 0, "the call failed"
		}
		r.Refuse(status, code, why)
	}
	switch {
	case !c.config.Allows(c.config.Permissions.CallsFrom, peer):
		refuse(mcsip.StatusForbidden, 0, service.NotPermitted, "the callee's profile does not allow the caller")
		return
	case !c.clearLine(peer, emergency), c.config.Private.MayAdd(len(c.privateCalls()), emergency) != nil:
		refuse(mcsip.StatusBusyHere, 0, service.Busy, "the callee is busy")
		return
	}
	call := c.newCall(mcsip.Private)
	call.peer = peer
	call.takeInvitation(r, body)
	r.Respond(mcsip.StatusTrying, nil, mcsip.Body{})
	call.openKey(body.SDP.MIKEY, func(err error) {
		problem := call.mismatch(body.SDP)
		if err != nil {
			problem = "authentication of the MIKEY-SAKKE I_MESSAGE failed"
		}
		if problem != "" {
			refuse(mcsip.StatusNotAcceptableHere, mcsip.WarnKey, service.KeyFailure, problem)
			call.end(service.KeyFailure, problem)
			return
		}
		call.commence(strings.EqualFold(r.Header("Answer-Mode"), "Manual"))
	})
}

// openKey proves who is calling, which is slow. then is skipped if the call has ended meanwhile.
func (c *call) openKey(message []byte, then func(error)) {
	client, identity := c.client, c.client.config.Identity
	if identity == nil {
		then(nil)
		return
	}
	var (
		pck keys.Key
		err error
	)
	client.Env.Offload(func() { pck, err = identity.Open(message, c.peer) }, func() {
		if err == nil {
			c.protector, err = keys.PrivateProtector(pck, false, client.Env.Random)
		}
		if c.state != over {
			client.Step(func() { then(err) })
		}
	})
}

// commence rings, or connects at once. Then the camera starts only for a caller whom the profile allows.
func (c *call) commence(manual bool) {
	client := c.client
	if manual {
		c.state = ringing
		c.invitation.Respond(mcsip.StatusRinging, nil, mcsip.Body{})
		c.emit(service.Event{Type: service.PrivateRinging, Member: c.peer, Text: client.Name(c.peer) + " is calling; answer or reject"})
		return
	}
	if c.accept(); c.state == connected && client.config.Allows(client.config.Permissions.CameraFor, c.peer) {
		c.openCamera("", func() {
			c.emit(service.Event{Type: service.CameraStarted, Member: c.peer, Text: client.Name(c.peer) + " turned your camera on"})
			c.ask()
		})
	}
}

// answer takes a ringing call, or turns the camera on in one that connected by itself.
func (c *Client) answer(command service.Command, reply service.Reply) error {
	call := c.callWith(command.Member)
	if call.press != nil {
		return core.ErrNotRinging
	}
	call.whenConnected(reply, func() {
		call.openCamera(command.Source, call.ask)
		reply(core.Resultf("", "in a private call with %s", c.Name(call.peer)), nil)
	})
	if call.state == ringing {
		call.accept()
	}
	return nil
}

func (c *Client) reject(command service.Command, reply service.Reply) error {
	call := c.callWith(command.Member)
	if command.Ignore {
		call.invitation.Cancelled, call.invitation = nil, nil
		call.dialog.Close()
	} else {
		call.decline()
	}
	call.end(service.Rejected, "you rejected it")
	reply(core.Resultf("", "rejected %s", call.title()), nil)
	return nil
}

func (c *call) decline() {
	if !c.client.config.Private.HideReason {
		c.invitation.Refuse(mcsip.StatusTemporarilyUnavailable, mcsip.WarnDeclined, "user declined the call invitation")
	}
}

func (c *Client) hangUp(command service.Command, reply service.Reply) error {
	call := c.callWith(command.Member)
	if call.state != connected {
		command.Direction = "" // it has none yet
	}
	switch command.Direction {
	case service.Sending:
		if call.press != nil {
			call.press.End(service.Refusedf(service.Stopped, "you stopped"))
		}
	case service.Receiving:
		call.incoming.Deaf = true
	default:
		if call.state == ringing {
			call.decline()
		}
		call.end(service.Stopped, "you hung up")
		reply(core.Resultf("", "ended %s", call.title()), nil)
		return nil
	}
	call.emit(service.Event{Type: service.PrivateChanged, Member: call.peer, Text: call.title() + " no longer has the direction " + string(command.Direction)})
	reply(core.Resultf("", "ended one direction of %s", call.title()), nil)
	return nil
}
