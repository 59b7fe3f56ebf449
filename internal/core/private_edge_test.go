package core_test

import (
	"slices"
	"testing"
	"time"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

var emergencyCallToBen = service.Command{Verb: service.Call, Member: "ben", Emergency: true}

func TestEmergencyCallReplacesANormalOneWithTheSamePeer(t *testing.T) {
	rehearse(t, func(s *scene) {
		s.does(s.ben, with(service.Push, s.ana))
		s.sees(s.ana, s.ben)
		s.does(s.ana, emergencyCallToBen)
		s.sees(s.ben, s.ana)
		s.check(s.ben.Status().PrivateCalls[0].Emergency, "ben's call is a normal one")
		s.isRefused(s.ana, emergencyCallToBen, service.Busy)
	})
}

func TestEmergencyCallOutlastsANormalOneThatCrossesIt(t *testing.T) {
	for _, verb := range []service.Verb{service.Call, service.Push} {
		s := stage(t)
		s.ana.Camera.Opens = time.Second
		placed := s.ana.Do(emergencyCallToBen)
		s.isRefused(s.ben, with(verb, s.ana), service.Busy)
		s.sees(s.ben, s.ana)
		s.check(placed.Succeeded() && s.ben.Status().PrivateCalls[0].Emergency, "the emergency is lost: %v", placed.Err)
		s.finish()
	}
}

func TestAnswerIsRepliedToIfTheCallEndsWhileTheCameraOpens(t *testing.T) {
	s := stage(t, only("ben", noCameraForOthers))
	s.does(s.ana, with(service.Call, s.ben))
	s.sees(s.ben, s.ana)
	s.ben.Camera.Opens = 500 * time.Millisecond
	s.ana.Do(hangup)
	s.isRefused(s.ben, answer, service.Stopped)
	s.finish()
}

func TestHangupAlwaysTellsThePeer(t *testing.T) {
	s := stage(t)
	s.does(s.ana, with(service.Pull, s.ben))
	s.does(s.ana, service.Command{Verb: service.Hangup, Ignore: true})
	s.noPrivateCalls()
	s.finish()
}

func TestPrivateCallBetweenFilesThatOrderTheirGroupsDifferently(t *testing.T) {
	s := stage(t, alsoIn("medics", 0))
	s.reloads(s.ben, func(d *config.Device) { slices.Reverse(d.Groups) })
	s.does(s.ana, with(service.Call, s.ben))
	s.sees(s.ana, s.ben)
	s.sees(s.ben, s.ana)
	s.finish()
}

func TestPrivateCallOfAUserInAnEmergencyIsAnEmergencyCall(t *testing.T) {
	rehearse(t, func(s *scene) {
		s.does(s.ana, alert)
		s.does(s.ana, with(service.Call, s.ben))
		s.sees(s.ben, s.ana)
		s.check(s.ben.Status().PrivateCalls[0].Emergency, "ben's call is a normal one")
		s.check(!s.ben.Status().Emergency, "the callee took on the caller's state")
	})
}

func TestCalleeStartsSendingAfterTheCallerHasStopped(t *testing.T) {
	rehearse(t, func(s *scene) {
		s.does(s.ana, with(service.Call, s.ben))
		s.sees(s.ben, s.ana)
		s.does(s.ana, service.Command{Verb: service.Hangup, Direction: service.Sending})
		s.seesNothing(s.ben, s.ana)
		s.does(s.ben, answer)
		s.sees(s.ana, s.ben)
	}, only("ben", noCameraForOthers))
}
