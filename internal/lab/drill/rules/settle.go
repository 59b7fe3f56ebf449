package rules

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"sidecast/internal/lab/drill/sim"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

const (
	// promptly is how soon a group must agree while anyone transmits.
	promptly = 2 * time.Second
	// maxLag is the slowest path, an access point's wait included, on which that is asked.
	maxLag = 300 * time.Millisecond
	// leastCapacity is what the medium must carry for each member, so that signalling does not queue.
	leastCapacity = 16_000
	notYet        = time.Duration(-1)
)

type group struct {
	*config.Group
	seats   []*seat // by member's index; nil for one who is not in the group
	islands []*island
	served  *island
}

// seat is a member's place in a group.
type seat struct {
	*member
	index int // among the member's groups
	// left and leftBroadcast are set from the user's "leave" until the device next joins one.
	left, leftBroadcast bool
	// urgentAt is when it last asked or transmitted as an emergency; urgent is set while it does.
	urgent   bool
	urgentAt time.Duration
}

// group is the zero status while the device is off.
func (s *seat) group() *service.GroupStatus {
	if groups := s.status().Groups; s.index < len(groups) {
		return &groups[s.index]
	}
	return &service.GroupStatus{}
}

// rejoin notes that the device is in a call, and reports whether its user had left.
func (s *seat) rejoin(kind service.CallType) (hadLeft bool) {
	if kind == service.BroadcastCall {
		hadLeft, s.leftBroadcast = s.leftBroadcast, false
	} else {
		hadLeft, s.left = s.left, false
	}
	return hadLeft
}

// An island is members who all hear each other without loss, and hear nobody else of the group:
// by radio, or through the server. Only those who are in its mode must agree.
type island struct {
	mode  service.Mode
	seats []*seat
	since time.Duration
	// liveSince is from when someone has been transmitting without a break.
	liveSince time.Duration
	// disputes holds the beginning of each that is going on.
	disputes map[Rule]time.Duration
}

func (w *Watcher) enrol(m *member, settings *config.Group) {
	g := w.group(settings.Name)
	if g == nil {
		g = &group{Group: settings, seats: make([]*seat, len(w.world.Members)), served: &island{}}
		w.groups = append(w.groups, g)
	}
	index := slices.IndexFunc(m.Settings.Groups, func(other config.Group) bool { return other.Name == settings.Name })
	g.seats[m.Index] = &seat{member: m, index: index, urgentAt: notYet}
}

func (w *Watcher) group(name string) *group {
	for _, g := range w.groups {
		if g.Name == name {
			return g
		}
	}
	return nil
}

func (w *Watcher) seat(m *member, name string) *seat {
	if g := w.group(name); g != nil {
		return g.seats[m.Index]
	}
	return nil
}

// notePower drops what a device loses when it stops.
func (w *Watcher) notePower(m *member) {
	if m.on == m.Running() {
		return
	}
	if m.on, m.idleSince = m.Running(), w.world.Now(); m.on {
		return
	}
	m.mode, m.goneSince, m.coveredSince = service.OffNetwork, notYet, notYet
	clear(m.told)
	clear(m.begun)
	for _, g := range w.groups {
		if s := g.seats[m.Index]; s != nil {
			s.left, s.leftBroadcast = false, false
		}
	}
}

// clean reports whether one member gets all that another sends, and soon.
func (w *Watcher) clean(from, to *member) bool {
	p, radio := w.path(from.Index, to.Index), w.world.Radio
	capacity := cmp.Or(radio.WiFi.MulticastRate, radio.BitRate)
	return from.InRange() && to.InRange() && p.Loss == 0 && p.Delay+p.Jitter+radio.Beacon <= maxLag &&
		(capacity == 0 || capacity >= leastCapacity*len(w.members))
}

func (w *Watcher) mutual(a, b *member) bool { return w.clean(a, b) && w.clean(b, a) }

func (w *Watcher) newIsland(seats []*seat, mode service.Mode) *island {
	return &island{mode: mode, seats: seats, since: w.world.Now(), liveSince: notYet, disputes: map[Rule]time.Duration{}}
}

// findIslands keeps the age of an island only while it has the very same members.
func (w *Watcher) findIslands(g *group) {
	before, placed := g.islands, make([]bool, len(g.seats))
	g.islands = nil
	for i, first := range g.seats {
		if first == nil || placed[i] || !first.InRange() {
			continue
		}
		seats, whole := []*seat{first}, true
		placed[i] = true
		for next := 0; next < len(seats); next++ {
			a := seats[next]
			for j, b := range g.seats {
				if b != nil && !placed[j] && b.InRange() && min(w.path(a.Index, j).Loss, w.path(j, a.Index).Loss) < 1 {
					seats, placed[j] = append(seats, b), true
				}
			}
			for _, b := range seats[:next] {
				whole = whole && w.mutual(a.member, b.member)
			}
		}
		if !whole {
			continue
		}
		found := w.newIsland(seats, service.OffNetwork)
		if k := slices.IndexFunc(before, func(old *island) bool { return slices.Equal(old.seats, seats) }); k >= 0 {
			found = before[k]
		}
		g.islands = append(g.islands, found)
	}
}

