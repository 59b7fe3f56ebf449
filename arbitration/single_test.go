package arbitration_test

import (
	"testing"
	"time"

	"sidecast/arbitration"
)

// TS 23.281 7.7.2.3
func TestUnansweredRequestTakesArbitration(t *testing.T) {
	scenario{
		config:     single,
		when:       func(ana, _, _ *device) { ana.press(1) },
		flow:       []string{"ana: Request", "ana: Arbitration Taken"},
		told:       map[string]string{"ana": "granted"},
		arbitrator: "ana",
	}.run(t)
}

func TestOriginatorTakesTheGrantUnasked(t *testing.T) {
	scenario{
		config:     single,
		when:       func(ana, _, _ *device) { ana.originate(1) },
		flow:       []string{"ana: Arbitration Taken"},
		told:       map[string]string{"ana": "granted"},
		arbitrator: "ana",
	}.run(t)
}

// TS 23.281 7.7.2.4
func TestPermissionGranted(t *testing.T) {
	scenario{
		config:     limited(single, 2),
		given:      func(ana, _, _ *device) { ana.press(1) },
		when:       func(_, ben, _ *device) { ben.press(1) },
		flow:       []string{"ben: Request", "ana: Granted -> ben", "ben: Media Transmission Notification"},
		told:       map[string]string{"ben": "granted"},
		arbitrator: "ana",
	}.run(t)
}

// TS 23.281 7.7.2.5
func TestPermissionRejected(t *testing.T) {
	scenario{
		config:     limited(single, 2),
		given:      func(ana, _, cy *device) { inTurn([]*device{ana, cy}, 2, 1) },
		when:       func(_, ben, _ *device) { ben.press(1) },
		flow:       []string{"ben: Request", "ana: Rejected -> ben"},
		told:       map[string]string{"ben": "refused limit-reached ana cy"},
		arbitrator: "ana",
	}.run(t)
}

// TS 23.281 7.7.2.5, last paragraph
func TestRejectedUserTransmitsAnyway(t *testing.T) {
	scenario{
		config: single,
		given:  func(ana, _, _ *device) { ana.press(2) },
		when:   func(_, ben, _ *device) { ben.ask(arbitration.Request{Priority: 1, Anyway: true}) },
		flow: []string{
			"ben: Request", "ana: Rejected -> ben", "ben: Arbitration Taken", "ben: Media Transmission Notification",
		},
		told:       map[string]string{"ben": "granted"},
		arbitrator: "ana",
	}.run(t)
}

// TS 23.281 7.7.2.6
func TestPermissionReleased(t *testing.T) {
	scenario{
		config:     limited(single, 2),
		given:      func(ana, ben, _ *device) { inTurn([]*device{ana, ben}, 1, 1) },
		when:       func(_, ben, _ *device) { ben.release() },
		flow:       []string{"ben: Release"},
		arbitrator: "ana",
	}.run(t)
}

// TS 23.281 7.7.2.6, note
func TestRequestReleasedBeforeItsAnswer(t *testing.T) {
	scenario{
		config: limited(single, 2),
		given:  func(ana, _, _ *device) { ana.press(1) },
		when: func(_, ben, _ *device) {
			ben.press(1)
			ben.release()
		},
		flow:       []string{"ben: Request", "ben: Release", "ana: Granted -> ben"},
		told:       map[string]string{"ben": "refused stopped"},
		arbitrator: "ana",
	}.run(t)
}

// TS 23.281 7.7.2.7
func TestOverride(t *testing.T) {
	scenario{
		config: limited(single, 2),
		given:  func(ana, _, cy *device) { inTurn([]*device{ana, cy}, 5, 1) },
		when:   func(_, ben, _ *device) { ben.press(3) },
		flow: []string{
			"ben: Request", "ana: Revoked -> cy", "ana: Granted -> ben", "cy: Release", "ben: Media Transmission Notification",
		},
		told:       map[string]string{"ben": "granted", "cy": "revoked pre-empted ben"},
		arbitrator: "ana",
	}.run(t)
}

