package core_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"sidecast/internal/keys"
	"sidecast/internal/lab/drill/sim"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/provision"
)

func (s *scene) newKey() keys.Key {
	key, err := keys.NewGMK(nil)
	s.check(err == nil, "%v", err)
	return key
}

func (s *scene) reloads(m *sim.Member, change func(*config.Device)) {
	s.t.Helper()
	err := m.Reload(change)
	s.check(err == nil, "%s reloads: %v", m.Name, err)
}

func TestKeysChangeOneDeviceAtATimeUnderRunningVideo(t *testing.T) {
	s := stage(t)
	s.does(s.ana, transmit)
	old, next := s.ana.Settings.Groups[0].Keys[0], s.newKey()
	for _, round := range [][]keys.Key{{old, next}, {next, old}, {next}} {
		for _, m := range s.Members {
			s.reloads(m, func(d *config.Device) { d.Groups[0].Keys = round })
			s.Run(5 * time.Second)
		}
	}
	for _, m := range s.Members {
		s.check(len(m.Events(service.TransmissionEnded, service.WrongKey)) == 0 && m.Status().Dropped.UnknownKey == 0, "%s noticed", m.Name)
	}
	s.isRefused(s.ben, service.Command{Verb: service.Transmit, Priority: new(uint8(1))}, service.LimitReached)
	s.finish()
}

func TestWrongKeyIsReportedOnceAndChangesNothing(t *testing.T) {
	for name, change := range map[string]func(*scene, *config.Group){
		"another key": func(s *scene, g *config.Group) { g.Keys = []keys.Key{s.newKey()} },
		"no key":      func(_ *scene, g *config.Group) { g.Keys = nil },
	} {
		t.Run(name, func(t *testing.T) {
			s := stage(t)
			s.reloads(s.dee, func(d *config.Device) { change(s, &d.Groups[0]) })
			s.does(s.ana, transmit)
			s.does(s.dee, transmitEmergency)
			s.does(s.dee, alert)
			s.isRefused(s.dee, with(service.Pull, s.ben), service.Unreachable)
			s.Run(time.Minute)
			status := s.ana.Status()
			s.check(status.Groups[0].Transmitting && status.Groups[0].Call.Type == service.NormalCall && len(status.Alerts) == 0, "ana has %+v", status)
			s.check(s.dee.Shown(s.ana) == 0 && len(s.ben.Events(service.CameraStarted)) == 0, "the outsider got video")
			s.check(len(s.dee.Events(service.WrongKey)) == 1 && len(s.ana.Events(service.WrongKey)) == 1, "want one report on each side")
			s.finish()
		})
	}
}

func TestARecordingPlayedBackChangesNothingEvenAfterARestart(t *testing.T) {
	s := stage(t)
	s.does(s.dee, transmitEmergency)
	s.does(s.dee, alert)
	s.does(s.cy, with(service.Pull, s.ben))
	s.does(s.cy, hangup)
	s.does(s.dee, cancel(alert))
	s.does(s.dee, cancel(emergency))
	s.does(s.dee, stop)
	s.Run(time.Second)
	recording := slices.Clone(s.Datagrams)

	for _, m := range s.Members {
		m.Restart()
	}
	s.does(s.ana, transmitEmergency)
	s.does(s.ana, alert)
	s.Run(2 * time.Second)
	told := len(s.Events)
	player, err := s.dee.Node.Listen(netip.AddrPort{}, nil)
	s.check(err == nil, "%v", err)
	for _, d := range recording {
		_ = player.Send(d.To, d.Priority, d.Payload)
		s.Run(10 * time.Millisecond)
	}
	s.Run(5 * time.Second)
	s.check(len(s.Events) == told, "the recording had effects")
	s.check(s.ben.Status().Dropped.Replayed > 0, "replays are not counted")
	s.sees(s.ben, s.ana)
	s.finish()
}

func TestAClearGroupGivesNoOrdersInTheNameOfASealedOne(t *testing.T) {
	s := stage(t, alsoIn("visitors", 0), func(team *provision.Team) {
		team.Adjust = func(d *config.Device) { d.Groups[1].Keys = nil }
	})
	s.isRefused(s.ana, service.Command{Verb: service.Pull, Member: "ben", ToGroup: "visitors"}, service.NotPermitted)
	// Whoever reaches only the clear group can write any name there.
	s.reloads(s.dee, func(d *config.Device) { d.Groups = d.Groups[1:] })
	s.isRefused(s.dee, with(service.Pull, s.ben), service.Unreachable)
	s.isRefused(s.dee, service.Command{Verb: service.Pull, Member: "ben", ToGroup: "visitors"}, service.Unreachable)
	s.check(len(s.ben.Events(service.CameraStarted)) == 0, "the camera came on")
	s.finish()
}

func TestReloadMovesAGroupAndKeepsTheAlert(t *testing.T) {
	s := stage(t)
	s.does(s.ana, transmit)
	s.does(s.ana, alert)
	for _, m := range s.Members {
		s.reloads(m, func(d *config.Device) { d.Groups[0].Address = netip.MustParseAddr("239.1.2.3") })
	}
	s.soon("the alert is heard at the new address", func() bool { return len(s.ben.Status().Alerts) == 1 })
	s.check(len(s.ana.Events(service.EmergencyCleared)) == 0, "the emergency state lapsed in between")
	s.does(s.ana, transmit)
	s.sees(s.ben, s.ana)
	s.finish()
}
