package offnet

import (
	"cmp"
	"errors"
	"net/netip"
	"time"

	"sidecast/announce"
	"sidecast/internal/core"
	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/prose"
)

// origin is where a datagram came from, and the call whose control port it came to.
// Call control has no leg.
type origin struct {
	from netip.AddrPort
	leg  *leg
	// arrived is set if it was sealed, and so may have been held for a handshake.
	arrived time.Time
}

// send puts a datagram on the link, sealed if the group seals. One that the link
// cannot take is lost as any other may be, and the machines repeat what matters.
func (g *group) send(socket prose.Socket, to netip.AddrPort, priority uint8, payload []byte) {
	if g.sealer != nil {
		payload = g.sealer.Seal(g.Now, nil, payload)
	}
	_ = socket.Send(to, prose.Priority(priority), payload)
}

func (g *group) signallingAddress() netip.AddrPort {
	return netip.AddrPortFrom(g.config.Address, prose.SignallingPort)
}

// open unseals a datagram and delivers what that yields.
func (g *group) open(datagram []byte, at origin) error {
	if g.sealer == nil {
		if prose.IsSealed(datagram) {
			return prose.ErrUnknownKey
		}
		g.deliver(datagram, at)
		return nil
	}
	at.arrived = g.Now
	opened, err := g.sealer.Open(g.Now, datagram, at)
	for _, o := range opened {
		// Transmission control says again what still holds. Old word of a transmission
		// that has ended since would make a live one give way.
		if o.Tag.leg == nil || g.Now.Sub(o.Tag.arrived) <= g.settings.Timers.Arbitration.Restate {
			g.deliver(o.Payload, o.Tag)
		}
	}
	return err
}

func (g *group) receiveMulticast(from netip.AddrPort, datagram []byte) {
	g.Step(func() {
		if g.removed {
			return
		}
		if err := g.open(datagram, origin{from: from}); err != nil {
			core.CountDrop(&g.drops, err)
			g.reportKey(err, from)
		}
	})
}

// receiveUnicast finds the group whose key, or lack of one, fits the datagram.
func (b *Bearer) receiveUnicast(from netip.AddrPort, datagram []byte) {
	b.Step(func() {
		var err error
		for _, g := range b.groups {
			if err = g.open(datagram, origin{from: from}); !errors.Is(err, prose.ErrUnknownKey) && !errors.Is(err, prose.ErrClear) {
				break
			}
		}
		if err != nil {
			core.CountDrop(&b.drops, err)
		}
	})
}

func (g *group) deliver(payload []byte, at origin) {
	if at.leg != nil {
		at.leg.deliver(payload, at.from)
		return
	}
	m, err := announce.Parse(payload)
	if err != nil {
		if !errors.Is(err, announce.ErrUnknown) {
			core.CountDrop(&g.drops, err)
		}
		return
	}
	sender := m.From(g.settings.ID)
	vouched := g.vouchesFor(sender)
	if vouched {
		g.heardAt(sender, at.from)
	}
	if m.Type == announce.CapabilityAnnouncement && sender == g.settings.ID {
		g.reportTwin(at.from.Addr())
	}
	switch {
	case m.Group == g.config.ID:
		if m.Type == announce.CapabilityRequest {
			g.describeSelf()
		}
		g.act(g, g.control.Receive(g.Now, m))
		g.act(g, g.directory.Receive(g.Now, m))
	case m.Type == announce.GroupPushRequest:
		return // one group's key gives no orders in another
	}
	if vouched || m.Type == announce.PushTrying { // which names nobody
		g.act(nil, g.private.Receive(g.Now, m))
		g.act(nil, g.pushes.Receive(g.Now, m))
	}
}

// heardAt notes a member's address. A private call follows a peer whose address has changed.
func (b *Bearer) heardAt(member string, at netip.AddrPort) {
	b.addresses[member] = at
	c := b.callWith(member)
	if c == nil || c.leg == nil || c.leg.machine == nil || c.leg.media == nil {
		return
	}
	if l := c.leg; l.remote.Address != at.Addr() && l.remote.Address.Is4() == at.Addr().Is4() {
		l.remote.Address = at.Addr()
		l.media.Connect(l.remote, l.protector)
	}
}

