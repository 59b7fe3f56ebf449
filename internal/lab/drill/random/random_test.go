package random_test

import (
	"bytes"
	"errors"
	"flag"
	"net/netip"
	"slices"
	"testing"
	"time"

	"sidecast/announce"
	"sidecast/arbitration"
	"sidecast/internal/core/device"
	"sidecast/internal/core/onnet"
	"sidecast/internal/lab/drill"
	"sidecast/internal/lab/drill/random"
	"sidecast/internal/lab/drill/rules"
	"sidecast/internal/lab/drill/sim"
	"sidecast/internal/service"
	"sidecast/internal/wire/sdp"
	"sidecast/prose"
)

var seeds = flag.Uint64("seeds", 1500, "how many random drills to run")

func TestRandomDrillsBreakNoRule(t *testing.T) {
	for seed := range *seeds {
		try(t, seed, drill.Options{})
	}
}

// The seed has a member who left drawn back by an emergency, just before the rules are looked at.
func TestAMemberDrawnBackIsGivenTimeToAskWhoTransmits(t *testing.T) { try(t, 43281, drill.Options{}) }

// Each seed has a race around a broadcast that once left a member outside the group's call.
func TestRacesAroundABroadcastLeaveNobodyOut(t *testing.T) {
	for _, seed := range []uint64{19199, 20788, 66259, 69069, 71058} {
		try(t, seed, drill.Options{})
	}
}

// An INFO overtakes the answer to a re-INVITE, a leave the call's set-up, and a new invitation an old one's BYE.
func TestOvertakingMessagesLeaveNoDisagreement(t *testing.T) {
	try(t, 23643, drill.Options{})
	try(t, 49448, drill.Options{})
	try(t, 90444, drill.Options{})
}

func TestRandomDrillsBreakNoRuleOnTheRealMediaPath(t *testing.T) {
	for seed := range *seeds / 30 {
		try(t, seed, drill.Options{RealMedia: true})
	}
}

func try(t *testing.T, seed uint64, o drill.Options) {
	t.Helper()
	err := random.Try(t.Context(), seed, o)
	if failure, ok := errors.AsType[*random.Failure](err); ok {
		t.Fatalf("%v\n%s", failure, failure.File)
	} else if err != nil {
		t.Fatal(err)
	}
}

func TestRandomDrillsHaveEveryKindOfTrouble(t *testing.T) {
	var all []byte
	for seed := range uint64(300) {
		all = append(all, random.File(seed)...)
	}
	for _, want := range []string{"arbitration: single", "arbitration: self", "max-transmissions: 1", "max-transmissions: 4", "loss 40%",
		"duplicates", "jitter", "beacon: 205ms", "split", " > ", "crash", "restart", "link down", "clock: -21915d", "protected", "--anyway",
		"transmit medics", "server crash", "server cut", "server restart", "mode off", "adhoc", "chat: true"} {
		if !bytes.Contains(all, []byte(want)) {
			t.Errorf("no drill has %q", want)
		}
	}
}

// A sabotage breaks the devices from outside, in a way that one rule is there to catch.
type sabotage struct {
	name   string
	rule   rules.Rule
	tamper func(*sim.Member, *device.Env)
}