// checkSettled allows a dispute for so long after the island forms and after each disturbance,
// but however many disturbances there are, no one dispute may last longer.
func (w *Watcher) checkSettled(g *group) {
	now := w.world.Now()
	for _, is := range append(slices.Clip(g.islands), g.served) {
		disputes, live := is.examine(g)
		w.track(&is.liveSince, live)
		for rule := range is.disputes {
			if !slices.ContainsFunc(disputes, func(d dispute) bool { return d.rule == rule }) {
				delete(is.disputes, rule)
			}
		}
		for _, d := range disputes {
			began, known := is.disputes[d.rule]
			if w.open = true; !known {
				began, is.disputes[d.rule] = now, now
			}
			from := max(is.since, min(began, w.disturbedAt))
			if idle := 2 * is.seats[0].timers.Calls.TFG2; now-from >= idle || live && now-max(from, is.liveSince) >= is.promptly() {
				w.report(d.rule, "%s in %s, although they have heard each other without loss since %v", d.words(), g.Name, is.since)
			}
		}
	}
}

type dispute struct {
	rule  Rule
	words func() string
}

// examine finds what the island disagrees on, and whether anyone transmits.
func (is *island) examine(g *group) (disputes []dispute, live bool) {
	found := func(rule Rule, format string, seats ...*seat) {
		if !slices.ContainsFunc(disputes, func(d dispute) bool { return d.rule == rule }) {
			disputes = append(disputes, dispute{rule, func() string { return fmt.Sprintf(format, describe(seats)) }})
		}
	}
	seats := slices.DeleteFunc(slices.Clone(is.seats), func(s *seat) bool { return s.mode != is.mode })
	is.compareCalls(g, seats, found)
	var arbitrators, counted []*seat
	for _, s := range seats {
		if s.group().Arbitrator == s.ID {
			arbitrators = append(arbitrators, s)
		}
		t, sends := s.sending(g)
		if !sends {
			continue
		}
		broadcast := t.Type == service.BroadcastCall
		if live = true; !t.Anyway && !broadcast {
			counted = append(counted, s)
		}
		for _, other := range seats {
			if other.wants(g, broadcast) && !slices.Contains(other.group().Transmitters, s.ID) {
				found(Known, "of %s the second does not know that the first transmits", s, other)
			}
		}
	}
	if len(arbitrators) > 1 {
		found(OneArbitrator, "%s each arbitrate", arbitrators...)
	}
	if len(counted) > g.MaxTransmissions {
		found(Limit, "%s transmit, which is beyond the limit", counted...)
	}
	return disputes, live
}

// compareCalls allows a broadcast beside the group's call. A device that is in both shows
// the broadcast, unless the call is urgent.
func (is *island) compareCalls(g *group, seats []*seat, found func(Rule, string, ...*seat)) {
	var inCall, inBroadcast, outside, unaware *seat
	for _, s := range seats {
		if is.mode == service.OnNetwork && s.heardDirectly() {
			continue // an emergency on the radio hides the server's call
		}
		call, first := s.group().Call, &inCall
		if call == nil {
			if s.wants(g, false) {
				outside = s
			}
			continue
		}
		if call.Type == service.BroadcastCall {
			if first = &inBroadcast; s.wants(g, false) {
				unaware = s
			}
		}
		if *first == nil {
			*first = s
		} else if theirs := (*first).group().Call; theirs.ID != call.ID || is.mode == service.OffNetwork && theirs.Originator != call.Originator {
			found(OneCall, "%s are in different calls", *first, s)
		} else if theirs.Type != call.Type {
			found(OneType, "%s differ on the type of the call", *first, s)
		}
	}
	if inCall != nil && outside != nil {
		found(OneCall, "of %s only one is in the call", inCall, outside)
	}
	if inCall != nil && unaware != nil && inCall.group().Call.Type != service.NormalCall {
		found(OneType, "%s differ on the type of the call", inCall, unaware)
	}
}

// sending is what the member really sends in the group, as the member itself describes it.
func (s *seat) sending(g *group) (service.Transmission, bool) {
	sendings := s.Sendings()
	i := slices.IndexFunc(sendings, func(sending *sim.Sending) bool { return sending.Call.Group == g.Name })
	if i < 0 {
		return service.Transmission{}, false
	}
	t, _ := own(s.group().Transmissions, s.ID, sendings[i].SSRC)
	return t, true
}

func own(transmissions []service.Transmission, id string, ssrc uint32) (service.Transmission, bool) {
	for _, t := range transmissions {
		if t.From == id && t.SSRC == ssrc {
			return t, true
		}
	}
	return service.Transmission{}, false
}

// wants reports whether neither the user nor the settings keep the device out of the call, or out of a broadcast.
func (s *seat) wants(g *group, broadcast bool) bool {
	policy := s.Settings.Reception
	if g.Chat && s.mode == service.OnNetwork {
		return s.group().Call != nil && !s.heardDirectly() // nobody is invited
	}
	room := policy.MaxCalls == 0 || policy.MaxCalls >= len(s.Settings.Groups) && s.mode == service.OffNetwork // an ad hoc call takes room too
	if broadcast {                                                                                            // which counts as a call only on-network
		return !s.leftBroadcast && !policy.ManualCalls && s.timers.Calls.TFB1 == 0 && (room || s.mode == service.OffNetwork)
	}
	return !s.left && !policy.ManualCalls && g.MaxCallDuration == 0 && room
}

func describe(seats []*seat) string {
	var words []string
	for _, s := range seats {
		state := "no call"
		if c := s.group().Call; c != nil {
			state = fmt.Sprintf("%s call %d", c.Type, c.ID)
		}
		words = append(words, fmt.Sprintf("%s (%s)", s.Name, state))
	}
	return strings.Join(words, " and ")
}
