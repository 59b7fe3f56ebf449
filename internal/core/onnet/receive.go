package onnet

import (
	"cmp"
	"slices"
	"time"

	"sidecast/arbitration"
	"sidecast/internal/service"
)

// A stream is another member's transmission.
type stream struct {
	call  *call
	from  string
	ssrcs service.SSRCs
	kind  service.CallType
	// accepted and declined record the user's own choice, which outweighs the policy.
	accepted, declined bool
	// forwarded is set while the server sends it, and shown while the outputs have it.
	forwarded, shown bool
	// withheld is the server's reason for not sending it. We ask again when another stream makes room.
	withheld service.Reason
	// held is why the user does not get it, or "".
	held      service.Reason
	announced bool
}

func (c *call) findStream(videoSSRC uint32) *stream {
	return c.streams[slices.IndexFunc(c.streams, func(s *stream) bool { return s.ssrcs.Video == videoSSRC })]
}

func (c *call) typeOf(t arbitration.Transmission) service.CallType {
	kinds := map[arbitration.CallType]service.CallType{arbitration.Emergency: service.EmergencyCall, arbitration.ImminentPeril: service.PerilCall}
	if t.Type == arbitration.Normal && c.kind == service.BroadcastCall {
		return c.kind
	}
	return cmp.Or(kinds[t.Type], service.NormalCall)
}

// followStreams acts on news of the others' transmissions. The participant tells of none that has not Started.
func (c *call) followStreams(action arbitration.Action) {
	switch action := action.(type) {
	case arbitration.Started:
		c.streams = append(c.streams, &stream{call: c, from: cmp.Or(c.peer, service.Printable(action.Member)),
			ssrcs: service.SSRCs(action.SSRCs), kind: c.typeOf(action.Transmission)})
	case arbitration.Changed:
		s := c.findStream(action.SSRCs.Video)
		kind := c.typeOf(action.Transmission)
		s.declined = s.declined && (s.kind == kind || kind != service.EmergencyCall) // the user declined it as less
		s.kind, s.withheld = kind, ""
	case arbitration.ReceptionChanged:
		s := c.findStream(action.SSRCs.Video)
		switch s.forwarded, s.withheld = action.Receiving, ""; action.Reason {
		case arbitration.Stopped:
			c.makeRoomForStreams()
		case arbitration.LimitReached, arbitration.PreEmpted:
			s.withheld = service.LimitReached
		default:
			s.withheld = service.Reason(action.Reason)
		}
	case arbitration.Ended:
		c.endStream(c.findStream(action.SSRCs.Video), service.Reason(action.Reason))
		c.makeRoomForStreams()
	}
}

func (c *call) makeRoomForStreams() {
	for _, s := range c.streams {
		s.withheld = ""
	}
}

func (c *call) endStream(s *stream, reason service.Reason) {
	c.streams = slices.DeleteFunc(c.streams, func(other *stream) bool { return other == s })
	if s.shown {
		c.media.Hide(s.ssrcs.Video)
	}
	if s.announced {
		c.emit(service.Event{Type: service.TransmissionEnded, Member: s.from, CallType: s.kind, Reason: reason,
			Text: c.client.name(s.from) + " stopped transmitting in " + c.title()})
	}
}

// compareStreams puts the stream that matters more first (TS 23.281 7.7.1.3.2).
func compareStreams(a, b *stream) int {
	weights := func(s *stream) []int {
		chosen, group := 0, 256 // a private call comes before any group
		if s.accepted {
			chosen = 1
		}
		if !s.call.private() {
			group = int(s.call.base.Priority)
		}
		return []int{s.kind.Urgency(), chosen, group, int(s.call.priorityOf(s.from))}
	}
	return slices.Compare(weights(b), weights(a))
}

// rebalance applies the reception policy to the streams of all calls: it asks for those that the
// user wants, and at the limit gives up the least important.
func (c *Client) rebalance() {
	var all []*stream
	for _, call := range c.calls {
		all = append(all, call.streams...)
	}
	slices.SortStableFunc(all, compareStreams)
	policy, taken := c.config.Reception, 0
	steps := map[*call][]arbitration.Action{}
	held := make([]service.Reason, len(all))
	for i, s := range all {
		switch {
		case s.declined || s.call.deaf:
			held[i] = service.Stopped
		case policy.ManualStreams && !s.accepted && s.kind != service.EmergencyCall && !s.call.private():
			held[i] = service.Manual
		case policy.MaxStreams > 0 && taken >= policy.MaxStreams && s.kind != service.EmergencyCall:
			held[i] = service.LimitReached
		case s.withheld != "":
			held[i] = s.withheld
		default:
			taken++
		}
		if held[i] != "" { // these go first, so that the server has room for the rest
			steps[s.call] = append(steps[s.call], s.call.participant.Decline(time.Now(), s.ssrcs.Video)...)
		}
	}
	for i, s := range all {
		if s.present(held[i]); held[i] == "" {
			steps[s.call] = append(steps[s.call], s.call.participant.Accept(time.Now(), s.ssrcs.Video)...)
		}
	}
	for call, actions := range steps {
		if len(actions) > 0 {
			call.carryOut(actions)
		}
	}
}

var holdingReasons = map[service.Reason]string{
	service.Stopped:      "you stopped receiving it",
	service.Manual:       "it waits for \"receive\"",
	service.LimitReached: "the limit of streams is reached",
}

// present shows or hides the stream, and tells the user of any change.
func (s *stream) present(held service.Reason) {
	c, name := s.call, s.call.client.name(s.from)
	if show := held == "" && s.forwarded; show && !s.shown {
		c.media.Show(s.from, s.ssrcs)
	} else if !show && s.shown {
		c.media.Hide(s.ssrcs.Video)
	}
	s.shown = held == "" && s.forwarded
	if !s.announced {
		s.announced = true
		c.emit(service.Event{Type: service.TransmissionStarted, Member: s.from, CallType: s.kind, Text: name + " transmits in " + c.title()})
	}
	if held != "" && held != s.held {
		c.emit(service.Event{Type: service.TransmissionHeld, Member: s.from, CallType: s.kind, Reason: held,
			Text: "the video from " + name + " is held back: " + cmp.Or(holdingReasons[held], "the server does not send it")})
	}
	s.held = held
}

func (c *Client) receive(command service.Command, o *outcome) error {
	from, err := c.config.FindMember(command.Member)
	if err != nil {
		return err
	}
	var t target
	if command.Group != "" {
		if t, err = c.findTarget(command.Group); err != nil {
			return err
		}
	}
	var found *stream
	for _, call := range c.calls {
		for _, s := range call.streams {
			if s.from == from && (t.name == "" || t.name == call.name) {
				s.accepted, s.declined, s.withheld, found = !command.Cancel, command.Cancel, "", s
			}
		}
	}
	if found == nil {
		return service.Failedf(service.Inactive, "%s is not transmitting", c.name(from))
	}
	switch c.rebalance(); {
	case command.Cancel:
		o.succeed(found.call.name, "no longer receiving %s", c.name(from))
	case found.held != "":
		return service.Refusedf(found.held, "more important streams fill the limit of %d", c.config.Reception.MaxStreams)
	default:
		o.succeed(found.call.name, "receiving %s", c.name(from))
	}
	return nil
}