// TS 23.281 7.7.2.8
func TestOverrideOfTheArbitrator(t *testing.T) {
	scenario{
		config: single,
		given:  func(ana, _, _ *device) { ana.press(1) },
		when:   func(_, ben, _ *device) { ben.press(3) },
		flow: []string{
			"ben: Request", "ana: Revoked", "ana: Granted -> ben", "ana: Arbitration Release -> ben",
			"ben: Media Transmission Notification", "ben: Arbitration Taken", "ana: Release",
		},
		told:       map[string]string{"ana": "revoked pre-empted ben", "ben": "granted"},
		arbitrator: "ben",
	}.run(t)
}

// TS 23.281 7.7.2.9.1
func TestArbitrationReleased(t *testing.T) {
	scenario{
		config: single,
		given:  func(ana, _, _ *device) { ana.press(1) },
		when:   func(ana, _, _ *device) { ana.release() },
		flow:   []string{"ana: Release"},
	}.run(t)
}

// TS 23.281 7.7.2.9.2
func TestArbitrationDelegated(t *testing.T) {
	scenario{
		config:     limited(single, 3),
		given:      func(ana, ben, cy *device) { inTurn([]*device{ana, ben, cy}, 1, 3, 2) },
		when:       func(ana, _, _ *device) { ana.release() },
		flow:       []string{"ana: Arbitration Release -> ben", "ben: Arbitration Taken", "ana: Release"},
		arbitrator: "ben",
	}.run(t)
}

// TS 23.281 7.7.2.9.2, steps 3 to 6
func TestSilentDelegateIsPassedOver(t *testing.T) {
	scenario{
		config: limited(single, 3),
		given:  func(ana, ben, cy *device) { inTurn([]*device{ana, ben, cy}, 1, 3, 2) },
		when: func(ana, ben, _ *device) {
			ben.crash()
			ana.release()
		},
		flow: []string{
			"ana: Arbitration Release -> ben", "ana: Arbitration Release -> cy", "cy: Arbitration Taken", "ana: Release",
		},
		arbitrator: "cy",
	}.run(t)
}

// TS 23.281 7.7.2.10
func TestSimultaneousRequests(t *testing.T) {
	scenario{
		config: single,
		when: func(ana, ben, _ *device) {
			ben.press(1)
			ana.press(2)
		},
		flow:       []string{"ben: Request", "ana: Request", "ana: Arbitration Taken", "ana: Rejected -> ben"},
		told:       map[string]string{"ana": "granted", "ben": "refused limit-reached ana"},
		arbitrator: "ana",
	}.run(t)
}

// TS 23.281 7.7.2.1 and 7.7.2.3: the arbitrator cannot be reached.
func TestRequestReplacesAVanishedArbitrator(t *testing.T) {
	scenario{
		config: single,
		given:  func(ana, _, _ *device) { ana.press(9) },
		when: func(ana, ben, _ *device) {
			ana.crash()
			ben.press(1)
		},
		flow:       []string{"ben: Request", "ben: Arbitration Taken"},
		told:       map[string]string{"ben": "granted"},
		arbitrator: "ben",
	}.run(t)
}

func TestBestTransmitterReplacesAVanishedArbitrator(t *testing.T) {
	scenario{
		config:     limited(single, 3),
		given:      func(ana, ben, cy *device) { inTurn([]*device{ana, ben, cy}, 1, 2, 3) },
		when:       func(ana, _, _ *device) { ana.crash() },
		flow:       []string{"cy: Arbitration Taken"},
		arbitrator: "cy",
	}.run(t)
}

func TestWithdrawalHandsArbitrationOn(t *testing.T) {
	scenario{
		config:     limited(single, 2),
		given:      func(ana, ben, _ *device) { inTurn([]*device{ana, ben}, 1, 1) },
		when:       func(ana, _, _ *device) { ana.withdraw() },
		flow:       []string{"ana: Arbitration Release -> ben", "ben: Arbitration Taken", "ana: Release"},
		told:       map[string]string{"ana": "revoked call-ended, withdrawn"},
		arbitrator: "ben",
	}.run(t)
}