// reportTwin says once that another device runs this member's file, as after copying a card.
// The two cannot be told apart, so each one's video cuts the other's off.
func (g *group) reportTwin(at netip.Addr) {
	if !g.toldTwin && at.WithZone("") != g.radio.Link.Local(at.Is6()).WithZone("") {
		g.toldTwin = true
		g.Warn(g.config.Name, "the device at %v is %s too; give every device a file of its own", at, g.Name(g.settings.ID))
	}
}

// vouchesFor reports whether what arrives through this group may be taken as that member's.
// Anyone can write a name in a clear datagram, so a member of a sealed group must seal.
func (g *group) vouchesFor(id string) bool {
	if id == "" {
		return false
	}
	if g.sealer != nil {
		_, member := g.config.Member(id)
		return member
	}
	route := g.routeTo(id)
	return route != nil && route.sealer == nil
}

// routeTo picks the shared group that carries what is said to one member: the best protected.
// Both must pick the same, so the order of the groups in a file does not count.
func (b *Bearer) routeTo(id string) (route *group) {
	for _, g := range b.groups {
		if _, member := g.config.Member(id); member && (route == nil || g.isBetterRouteThan(route)) {
			route = g
		}
	}
	return route
}

func (g *group) isBetterRouteThan(other *group) bool {
	protection := func(g *group) int {
		switch {
		case g.sealer != nil:
			return 2
		case g.ring != nil:
			return 1
		}
		return 0
	}
	return cmp.Or(protection(g)-protection(other), cmp.Compare(other.config.ID, g.config.ID)) > 0
}

// act carries out the actions of call control. g is nil for the machines that serve the whole device.
func (b *Bearer) act(g *group, actions []announce.Action) {
	for _, action := range actions {
		switch a := action.(type) {
		case announce.Send:
			b.signal(a)
		case announce.CallEvent:
			b.Later(func() { g.onCall(a) })
		case announce.AlertEvent:
			b.Later(func() { g.onAlert(a) })
		case announce.PeerEvent:
			b.Later(func() { g.onPeer(a) })
		case announce.QueryDone:
			b.Later(func() { g.onQueryDone(a) })
		case announce.PrivateEvent:
			b.Later(func() { b.onPrivate(a) })
		case announce.PushEvent:
			b.Later(func() { b.onPush(a) })
		}
	}
}

func (b *Bearer) signal(s announce.Send) {
	payload, err := s.Message.Append(nil)
	if err != nil {
		b.Warn("", "a %v could not be sent: %v", s.Message.Type, err)
		return
	}
	if s.To == "" {
		if g := b.groupByID(s.Message.Group); g != nil {
			g.send(b.socket, g.signallingAddress(), g.signallingPriority(s.Message.Type), payload)
		}
		return
	}
	if route, address := b.routeTo(s.To), b.addresses[s.To]; route != nil && address.IsValid() {
		callType := service.NormalCall
		if c := b.callWith(s.To); c != nil {
			callType = c.callType()
		}
		route.send(b.socket, address, b.settings.Private.PacketPriority.For(callType).Signalling, payload)
	}
}

// signallingPriority follows the call's type (TS 23.281 7.1.3.8); an alert is always an emergency.
func (g *group) signallingPriority(t announce.MessageType) uint8 {
	call, _ := g.control.Call()
	callType := serviceType(call.Type)
	if t == announce.GroupAlert || t == announce.GroupProbe && g.InEmergency() {
		callType = service.EmergencyCall
	}
	return g.config.PacketPriority.For(callType).Signalling
}

// reportKey says once for each loaded file that keys do not match. Anyone can forge more.
func (g *group) reportKey(why error, from netip.AddrPort) {
	var problem string
	switch {
	case g.toldWrongKey:
		return
	case errors.Is(why, prose.ErrUnknownKey), errors.Is(why, keys.ErrUnknownKey):
		problem = "uses a key that this device does not hold"
	case errors.Is(why, prose.ErrClear):
		problem = "sends without protection and is ignored"
	default:
		return
	}
	g.toldWrongKey = true
	g.Emit(service.Event{Type: service.WrongKey, Group: g.config.Name},
		"the device at %v %s; one of the two has a wrong or old file for %s", from.Addr(), problem, g.config.Name)
}
