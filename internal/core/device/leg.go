package device

import (
	"net/netip"
	"slices"

	"sidecast/arbitration"
	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/sdp"
	"sidecast/prose"
)

// leg is the media and the transmission control of one group, broadcast or private call.
type leg struct {
	*Device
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

	press    *press
	incoming []*stream
}

// openLeg binds a call's ports: those of a multicast description, or else free ones.
func (d *Device) openLeg(info service.CallInfo, g *group, local sdp.Description) (*leg, error) {
	l := &leg{Device: d, info: info, group: g, callType: service.NormalCall, ssrc: d.drawSSRC()}
	var at netip.AddrPort
	if local.Address.IsMulticast() {
		at = local.ControlAddress()
		for _, old := range slices.Clone(d.legs) {
			if old.media == nil && old.local.ControlAddress() == at {
				old.close() // it was still saying farewell
			}
		}
	}
	var err error
	if l.control, err = d.env.Link.Listen(at, l.receiveControl); err != nil {
		return nil, err
	}
	if l.media, err = d.env.Plane.Open(info, local, l); err != nil {
		_ = l.control.Close()
		return nil, err
	}
	l.local = l.media.Local()
	l.local.ControlPort = l.control.Port()
	d.legs = append(d.legs, l)
	return l, nil
}

func (d *Device) drawSSRC() uint32 { return max(d.random.Uint32(), 1) }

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
	l.callType = callType
	l.machine.SetCallType(arbitrationType(callType))
	l.media.SetPriority(prose.Priority(l.packetPriority().Media))
}

func (l *leg) transmitting() bool { return l.press != nil && l.press.granted }

// withdraw closes the media at once, and the rest when arbitration has been handed on.
func (l *leg) withdraw(why *service.Error) {
	if l.press != nil {
		l.press.end(why)
	}
	for len(l.incoming) > 0 {
		l.endStream(l.incoming[0].Transmission, service.CallOver)
	}
	if l.machine == nil {
		l.close()
		return
	}
	l.closeMedia()
	l.act(l.machine.Withdraw(l.now))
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
	l.step(func() {
		if err := l.group.open(datagram, origin{from: from, leg: l}); err != nil {
			l.countDrop(err)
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
			l.countDrop(err)
			if !l.isPrivate() {
				l.group.reportKey(err, from)
			}
			return
		}
	}
	messages, err := arbitration.Parse(packet)
	if err != nil {
		l.countDrop(err)
	} else if known := l.addresses[l.info.Peer]; l.protector != nil && known.IsValid() {
		l.heardAt(l.info.Peer, netip.AddrPortFrom(from.Addr(), known.Port()))
	}
	for i := range messages {
		l.act(l.machine.Receive(l.now, &messages[i]))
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
		l.warn(l.info.Group, "a %v could not be sent: %v", message.Kind, err)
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
		l.later(func() { l.handle(action, p) })
	}
}

func (l *leg) handle(action arbitration.Action, p *press) {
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
		l.changeStream(a.Transmission)
	case arbitration.Ended:
		l.endStream(a.Transmission, service.Reason(a.Reason))
	case arbitration.ArbitratorChanged:
		l.reportArbitrator(a.Member)
	default:
		if p != nil && p == l.press {
			p.handle(action)
		}
	}
}

func (l *leg) reportArbitrator(member string) {
	event := service.Event{Type: service.ArbitratorChanged, Group: l.info.Group, Member: member}
	if member == "" {
		l.emit(event, "nobody arbitrates in %s", l.info.Group)
	} else {
		l.emit(event, "%s arbitrates in %s", l.name(member), l.info.Group)
	}
}

// Heard implements [service.Observer].
func (l *leg) Heard(videoSSRC uint32) {
	l.step(func() {
		if l.machine == nil || l.media == nil {
			return
		}
		l.act(l.machine.Heard(l.now, videoSSRC))
		if !l.isPrivate() {
			return
		}
		l.Device.act(nil, l.private.Heard(l.now, l.info.Peer))
		if l.remote.ControlPort == 0 && len(l.incoming) == 0 {
			// In a private call without transmission control, nothing else names the stream.
			l.act([]arbitration.Action{arbitration.Started{Transmission: arbitration.Transmission{
				Member: l.info.Peer, SSRCs: arbitration.SSRCs{Video: videoSSRC}, Type: arbitrationType(l.callType)}}})
		}
	})
}

// FeedEnded implements [service.Observer].
func (l *leg) FeedEnded(videoSSRC uint32, err error) {
	l.change(func() {
		switch p := l.press; {
		case p == nil || p.ssrcs.Video != videoSSRC:
		case err == nil:
			p.end(service.Failedf(service.SourceEnded, "the source has ended"))
		default:
			p.end(service.Failedf(service.SourceFailed, "%v", err))
		}
	})
}
