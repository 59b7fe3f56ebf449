package core_test

import (
	"strings"
	"testing"
	"time"

	"sidecast/internal/lab/drill/sim"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/prose"
)

var cutOff = prose.Path{Loss: 1}

// all gives each member the command.
func (s *scene) all(c service.Command) {
	s.t.Helper()
	for _, m := range s.Members {
		s.does(m, c)
	}
	s.Run(100 * time.Millisecond)
}

func (s *scene) isIn(m *sim.Member, mode service.Mode) {
	s.t.Helper()
	s.soon(m.Name+" is "+string(mode), func() bool { return m.Status().Mode == mode })
}

// bothModes runs a test with the whole team off-network, and again with it on-network.
func bothModes(t *testing.T, test func(s *scene), options ...option) {
	for _, selection := range []service.Selection{service.SelectOff, service.SelectOn} {
		t.Run("mode "+string(selection), func(t *testing.T) {
			s := stage(t, append(options, withServer)...)
			s.all(mode(selection))
			test(s)
			s.finish()
		})
	}
}

func TestStreamThatTheUserAskedForOutranksAnImminentPeril(t *testing.T) {
	bothModes(t, func(s *scene) {
		s.does(s.ben, transmit)
		s.sees(s.ana, s.ben)
		s.does(s.ana, with(service.Receive, s.ben))
		s.does(s.cy, service.Command{Verb: service.Transmit, Peril: true})
		s.check(s.isTold(s.ana, service.TransmissionHeld).Member == s.cy.ID, "the wrong stream is held")
		s.seesNothing(s.ana, s.cy)
		s.sees(s.ana, s.ben)
	}, crew(func(g *config.Group) { g.MaxTransmissions = 2 }), only("ana", func(d *config.Device) { d.Reception.MaxStreams = 1 }))
}

func TestLimitOfStreamsCountsBothBearers(t *testing.T) {
	s := stage(t, only("ana", func(d *config.Device) { d.Reception.MaxStreams = 1 }), withServer)
	s.does(s.ana, mode(service.SelectOn))
	s.does(s.ben, mode(service.SelectOn))
	s.does(s.ben, transmit)
	s.sees(s.ana, s.ben)
	s.does(s.cy, transmitEmergency)
	s.sees(s.ana, s.cy)
	s.seesNothing(s.ana, s.ben)
	s.does(s.cy, stop)
	s.sees(s.ana, s.ben)
	s.finish()
}

var wantsDrones = []option{
	crew(func(g *config.Group) { g.MaxTransmissions = 2 }),
	only("ana", func(d *config.Device) { d.Reception.Categories = []string{"drone"} }),
	only("ben", func(d *config.Device) { d.Tags = []string{"Drone"} }),
}

func TestCategoriesHoldInEitherMode(t *testing.T) {
	bothModes(t, func(s *scene) {
		s.does(s.ben, transmit)
		s.does(s.cy, transmit)
		s.sees(s.ana, s.ben)
		s.seesNothing(s.ana, s.cy)
		s.check(s.isTold(s.ana, service.TransmissionHeld).Reason == service.WrongCategory, "the reason is not the category")
	}, wantsDrones...)
}

func TestMemberOfUnknownTagsIsShownOnNetwork(t *testing.T) {
	s := stage(t, append(wantsDrones, withServer)...)
	s.Split(inRange, []*sim.Member{s.ana})
	s.ana.Restart()
	s.all(mode(service.SelectOn))
	s.does(s.cy, transmit)
	s.sees(s.ana, s.cy)
	s.finish()
}

func TestLeaveHoldsThroughChangesOfMode(t *testing.T) {
	bothModes(t, func(s *scene) {
		s.does(s.ben, transmit)
		s.sees(s.ana, s.ben)
		s.does(s.ana, leave)
		for _, selection := range []service.Selection{service.SelectOn, service.SelectOff, service.SelectOn, service.SelectOff} {
			s.all(mode(selection))
			s.sees(s.cy, s.ben)
			s.Run(time.Minute)
			s.check(len(s.ana.Events(service.CallStarted)) == 1, "ana is back in the call in mode %s", selection)
		}
		s.does(s.ana, join)
		s.sees(s.ana, s.ben)
		s.all(mode(service.SelectOn))
		s.sees(s.ana, s.ben)
	})
}

func TestLeaveDoesNotHoldForALaterCallOrAnEmergency(t *testing.T) {
	s := stage(t, withServer)
	s.does(s.ben, transmit)
	s.sees(s.ana, s.ben)
	s.all(leave)
	s.all(mode(service.SelectOn))
	s.does(s.ben, transmitEmergency)
	s.sees(s.ana, s.ben)
	s.does(s.ben, cancel(emergency))
	s.all(leave)
	s.all(mode(service.SelectOff))
	s.Run(31 * time.Second)
	s.does(s.cy, transmit)
	s.sees(s.ana, s.cy)
	s.finish()
}

