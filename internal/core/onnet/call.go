package onnet

import (
	"hash/crc32"
	"maps"
	"slices"

	"sidecast/internal/core"
	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/mcsip"
	"sidecast/internal/wire/sdp"
	"sidecast/prose"
)

type callState int

const (
	preparing callState = iota // a source or a key is being opened
	inviting                   // our INVITE has no final response
	ringing                    // the server's INVITE waits for our user
	connected
	over
)

// A call is this device's part in one MCVideo session of any kind.
type call struct {
	client  *Client
	session mcsip.SessionType
	state   callState
	// name and id are the group's. An ad hoc call has a name of our own; a private call has neither.
	name, id string
	// base is the configured group whose keys and settings apply. It is nil in a private call.
	base       *config.Group
	peer       string
	originator string
	kind       service.CallType
	// declared is the emergency or imminent peril that this user has declared in the call, or "".
	// upgrading is one that is on its way to the server.
	declared, upgrading service.CallType
	// withdrawing counts the cancellations that are on their way.
	withdrawing int

	dialog *mcsip.Dialog
	// invitation is the server's INVITE; it is nil in a call that we placed.
	invitation    *mcsip.Request
	local, remote sdp.Description
	// rival is the type of the group's call that we have left or refused for the sake of this one, or "".
	rival service.CallType
	// overtaken is news of the call that arrived ahead of the 200 to our INVITE.
	overtaken *mcsip.Info
	// news counts the server's requests within the call.
	news         int
	updates      inOrder
	sessionTimer mcsip.Timer
	// waiting hear, with nil or the reason, that the call is connected or will not be.
	waiting []func(error)

	media     service.Media
	protector keys.Protector
	channel
	request
	// incoming is nil until the call is connected.
	incoming *core.Reception
}

// leftCall is what rejoining takes (TS 24.281 9.2.1.2.4).
type leftCall struct {
	identity mcsip.URI
	id, base string
}

func (c *Client) newCall(session mcsip.SessionType) *call {
	call := &call{client: c, session: session, kind: service.NormalCall, originator: c.config.ID}
	c.calls = append(c.calls, call)
	return call
}

func (c *Client) newGroupCall(session mcsip.SessionType, name, id string, base *config.Group) *call {
	call := c.newCall(session)
	call.name, call.id, call.base = name, id, base
	call.protector = c.rings[base.ID].Protector(c.config.ID, c.Env.Random)
	if session == mcsip.AdHoc {
		c.AddGroup(name, base)
	}
	return call
}

func (c *Client) findCall(matches func(*call) bool) *call {
	if i := slices.IndexFunc(c.calls, matches); i >= 0 {
		return c.calls[i]
	}
	return nil
}

func (c *Client) callNamed(name string) *call {
	return c.findCall(func(call *call) bool { return call.name == name && !call.private() })
}

func (c *call) private() bool { return c.session == mcsip.Private }

// title names the call in a sentence.
func (c *call) title() string {
	if c.private() {
		return "the call with " + c.client.Name(c.peer)
	}
	return "the call in " + c.name
}

// number stands in for the call identifier of off-network calls. All members derive the same.
func (c *call) number() uint16 {
	return uint16(crc32.ChecksumIEEE([]byte(sessionName(c.dialog.Target()))))
}

// sessionName is the part of a session identity that tells one call from another, over any transport.
func sessionName(identity mcsip.URI) string {
	return identity.User + identity.UriParams.GetOr("gr", "")
}

func (c *call) emit(event service.Event) {
	event.Group = c.name
	if event.CallType == "" {
		event.CallType = c.kind
	}
	c.client.Emit(event, "%s", event.Text)
}

// openPorts binds the call's media and control ports. offer is nil when we make the offer.
func (c *call) openPorts(offer *sdp.Description) (err error) {
	client := c.client
	wanted := sdp.Description{Address: client.session.flow.Local.Addr().WithZone("")}
	if offer != nil {
		wanted.Video.PayloadType, wanted.Audio.PayloadType = offer.Video.PayloadType, offer.Audio.PayloadType
	}
	if c.media, err = client.plane.Open(service.CallInfo{Group: c.name, Peer: c.peer}, wanted, c); err == nil {
		err = c.openChannel()
	}
	if err != nil {
		return service.Failedf(service.MediaFailure, "cannot open ports for the call: %v", err)
	}
	if c.local = c.media.Local(); offer != nil && offer.Audio.Port == 0 {
		c.local.Audio.Port, c.local.Audio.RTCP = 0, 0
	}
	c.local.ControlPort, c.local.Secure = c.socket.Port(), c.protector != nil
	c.local.Control = sdp.Control{
		Queueing:          client.config.Server.Queueing,
		Priority:          c.ownPriority(),
		ReceptionPriority: client.config.Server.ReceptionPriority,
		TransmissionSSRC:  client.endpoint.NewSSRC(),
	}
	return nil
}

func (c *call) ownPriority() uint8 { return c.priorityOf(c.client.config.ID) }

func (c *call) priorityOf(id string) uint8 {
	if c.private() {
		return 0
	}
	member, _ := c.base.Member(id)
	return uint8(min(int(member.Priority), c.client.config.PriorityLevels))
}

