package offnet

import (
	"net/netip"
	"slices"

	"sidecast/announce"
	"sidecast/arbitration"
	"sidecast/internal/core"
	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/sdp"
	"sidecast/prose"
)

// leg is the media and the transmission control of one group, broadcast or private call.
type leg struct {
	*Bearer
	info service.CallInfo
	// group is the call's own or, in a private call, the one whose key seals its signalling.
	group       *group
	callType    service.CallType
	broadcaster string

	media         service.Media // nil once withdrawn
	control       prose.Socket
	local, remote sdp.Description
	protector     keys.Protector
	machine       *arbitration.Machine // nil until connected, and once closed
	ssrc          uint32

	press    *core.Press
	incoming *core.Reception
}

// openLeg binds a call's ports: those of a multicast description, or else free ones.
func (b *Bearer) openLeg(info service.CallInfo, g *group, local sdp.Description) (*leg, error) {
	l := &leg{Bearer: b, info: info, group: g, callType: service.NormalCall, ssrc: b.drawSSRC()}
	var at netip.AddrPort
	if local.Address.IsMulticast() {
		at = local.ControlAddress()
		for _, old := range slices.Clone(b.legs) {
			if old.media == nil && old.local.ControlAddress() == at {
				old.close() // it was still saying farewell
			}
		}
	}
	var err error
	if l.control, err = b.radio.Link.Listen(at, l.receiveControl); err != nil {
		return nil, err
	}
	if l.media, err = b.Env.Plane.Open(info, local, l); err != nil {
		_ = l.control.Close()
		return nil, err
	}
	l.local, l.incoming = l.media.Local(), b.NewReception(info, l.media)
	l.local.ControlPort = l.control.Port()
	b.legs = append(b.legs, l)
	return l, nil
}

func (b *Bearer) drawSSRC() uint32 { return max(b.random.Uint32(), 1) }

// connect starts transmission control. If it fails, the leg is closed.
func (l *leg) connect(remote sdp.Description, protector keys.Protector) (err error) {
	if l.machine, err = arbitration.New(l.rules()); err != nil {
		l.close()
		return err
	}
	l.remote, l.protector = remote, protector
	l.media.Connect(remote, protector)
	l.setType(l.callType)
	return nil
}

func (l *leg) isPrivate() bool { return l.info.Peer != "" }

func (l *leg) rules() (rules arbitration.Config) {
	if l.isPrivate() {
		rules = l.baseArbitration()
		rules.Approach, rules.Limit, rules.TrustMedia = arbitration.SelfArbitration, 2, l.group.config.TrustMedia
		rules.Member = func(id string) arbitration.Member { // receive-only holds in the group's calls alone
			member, _ := l.group.config.Member(id)
			return arbitration.Member{Priority: member.Priority}
		}
	} else {
		rules = l.group.arbitrationConfig(l.broadcaster)
	}
	rules.SSRC = l.ssrc
	return rules
}

func (l *leg) packetPriority() config.PacketPriority {
	if l.isPrivate() {
		return l.settings.Private.PacketPriority.For(l.callType)
	}
	return l.group.config.PacketPriority.For(l.callType)
}

func (l *leg) setType(callType service.CallType) {
	l.callType, l.incoming.Broadcast = callType, callType == service.BroadcastCall
	l.machine.SetCallType(arbitrationType(callType))
	l.media.SetPriority(prose.Priority(l.packetPriority().Media))
}

// withdraw closes the media at once, and the rest when arbitration has been handed on.
func (l *leg) withdraw(why *service.Error) {
	if l.press != nil {
		l.press.End(why)
	}
	l.incoming.Close()
	if l.machine == nil {
		l.close()
		return
	}
	l.closeMedia()
	l.act(l.machine.Withdraw(l.Now))
}

func (l *leg) closeMedia() {
	if l.media != nil {
		l.media.Close()
		l.media = nil
	}
}

func (l *leg) close() {
	l.closeMedia()
	_ = l.control.Close()
	l.machine = nil
	l.legs = slices.DeleteFunc(l.legs, func(other *leg) bool { return other == l })
}

func (l *leg) receiveControl(from netip.AddrPort, datagram []byte) {
	l.Step(func() {
		if err := l.group.open(datagram, origin{from: from, leg: l}); err != nil {
			core.CountDrop(&l.drops, err)
		}
	})
}