func TestTwoArbitratorsMeet(t *testing.T) {
	scenario{
		config: limited(single, 2),
		given: func(ana, ben, cy *device) {
			ben.side = 1
			inTurn([]*device{ana, ben, cy}, 2, 3, 1)
		},
		when:       func(_, ben, _ *device) { ben.side = 0 },
		flow:       []string{"cy: Release", "ana: Media Transmission Notification"},
		told:       map[string]string{"cy": "revoked pre-empted ben"},
		arbitrator: "ben",
	}.run(t)
}

func TestEmergencyOverridesAnyPriority(t *testing.T) {
	scenario{
		config: single,
		given:  func(ana, _, _ *device) { ana.press(255) },
		when: func(ana, ben, _ *device) {
			ana.machine.SetCallType(arbitration.Emergency)
			ben.ask(arbitration.Request{Type: arbitration.Emergency})
		},
		flow: []string{
			"ben: Request", "ana: Revoked", "ana: Granted -> ben", "ana: Arbitration Release -> ben",
			"ben: Media Transmission Notification", "ben: Arbitration Taken", "ana: Release",
		},
		told:       map[string]string{"ana": "revoked pre-empted ben", "ben": "granted"},
		arbitrator: "ben",
	}.run(t)
}

// The earlier request has a start of one T201, and must still wait for the better one.
func TestBetterRequestFollowsWhileTheFirstIsUnanswered(t *testing.T) {
	scenario{
		config: single,
		when: func(ana, ben, _ *device) {
			ben.press(1)
			ben.team.wait(40 * ms)
			ana.press(2)
		},
		flow:       []string{"ben: Request", "ana: Request", "ana: Arbitration Taken", "ana: Rejected -> ben"},
		told:       map[string]string{"ana": "granted", "ben": "refused limit-reached ana"},
		arbitrator: "ana",
	}.run(t)
}

func TestRequestDuringAnOverrideOfTheArbitrator(t *testing.T) {
	tm, ana, ben, cy := trio(t, single)
	inTurn([]*device{ana}, 1)
	tm.radio = func(d datagram) []time.Duration {
		if d.to == ben {
			return nil
		}
		return oneHop
	}
	ben.press(7)
	tm.wait(2 * hop) // ana has given way, but ben has yet to hear it
	cy.press(3)
	tm.wait(50 * ms)
	tm.radio = perfect
	tm.wait(settleTime)
	ana.wantTold("granted", "revoked pre-empted ben")
	ben.wantTold("granted")
	cy.wantTold("refused limit-reached ben")
	tm.wantAgreement()
	tm.wantRest()
}

func TestOverrideIsGivenUpAsItIsGranted(t *testing.T) {
	underBoth(t, arbitration.Config{}, func(tm *team, ana, ben, cy *device) {
		inTurn([]*device{ana}, 1)
		ben.press(7)
		tm.wait(hop)
		ben.release()
		tm.wait(50 * ms)
		inTurn([]*device{cy}, 1)
		ana.wantTold("granted", "revoked pre-empted ben")
		ben.wantTold("refused stopped")
		cy.wantTold("granted")
		tm.wantAgreement()
		tm.wantRest()
	})
}

func TestVideoRevealsAnOriginatorWhoseStatementsWereLost(t *testing.T) {
	underBoth(t, arbitration.Config{}, func(tm *team, ana, ben, _ *device) {
		timers := arbitration.DefaultTimers()
		tm.radio = tm.lossy(1)
		ana.originate(1)
		tm.wait(time.Duration(timers.C205-1) * timers.T205)
		tm.radio = perfect
		ben.hear(ana.request.SSRCs.Video)
		tm.wait(timers.T201 + 2*hop) // well before ana would restate it
		tm.wantAgreement()
	})
}
