package core

import (
	"slices"

	"sidecast/arbitration"
	"sidecast/internal/service"
)

func (s *Stream) isEmergency() bool { return s.Type == arbitration.Emergency }

// streamWorth orders the streams for reception.max-streams; compare with [slices.Compare].
func (d *Device) streamWorth(s *Stream) []int {
	return []int{count(s.isEmergency()), count(s.asked), int(s.Type), count(s.in.private()),
		int(d.groupNamed(s.in.call.Group).config.Priority), int(s.Priority), count(s.admitted)}
}

// objection is why the policy holds a stream back whatever the limit, if it does.
func (d *Device) objection(s *Stream) service.Reason {
	switch policy := &d.settings.Reception; {
	case s.refused, s.in.Deaf:
		return service.Stopped
	case s.isEmergency(), s.asked, s.in.private():
		return ""
	case policy.ManualStreams:
		return service.Manual
	case len(policy.Categories) > 0 && !d.inCategory(s):
		return service.WrongCategory
	}
	return ""
}

// inCategory goes by the tags that members announce off-network. A member in radio range is
// asked for them, so its video can wait. One who is heard only through a server may never
// tell, and is given the benefit of the doubt.
func (d *Device) inCategory(s *Stream) bool {
	for _, p := range d.ports {
		if tags, known := p.bearer.Tags(s.Member); known {
			s.tags = append([]string{}, tags...)
		}
	}
	return s.tags == nil && s.in.port != d.direct ||
		slices.ContainsFunc(s.tags, func(tag string) bool { return service.ContainsFold(d.settings.Reception.Categories, tag) })
}

// admitStreams shows the streams that are worth most, and every emergency.
func (d *Device) admitStreams() {
	streams := slices.Clone(d.streams)
	slices.SortStableFunc(streams, func(a, b *Stream) int { return slices.Compare(d.streamWorth(b), d.streamWorth(a)) })
	limit, admitted := d.settings.Reception.MaxStreams, 0
	for _, s := range streams {
		held := d.objection(s)
		if held == "" && limit > 0 && admitted >= limit && !s.isEmergency() {
			held = service.LimitReached
		}
		why := holdingReasons[held]
		if held == "" {
			held, why = s.Withheld, "the server does not send it"
		}
		if held != "" && held != s.held {
			d.Emit(s.event(service.TransmissionHeld, held), "%s's video is held back: %s", d.Name(s.Member), why)
		}
		s.held, s.admitted = held, held == ""
		s.show(s.admitted && !s.Absent)
		admitted += count(s.admitted)
	}
	for _, wanted := range [...]bool{false, true} { // in this order, so that a server has room
		for _, s := range streams {
			if s.admitted == wanted && s.in.Want != nil {
				s.in.Want(s.SSRCs.Video, wanted)
			}
		}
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
	member, err := d.FindOther(c.Member)
	if err != nil {
		return err
	}
	groups, err := d.namedGroups(c.Group)
	if err != nil {
		return err
	}
	in := ""
	for _, s := range d.streams {
		if s.Member == member && slices.Contains(groups, d.groupNamed(s.in.call.Group)) {
			s.asked, s.refused, s.Withheld, in = !c.Cancel, c.Cancel, "", s.in.call.Group
		}
	}
	switch {
	case in == "":
		return service.Failedf(service.Inactive, "%s is not transmitting in a group call that this device is in", d.Name(member))
	case c.Cancel:
		reply(Resultf(in, "no longer receiving %s", d.Name(member)), nil)
	default:
		reply(Resultf(in, "receiving %s", d.Name(member)), nil)
	}
	return nil
}
