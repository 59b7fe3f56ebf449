package uplink_test

import (
	"math"
	"testing"

	"sidecast/internal/service"
)

var (
	emergency       = service.Command{Verb: service.Emergency}
	cancelEmergency = service.Command{Verb: service.Emergency, Cancel: true}
	alert           = service.Command{Verb: service.Alert}
	cancelAlert     = service.Command{Verb: service.Alert, Cancel: true}
)

func TestEmergencyOutranksPerilWhichOutranksPriority(t *testing.T) {
	t.Parallel()
	ana, ben, cy := issue(t, false, "ana:200", "ben:100", "cy:1").start()
	ana.do(transmit)
	ben.do(service.Command{Verb: service.Transmit, Peril: true})
	ana.expect(service.TransmitRevoked)
	ana.inCall(service.PerilCall)
	cy.do(service.Command{Verb: service.Transmit, Emergency: true})
	ben.expect(service.TransmitRevoked)
	ana.inCall(service.EmergencyCall)
	ana.sees(cy)
	equal(t, "the type of the stream", ana.crew().Transmissions[0].Type, service.EmergencyCall)
	equal(t, "the state of cy", cy.Status().Emergency, true)
	equal(t, "the state of ana", ana.Status().Emergency, false)

	ana.do(transmit)
	equal(t, "the position of ana", ana.crew().QueuePosition, 1)
	cy.do(cancelEmergency)
	cy.expect(service.EmergencyCleared)
	ana.inCall(service.PerilCall)
	ben.sees(ana) // cy's stream fell back to its own priority
	ben.do(service.Command{Verb: service.Peril, Cancel: true})
	cy.inCall(service.NormalCall)
}

func TestEmergencyStandsWhileASecondMemberIsInOne(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana", "ben", "cy", "dee")
	tm.account("dee").Deny = []string{"cancel-any-emergency", "emergency-call"}
	ana, ben, cy := tm.start()
	dee := tm.join("dee")
	ana.do(emergency)
	ben.do(emergency)
	ana.do(cancelEmergency)
	equal(t, "the type", ana.crew().Call.Type, service.EmergencyCall)

	dee.inCall(service.EmergencyCall)
	dee.fails(cancelEmergency, service.NotPermitted, "cancel-any-emergency")
	dee.fails(emergency, service.NotPermitted, "emergency-call")
	cy.do(cancelEmergency)
	ben.inCall(service.NormalCall)
	equal(t, "the state of ben, which only ben clears", ben.Status().Emergency, true)
}

func TestEmergencyReachesThoseWhoLeftAndNeedsNoCamera(t *testing.T) {
	t.Parallel()
	ana, ben, _ := issue(t, false, "ana", "ben", "cy").start()
	ana.do(join)
	ben.inCall(service.NormalCall)
	ben.do(leave)
	ana.do(transmit) // by now the server has seen ben leave
	ana.do(stop)
	ana.fails(service.Command{Verb: service.Transmit, Emergency: true, Source: "broken"}, service.SourceFailed, "unplugged")
	ben.inCall(service.EmergencyCall)
}

func TestAlertCarriesItsLocationAndReachesLateComers(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana", "ben", "cy")
	tm.serve()
	ana, ben := tm.join("ana"), tm.join("ben")
	ana.do(alert)
	equal(t, "the state", ana.Status().Emergency, true)
	cy := tm.join("cy")
	for _, m := range []*member{ben, cy} {
		at := m.expect(service.AlertRaised).Location
		if at == nil || math.Abs(at.Latitude-48.1372) > 2e-5 || math.Abs(at.Longitude+11.5756) > 2e-5 {
			t.Errorf("%s got the location %v", m.name, at)
		}
	}
	ben.do(service.Command{Verb: service.Alert, Cancel: true, Member: "ana"})
	for _, m := range []*member{ana, ben, cy} {
		m.expect(service.AlertEnded)
	}
	cy.do(alert)
	cy.do(cancelAlert)
	equal(t, "whose alert ended", ana.expect(service.AlertEnded).Member, id("cy"))
}

func TestRefusedAlertDoesNotStand(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana", "ben", "cy")
	tm.account("ana").Deny, tm.settings("ben").Permissions.Alert = []string{"alert"}, false
	ana, ben, _ := tm.start()
	ana.fails(alert, service.NotPermitted, "the server denies")
	ben.fails(alert, service.NotPermitted, "permissions.alert")
	equal(t, "the alerts", len(ana.Status().Alerts)+len(ben.Status().Alerts), 0)
}

