package onnet

import (
	"cmp"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"sidecast/internal/host/quiet"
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
func (c *Client) callMember(command service.Command, o *outcome) error {
	peer, err := c.config.FindMember(command.Member)
	if err == nil && peer == c.config.ID {
		err = service.Invalidf("you cannot call yourself")
	}
	kind := service.NormalCall
	emergency := command.Emergency || c.inEmergency() && c.config.Permissions.EmergencyPrivateCall
	if emergency {
		kind = service.EmergencyCall
	}
	if err = cmp.Or(err, c.config.MayPlace(service.KindCall, peer, command.Manual, emergency)); err != nil {
		return err
	}
	if command.Emergency {
		c.enterEmergency(target{})
	}
	return c.onlineFor(wish{service.Call, peer, kind}, o, func() error {
		if !c.clearLine(peer, command.Emergency) {
			return service.Refusedf(service.Busy, "you already have a call with %s", c.name(peer))
		}
		if err := c.config.Private.MayAdd(len(c.privateCalls()), emergency); err != nil {
			return err
		}
		call := c.newCall(mcsip.Private)
		call.peer, call.kind = peer, kind
		call.whenConnected(o, func() {
			call.request()
			o.succeed("", "in a private call with %s", c.name(peer))
		})
		call.openCamera(command.Source, func(err error) {
			if err != nil {
				call.end(service.SourceFailed, err.Error())
				return
			}
			call.sealAndPlace(command.Manual, o)
		})
		return nil
	})
}

// openCamera readies the press of a private call. done is not called if the call ends first.
func (c *call) openCamera(source string, done func(error)) {
	p := &press{source: source, kind: c.kind}
	c.hold(p)
	c.client.plane.OpenFeed(service.FeedRequest{Source: source}, func(feed service.Feed, err error) {
		if p.feed = feed; c.press != p {
			p.closeFeed()
			return
		}
		if err != nil {
			c.press = nil
		}
		done(err)
	})
}

func (c *call) sealAndPlace(manual bool, o *outcome) {
	client, mode := c.client, "Auto"
	if manual {
		mode = "Manual"
	}
	i := invitation{targets: []string{c.peer}, headers: mcsip.Headers{}.With("Answer-Mode", mode), rings: func() {
		c.emit(service.Event{Type: service.PrivateWaiting, Member: c.peer, Text: "ringing at " + client.name(c.peer)})
		o.succeed("", "ringing at %s", client.name(c.peer))
	}}
	identity := client.config.Identity
	c.offload(func() (keys.Protector, error) {
		if identity == nil {
			return nil, nil
		}
		sealed, err := seal(identity, keys.NewPCK, c.peer)
		if err != nil {
			return nil, err
		}
		i.mikey = sealed.message
		return keys.PrivateProtector(sealed.key, true, nil)
	}, func(err error) {
		if err != nil {
			c.end(service.KeyFailure, "cannot make the call's key: "+err.Error())
			return
		}
		c.place(i)
	})
}

// offload makes the call's protector off the loop. then is called only if the call can still go on.
func (c *call) offload(work func() (keys.Protector, error), then func(error)) {
	quiet.Go(func() {
		protector, err := work()
		c.client.post(func() {
			if c.state != over && c.client.signedIn() {
				c.protector = protector
				then(err)
			}
		})
	})
}

// calledPrivately takes the INVITE to a private call (TS 24.281 10.2).
func (c *Client) calledPrivately(r *mcsip.Request, body mcsip.Body) {
	peer, emergency := body.Info.CallingUser, body.Info.CallType() == service.EmergencyCall
	refuse := func(status, code int, reason service.Reason, why string) {
		c.env.Emit(service.Event{Type: service.PrivateRefused, Member: peer, Reason: reason, Text: "refused a call from " + c.name(peer) + ": " + why})
		if c.config.Private.HideReason {
			status, code, why = sip.StatusTemporarilyUnavailable, 0, "the call failed"
		}
		r.Refuse(status, code, why)
	}
	switch {
	case !c.config.Allows(c.config.Permissions.CallsFrom, peer):
		refuse(sip.StatusForbidden, 0, service.NotPermitted, "the callee's profile does not allow the caller")
		return
	case !c.clearLine(peer, emergency), c.config.Private.MayAdd(len(c.privateCalls()), emergency) != nil:
		refuse(sip.StatusBusyHere, 0, service.Busy, "the callee is busy")
		return
	}
	call, identity := c.newCall(mcsip.Private), c.config.Identity
	call.peer = peer
	call.takeInvitation(r, body)
	r.Respond(sip.StatusTrying, nil, mcsip.Body{})
	call.offload(func() (keys.Protector, error) {
		if identity == nil {
			return nil, nil
		}
		pck, err := identity.Open(body.SDP.MIKEY, peer)
		if err != nil {
			return nil, err
		}
		return keys.PrivateProtector(pck, false, nil)
	}, func(err error) {
		problem := call.mismatch(body.SDP)
		if err != nil {
			problem = "authentication of the MIKEY-SAKKE I_MESSAGE failed"
		}
		if problem != "" {
			refuse(sip.StatusNotAcceptableHere, mcsip.WarnKey, service.KeyFailure, problem)
			call.end(service.KeyFailure, problem)
			return
		}
		call.commence(strings.EqualFold(r.Header("Answer-Mode"), "Manual"))
	})
}

// commence rings, or connects at once. Then the camera starts only for a caller whom the profile allows.
func (c *call) commence(manual bool) {
	client := c.client
	if manual {
		c.state = ringing
		c.invitation.Respond(sip.StatusRinging, nil, mcsip.Body{})
		c.emit(service.Event{Type: service.PrivateRinging, Member: c.peer, Text: client.name(c.peer) + " is calling; answer or reject"})
		return
	}
	if c.accept(); c.state == connected && client.config.Allows(client.config.Permissions.CameraFor, c.peer) {
		c.startCamera("", func() {
			c.emit(service.Event{Type: service.CameraStarted, Member: c.peer, Text: client.name(c.peer) + " turned your camera on"})
		})
	}
}

// startCamera sends the callee's video. The call goes on one way if the source fails.
func (c *call) startCamera(source string, opened func()) {
	c.openCamera(source, func(err error) {
		if err != nil {
			c.client.warn("", "no video is sent to "+c.client.name(c.peer)+": "+err.Error())
			return
		}
		opened()
		c.request()
	})
}

// chooseCall finds the private call with a member, or the only one that suits.
func (c *Client) chooseCall(member, what string, suits func(*call) bool) (*call, error) {
	calls := slices.DeleteFunc(c.privateCalls(), func(call *call) bool { return !suits(call) })
	if member != "" {
		peer, err := c.config.FindMember(member)
		if err != nil {
			return nil, err
		}
		calls = slices.DeleteFunc(calls, func(call *call) bool { return call.peer != peer })
	}
	switch len(calls) {
	case 0:
		return nil, service.Failedf(service.Inactive, "there is no call to %s", what)
	case 1:
		return calls[0], nil
	}
	return nil, service.Invalidf("there are %d calls to %s; name the member", len(calls), what)
}

// answer takes a ringing call, or turns the camera on in one that connected by itself.
func (c *Client) answer(command service.Command, o *outcome) error {
	return c.online(o, func() error { return c.pickUp(command, o) })
}

func (c *Client) pickUp(command service.Command, o *outcome) error {
	anyRinging := slices.ContainsFunc(c.privateCalls(), func(call *call) bool { return call.state == ringing })
	call, err := c.chooseCall(command.Member, "answer", func(call *call) bool {
		return call.state == ringing || call.state == connected && call.press == nil && (!anyRinging || command.Member != "")
	})
	if err != nil {
		return err
	}
	call.whenConnected(o, func() {
		call.startCamera(command.Source, func() {})
		o.succeed("", "in a private call with %s", c.name(call.peer))
	})
	if call.state == ringing {
		call.accept()
	}
	return nil
}

func (c *Client) reject(command service.Command, o *outcome) error {
	call, err := c.chooseCall(command.Member, "reject", func(call *call) bool { return call.state == ringing })
	if err != nil {
		return err
	}
	if command.Ignore {
		call.invitation.Cancelled, call.invitation = nil, nil
		call.dialog.Close()
	} else {
		call.decline()
	}
	call.end(service.Rejected, "you rejected it")
	o.succeed("", "rejected %s", call.title())
	return nil
}

func (c *call) decline() {
	if !c.client.config.Private.HideReason {
		c.invitation.Refuse(sip.StatusTemporarilyUnavailable, mcsip.WarnDeclined, "user declined the call invitation")
	}
}

func (c *Client) hangUp(command service.Command, o *outcome) error {
	peer, err := c.config.FindMember(command.Member)
	if (err == nil || command.Member == "") && c.callOff(peer, func(w wish) bool { return w.verb == service.Call }) {
		o.succeed("", "the call will not be placed")
		return nil
	}
	call, err := c.chooseCall(command.Member, "hang up", func(call *call) bool { return command.Direction == "" || call.state == connected })
	if err != nil {
		return err
	}
	switch command.Direction {
	case service.Sending:
		call.release(service.Stopped, "you stopped")
	case service.Receiving:
		call.deaf = true
		c.rebalance()
	default:
		if call.state == ringing {
			call.decline()
		}
		call.end(service.Stopped, "you hung up")
		o.succeed("", "ended %s", call.title())
		return nil
	}
	call.emit(service.Event{Type: service.PrivateChanged, Member: call.peer, Text: call.title() + " no longer has the direction " + string(command.Direction)})
	o.succeed("", "ended one direction of %s", call.title())
	return nil
}
