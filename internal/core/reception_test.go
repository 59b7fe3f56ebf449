package core_test

import (
	"slices"
	"testing"
	"time"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

var roomForAll = crew(func(g *config.Group) { g.MaxTransmissions = 4 })

func TestStreamLimitKeepsTheHighestAndEveryEmergency(t *testing.T) {
	s := stage(t, roomForAll, only("ana", func(d *config.Device) { d.Reception.MaxStreams = 1 }))
	s.does(s.cy, transmit)
	s.does(s.dee, transmit)
	s.sees(s.ana, s.dee)
	s.seesNothing(s.ana, s.cy)
	s.check(s.isTold(s.ana, service.TransmissionHeld).Reason == service.LimitReached, "ana is not told why")

	s.does(s.ben, transmitEmergency)
	s.does(s.cy, emergency)
	s.sees(s.ana, s.ben)
	s.sees(s.ana, s.cy)
	s.seesNothing(s.ana, s.dee)

	s.does(s.ben, stop)
	s.does(s.cy, stop)
	s.sees(s.ana, s.dee)
	s.finish()
}

func TestCallLimitKeepsTheHighestAndEveryEmergency(t *testing.T) {
	s := stage(t, alsoIn("command", 9), only("ana", func(d *config.Device) { d.Reception.MaxCalls = 1 }))
	s.does(s.ben, in("crew", transmit))
	s.sees(s.ana, s.ben)
	s.does(s.cy, in("command", transmit))
	s.sees(s.ana, s.cy)
	s.seesNothing(s.ana, s.ben)

	s.does(s.ben, emergency)
	s.sees(s.ana, s.ben)
	s.seesNothing(s.ana, s.cy)
	s.Run(time.Minute)
	s.does(s.ben, cancel(emergency))
	s.sees(s.ana, s.cy)

	s.does(s.ana, in("crew", join)) // the user's choice outranks the file's
	s.sees(s.ana, s.ben)
	s.finish()
}

func TestManualAcceptance(t *testing.T) {
	rehearse(t, func(s *scene) {
		s.does(s.ben, transmit)
		s.isTold(s.ana, service.CallOffered)
		s.check(group(s.ana).Offered && group(s.ana).Call == nil, "ana is in the call unasked")
		s.does(s.ana, join)
		s.check(s.isTold(s.ana, service.TransmissionHeld).Reason == service.Manual && s.ana.Shown(s.ben) == 0, "ana sees ben unasked")
		s.does(s.ana, with(service.Receive, s.ben))
		s.sees(s.ana, s.ben)

		s.does(s.ana, leave)
		s.does(s.cy, transmitEmergency)
		s.sees(s.ana, s.cy)
	}, only("ana", func(d *config.Device) { d.Reception.ManualCalls, d.Reception.ManualStreams = true, true }))
}

func TestCategoriesSelectTheVideo(t *testing.T) {
	rehearse(t, func(s *scene) {
		s.does(s.ben, transmit)
		s.does(s.cy, transmit)
		s.sees(s.ana, s.cy)
		s.check(s.ana.Shown(s.ben) == 0, "ana sees a member of another category")
	}, roomForAll, everyone(func(d *config.Device) { d.CapabilityPeriod = 0 }),
		only("ana", func(d *config.Device) { d.Reception.Categories = []string{"Thermal"} }),
		only("cy", func(d *config.Device) { d.Tags = []string{"drone", "thermal"} }))
}

func TestQueryFindsMembersByCriteria(t *testing.T) {
	rehearse(t, func(s *scene) {
		s.does(s.cy, transmit)
		s.does(s.ana, service.Command{Verb: service.Query, Criteria: service.Criteria{Tags: []string{"drone"}}})
		peers := s.ana.Device().Peers()
		s.check(len(peers) == 1 && peers[0].Name == "cy" && peers[0].Activity.Transmitting && peers[0].Address == "10.0.0.3", "ana knows %+v", peers)
	}, everyone(func(d *config.Device) { d.CapabilityPeriod = 0 }), only("cy", func(d *config.Device) { d.Tags = []string{"drone"} }))
}

func TestPeersAreListedOnceAndExpire(t *testing.T) {
	s := stage(t, alsoIn("command", 0))
	s.Run(15 * time.Second)
	peers := s.ana.Device().Peers()
	s.check(len(peers) == 3 && slices.Equal(peers[0].Groups, []string{"crew", "command"}) && len(s.ana.Events(service.PeerFound)) == 3, "ana knows %+v", peers)
	s.ben.Crash()
	s.Run(5 * time.Minute)
	s.check(len(s.ana.Device().Peers()) == 2 && len(s.ana.Events(service.PeerLost)) == 1, "ben is not lost once")
	s.finish()
}

func TestOwnPerilKeepsItsPlaceAndTheLoserIsToldWhy(t *testing.T) {
	s := stage(t, alsoIn("medics", 0), only("ana", func(d *config.Device) { d.Reception.MaxCalls = 1 }))
	s.does(s.ana, in("crew", join))
	s.does(s.ana, in("medics", service.Command{Verb: service.Peril}))
	ended := s.isTold(s.ana, service.CallEnded)
	s.check(ended.Group == "crew" && ended.Reason == service.LimitReached, "ana is told %+v", ended)
	s.finish()
}

func TestADroppedStreamComesBackAsAnEmergency(t *testing.T) {
	s := stage(t)
	s.does(s.ana, transmit)
	s.sees(s.cy, s.ana)
	s.does(s.cy, cancel(with(service.Receive, s.ana)))
	s.seesNothing(s.cy, s.ana)
	s.does(s.ana, transmitEmergency)
	s.sees(s.cy, s.ana)
	s.finish()
}
