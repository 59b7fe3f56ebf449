package drill

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"sidecast/internal/lab/drill/sim"
	"sidecast/internal/service"
)

// A question is put to a running drill. It also words what it found.
type question func(*run) (holds bool, found string)

type expectation struct {
	question question
	// It must come true within so long, and then stay true for so long.
	within, lasting time.Duration
}

var (
	subjects = []string{"transmitters", "arbitrator", "calls"}
	states   = []string{"transmits", "granted", "refused", "revoked", "sees", "call", "private", "alerted", "mode", "told"}
	reasons  = strings.Fields(`limit-reached pre-empted receive-only broadcast too-long not-permitted stopped source-ended
		source-failed call-ended inactive lost rejected busy no-answer unreachable media-failure key-failure manual category mode other`)
	eventTypes = strings.Fields(`call-offered call-started call-merged call-accepted call-type-changed call-ended queued granted refused
		length-warning revoked released transmission-started transmission-held transmission-ended arbitrator-changed
		emergency-entered emergency-cleared alert alert-acknowledged alert-ended private-ringing private-waiting private-started
		private-changed private-refused private-ended camera-started push-notice peer-found peer-lost wrong-key mode-changed warning`)
)

// freshPicture is how recent a picture must be for a member to count as seeing its sender.
const freshPicture = time.Second

func (s *sentence) expectation() *expectation {
	e, group := &expectation{}, s.Groups[0].Name
	// The options stand last, and are read first so that the question knows its group.
	if i := slices.IndexFunc(s.words, func(w string) bool { return service.ContainsFold([]string{"in", "within", "for"}, w) }); i >= 0 {
		rest := s.words[:i]
		for s.words = s.words[i:]; s.more(); {
			switch s.choose("option", "in", "within", "for") {
			case "in":
				group = s.group()
			case "within":
				e.within = s.span("within")
			case "for":
				e.lasting = s.span("for")
			}
		}
		if s.err == nil {
			s.words = rest
		}
	}
	wanted := !s.take("not")
	if slices.Contains(subjects, s.peek()) {
		ask := s.aboutGroup(group)
		e.question = func(r *run) (bool, string) {
			holds, found := ask(r)
			return holds == wanted, found
		}
		return e
	}
	if s.more() && s.peek() != "all" && s.indexOf(s.words[0]) < 0 {
		s.choose("member or subject", slices.Concat(s.names, subjects)...)
	}
	who := s.members()
	wanted = wanted != s.take("not")
	ask := s.aboutMember(group)
	e.question = func(r *run) (bool, string) {
		for _, i := range who {
			if holds, found := ask(r, r.world.Members[i]); holds != wanted {
				return false, r.names[i] + " " + found
			}
		}
		return true, ""
	}
	return e
}

func groupStatus(m *sim.Member, name string) (status service.GroupStatus) {
	for _, g := range m.Status().Groups {
		if g.Name == name {
			status = g
		}
	}
	return status
}

func sends(m *sim.Member, group string) bool {
	return slices.ContainsFunc(m.Sendings(), func(s *sim.Sending) bool { return s.Call.Group == group })
}

// aboutGroup reads a subject and then a count, "none" or names.
func (s *sentence) aboutGroup(group string) question {
	subject := s.choose("subject", subjects...)
	count, err := strconv.Atoi(s.peek())
	var who []string
	switch {
	case err == nil && count >= 0:
		s.next("")
	case s.take("none"):
		count = 0
	case subject == "calls":
		s.fail("the number of calls is missing")
	default:
		for _, i := range s.members() {
			who = append(who, s.names[i])
		}
		count = len(who)
	}
	return func(r *run) (bool, string) {
		var found []string
		for _, m := range r.world.Members {
			switch g := groupStatus(m, group); {
			case subject == "transmitters" && sends(m, group), subject == "arbitrator" && g.Arbitrator == m.ID:
				found = append(found, m.Name)
			case subject == "calls" && g.Call != nil:
				if call := fmt.Sprintf("%s's call %d", service.ShortName(g.Call.Originator), g.Call.ID); !slices.Contains(found, call) {
					found = append(found, call)
				}
			}
		}
		missing := slices.ContainsFunc(who, func(name string) bool { return !slices.Contains(found, name) })
		return len(found) == count && !missing, "found " + cmp.Or(strings.Join(found, ", "), "none")
	}
}