func TestWhatWasCancelledOffNetworkIsCancelledOnReturn(t *testing.T) {
	t.Parallel()
	ana, ben, _ := issue(t, false, "ana", "ben", "cy").start()
	ana.do(alert)
	ana.do(emergency)
	ben.inCall(service.EmergencyCall)
	ben.expect(service.AlertRaised)
	ana.onNetwork(false)
	ana.do(cancelAlert)
	ana.do(cancelEmergency)
	ana.onNetwork(true)
	ben.expect(service.AlertEnded)
	ben.inCall(service.NormalCall)
}

func TestEmergencyRaisedWithoutAServerIsSentWhenItReturns(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana", "ben", "cy")
	ana, ben, _ := tm.start()
	ben.do(transmit)
	tm.server.Close()
	equal(t, "the reason", ben.expect(service.TransmitEnded).Reason, service.Lost)
	ana.problem()
	ana.fails(alert, service.Unreachable, "nothing listens")
	ana.fails(emergency, service.Unreachable, "nothing listens")
	tm.serve()
	ben.expect(service.AlertRaised)
	ben.inCall(service.EmergencyCall)
}

func TestEmergencyStateRaisesEveryPressAndCancelsOnlyItsOwn(t *testing.T) {
	t.Parallel()
	ana, ben, cy := issue(t, false, "ana:200", "ben:1", "cy").start()
	ana.do(transmit)
	ana.do(transmit) // a second press changes nothing
	ben.do(alert)
	ben.do(transmit)
	ana.expect(service.TransmitRevoked)

	cy.inCall(service.EmergencyCall)
	cy.do(service.Command{Verb: service.Emergency, StateOnly: true})
	cy.do(service.Command{Verb: service.Emergency, Cancel: true, Group: "crew"})
	equal(t, "the type", cy.crew().Call.Type, service.EmergencyCall)

	cy.expect(service.AlertRaised)
	cy.do(service.Command{Verb: service.Alert, Cancel: true, Member: "ben"})
	ben.expect(service.AlertEnded)
	equal(t, "the state of ben, which only ben clears", ben.Status().Emergency, true)
}

func TestEmergencyReachesAMemberWhoIsStillRinging(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana", "ben", "cy")
	tm.settings("ben").Reception.ManualCalls = true
	ana, ben, _ := tm.start()
	ana.do(transmit)
	ben.expect(service.CallOffered)
	ana.do(emergency)
	ben.inCall(service.EmergencyCall)
	ben.sees(ana)
}

func TestPerilIsWithdrawnOnReturnButNotOnRejoining(t *testing.T) {
	t.Parallel()
	ana, ben, _ := issue(t, false, "ana", "ben", "cy").start()
	ana.do(service.Command{Verb: service.Peril})
	ben.inCall(service.PerilCall)
	ana.do(leave)
	ana.do(join)
	equal(t, "whether it is ana's own", ana.crew().Call.DeclaredHere, true)
	ana.onNetwork(false)
	ana.onNetwork(true)
	ben.inCall(service.NormalCall)
}

func TestTeammatesAlertDoesNotVanishUnannounced(t *testing.T) {
	t.Parallel()
	ana, ben, _ := issue(t, false, "ana", "ben", "cy").start()
	ana.do(alert)
	ben.expect(service.AlertRaised)
	ben.onNetwork(false)
	equal(t, "the reason", ben.expect(service.AlertEnded).Reason, service.Lost)
}

func TestPlainPressAfterAnAlertIsAnEmergencyThatStands(t *testing.T) {
	t.Parallel()
	ana, ben, _ := issue(t, false, "ana", "ben", "cy").start()
	ana.do(alert)
	ana.do(transmit)
	ben.inCall(service.EmergencyCall)
	ana.do(cancelAlert)
	equal(t, "the state of ana", ana.Status().Emergency, true)
	equal(t, "the call is ana's to resume", ana.crew().Call.DeclaredHere, true)
}

func TestUrgentPressReplacesRunningVideoOnlyWithASourceThatOpens(t *testing.T) {
	t.Parallel()
	ana, ben, _ := issue(t, false, "ana", "ben", "cy").start()
	ana.do(transmit)
	ana.fails(service.Command{Verb: service.Transmit, Emergency: true, Source: "broken"}, service.SourceFailed, "unplugged")
	ben.inCall(service.EmergencyCall)
	equal(t, "ana transmits", ana.crew().Transmitting, true)
	ana.do(service.Command{Verb: service.Transmit, Emergency: true, Source: "another"})
	ana.expect(service.TransmitEnded)
	ben.sees(ana)
}