// deliver takes an unsealed datagram of transmission control.
func (l *leg) deliver(packet []byte, from netip.AddrPort) {
	if l.machine == nil {
		return
	}
	if l.protector != nil {
		var err error
		if packet, err = l.protector.OpenRTCP(nil, packet); err != nil {
			core.CountDrop(&l.drops, err)
			if !l.isPrivate() {
				l.group.reportKey(err, from)
			}
			return
		}
	}
	messages, err := arbitration.Parse(packet)
	if err != nil {
		core.CountDrop(&l.drops, err)
	} else if known := l.addresses[l.info.Peer]; l.protector != nil && known.IsValid() {
		l.heardAt(l.info.Peer, netip.AddrPortFrom(from.Addr(), known.Port()))
	}
	for i := range messages {
		l.act(l.machine.Receive(l.Now, &messages[i]))
	}
}

func (l *leg) send(message *arbitration.Message) {
	if l.remote.ControlPort == 0 {
		return
	}
	packet, err := message.Append(nil, l.settings.SSRCFields.Layout())
	if err == nil && l.protector != nil {
		packet, err = l.protector.ProtectRTCP(nil, packet)
	}
	if err != nil {
		l.Warn(l.info.Group, "a %v could not be sent: %v", message.Kind, err)
		return
	}
	l.group.send(l.control, l.remote.ControlAddress(), l.packetPriority().Signalling, packet)
}

// act carries out the actions of transmission control.
func (l *leg) act(actions []arbitration.Action) {
	for _, action := range actions {
		if send, ok := action.(arbitration.Send); ok {
			l.send(&send.Message)
			continue
		}
		// An answer is for the press of this moment, not for one that takes its place.
		p := l.press
		l.Later(func() { l.handle(action, p) })
	}
}

func (l *leg) handle(action arbitration.Action, p *core.Press) {
	if _, done := action.(arbitration.Withdrawn); done {
		l.close()
	}
	if l.media == nil {
		return
	}
	switch a := action.(type) {
	case arbitration.Started:
		l.beginStream(a.Transmission)
	case arbitration.Changed:
		l.incoming.Change(a.Transmission)
	case arbitration.Ended:
		l.incoming.End(a.Transmission, service.Reason(a.Reason))
	case arbitration.ArbitratorChanged:
		l.reportArbitrator(a.Member)
	case arbitration.Granted:
		if p.Ready() && p == l.press {
			p.Granted(l.media, a.Transmission)
		}
	default:
		if p != nil && p == l.press {
			p.Follow(action, l.rules().Limit)
		}
	}
}

func (l *leg) beginStream(t arbitration.Transmission) {
	if l.incoming.Find(t) != nil || l.isPrivate() && t.Member != l.info.Peer {
		return
	}
	l.incoming.Begin(t)
	if _, known := l.group.directory.Peer(t.Member); !known && !l.isPrivate() && len(l.settings.Reception.Categories) > 0 {
		_ = l.group.ask(t.Member, announce.Criteria{}, func(announce.QueryDone) {}) // its tags will also come unasked
	}
}

func (l *leg) reportArbitrator(member string) {
	event := service.Event{Type: service.ArbitratorChanged, Group: l.info.Group, Member: member}
	if member == "" {
		l.Emit(event, "nobody arbitrates in %s", l.info.Group)
	} else {
		l.Emit(event, "%s arbitrates in %s", l.Name(member), l.info.Group)
	}
}

// Heard implements [service.Observer].
func (l *leg) Heard(videoSSRC uint32) {
	l.Step(func() {
		if l.machine == nil || l.media == nil {
			return
		}
		l.act(l.machine.Heard(l.Now, videoSSRC))
		if !l.isPrivate() {
			return
		}
		l.Bearer.act(nil, l.private.Heard(l.Now, l.info.Peer))
		if l.remote.ControlPort == 0 && len(l.incoming.Streams) == 0 {
			// In a private call without transmission control, nothing else names the stream.
			l.act([]arbitration.Action{arbitration.Started{Transmission: arbitration.Transmission{
				Member: l.info.Peer, SSRCs: arbitration.SSRCs{Video: videoSSRC}, Type: arbitrationType(l.callType)}}})
		}
	})
}

// FeedEnded implements [service.Observer].
func (l *leg) FeedEnded(videoSSRC uint32, err error) {
	l.Change(func() { l.press.FeedEnded(videoSSRC, err) })
}
