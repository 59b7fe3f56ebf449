package core_test

import (
	"testing"
	"time"

	"sidecast/internal/lab/drill/sim"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

func ring(member *sim.Member) service.Command {
	return service.Command{Verb: service.Call, Member: member.Name, Manual: true}
}

func noCameraForOthers(d *config.Device) { d.Permissions.CameraFor = config.Who{} }

func TestPrivateCallRunsBesideTheGroupCall(t *testing.T) {
	rehearse(t, func(s *scene) {
		s.does(s.dee, transmit)
		s.does(s.ana, with(service.Call, s.ben))
		s.sees(s.ben, s.ana)
		s.sees(s.ana, s.ben)
		s.sees(s.ana, s.dee)
		s.check(s.cy.Shown(s.ana) == 0, "cy sees the private call")
		s.check(s.isTold(s.ben, service.CameraStarted).Member == s.ana.ID, "ben is not told who turned the camera on")
		s.does(s.ben, hangup)
		s.noPrivateCalls()
	})
}

func TestManualCallRingsUntilAnswered(t *testing.T) {
	rehearse(t, func(s *scene) {
		s.does(s.ana, service.Command{Verb: service.Call, Member: "ben", Manual: true, Source: "test"})
		s.isTold(s.ben, service.PrivateRinging)
		s.check(s.ben.Holdings().Feeds == 0 && s.ana.Holdings().Feeds == 0, "a camera is held before the answer")
		s.does(s.ben, answer)
		s.sees(s.ana, s.ben)

		s.does(s.ana, service.Command{Verb: service.Hangup, Direction: service.Receiving})
		s.soon("ben stops", func() bool { return len(s.ben.Sendings()) == 0 })
		s.sees(s.ben, s.ana)
		s.does(s.ana, service.Command{Verb: service.Hangup, Direction: service.Sending})
		s.noPrivateCalls()
	}, everyone(noCameraForOthers))
}

func TestRejectAndBusy(t *testing.T) {
	rehearse(t, func(s *scene) {
		s.does(s.ana, ring(s.ben))
		s.isRefused(s.cy, with(service.Call, s.ben), service.Busy)
		s.does(s.ben, service.Command{Verb: service.Reject})
		s.check(s.isTold(s.ana, service.PrivateEnded).Reason == service.Rejected, "ana is not told of the rejection")
	}, only("ben", func(d *config.Device) { d.Private.Max = 1 }))
}

func TestEmergencyPrivateCallGetsPastBusy(t *testing.T) {
	rehearse(t, func(s *scene) {
		s.does(s.ana, with(service.Call, s.ben))
		s.does(s.cy, service.Command{Verb: service.Call, Member: "ben", Emergency: true})
		s.sees(s.ben, s.cy)
		s.check(s.cy.Status().Emergency && s.ben.Status().PrivateCalls[1].Emergency, "it is no emergency")
	}, only("ben", func(d *config.Device) { d.Private.Max = 1 }))
}

func TestIgnoredCallRingsOut(t *testing.T) {
	s := stage(t)
	s.does(s.ana, ring(s.ben))
	s.does(s.ben, service.Command{Verb: service.Reject, Ignore: true})
	s.Run(10 * time.Second)
	s.check(len(s.ana.Status().PrivateCalls) == 1 && len(s.ben.Status().PrivateCalls) == 0, "want it ringing for ana alone")
	s.Run(s.ana.Settings.Timers.Calls.TFP2)
	s.check(s.isTold(s.ana, service.PrivateEnded).Reason == service.NoAnswer, "ana can tell that it was ignored")
	s.finish()
}

func TestCallsThatCrossBecomeOne(t *testing.T) {
	rehearse(t, func(s *scene) {
		first := s.ana.Do(with(service.Call, s.ben))
		s.does(s.ben, with(service.Call, s.ana))
		s.soon("ana's call succeeds too", first.Succeeded)
		s.sees(s.ana, s.ben)
		s.sees(s.ben, s.ana)
	}, everyone(noCameraForOthers))
}

func TestCameraStaysOffUnlessTheProfileAllows(t *testing.T) {
	rehearse(t, func(s *scene) {
		for _, command := range []service.Command{
			with(service.Pull, s.ben), {Verb: service.Pull, Member: "ben", To: "cy"}, {Verb: service.Pull, Member: "ben", ToGroup: "crew"},
		} {
			s.check(s.isRefused(s.ana, command, service.NotPermitted).Permission == "camera-for", "the refusal names no permission")
		}
		s.does(s.ana, with(service.Call, s.ben))
		s.sees(s.ben, s.ana)
		s.check(len(s.ben.Events(service.TransmitGranted)) == 0, "ben's camera was on")
		s.does(s.ben, answer)
		s.sees(s.ana, s.ben)
	}, only("ben", noCameraForOthers))
}

func TestFailuresGiveTheirReason(t *testing.T) {
	s := stage(t, only("cy", func(d *config.Device) { d.Private.HideReason, d.Permissions.CallsFrom = true, config.Who{} }))
	s.ben.Camera.Broken = true
	s.isRefused(s.ana, with(service.Pull, s.ben), service.MediaFailure)
	s.isRefused(s.ben, with(service.Push, s.ana), service.SourceFailed)
	s.isRefused(s.ana, with(service.Call, s.cy), service.Other)
	s.dee.Crash()
	s.isRefused(s.ana, with(service.Call, s.dee), service.Unreachable)

	s.does(s.ben, with(service.Call, s.ana)) // without a camera, one way
	s.sees(s.ben, s.ana)
	s.ana.Crash()
	s.Run(s.ben.Settings.Timers.Calls.PeerSilence)
	s.noPrivateCalls()
	s.finish()
}

func TestCalleeIsDiscoveredWithoutAnnouncements(t *testing.T) {
	rehearse(t, func(s *scene) {
		s.check(len(s.ana.Device().Peers()) == 0, "peers announce themselves")
		s.does(s.ana, with(service.Pull, s.ben))
		s.sees(s.ana, s.ben)
		s.check(len(s.ana.Sendings()) == 0, "the puller sends")
	}, everyone(func(d *config.Device) { d.CapabilityPeriod = 0 }))
}

func TestPushEndsWithItsSource(t *testing.T) {
	rehearse(t, func(s *scene) {
		s.ana.Camera.Lasts = time.Second
		s.does(s.ana, with(service.Push, s.ben))
		s.sees(s.ben, s.ana)
		s.check(s.ben.Holdings().Feeds == 0, "a push turned the recipient's camera on")
		s.noPrivateCalls()
	})
}

func TestForwardingTellsTheSource(t *testing.T) {
	rehearse(t, func(s *scene) {
		forward := service.Command{Verb: service.Push, Member: "cy", Forward: "ana"}
		s.isRefused(s.ben, forward, service.SourceFailed)
		s.does(s.ana, with(service.Push, s.ben))
		s.sees(s.ben, s.ana)
		s.does(s.ben, forward)
		s.sees(s.cy, s.ben)
		s.check(s.isTold(s.ana, service.PushNotice).Member == s.ben.ID, "ana is not told who forwards")
	})
}

func TestRemotePushToAMemberAndToTheGroup(t *testing.T) {
	rehearse(t, func(s *scene) {
		s.does(s.ana, service.Command{Verb: service.Pull, Member: "ben", To: "cy"})
		s.sees(s.cy, s.ben)
		s.check(s.isTold(s.ben, service.CameraStarted).Member == s.ana.ID, "ben is not told who asked")

		s.does(s.ana, service.Command{Verb: service.Pull, Member: "dee", ToGroup: "crew"})
		s.sees(s.cy, s.dee)
		s.isRefused(s.ana, service.Command{Verb: service.Pull, Member: "cy", ToGroup: "crew"}, service.Busy)
	})
}

func TestPrivateCallProvesItsCaller(t *testing.T) {
	s := stage(t, withIdentities)
	s.does(s.ana, with(service.Call, s.ben))
	s.sees(s.ana, s.ben)

	// The group's key lets dee write cy's name, but not sign as cy.
	s.cy.Crash()
	s.cy.Settings.Identity = s.dee.Settings.Identity
	s.cy.Restart()
	s.isRefused(s.cy, with(service.Pull, s.ben), service.KeyFailure)
	s.check(s.dee.Reload(func(d *config.Device) { d.Identity = nil }) == nil, "reload")
	s.isRefused(s.dee, with(service.Pull, s.ben), service.KeyFailure)
	s.check(len(s.ben.Events(service.CameraStarted)) == 1, "an impostor turned the camera on")
	s.finish()
}