var sabotages = []sabotage{
	{"video goes on after the grant", rules.Grant, withMedia(func(m service.Media) service.Media { return unstoppable{m} })},
	{"a rival call is not heard", rules.OneCall, deafTo(func() func([]byte) bool {
		var known uint16
		return ofCall(func(m *announce.Message) bool {
			if m.Type == announce.GroupAnnouncement && known == 0 {
				known = m.CallID
			}
			return m.Type == announce.GroupAnnouncement && m.CallID != known
		})
	})},
	{"the end of an emergency is not heard", rules.OneType, deafTo(func() func([]byte) bool {
		return ofCall(func(m *announce.Message) bool { return m.Type == announce.GroupEmergencyEnd })
	})},
	{"a rival arbitrator is not heard", rules.OneArbitrator, deafToKinds(arbitration.ArbitrationTaken)},
	{"everyone ranks itself first", rules.Limit, func(m *sim.Member, env *device.Env) {
		env.Rule = func(a, b arbitration.Transmission) int { return count(a.Member == m.ID) - count(b.Member == m.ID) }
	}},
	{"a transmitter's statements are not heard", rules.Known, deafToKinds(arbitration.MediaTransmissionNotification)},
	{"priority outranks an emergency", rules.Emergency, func(_ *sim.Member, env *device.Env) {
		env.Rule = func(a, b arbitration.Transmission) int { return int(a.Priority) - int(b.Priority) }
	}},
	{"an alert is not repeated", rules.Alert, func(_ *sim.Member, env *device.Env) {
		sent := false
		env.Link = faultyLink{Link: env.Link, mute: ofCall(func(m *announce.Message) bool {
			repeat := sent && m.Type == announce.GroupAlert
			sent = sent || m.Type == announce.GroupAlert
			return repeat
		})}
	}},
	{"an alert is told twice", rules.State, onEvent(service.AlertRaised, func(e service.Event) []service.Event { return []service.Event{e, e} })},
	{"the state is cleared unasked", rules.State, onEvent(service.EmergencyEntered, func(e service.Event) []service.Event {
		return []service.Event{e, {Type: service.EmergencyCleared, Member: e.Member}, e}
	})},
	{"the fall-back is not told", rules.Mode, onEvent(service.ModeChanged, func(e service.Event) []service.Event {
		return slices.Repeat([]service.Event{e}, count(e.Mode == service.OnNetwork))
	})},
	{"the server's notifications are not heard", rules.Known, func(_ *sim.Member, env *device.Env) { env.Network = deafNetwork{env.Network} }},
	{"a source never opens", rules.Answer, func(_ *sim.Member, env *device.Env) { env.Plane = stuckPlane{env.Plane} }},
	{"media stays open", rules.Leftover, withMedia(func(m service.Media) service.Media { return unclosable{m} })},
	{"a lost transmitter stays listed", rules.Leftover, withTimer("T203", "1h")},
	{"a call that was left is remembered", rules.Leftover, withTimer("TFG5", "1h")},
	{"a timer is never done", rules.Running, func(_ *sim.Member, env *device.Env) {
		now := env.Now
		env.Now = func() time.Time { return now().Add(-time.Hour) }
	}},
}

// Each sabotage must be found by its own rule within the quick set of seeds, and its
// drill must pass without it.
func TestEachRuleCatchesItsSabotage(t *testing.T) {
	for _, s := range sabotages {
		t.Run(s.name, func(t *testing.T) {
			for seed := range uint64(200) {
				file := random.File(seed)
				if breaks(t, file, s.tamper, s.rule) {
					if breaks(t, file, nil, s.rule) {
						t.Errorf("seed %d breaks the rule %s without sabotage", seed, s.rule)
					}
					t.Logf("found by seed %d", seed)
					return
				}
			}
			t.Errorf("the rule %s was not broken", s.rule)
		})
	}
}

func breaks(t *testing.T, file []byte, tamper func(*sim.Member, *device.Env), rule rules.Rule) bool {
	t.Helper()
	d, err := drill.Parse("drill", file)
	if err != nil {
		t.Fatal(err)
	}
	result, err := d.Run(t.Context(), drill.Options{Verdict: true, Tamper: tamper})
	if err != nil {
		t.Fatal(err)
	}
	return slices.ContainsFunc(result.Breaches, func(b drill.Breach) bool { return b.Rule == rule })
}

func TestFailureIsShrunkToAFileThatFailsAgain(t *testing.T) {
	s := sabotages[0]
	failure, ok := errors.AsType[*random.Failure](random.Try(t.Context(), 1, drill.Options{Tamper: s.tamper}))
	if !ok {
		t.Fatal("the sabotage went unnoticed")
	}
	_, script, _ := bytes.Cut(failure.File, []byte("script:\n"))
	if steps := bytes.Count(script, []byte("\n")); failure.Seed != 1 || steps > 2 || !breaks(t, failure.File, s.tamper, s.rule) {
		t.Errorf("want seed 1, and a press and its end that break the rule again; got %v\n%s", failure, failure.File)
	}
}

