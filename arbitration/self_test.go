package arbitration_test

import (
	"slices"
	"testing"
	"time"

	"sidecast/arbitration"
)

// TS 23.281 7.7.2.3A
func TestSelfTransmitsBelowTheLimit(t *testing.T) {
	scenario{
		config: limited(self, 2),
		given:  func(ana, _, _ *device) { ana.press(1) },
		when:   func(_, ben, _ *device) { ben.press(1) },
		flow:   []string{"ben: Arbitration Taken"},
		told:   map[string]string{"ben": "granted"},
	}.run(t)
}

// TS 23.281 7.7.2.3A, step 1
func TestSelfDefersAtTheLimit(t *testing.T) {
	scenario{
		config: self,
		given:  func(ana, _, _ *device) { ana.press(1) },
		when:   func(_, ben, _ *device) { ben.press(1) },
		told:   map[string]string{"ben": "refused limit-reached ana"},
	}.run(t)
}

// TS 23.281 7.7.2.3A, note
func TestSelfTransmitsAnyway(t *testing.T) {
	scenario{
		config: self,
		given:  func(ana, _, _ *device) { ana.press(1) },
		when:   func(_, ben, _ *device) { ben.ask(arbitration.Request{Anyway: true}) },
		flow:   []string{"ben: Arbitration Taken"},
		told:   map[string]string{"ben": "granted"},
	}.run(t)
}

// TS 23.281 7.7.2.1: the override request goes to the lowest transmitter, which gives way.
func TestSelfOverride(t *testing.T) {
	scenario{
		config: limited(self, 2),
		given:  func(ana, _, cy *device) { inTurn([]*device{ana, cy}, 2, 1) },
		when:   func(_, ben, _ *device) { ben.press(3) },
		flow:   []string{"ben: Request -> cy", "cy: Revoked", "cy: Granted -> ben", "cy: Release", "ben: Arbitration Taken"},
		told:   map[string]string{"ben": "granted", "cy": "revoked pre-empted ben"},
	}.run(t)
}

// TS 23.281 7.7.2.1: or refuses, here for an emergency that the requester has yet to hear of.
func TestSelfOverrideRefused(t *testing.T) {
	scenario{
		config: self,
		given:  func(ana, _, _ *device) { ana.press(1) },
		when: func(ana, ben, _ *device) {
			ben.press(3)
			ana.reclassify(arbitration.Emergency)
		},
		flow: []string{"ben: Request -> ana", "ana: Rejected -> ben"},
		told: map[string]string{"ben": "refused limit-reached ana"},
	}.run(t)
}

// TS 23.281 7.7.2.6
func TestSelfRelease(t *testing.T) {
	scenario{
		config: self,
		given:  func(ana, _, _ *device) { ana.press(1) },
		when:   func(ana, _, _ *device) { ana.release() },
		flow:   []string{"ana: Release"},
	}.run(t)
}

// TS 23.281 7.7.2.10, where there is room and so no request
func TestSelfSimultaneousPresses(t *testing.T) {
	scenario{
		config: self,
		when: func(ana, ben, _ *device) {
			ben.press(1)
			ana.press(2)
		},
		flow: []string{"ben: Arbitration Taken", "ana: Arbitration Taken", "ben: Release"},
		told: map[string]string{"ana": "granted", "ben": "granted, revoked pre-empted ana"},
	}.run(t)
}

// TS 23.281 7.7.2.10, at the limit
func TestSelfSimultaneousOverrides(t *testing.T) {
	scenario{
		config: self,
		given:  func(_, _, cy *device) { cy.press(1) },
		when: func(ana, ben, _ *device) {
			ana.press(3)
			ben.press(2)
		},
		flow: []string{
			"ana: Request -> cy", "ben: Request -> cy", "cy: Revoked", "cy: Granted -> ana", "cy: Release", "ana: Arbitration Taken",
		},
		told: map[string]string{"ana": "granted", "ben": "refused limit-reached ana", "cy": "revoked pre-empted ana"},
		orElse: []map[string]string{
			{"ana": "granted", "ben": "granted, revoked pre-empted ana", "cy": "revoked pre-empted ana"},
			{"ana": "granted", "ben": "granted, revoked pre-empted ana", "cy": "revoked pre-empted ben"},
		},
	}.run(t)
}