func TestStopSaysThatAPushGoesOn(t *testing.T) {
	bothModes(t, func(s *scene) {
		s.does(s.ana, with(service.Push, s.ben))
		s.sees(s.ben, s.ana)
		text := s.outcome(s.ana, stop).Result.Text
		s.check(strings.Contains(text, "hangup"), "ana is told %q", text)
		s.does(s.ana, hangup)
		text = s.outcome(s.ana, stop).Result.Text
		s.check(text == "not transmitting", "ana is told %q", text)
	})
}

func TestAlertHeardBothWaysIsOneAlert(t *testing.T) {
	s := stage(t, withServer)
	s.does(s.cy, alert)
	s.all(mode(service.SelectOn))
	s.Run(time.Second)
	stands := func(when string) {
		s.t.Helper()
		for _, m := range []*sim.Member{s.ana, s.cy} {
			told := m.Events(service.AlertRaised, service.AlertEnded)
			s.check(len(told) == 1 && len(m.Status().Alerts) == 1, "%s %s has had %d events", when, m.Name, len(told))
		}
	}
	stands("with both ways")
	s.Split(inRange, []*sim.Member{s.cy})
	s.Run(time.Minute)
	stands("without the radio")
	s.Split(inRange)
	s.Run(10 * time.Second)
	s.Server.Crash()
	s.Run(10 * time.Second)
	stands("without the server")
	s.Server.Restart()
	s.Run(3 * time.Second)
	s.does(s.cy, cancel(alert))
	s.check(s.isTold(s.ana, service.AlertEnded).Reason == service.Stopped, "ana is not told that it was cancelled")
	s.Run(time.Minute)
	s.check(len(s.ana.Events(service.AlertRaised, service.AlertEnded)) == 2, "the end is told twice")
	s.finish()
}

func TestAlertCancelledThroughTheServerStopsOnTheRadioToo(t *testing.T) {
	s := stage(t, everyone(func(d *config.Device) { d.Permissions.CancelAnyAlert = true }), withServer)
	s.Split(inRange, []*sim.Member{s.ana})
	s.does(s.cy, alert)
	s.does(s.cy, mode(service.SelectOn))
	s.does(s.ana, mode(service.SelectOn))
	s.isTold(s.ana, service.AlertRaised)
	s.does(s.ana, cancel(with(service.Alert, s.cy)))
	s.check(s.isTold(s.ben, service.AlertEnded).Reason == service.Stopped, "ben is not told that it was cancelled")
	s.check(s.cy.Status().Emergency, "another member has cleared cy's state")
	s.finish()
}

func TestWhatWasRunningWhenTheServerDiedGoesOnOffNetwork(t *testing.T) {
	s := stage(t, withServer)
	s.all(mode(service.SelectAuto))
	s.does(s.ana, alert)
	s.does(s.ana, service.Command{Verb: service.Transmit, Emergency: true, Priority: new(uint8(7))})
	s.sees(s.ben, s.ana)
	s.Server.Crash()
	s.isIn(s.ana, service.OffNetwork)
	s.isIn(s.ben, service.OffNetwork)
	s.sees(s.ben, s.ana)
	s.allAgree(service.EmergencyCall)
	s.soon("ben has the alert", func() bool { return len(s.ben.Status().Alerts) == 1 })
	sent := group(s.ben).Transmissions[0]
	s.check(sent.Type == service.EmergencyCall && sent.Priority == 7, "the transmission is %+v", sent)
	s.check(s.ana.Holdings().Feeds == 1 && len(s.ana.Events(service.AlertRaised, service.EmergencyEntered)) == 2, "something was done twice")
	s.finish()
}

func TestHoldDownDoublesWithEachLoss(t *testing.T) {
	s := stage(t, withServer)
	s.all(mode(service.SelectAuto))
	for _, holdDown := range []int{5, 10, 20, 40, 80, 80} {
		s.ana.SetCoverage(cutOff)
		s.isIn(s.ana, service.OffNetwork)
		s.ana.SetCoverage(inRange)
		s.soon("ana signs in", func() bool { return s.ana.Status().Server.Registered })
		s.Run(time.Duration(holdDown)*time.Second - time.Millisecond)
		s.check(s.ana.Status().Mode == service.OffNetwork, "ana is back within %d s", holdDown)
		s.Run(time.Millisecond)
		s.check(s.ana.Status().Mode == service.OnNetwork, "ana is not back after %d s", holdDown)
	}
	s.finish()
}