// mismatch says why the server's description cannot be used, or "". A protected call is never
// carried on in the clear.
func (c *call) mismatch(remote *sdp.Description) string {
	switch {
	case remote == nil:
		return "there is no usable SDP"
	case remote.Address.IsMulticast() || remote.Address.IsUnspecified():
		return "the SDP has no unicast address"
	case remote.ControlPort == 0:
		return "the call has no transmission control"
	case !remote.Secure && c.protector != nil:
		return "the call is not protected"
	case remote.Secure && c.protector == nil:
		return "the call is protected and this device has no key for it"
	}
	return ""
}

// connect follows the exchange of offer and answer.
func (c *call) connect(remote sdp.Description) {
	c.state, c.remote = connected, remote
	delete(c.client.left, c.name)
	c.incoming = c.client.NewReception(service.CallInfo{Group: c.name, Peer: c.peer}, c.media)
	c.incoming.Broadcast, c.incoming.Want = c.kind == service.BroadcastCall, c.want
	c.media.Connect(remote, c.protector)
	c.media.SetPriority(prose.Priority(c.packetPriority().Media))
	if c.private() {
		c.emit(service.Event{Type: service.PrivateStarted, Member: c.peer, Text: "in a private call with " + c.client.Name(c.peer)})
	} else {
		c.emit(service.Event{Type: service.CallStarted, Member: c.originator,
			Text: "in the " + string(c.kind) + " call in " + c.name + ", from " + c.client.Name(c.originator)})
	}
	if news := c.overtaken; news != nil {
		c.changeType(news.Apply(c.kind), news.CallingUser)
	}
	c.startControl()
	c.notify(nil)
}

func (c *call) packetPriority() config.PacketPriority {
	if c.private() {
		return c.client.config.Private.PacketPriority.For(c.kind)
	}
	return c.base.PacketPriority.For(c.kind)
}

// whenConnected runs then once the call is up, or replies with the reason why it is not.
func (c *call) whenConnected(reply service.Reply, then func()) {
	if c.state == connected {
		then()
		return
	}
	c.waiting = append(c.waiting, func(err error) {
		switch {
		case err != nil:
			reply(service.Result{}, err)
		case c.state != connected:
			reply(service.Result{}, service.Failedf(service.CallOver, "%s ended at once", c.title()))
		default:
			then()
		}
	})
}

func (c *call) notify(err error) {
	waiting := c.waiting
	c.waiting = nil
	for _, hear := range waiting {
		hear(err)
	}
}

func (c *call) end(reason service.Reason, why string) {
	c.fail(service.Failedf(reason, "%s", why))
}

// fail ends the call at whatever stage it is.
func (c *call) fail(why *service.Error) {
	if c.state == over {
		return
	}
	was := c.state
	c.state = over
	c.client.calls = slices.DeleteFunc(c.client.calls, func(other *call) bool { return other == c })
	c.sessionTimer.Stop()
	if c.invitation != nil && !c.invitation.Answered() {
		c.invitation.Refuse(mcsip.StatusTemporarilyUnavailable, 0, "the device cannot take the call")
	}
	if c.invitation != nil && was != connected {
		c.dialog.Close()
	} else if c.dialog != nil {
		c.dialog.Hangup(nil)
	}
	if p := c.press; p != nil && c.private() && !p.Sending() {
		p.Discard() // the call's own event says it all
	} else if p != nil {
		p.End(why)
	}
	if c.incoming != nil {
		c.incoming.Close()
	}
	c.closeChannel()
	if c.media != nil {
		c.media.Close()
	}
	switch {
	case c.private() && (was != preparing || c.invitation == nil):
		c.emit(service.Event{Type: service.PrivateEnded, Member: c.peer, Reason: why.Reason, Text: c.title() + " ended: " + why.Message})
	case was == connected || was == ringing:
		c.emit(service.Event{Type: service.CallEnded, Reason: why.Reason, Text: c.title() + " ended: " + why.Message})
	}
	c.notify(why)
	if _, mayRejoin := c.client.left[c.name]; !mayRejoin {
		c.client.DropGroup(c.name)
	}
}

// ended hears that the server has ended the call.
func (c *call) ended(bye *mcsip.Request) {
	switch {
	case bye == nil:
		c.end(service.Lost, "the server never confirmed it")
	case c.private():
		c.end(service.CallOver, c.client.Name(c.peer)+" hung up")
	default:
		c.client.Declared(c.name, service.EmergencyCall, false)
		c.client.Declared(c.name, service.PerilCall, false)
		c.end(service.CallOver, "the server released it")
	}
}

// endCalls lets go of all that came from the server, which tells again of the calls and alerts that still stand.
func (c *Client) endCalls(why *service.Error) {
	for _, call := range slices.Clone(c.calls) {
		call.fail(why)
	}
	for _, name := range slices.Sorted(maps.Keys(c.left)) {
		c.LoseLeftCall(name)
		c.DropGroup(name)
	}
	if clear(c.left); !c.Leaving() {
		c.AlertsLost()
	}
}