func TestSelfReplacesAVanishedTransmitter(t *testing.T) {
	scenario{
		config: self,
		given:  func(ana, _, _ *device) { ana.press(9) },
		when: func(ana, ben, _ *device) {
			ana.crash()
			ben.team.wait(500 * ms)
			ben.press(1)
		},
		flow: []string{"ben: Request -> ana", "ben: Arbitration Taken"},
		told: map[string]string{"ben": "granted"},
	}.run(t)
}

func TestSelfEmergencyOverridesAnyPriority(t *testing.T) {
	scenario{
		config: self,
		given:  func(ana, _, _ *device) { ana.press(255) },
		when: func(ana, ben, _ *device) {
			ana.machine.SetCallType(arbitration.Emergency)
			ben.machine.SetCallType(arbitration.Emergency)
			ben.ask(arbitration.Request{Type: arbitration.Emergency})
		},
		flow: []string{"ben: Request -> ana", "ana: Revoked", "ana: Granted -> ben", "ana: Release", "ben: Arbitration Taken"},
		told: map[string]string{"ana": "revoked pre-empted ben", "ben": "granted"},
	}.run(t)
}

func TestSelfNewcomerDoesNotDisplaceAnEqual(t *testing.T) {
	scenario{
		config: self,
		given:  func(ana, _, _ *device) { ana.press(1) },
		when: func(_, ben, _ *device) {
			ben.boot()
			ben.join()
			ben.press(1)
		},
		flow:   []string{"ben: Receive Media Request"},
		told:   map[string]string{"ben": "refused limit-reached ana"},
		orElse: []map[string]string{{"ben": "granted, revoked limit-reached ana"}},
	}.run(t)
}

func TestAmongEqualsTheEarlierStays(t *testing.T) {
	underBoth(t, arbitration.Config{}, func(tm *team, ana, ben, _ *device) {
		for range 20 { // or the SSRCs would decide
			ana.outcomes, ben.outcomes, ben.side = nil, nil, 1
			ana.press(1)
			tm.wait(settleTime)
			inTurn([]*device{ben}, 1)
			ben.side = 0
			tm.wait(settleTime)
			ana.wantTold("granted")
			ben.wantTold("granted", "revoked limit-reached ana")
			tm.wantRest()
		}
	})
}

func TestSelfDoesNotYieldToATransmitterAndItsReplacement(t *testing.T) {
	tm, ana, ben, cy := trio(t, limited(self, 2))
	inTurn([]*device{ana, cy}, 5, 1)
	tm.radio = func(d datagram) []time.Duration {
		if d.from == ana && d.to == cy {
			return nil // cy misses the release
		}
		return oneHop
	}
	ana.release()
	tm.wait(hop)
	ben.press(5)
	tm.wait(settleTime)
	ben.wantTold("granted")
	cy.wantTold("granted")
}

func TestOneFreePlaceGoesToOneOfThoseBeyondTheLimit(t *testing.T) {
	tm := newTeam(t, limited(self, 2), 1, "ana", "ben", "cy", "dee")
	ana, ben, cy, dee := tm.devices[0], tm.devices[1], tm.devices[2], tm.devices[3]
	inTurn([]*device{ana, ben}, 1, 1)
	ana.reclassify(arbitration.Emergency)
	for _, d := range tm.devices {
		d.machine.SetCallType(arbitration.Emergency) // so that a higher priority pre-empts nobody
	}
	cy.ask(arbitration.Request{Priority: 2, Anyway: true})
	dee.ask(arbitration.Request{Priority: 3, Anyway: true})
	tm.wait(2 * time.Second)
	ana.release()
	tm.wait(2 * time.Second)
	if got := tm.withinLimit(); !slices.Equal(got, []string{"ben", "dee"}) {
		tm.fatalf("within the limit are %v, want ben and dee", got)
	}
}