func count(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

// onEvent replaces each event of a type.
func onEvent(kind service.EventType, replace func(service.Event) []service.Event) func(*sim.Member, *device.Env) {
	return func(_ *sim.Member, env *device.Env) {
		emit := env.Emit
		env.Emit = func(e service.Event) {
			if e.Type != kind {
				emit(e)
				return
			}
			for _, e := range replace(e) {
				emit(e)
			}
		}
	}
}

type deafNetwork struct{ onnet.Network }

func (n deafNetwork) Media(local netip.Addr) (prose.Link, service.Plane, error) {
	link, plane, err := n.Network.Media(local)
	return faultyLink{Link: link, deaf: func(datagram []byte) bool {
		messages, _ := arbitration.Parse(datagram)
		return len(messages) > 0 && messages[0].Kind == arbitration.MediaTransmissionNotification
	}}, plane, err
}

func withTimer(name, value string) func(*sim.Member, *device.Env) {
	return func(m *sim.Member, _ *device.Env) {
		if err := m.Settings.Timers.Set(name, value); err != nil {
			panic(err)
		}
	}
}

type (
	unstoppable struct{ service.Media }
	unclosable  struct{ service.Media }
	stuckPlane  struct{ service.Plane }
)

func (unstoppable) StopSending()                                           {}
func (unclosable) Close()                                                  {}
func (stuckPlane) OpenFeed(service.FeedRequest, func(service.Feed, error)) {}

type wrappingPlane struct {
	service.Plane
	wrap func(service.Media) service.Media
}

func (p wrappingPlane) Open(call service.CallInfo, local sdp.Description, o service.Observer) (service.Media, error) {
	m, err := p.Plane.Open(call, local, o)
	return p.wrap(m), err
}

func withMedia(wrap func(service.Media) service.Media) func(*sim.Member, *device.Env) {
	return func(_ *sim.Member, env *device.Env) { env.Plane = wrappingPlane{env.Plane, wrap} }
}

// faultyLink drops some of what a device hears or says, unknown to the rules.
type faultyLink struct {
	prose.Link
	deaf, mute func([]byte) bool
}

func (l faultyLink) Listen(at netip.AddrPort, h prose.Handler) (prose.Socket, error) {
	s, err := l.Link.Listen(at, func(from netip.AddrPort, datagram []byte) {
		if l.deaf == nil || !l.deaf(datagram) {
			h(from, datagram)
		}
	})
	return faultySocket{s, l.mute}, err
}

type faultySocket struct {
	prose.Socket
	mute func([]byte) bool
}

func (s faultySocket) Send(to netip.AddrPort, p prose.Priority, datagrams ...[]byte) error {
	if s.mute != nil {
		datagrams = slices.DeleteFunc(datagrams, s.mute)
	}
	return s.Socket.Send(to, p, datagrams...)
}

func ofCall(match func(*announce.Message) bool) func([]byte) bool {
	return func(datagram []byte) bool {
		m, err := announce.Parse(datagram)
		return err == nil && match(m)
	}
}

// deafTo makes a filter for each start of a device.
func deafTo(filter func() func([]byte) bool) func(*sim.Member, *device.Env) {
	return func(_ *sim.Member, env *device.Env) { env.Link = faultyLink{Link: env.Link, deaf: filter()} }
}

func deafToKinds(kinds ...arbitration.Kind) func(*sim.Member, *device.Env) {
	return deafTo(func() func([]byte) bool {
		return func(datagram []byte) bool {
			messages, _ := arbitration.Parse(datagram)
			return len(messages) > 0 && slices.Contains(kinds, messages[0].Kind)
		}
	})
}
