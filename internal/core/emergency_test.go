package core_test

import (
	"slices"
	"testing"
	"time"

	"sidecast/internal/lab/drill/sim"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

func TestEmergencyTakesTheGrantFromAnyPriority(t *testing.T) {
	bothApproaches(t, func(t *testing.T, approach option) {
		rehearse(t, func(s *scene) {
			s.does(s.dee, transmit)
			s.sees(s.ana, s.dee)
			s.does(s.ana, transmitEmergency)
			s.allAgree(service.EmergencyCall)
			s.sees(s.dee, s.ana)
			s.isRefused(s.dee, transmit, service.LimitReached)

			s.does(s.ana, cancel(emergency))
			s.allAgree(service.NormalCall)
			s.soon("ana's video is a normal one", func() bool { return group(s.dee).Transmissions[0].Type == service.NormalCall })
			s.does(s.dee, transmit)
		}, approach)
	})
}

func TestPerilYieldsToEmergencyAndARunningVideoIsUpgraded(t *testing.T) {
	rehearse(t, func(s *scene) {
		s.does(s.ana, transmit)
		s.does(s.ana, service.Command{Verb: service.Peril})
		s.allAgree(service.PerilCall)
		s.isRefused(s.dee, transmit, service.LimitReached)
		s.does(s.ben, transmitEmergency)
		s.allAgree(service.EmergencyCall)
		s.isTold(s.ana, service.TransmitRevoked)
	})
}

func TestOnlyTheUserClearsTheOwnState(t *testing.T) {
	rehearse(t, func(s *scene) {
		s.does(s.ana, emergency)
		s.allAgree(service.EmergencyCall)
		s.does(s.ben, cancel(emergency))
		s.allAgree(service.NormalCall)
		s.check(s.ana.Status().Emergency, "ben cleared ana's state")

		s.does(s.cy, emergency)
		s.allAgree(service.EmergencyCall)
		s.does(s.ana, cancel(emergency))
		s.Run(200 * time.Millisecond)
		s.check(!s.ana.Status().Emergency && group(s.ben).Call.Type == service.EmergencyCall, "ana's own cancellation ended cy's emergency")
	})
}

func TestEmergencyLapsesUnlessItsVideoRuns(t *testing.T) {
	s := stage(t)
	s.does(s.ana, transmitEmergency)
	s.Run(10 * time.Minute)
	s.check(len(s.ben.Events(service.CallTypeChanged)) == 0 && group(s.ben).Call.Type == service.EmergencyCall, "it lapsed under running video")
	s.does(s.ana, stop)
	s.Run(s.ana.Settings.Timers.Calls.TFG13 + time.Second)
	s.check(s.isTold(s.ben, service.CallTypeChanged).CallType == service.NormalCall && s.ana.Status().Emergency, "want a lapsed call, and the state kept")
	s.finish()
}

func TestEmergencyIsDeclaredThoughTheCameraFails(t *testing.T) {
	s := stage(t)
	s.ana.Camera = sim.Camera{Opens: time.Second, Broken: true}
	s.isRefused(s.ana, transmitEmergency, service.SourceFailed)
	s.allAgree(service.EmergencyCall)
	s.finish()
}

func TestEmergencyFindsItsGroupAndItsPacketPriority(t *testing.T) {
	s := stage(t, alsoIn("command", 0), alsoIn("sos", 0), only("ana", func(d *config.Device) { d.Emergency.Group = "sos" }))
	s.does(s.ben, in("command", join))
	s.check(s.outcome(s.ben, emergency).Result.Group == "command", "not the selected group")
	s.check(s.outcome(s.ana, transmitEmergency).Result.Group == "sos", "not the dedicated group")
	s.sees(s.cy, s.ana)
	want := s.ana.Settings.Groups[2].PacketPriority.Emergency
	for _, d := range slices.Backward(s.Datagrams) {
		if d.Video {
			s.check(uint8(d.Priority) == want.Media, "video has priority %d, want %d", d.Priority, want.Media)
			break
		}
	}
	s.finish()
}

func TestAlertIsAcknowledgedAndCancelled(t *testing.T) {
	here := service.Location{Latitude: 48.5, Longitude: -2.25}
	rehearse(t, func(s *scene) {
		s.does(s.ana, service.Command{Verb: service.Locate, Location: &here})
		s.does(s.ana, alert)
		s.soon("all acknowledge", func() bool { return len(s.ana.Status().Alerts[0].AcknowledgedBy) == 3 })
		heard := s.ben.Status().Alerts[0]
		s.check(heard.From == s.ana.ID && heard.Organization == "Coast Rescue" && *heard.Location == here, "ben has %+v", heard)
		s.allAgree(service.EmergencyCall)

		s.does(s.ana, cancel(alert))
		s.check(s.isTold(s.dee, service.AlertEnded).Reason == service.Stopped, "dee does not know that it was cancelled")
	}, everyone(func(d *config.Device) { d.Organization, d.Emergency.CallOnAlert = "Coast Rescue", true }))
}

func TestAnothersCancellationLeavesTheStateOfTheAlerter(t *testing.T) {
	rehearse(t, func(s *scene) {
		s.does(s.ana, alert)
		s.isTold(s.ben, service.AlertRaised)
		s.does(s.ben, cancel(with(service.Alert, s.ana)))
		s.isTold(s.ana, service.AlertEnded)
		s.check(s.ana.Status().Emergency && len(s.ana.Events(service.EmergencyCleared)) == 0, "ben cleared ana's state")
		s.does(s.ana, cancel(emergency))
		s.isTold(s.ana, service.EmergencyCleared)
	})
}

func TestAlertAndEmergencySurviveACrash(t *testing.T) {
	s := stage(t)
	s.does(s.ana, alert)
	s.does(s.ana, emergency)
	s.ana.Crash()
	s.Run(10 * time.Minute)
	s.check(s.isTold(s.ben, service.AlertEnded).Reason == service.Lost, "a lost alert passes for a cancelled one")
	s.ana.Restart()
	s.allAgree(service.EmergencyCall)
	s.soon("the alert is back", func() bool { return len(s.ben.Status().Alerts) == 1 })
	s.finish()
}

func TestClocksThatAreYearsApart(t *testing.T) {
	s := stage(t)
	s.ana.ClockOffset, s.cy.ClockOffset = 30*24*time.Hour, -sim.Epoch.Sub(time.Unix(0, 0))
	s.Split(inRange, []*sim.Member{s.ana, s.ben})
	s.does(s.ana, transmit)
	s.does(s.cy, transmit)
	s.Split(inRange)
	s.allAgree(service.NormalCall)
	for _, pair := range [][2]*sim.Member{{s.ana, s.cy}, {s.cy, s.ana}, {s.ben, s.ben}} {
		s.does(pair[0], emergency)
		s.allAgree(service.EmergencyCall)
		pair[0].ClockOffset -= 12 * time.Hour
		s.does(pair[1], cancel(emergency))
		s.allAgree(service.NormalCall)
		s.does(pair[0], cancel(emergency))
	}
	s.Run(time.Minute)
	s.allAgree(service.NormalCall)
	s.finish()
}

func TestStandbyHearsOnlyEmergenciesAndAlerts(t *testing.T) {
	s := stage(t, withServer)
	s.does(s.ana, transmit)
	s.does(s.ana, mode(service.SelectOn))
	s.seesNothing(s.ben, s.ana)
	s.does(s.ana, stop)
	s.does(s.ben, transmit)
	s.seesNothing(s.ana, s.ben)

	s.does(s.cy, alert)
	s.isTold(s.ana, service.AlertRaised)
	s.does(s.cy, transmitEmergency)
	s.sees(s.ana, s.cy)
	s.does(s.cy, cancel(emergency))
	s.seesNothing(s.ana, s.cy)

	s.does(s.ana, mode(service.SelectOff))
	s.sees(s.ana, s.cy)
	s.finish()
}

func TestClearingAnAlertersStateSparesAnothersEmergency(t *testing.T) {
	s := stage(t)
	s.does(s.ana, alert)
	s.does(s.ben, emergency)
	s.allAgree(service.EmergencyCall)
	s.does(s.ana, cancel(emergency))
	s.Run(time.Second)
	s.check(group(s.cy).Call.Type == service.EmergencyCall, "ana ended ben's emergency")
	s.finish()
}

func TestTheStateLastsAsLongAsAnyOwnEmergencyCall(t *testing.T) {
	s := stage(t, alsoIn("medics", 0))
	s.does(s.ana, alert)
	s.does(s.ana, in("crew", transmit)) // an emergency, for the alert's sake
	s.does(s.ana, cancel(alert))
	s.check(s.ana.Status().Emergency, "the alert took the emergency call's state with it")

	s.does(s.ana, in("medics", emergency))
	s.does(s.ana, in("crew", cancel(emergency)))
	s.check(slices.Equal(s.ana.Status().Standing().EmergencyCalls, []string{"medics"}), "the emergency in medics would not be resumed")
	s.does(s.ana, cancel(emergency))
	s.check(!s.ana.Status().Emergency, "the state stays")
	s.finish()
}

func TestASecondMembersEmergencyBringsBackOneWhoLeft(t *testing.T) {
	s := stage(t)
	s.does(s.ana, transmitEmergency)
	s.allAgree(service.EmergencyCall)
	s.does(s.cy, leave)
	s.Run(s.ana.Settings.Timers.Calls.TFG13)
	s.check(group(s.cy).Call == nil, "a mere renewal brought cy back")
	s.does(s.ben, emergency)
	s.allAgree(service.EmergencyCall)
	s.finish()
}

func TestReloadCarriesTheEmergencyOutOfARemovedGroup(t *testing.T) {
	s := stage(t, alsoIn("medics", 0))
	s.does(s.ana, in("medics", alert))
	s.does(s.ana, in("medics", emergency))
	s.reloads(s.ana, func(d *config.Device) { d.Groups = d.Groups[:1] })
	s.allAgree(service.EmergencyCall)
	s.check(s.isTold(s.ben, service.AlertRaised).Group == "crew", "the alert is lost")
	s.check(len(s.ana.Events(service.EmergencyCleared)) == 0, "the emergency state lapsed")
	s.finish()
}

func TestBroadcastIsJoinedAfterStandby(t *testing.T) {
	s := stage(t, withServer)
	s.does(s.ana, mode(service.SelectOn))
	s.does(s.ben, service.Command{Verb: service.Transmit, Broadcast: true})
	s.seesNothing(s.ana, s.ben)
	s.does(s.ana, mode(service.SelectOff))
	s.sees(s.ana, s.ben)
	s.finish()
}

func TestCancellingOnesOwnSparesAnotherMembers(t *testing.T) {
	for _, verb := range []service.Verb{service.Emergency, service.Peril} {
		declare := service.Command{Verb: verb}
		kind := declare.CallType()
		for _, benFirst := range []bool{false, true} {
			rehearse(t, func(s *scene) {
				first, second := s.ana, s.ben
				if benFirst {
					first, second = second, first
				}
				s.does(first, declare)
				s.allAgree(kind)
				s.does(second, declare)
				s.does(s.ana, transmit)
				s.Run(time.Second)
				s.does(s.ben, cancel(declare))
				s.Run(2 * time.Second)
				s.allAgree(kind)
				s.isRefused(s.dee, transmit, service.LimitReached)
				s.does(s.ana, cancel(declare))
				s.allAgree(service.NormalCall)
			})
		}
	}
}

func TestCancellingForAllEndsEveryDeclaration(t *testing.T) {
	rehearse(t, func(s *scene) {
		s.does(s.ana, emergency)
		s.allAgree(service.EmergencyCall)
		s.does(s.ben, emergency)
		s.Run(time.Second)
		s.does(s.cy, cancel(emergency))
		s.Run(2 * time.Second)
		s.allAgree(service.NormalCall)
	})
}

func TestALapsedDeclarationIsNotRaisedByAnothersCancellation(t *testing.T) {
	s := stage(t)
	lapse := s.ana.Settings.Timers.Calls.TFG13
	s.does(s.ana, emergency)
	s.Run(lapse / 2)
	s.does(s.ben, emergency)
	s.Run(lapse * 3 / 4)
	s.does(s.ben, cancel(emergency))
	s.Run(2 * time.Second)
	s.check(len(s.cy.Events(service.CallTypeChanged)) == 1, "cy was told %v", s.cy.Events(service.CallTypeChanged))
	s.finish()
}

func TestPerilOutlastsAnEmergencyThatCoveredIt(t *testing.T) {
	rehearse(t, func(s *scene) {
		s.does(s.ana, service.Command{Verb: service.Transmit, Peril: true})
		s.allAgree(service.PerilCall)
		s.does(s.ben, emergency)
		s.allAgree(service.EmergencyCall)
		s.does(s.ben, cancel(emergency))
		s.allAgree(service.PerilCall)
		s.isRefused(s.dee, transmit, service.LimitReached)
	})
}

func TestPlainPressInTheEmergencyStateRaisesRunningVideo(t *testing.T) {
	s := stage(t, alsoIn("command", 0))
	s.does(s.ana, in("crew", transmit))
	s.does(s.ana, alert)
	s.does(s.ana, transmit)
	s.allAgree(service.EmergencyCall)
	s.isRefused(s.dee, in("crew", transmit), service.LimitReached)
	s.finish()
}

func TestUrgentPressReplacesRunningVideoOnlyWithASourceThatOpens(t *testing.T) {
	another := service.Command{Verb: service.Transmit, Emergency: true, Source: "another"}
	bothApproaches(t, func(t *testing.T, approach option) {
		rehearse(t, func(s *scene) {
			s.does(s.ana, transmit)
			running := s.ana.Sendings()[0]
			s.ana.Camera = sim.Camera{Opens: 200 * time.Millisecond, Broken: true}
			s.isRefused(s.ana, another, service.SourceFailed)
			s.check(running.Running && len(s.ana.Events(service.TransmitRefused)) == 0, "the running video was disturbed")
			s.isRefused(s.dee, transmit, service.LimitReached)

			s.ana.Camera.Broken = false
			s.does(s.ana, another)
			s.check(!running.Running, "the old video goes on")
			s.sees(s.dee, s.ana)

			withdrawn := s.ana.Do(service.Command{Verb: service.Transmit, Emergency: true, Source: "a third"})
			s.does(s.ana, stop)
			s.Run(time.Second)
			s.check(withdrawn.Reason() == service.Stopped && len(s.ana.Sendings()) == 0, "a press outlived stop")
		}, approach)
	})
}