func (s *sentence) reason() service.Reason {
	if !s.more() {
		return ""
	}
	return service.Reason(s.choose("reason", reasons...))
}

func either(holds bool, yes, no string) (bool, string) {
	if holds {
		return true, yes
	}
	return false, no
}

func (s *sentence) aboutMember(group string) func(*run, *sim.Member) (bool, string) {
	switch state := s.choose("state", states...); state {
	case "transmits":
		return func(_ *run, m *sim.Member) (bool, string) {
			return either(sends(m, group), "transmits", "does not transmit")
		}
	case "granted":
		return func(r *run, m *sim.Member) (bool, string) {
			o := r.lastOrders[m.Index]
			return o != nil && o.Succeeded(), describeOutcome(o)
		}
	case "refused":
		reason := s.reason()
		return func(r *run, m *sim.Member) (bool, string) {
			o := r.lastOrders[m.Index]
			return o != nil && o.Err != nil && (reason == "" || o.Reason() == reason), describeOutcome(o)
		}
	case "revoked":
		return revoked(s.reason())
	case "call":
		want := s.choose("type of call", "none", "normal", "imminent-peril", "emergency", "broadcast")
		return func(_ *run, m *sim.Member) (bool, string) {
			if call := groupStatus(m, group).Call; call != nil {
				return string(call.Type) == want, "is in a call of type " + string(call.Type)
			}
			return want == "none", "is in no call"
		}
	case "mode":
		want := s.choose("mode", "on", "off")
		return func(_ *run, m *sim.Member) (bool, string) {
			mode := string(m.Status().Mode)
			return mode == want+"-network", "is " + cmp.Or(mode, "switched off")
		}
	case "told":
		want := service.EventType(s.choose("event", eventTypes...))
		return func(_ *run, m *sim.Member) (bool, string) {
			return either(len(m.Events(want)) > 0, "has had that event", "has had no such event")
		}
	default:
		return towards(state, s.member())
	}
}

func describeOutcome(o *sim.Order) string {
	switch {
	case o == nil:
		return "has given no command"
	case o.Replies == 0:
		return "has had no answer"
	case o.Err != nil:
		return fmt.Sprintf("was refused (%s): %v", cmp.Or(o.Reason(), service.Other), o.Err)
	}
	return "was answered: " + o.Result.Text
}

// revoked asks how the member's last transmission ended.
func revoked(reason service.Reason) func(*run, *sim.Member) (bool, string) {
	return func(_ *run, m *sim.Member) (bool, string) {
		events := m.Events(service.TransmitGranted, service.TransmitRevoked, service.TransmitEnded)
		if len(events) == 0 {
			return false, "has not transmitted"
		}
		last := events[len(events)-1]
		return last.Type == service.TransmitRevoked && (reason == "" || last.Reason == reason), "was last told: " + last.Text
	}
}

// towards asks about a member's state with regard to another.
func towards(state string, index int) func(*run, *sim.Member) (bool, string) {
	return func(r *run, m *sim.Member) (bool, string) {
		other := r.world.Members[index]
		switch state {
		case "sees":
			return either(slices.ContainsFunc(other.Sendings(), func(s *sim.Sending) bool {
				return s.Shown[m.Index] > 0 && r.world.Now()-s.LastShown[m.Index] < freshPicture
			}), "sees "+other.Name, "has no picture from "+other.Name)
		case "alerted":
			return either(slices.ContainsFunc(m.Status().Alerts, func(a service.AlertStatus) bool { return a.From == other.ID }),
				"shows "+other.Name+"'s alert", "shows no alert from "+other.Name)
		default:
			return either(slices.ContainsFunc(m.Status().PrivateCalls, func(c service.PrivateCallStatus) bool {
				return c.Peer == other.ID && c.State == service.PrivateActive
			}), "is in a private call with "+other.Name, "is in no private call with "+other.Name)
		}
	}
}
