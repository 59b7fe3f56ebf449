package core_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/internal/lab/drill/sim"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

func TestTheGrantPassesByPriority(t *testing.T) {
	bothApproaches(t, func(t *testing.T, approach option) {
		rehearse(t, func(s *scene) {
			s.does(s.ben, transmit)
			s.sees(s.ana, s.ben)
			why := s.isRefused(s.ana, transmit, service.LimitReached)
			s.check(slices.Equal(why.Holders, []string{s.ben.ID}) && strings.Contains(why.Message, "ben"), "the refusal is %+v", why)

			s.does(s.cy, transmit)
			revoked := s.isTold(s.ben, service.TransmitRevoked)
			s.check(revoked.Reason == service.PreEmpted && revoked.Member == s.cy.ID && len(s.ben.Sendings()) == 0, "ben is told %+v", revoked)
			s.sees(s.ben, s.cy)

			s.does(s.cy, stop)
			s.soon("the place is free", func() bool { return len(group(s.ana).Transmitters) == 0 })
			s.does(s.ana, transmit)
			s.sees(s.dee, s.ana)
		}, approach)
	})
}

func TestTransmitAnyway(t *testing.T) {
	bothApproaches(t, func(t *testing.T, approach option) {
		rehearse(t, func(s *scene) {
			s.does(s.dee, transmit)
			s.sees(s.ana, s.dee)
			s.does(s.ana, service.Command{Verb: service.Transmit, Anyway: true})
			s.sees(s.ben, s.ana)
			s.sees(s.ben, s.dee)
		}, approach)
	})
}

func TestLeaveAndRejoin(t *testing.T) {
	rehearse(t, func(s *scene) {
		s.does(s.ana, transmit)
		s.sees(s.ben, s.ana)
		s.does(s.ben, leave)
		s.seesNothing(s.ben, s.ana)
		s.check(group(s.ben).Call == nil, "ben is back in the call unasked")
		s.does(s.ben, join)
		s.sees(s.ben, s.ana)
	})
}

func TestBroadcastSilencesAllButEmergencies(t *testing.T) {
	rehearse(t, func(s *scene) {
		s.does(s.dee, transmit)
		s.does(s.ana, service.Command{Verb: service.Transmit, Broadcast: true})
		s.check(s.isTold(s.dee, service.TransmitRevoked).Reason == service.InBroadcast, "dee does not give way to the broadcast")
		s.allAgree(service.BroadcastCall)
		s.sees(s.ben, s.ana)
		s.isRefused(s.ben, transmit, service.InBroadcast)
		s.isRefused(s.ben, service.Command{Verb: service.Transmit, Broadcast: true}, service.InBroadcast)

		s.does(s.cy, transmitEmergency)
		s.sees(s.ben, s.cy)
		s.does(s.ana, stop)
		s.isTold(s.ben, service.CallEnded)
	})
}

func TestABrokenSourcePreEmptsNobody(t *testing.T) {
	s := stage(t)
	s.does(s.ana, transmit)
	s.dee.Camera.Broken = true
	s.isRefused(s.dee, transmit, service.SourceFailed)
	s.sees(s.ben, s.ana)

	s.ana.Unplug()
	s.check(s.isTold(s.ana, service.TransmitEnded).Reason == service.SourceFailed, "ana is not told why")
	s.soon("the grant is released", func() bool { return len(group(s.ben).Transmitters) == 0 })
	s.does(s.ana, transmit)
	s.finish()
}

func TestStopWithdrawsAPressAtEveryStage(t *testing.T) {
	for wait := time.Duration(0); wait < 300*time.Millisecond; wait += 10 * time.Millisecond {
		s := stage(t)
		s.ana.Camera.Opens = 50 * time.Millisecond
		s.ana.Do(transmit)
		s.Run(wait)
		s.does(s.ana, stop)
		s.seesNothing(s.ben, s.ana)
		s.check(s.ana.Holdings().Feeds == 0 && len(group(s.ben).Transmitters) == 0, "stopped after %v, the press lingers", wait)
		s.finish()
	}
}

func TestPartsWithOtherPortsMergeAndTheVideoGoesOn(t *testing.T) {
	s := stage(t, crew(func(g *config.Group) { g.MaxTransmissions = 2 }), only("cy", func(d *config.Device) { d.Groups[0].Port = 9000 }))
	s.Split(inRange, []*sim.Member{s.ana, s.ben})
	s.does(s.ana, transmit)
	s.Run(2 * time.Second)
	s.does(s.cy, transmit)
	s.Split(inRange)
	s.allAgree(service.NormalCall)
	s.sees(s.ben, s.cy)
	s.sees(s.dee, s.ana)
	s.finish()
}

func TestShutdownHandsArbitrationOn(t *testing.T) {
	rehearse(t, func(s *scene) {
		s.does(s.dee, transmit)
		s.does(s.ben, transmit)
		s.sees(s.ana, s.ben)
		s.dee.Shutdown()
		s.soon("ben alone is left, and arbitrates", func() bool {
			return group(s.ana).Arbitrator == s.ben.ID && len(group(s.ana).Transmitters) == 1
		})
	}, crew(func(g *config.Group) { g.MaxTransmissions = 2 }))
}

func TestGroupLimitsInTime(t *testing.T) {
	s := stage(t, crew(func(g *config.Group) {
		g.MaxTransmissionLength, g.MaxCallDuration, g.Confirm = 20*time.Second, time.Minute, true
	}))
	s.does(s.ana, transmit)
	s.Run(21 * time.Second)
	s.check(len(s.ana.Events(service.CallAccepted)) == 3, "not everyone confirmed")
	s.isTold(s.ana, service.TransmitWarning)
	s.check(s.isTold(s.ana, service.TransmitRevoked).Reason == service.TooLong, "the transmission outran its limit")
	s.Run(40 * time.Second)
	s.check(s.isTold(s.ben, service.CallEnded).Reason == service.TooLong, "the call outran its limit")
	s.finish()
}

func TestRefusalsNameThePermission(t *testing.T) {
	s := stage(t, only("ana", func(d *config.Device) { d.Permissions = config.Permissions{} }))
	s.does(s.ben, emergency)
	s.does(s.ben, alert)
	s.allAgree(service.EmergencyCall)
	for _, c := range []struct {
		permission string
		command    service.Command
	}{
		{"emergency-call", emergency}, {"emergency-call", transmitEmergency},
		{"imminent-peril-call", service.Command{Verb: service.Peril}},
		{"cancel-any-emergency", cancel(emergency)},
		{"alert", alert}, {"cancel-alert", cancel(alert)}, {"cancel-any-alert", cancel(with(service.Alert, s.ben))},
		{"broadcast", service.Command{Verb: service.Transmit, Broadcast: true}},
		{"transmit-anyway", service.Command{Verb: service.Transmit, Anyway: true}},
		{"call", with(service.Call, s.ben)}, {"push-to", with(service.Push, s.ben)}, {"pull-from", with(service.Pull, s.ben)},
		{"pull-from", service.Command{Verb: service.Pull, Member: "ben", To: "cy"}},
		{"query", service.Command{Verb: service.Query}},
	} {
		why := s.isRefused(s.ana, c.command, service.NotPermitted)
		s.check(why.Kind == service.Refused && why.Permission == c.permission && strings.Contains(why.Message, c.permission),
			"%s is refused with %+v, want %s", c.command.Verb, why, c.permission)
	}
	s.finish()
}
