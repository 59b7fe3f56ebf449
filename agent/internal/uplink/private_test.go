package uplink_test

import (
	"testing"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

var (
	callBen = service.Command{Verb: service.Call, Member: "ben"}
	ringBen = service.Command{Verb: service.Call, Member: "ben", Manual: true}
	answer  = service.Command{Verb: service.Answer}
	hangup  = service.Command{Verb: service.Hangup}
)

func TestAutomaticCallStartsTheCameraOnlyForAllowedCallers(t *testing.T) {
	t.Parallel()
	tm := issue(t, true, "ana", "ben", "cy")
	tm.settings("ben").Permissions.CameraFor = config.Who{IDs: []string{id("cy")}}
	ana, ben, cy := tm.start()
	ana.do(callBen)
	cy.missesWhile(ben, ana)
	equal(t, "protected", ben.Status().PrivateCalls[0].Protected, true)
	equal(t, "the sources open at ben", ben.media.feeds.Load(), 0)
	ben.do(answer)
	ana.sees(ben)
	ana.do(service.Command{Verb: service.Hangup, Direction: service.Sending})
	ben.expect(service.TransmissionEnded)
	ana.sees(ben)
	ben.do(hangup)
	ana.expect(service.PrivateEnded)

	cy.do(callBen)
	equal(t, "who turned the camera on", ben.expect(service.CameraStarted).Member, id("cy"))
	cy.sees(ben)
}

func TestManualCallRingsUntilAnsweredRejectedOrGivenUp(t *testing.T) {
	t.Parallel()
	ana, ben, _ := issue(t, false, "ana", "ben", "cy").start()
	ring := func() {
		ana.do(ringBen)
		ben.expect(service.PrivateRinging)
		equal(t, "the state", ana.Status().PrivateCalls[0].State, service.PrivateCalling)
	}
	ring()
	ben.do(service.Command{Verb: service.Reject})
	equal(t, "the reason", ana.expect(service.PrivateEnded).Reason, service.Rejected)
	ben.expect(service.PrivateEnded)

	ring()
	ana.do(hangup)
	equal(t, "the reason", ben.expect(service.PrivateEnded).Reason, service.NoAnswer)

	ring()
	ben.do(answer)
	ana.sees(ben)
	ben.sees(ana)
}

func TestPrivateCallIsRefusedWithItsReason(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana", "ben", "cy", "dee", "eve")
	tm.settings("ben").Private.Max = 1
	tm.settings("ben").Permissions.CallsFrom = config.Who{IDs: []string{id("ana"), id("dee")}}
	ana, ben, cy := tm.start()
	dee := tm.join("dee")
	ana.fails(service.Command{Verb: service.Call, Member: "eve"}, service.Unreachable, "eve is not signed in")
	ana.fails(service.Command{Verb: service.Call, Member: "ben", Source: "broken"}, service.SourceFailed, "unplugged")
	cy.fails(callBen, service.NotPermitted, "does not allow")
	ben.expect(service.PrivateRefused)
	ana.do(callBen)
	dee.fails(callBen, service.Busy, "busy")
	dee.do(service.Command{Verb: service.Call, Member: "ben", Emergency: true})
	ben.sees(dee)
	equal(t, "an emergency", ben.Status().PrivateCalls[1].Emergency, true)
	dee.do(cancelEmergency)
	ben.until("saw the emergency end", func(s service.Status) bool { return !s.PrivateCalls[1].Emergency })
}

func TestPrivateCallsFollowTheRulesOfOffNetworkOnes(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana", "ben", "cy")
	for _, d := range tm.Devices {
		d.Private.Max = 0 // no limit
	}
	ana, ben, cy := tm.start()
	inEmergencyCall := func(s service.Status) bool { return len(s.PrivateCalls) == 1 && s.PrivateCalls[0].Emergency }
	ana.do(callBen)
	ana.fails(callBen, service.Busy, "already")
	ana.do(service.Command{Verb: service.Call, Member: "ben", Emergency: true})
	ben.until("had the call replaced", inEmergencyCall)
	ana.do(service.Command{Verb: service.Call, Member: "cy"})
	cy.until("was called by a member in the emergency state", inEmergencyCall)
}
