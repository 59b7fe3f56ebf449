package arbitration_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/arbitration"
)

var (
	single = arbitration.Config{Approach: arbitration.SingleArbitrator}
	self   = arbitration.Config{Approach: arbitration.SelfArbitration}
)

func limited(config arbitration.Config, limit int) arbitration.Config {
	config.Limit = limit
	return config
}

// scenario is one procedure among three devices.
type scenario struct {
	config arbitration.Config
	// given sets the stage on a perfect radio.
	given func(ana, ben, cy *device)
	when  func(ana, ben, cy *device)

	// flow is the signalling that follows on a perfect radio: each message once, without its repeats.
	flow []string
	// told is what each user learns, and arbitrator who is left arbitrating, whatever the fault.
	told       map[string]string
	arbitrator string
	// orElse are other right results, for a fault that keeps news from a device until it has decided.
	orElse []map[string]string
}

// faults happen to one message, at every receiver or at one.
var faults = map[string][]time.Duration{
	"lost":            nil,
	"duplicated":      {hop, hop},
	"duplicated late": {hop, 700 * ms},
	"overtaken":       {3 * hop},
	"late":            {300 * ms},
}

const (
	noFault        = "no fault"
	scenarioLength = 2 * time.Second
)

// run plays the scenario on a perfect radio, then once for each fault to each of its messages.
func (s scenario) run(t *testing.T) {
	t.Helper()
	flow, messages := s.play(t, noFault, func(int, *device) []time.Duration { return oneHop })
	if !slices.Equal(flow, s.flow) {
		t.Fatalf("the flow is\n\t%s\nwant\n\t%s", strings.Join(flow, "\n\t"), strings.Join(s.flow, "\n\t"))
	}
	for _, fault := range slices.Sorted(maps.Keys(faults)) {
		for target := range messages {
			for _, at := range []string{"all", "ana", "ben", "cy"} {
				s.play(t, fmt.Sprintf("message %d %s at %s", target, fault, at), func(serial int, to *device) []time.Duration {
					if serial == target && (at == "all" || at == to.name) {
						return faults[fault]
					}
					return oneHop
				})
			}
		}
	}
}

func (s scenario) play(t *testing.T, fault string, delays func(serial int, to *device) []time.Duration) (flow []string, messages int) {
	t.Helper()
	tm, ana, ben, cy := trio(t, s.config)
	said := map[string]bool{}
	tm.observe = func(d *device, action arbitration.Action) {
		if send, ok := action.(arbitration.Send); ok && !said[brief(d, send.Message)] {
			said[brief(d, send.Message)] = true
			flow = append(flow, brief(d, send.Message))
		}
	}
	if s.given != nil {
		s.given(ana, ben, cy)
	}
	tm.wait(scenarioLength)
	clear(said)
	tm.wait(time.Second) // what is said now is restated, and no part of the procedure
	flow = nil
	tm.transcript, tm.sent = []entry{{tm.now, "with", fault}}, 0
	ana.outcomes, ben.outcomes, cy.outcomes = nil, nil, nil
	tm.radio = func(d datagram) []time.Duration { return delays(d.serial, d.to) }

	s.when(ana, ben, cy)
	tm.wait(scenarioLength)
	messages, tm.observe, tm.radio = tm.sent, nil, perfect

	tm.wantSettled()
	told := tm.told()
	right := func(want map[string]string) bool { return maps.Equal(told, want) }
	if !right(s.told) && (fault == noFault || !slices.ContainsFunc(s.orElse, right)) {
		tm.fatalf("the users are told %q; want %q", told, s.told)
	}
	if arbitrator := strings.Join(tm.arbitrators(), ""); arbitrator != s.arbitrator {
		tm.fatalf("%q arbitrates; want %q", arbitrator, s.arbitrator)
	}
	tm.wait(arbitration.DefaultTimers().T203)
	tm.wantAgreement()
	tm.wantRest()
	return flow, messages
}

func trio(t testing.TB, config arbitration.Config) (tm *team, ana, ben, cy *device) {
	tm = newTeam(t, config, 1, "ana", "ben", "cy")
	return tm, tm.devices[0], tm.devices[1], tm.devices[2]
}

func (tm *team) told() map[string]string {
	told := map[string]string{}
	for _, d := range tm.devices {
		if d.outcomes != nil {
			told[d.name] = strings.Join(d.outcomes, ", ")
		}
	}
	return told
}

func (d *device) wantTold(want ...string) {
	d.team.t.Helper()
	if !slices.Equal(d.outcomes, want) {
		d.team.fatalf("%s is told %q; want %q", d.name, d.outcomes, want)
	}
}

// inTurn has each device press at its priority, far enough apart for the first to arbitrate.
func inTurn(devices []*device, priorities ...uint8) {
	for i, d := range devices {
		d.press(priorities[i])
		d.team.wait(500 * ms)
	}
}

func brief(from *device, m arbitration.Message) string {
	text := from.name + ": " + strings.TrimPrefix(m.Kind.String(), "Transmission ")
	for _, named := range []string{m.User, m.Transmitter, m.Extension.To} {
		if named != "" && named != from.name {
			text += " -> " + named
		}
	}
	return text
}