func TestEmergencyDeclaredStraightAfterItsCancellationStands(t *testing.T) {
	bothModes(t, func(s *scene) {
		s.does(s.ana, emergency)
		s.ana.Do(cancel(emergency))
		s.does(s.ana, emergency)
		s.Run(time.Second)
		s.allAgree(service.EmergencyCall)
		s.ana.Restart()
		s.soon("it is resumed", func() bool { return len(s.ana.Status().Standing().EmergencyCalls) == 1 })
	})
}

func TestAlertOutlivesARefusalByAServerThatHasRestarted(t *testing.T) {
	s := stage(t, withServer)
	s.all(mode(service.SelectOn))
	s.Server.Restart()
	s.ana.Do(alert)
	s.isTold(s.ben, service.AlertRaised)
	s.check(len(s.ana.Events(service.AlertEnded)) == 0, "the alert was dropped")
	s.finish()
}

func TestMemberWhoseBroadcastCrossesAnEmergencyJoinsIt(t *testing.T) {
	s := stage(t, withServer)
	s.all(mode(service.SelectOn))
	s.ana.Do(transmitEmergency)
	s.isRefused(s.ben, service.Command{Verb: service.Transmit, Broadcast: true}, service.Busy)
	s.sees(s.ben, s.ana)
	s.finish()
}

func TestEmergencyPressIsNotLostWithTheRefusalOfAPlainOne(t *testing.T) {
	s := stage(t, everyone(func(d *config.Device) { d.Server.Queueing = false }), withServer)
	s.all(mode(service.SelectOn))
	s.does(s.dee, transmit)
	s.ana.Do(transmit)
	s.Run(time.Millisecond)
	s.does(s.ana, transmitEmergency)
	s.sees(s.ben, s.ana)
	s.finish()
}

func TestEmergencyReachesAMemberWhoLeavesAtThatMoment(t *testing.T) {
	bothModes(t, func(s *scene) {
		s.does(s.ana, transmit)
		s.sees(s.ben, s.ana)
		s.ana.Do(emergency)
		s.Run(time.Millisecond / 2)
		s.does(s.ben, leave)
		s.sees(s.ben, s.ana)
	})
}

func TestMemberWhoseBroadcastComesTooLateIsBackInTheCall(t *testing.T) {
	s := stage(t, withServer)
	s.all(mode(service.SelectOn))
	s.all(join)
	s.ana.Do(transmit)
	s.isRefused(s.ben, service.Command{Verb: service.Transmit, Broadcast: true}, service.Busy)
	s.sees(s.ben, s.ana)
	s.finish()
}

func TestTransmissionThatBeginsInAnUnnoticedOutageIsSeen(t *testing.T) {
	s := stage(t, withServer)
	s.all(mode(service.SelectOn))
	s.all(join)
	s.ben.SetCoverage(prose.Path{Delay: 3 * time.Millisecond})     // so that the probe after the outage is just in time
	s.Run(time.Second - s.Now()%time.Second + 20*time.Millisecond) // just after a probe is answered
	s.ben.SetCoverage(cutOff)
	s.does(s.ana, transmit)
	s.Run(2100 * time.Millisecond)
	s.ben.SetCoverage(inRange)
	s.sees(s.ben, s.ana)
	s.check(len(s.ben.Events(service.Warning)) == 0, "the outage was noticed")
	s.finish()
}

func TestHangupAsksWhichOfTwoBearersCallsIsMeant(t *testing.T) {
	s := stage(t, everyone(func(d *config.Device) { d.Private.Max = 0 }), withServer)
	s.all(mode(service.SelectOn))
	s.does(s.ana, with(service.Call, s.ben))
	s.does(s.ana, with(service.Push, s.cy))
	o := s.outcome(s.ana, hangup)
	s.check(o.Err != nil && strings.Contains(o.Err.Error(), "cy, ben"), "ana is told %q, %v", o.Result.Text, o.Err)
	s.does(s.ana, with(service.Hangup, s.ben))
	s.sees(s.cy, s.ana)
	s.does(s.ana, hangup)
	s.noPrivateCalls()
	s.finish()
}

func TestEmergencyThatAnotherEndsDuringItsSetUpCanBeDeclaredAgain(t *testing.T) {
	s := stage(t, everyone(func(d *config.Device) { d.Permissions.CancelAnyEmergency = true }), withServer)
	s.all(mode(service.SelectOn))
	s.ben.Crash() // for whom the server holds its answer back
	s.ana.Do(emergency)
	s.isTold(s.dee, service.CallStarted)
	s.does(s.dee, cancel(emergency))
	s.allAgree(service.NormalCall)
	s.does(s.ana, emergency)
	s.allAgree(service.EmergencyCall)
	s.finish()
}
