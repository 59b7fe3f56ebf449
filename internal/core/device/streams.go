package device

import (
	"slices"

	"sidecast/announce"
	"sidecast/arbitration"
	"sidecast/internal/service"
)

// stream is another member's transmission, and what the reception policy makes of it.
type stream struct {
	arbitration.Transmission
	leg *leg
	// asked and refused are the user's own word on it.
	asked, refused bool
	shown          bool
	held           service.Reason
}

func (l *leg) findStream(t arbitration.Transmission) int {
	return slices.IndexFunc(l.incoming, func(s *stream) bool { return s.Member == t.Member && s.SSRCs.Video == t.SSRCs.Video })
}

func (l *leg) streamEvent(kind service.EventType, t arbitration.Transmission) service.Event {
	return service.Event{Type: kind, Group: l.info.Group, Member: t.Member, CallType: l.classOf(t)}
}

func (l *leg) classOf(t arbitration.Transmission) service.CallType {
	if l.callType == service.BroadcastCall {
		return service.BroadcastCall
	}
	return classes[t.Type]
}

func (l *leg) beginStream(t arbitration.Transmission) {
	if l.findStream(t) >= 0 || l.isPrivate() && t.Member != l.info.Peer {
		return
	}
	l.incoming = append(l.incoming, &stream{Transmission: t, leg: l})
	l.emit(l.streamEvent(service.TransmissionStarted, t), "%s transmits %s%s", l.name(t.Member), l.from(l.info), describeStanding(t))
	if _, known := l.group.directory.Peer(t.Member); !known && !l.isPrivate() && len(l.settings.Reception.Categories) > 0 {
		_ = l.group.ask(t.Member, announce.Criteria{}, func(announce.QueryDone) {}) // its tags will also come unasked
	}
}

func (l *leg) changeStream(t arbitration.Transmission) {
	if i := l.findStream(t); i >= 0 {
		s := l.incoming[i]
		s.refused = s.refused && (s.isEmergency() || t.Type != arbitration.Emergency) // the user refused it as less
		s.Transmission = t
	}
}

func (l *leg) endStream(t arbitration.Transmission, reason service.Reason) {
	i := l.findStream(t)
	if i < 0 {
		return
	}
	l.incoming[i].show(false)
	l.incoming = slices.Delete(l.incoming, i, i+1)
	event := l.streamEvent(service.TransmissionEnded, t)
	event.Reason = reason
	l.emit(event, "%s no longer transmits %s (%s)", l.name(t.Member), l.from(l.info), reason)
}

func (s *stream) show(on bool) {
	switch {
	case on == s.shown:
	case on:
		s.leg.media.Show(s.Member, service.SSRCs(s.SSRCs))
	default:
		s.leg.media.Hide(s.SSRCs.Video)
	}
	s.shown = on
}

func (s *stream) isEmergency() bool { return s.Type == arbitration.Emergency }

// worth orders the streams for the limit on their number; compare with [slices.Compare].
func (s *stream) worth() []int {
	return []int{count(s.isEmergency()), count(s.asked), int(s.Type), count(s.leg.isPrivate()),
		int(s.leg.group.config.Priority), int(s.Priority), count(s.shown)}
}

// objection is why the policy holds a stream back whatever the limit, if it does.
func (s *stream) objection() service.Reason {
	l, policy := s.leg, &s.leg.settings.Reception
	switch {
	case s.refused, l.isPrivate() && !l.callWith(l.info.Peer).receives():
		return service.Stopped
	case s.isEmergency(), s.asked, l.isPrivate():
		return ""
	case policy.ManualStreams:
		return service.Manual
	}
	peer, _ := l.group.directory.Peer(s.Member)
	wanted := func(tag string) bool { return service.ContainsFold(policy.Categories, tag) }
	if len(policy.Categories) > 0 && !slices.ContainsFunc(peer.Tags, wanted) {
		return service.WrongCategory
	}
	return ""
}

// admitStreams shows the streams that are worth most, and every emergency (TS 23.281 annex A).
func (d *Device) admitStreams() {
	var streams []*stream
	for _, l := range d.legs {
		streams = append(streams, l.incoming...)
	}
	slices.SortStableFunc(streams, func(a, b *stream) int { return slices.Compare(b.worth(), a.worth()) })
	limit, shown := d.settings.Reception.MaxStreams, 0
	for _, s := range streams {
		held := s.objection()
		if held == "" && limit > 0 && shown >= limit && !s.isEmergency() {
			held = service.LimitReached
		}
		if held != "" && held != s.held {
			event := s.leg.streamEvent(service.TransmissionHeld, s.Transmission)
			event.Reason = held
			d.emit(event, "%s's video is held back: %s", d.name(s.Member), holdingReasons[held])
		}
		s.held = held
		s.show(held == "")
		shown += count(s.shown)
	}
}

var holdingReasons = map[service.Reason]string{
	service.Stopped:       "you stopped receiving it",
	service.Manual:        "it waits for \"receive\"",
	service.WrongCategory: "the member has none of the tags in reception.categories",
	service.LimitReached:  "reception.max-streams is reached",
}

// receive is the user's own word on a member's running transmission.
func (d *Device) receive(c service.Command, reply service.Reply) error {
	member, err := d.findOther(c.Member)
	if err != nil {
		return err
	}
	groups, err := d.namedGroups(c.Group)
	if err != nil {
		return err
	}
	found := false
	for _, l := range d.legs {
		for _, s := range l.incoming {
			if s.Member == member && !l.isPrivate() && slices.Contains(groups, l.group) {
				s.asked, s.refused, found = !c.Cancel, c.Cancel, true
			}
		}
	}
	switch {
	case !found:
		return service.Failedf(service.Inactive, "%s is not transmitting in a group call that this device is in", d.name(member))
	case c.Cancel:
		reply(resultf("no longer receiving %s", d.name(member)), nil)
	default:
		reply(resultf("receiving %s", d.name(member)), nil)
	}
	return nil
}
