package core

import (
	"slices"

	"sidecast/arbitration"
	"sidecast/internal/service"
)

// A Reception is what comes in through one call. Its bearer says who transmits, and the core
// decides what is shown, over the calls of all bearers (TS 23.281 7.7.1.3.2, annex A).
type Reception struct {
	// Broadcast is set while the call is one, and Deaf once the user has hung up its receiving direction.
	Broadcast, Deaf bool
	// Want, if set, hears whether each stream is wanted, for a bearer that can have it stopped. It may hear the same again.
	Want    func(videoSSRC uint32, wanted bool)
	Streams []*Stream

	port  *Port
	call  service.CallInfo
	media service.Media
}

// A Stream is another member's transmission, and what the reception policy makes of it.
type Stream struct {
	arbitration.Transmission
	// Absent is set while a server does not send it, and Withheld is its reason if it refuses to.
	Absent   bool
	Withheld service.Reason

	in *Reception
	// asked and refused are the user's own word on it.
	asked, refused bool
	// tags are its member's, and nil until they are known.
	tags            []string
	admitted, shown bool
	held            service.Reason
}

// NewReception starts the reception of a call.
func (p *Port) NewReception(call service.CallInfo, media service.Media) *Reception {
	return &Reception{port: p, call: call, media: media}
}

// Find is nil for a transmission that has not begun.
func (r *Reception) Find(t arbitration.Transmission) *Stream {
	for _, s := range r.Streams {
		if s.Member == t.Member && s.SSRCs.Video == t.SSRCs.Video {
			return s
		}
	}
	return nil
}

// Describe is a transmission in the call as the status shows it.
func (r *Reception) Describe(t arbitration.Transmission) service.Transmission {
	status := service.Transmission{From: t.Member, Priority: t.Priority, Type: classes[t.Type], Anyway: t.Anyway, SSRC: t.SSRCs.Video}
	if r.Broadcast && t.Type == arbitration.Normal {
		status.Type = service.BroadcastCall
	}
	if s := r.Find(t); s != nil {
		status.Held = s.held
	}
	return status
}

func (s *Stream) event(kind service.EventType, reason service.Reason) service.Event {
	return service.Event{Type: kind, Group: s.in.call.Group, Member: s.Member, CallType: s.in.Describe(s.Transmission).Type, Reason: reason}
}

func (r *Reception) private() bool { return r.call.Peer != "" }

func (r *Reception) where() string {
	if r.private() {
		return "to you"
	}
	return "in " + r.call.Group
}

// Begin takes a transmission that has started.
func (r *Reception) Begin(t arbitration.Transmission) *Stream {
	d, s := r.port.device, &Stream{Transmission: t, in: r}
	r.Streams, d.streams = append(r.Streams, s), append(d.streams, s)
	d.Emit(s.event(service.TransmissionStarted, ""), "%s transmits %s%s", d.Name(t.Member), r.where(), describeStanding(t))
	return s
}

// Change takes a new type or priority.
func (r *Reception) Change(t arbitration.Transmission) {
	if s := r.Find(t); s != nil {
		s.refused = s.refused && (s.isEmergency() || t.Type != arbitration.Emergency) // the user refused it as less
		s.Transmission, s.Withheld, r.port.changed = t, "", true
	}
}

// End takes a transmission that is over.
func (r *Reception) End(t arbitration.Transmission, reason service.Reason) {
	if d, s := r.port.device, r.Find(t); s != nil {
		s.show(false)
		r.Streams, d.streams = without(r.Streams, s), without(d.streams, s)
		d.Emit(s.event(service.TransmissionEnded, reason), "%s no longer transmits %s (%s)", d.Name(t.Member), r.where(), reason)
	}
}

// Close ends every stream with the call.
func (r *Reception) Close() {
	for len(r.Streams) > 0 {
		r.End(r.Streams[0].Transmission, service.CallOver)
	}
}

// Receiving reports whether any video reaches the outputs.
func (p *Port) Receiving() bool {
	return slices.ContainsFunc(p.device.streams, func(s *Stream) bool { return s.shown })
}

func (s *Stream) show(on bool) {
	switch {
	case on == s.shown:
	case on:
		s.in.media.Show(s.Member, service.SSRCs(s.SSRCs))
	default:
		s.in.media.Hide(s.SSRCs.Video)
	}
	s.shown = on
}
