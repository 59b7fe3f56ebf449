package core_test

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"sidecast/announce"
	"sidecast/internal/lab/drill/sim"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/provision"
	"sidecast/prose"
)

func inTheClear(team *provision.Team) { team.Clear = true }

// stranger returns what sends from a node that is no member's.
func (s *scene) stranger() func(to netip.AddrPort, datagram []byte) {
	socket, err := s.Radio.AddNode().Listen(netip.AddrPort{}, func(netip.AddrPort, []byte) {})
	s.check(err == nil, "%v", err)
	s.Radio.Tap = nil // the world's own knows only members
	return func(to netip.AddrPort, datagram []byte) { _ = socket.Send(to, 1, datagram) }
}

func signallingAddress(m *sim.Member) netip.AddrPort {
	return netip.AddrPortFrom(m.Settings.Groups[0].Address, prose.SignallingPort)
}

// busy has a clear team use every kind of call, so that it has state to confuse.
func busy(t testing.TB) *scene {
	s := stage(t, inTheClear)
	s.ana.Do(transmit)
	s.ben.Do(service.Command{Verb: service.Call, Member: "cy"})
	s.dee.Do(service.Command{Verb: service.Call, Member: "ben", Manual: true})
	s.Run(300 * time.Millisecond)
	s.cy.Do(alert)
	s.cy.Do(transmitEmergency)
	s.dee.Do(service.Command{Verb: service.Transmit, Broadcast: true})
	s.dee.Do(service.Command{Verb: service.Pull, Member: "ana", To: "cy"})
	s.dee.Do(service.Command{Verb: service.Pull, Member: "ben", ToGroup: "crew"})
	s.Run(50 * time.Millisecond)
	return s
}

// FuzzDatagrams sends two datagrams to every port that a clear team signals on.
// The seeds are the team's own, with the identifiers of its running calls.
func FuzzDatagrams(f *testing.F) {
	s := busy(f)
	var (
		ports []netip.AddrPort
		seen  = map[[2]int]bool{}
		last  []byte
	)
	for _, d := range slices.DeleteFunc(s.Datagrams, func(d sim.Datagram) bool { return d.Video }) {
		if !slices.Contains(ports, d.To) {
			ports = append(ports, d.To)
		}
		if shape := [2]int{int(d.Payload[1]), len(d.Payload)}; !seen[shape] {
			f.Add(d.Payload, last)
			seen[shape], last = true, d.Payload
		}
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		s := busy(t)
		send := s.stranger()
		for _, datagram := range [][]byte{first, second} {
			for _, port := range ports {
				send(port, datagram)
			}
			s.Run(100 * time.Millisecond)
		}
		for _, m := range s.Members {
			m.Status()
			m.Device().Peers()
		}
		s.Run(patience)
		for _, o := range s.Orders {
			o.Abandoned = o.Replies == 0 && o.Command.Verb == service.Pull // a forged reply may keep it waiting
		}
		s.finish()
	})
}

// Only other makers' devices name the video in a request to push.
func TestForwardingOnRequestSparesPrivateVideoAndTellsTheSource(t *testing.T) {
	s := stage(t, inTheClear, crew(func(g *config.Group) { g.MaxTransmissions = 2 }))
	s.does(s.ana, with(service.Push, s.ben))
	s.does(s.dee, transmit)
	s.sees(s.ben, s.ana)
	s.sees(s.ben, s.dee)
	send := s.stranger()
	ask := func(request announce.Message) {
		request.Sender, request.Originator = s.cy.ID, s.ben.ID
		datagram, err := request.Append(nil)
		s.check(err == nil, "%v", err)
		send(signallingAddress(s.ben), datagram)
	}
	ask(announce.Message{Type: announce.PrivatePushRequest, CallID: 1, Recipient: s.cy.ID, VideoSource: s.ana.ID})
	s.check(s.isTold(s.ben, service.PrivateRefused).Reason == service.NotPermitted, "ben is not told why")

	ask(announce.Message{Type: announce.GroupPushRequest, CallID: 2, Group: s.ben.Settings.Groups[0].ID, VideoSource: s.dee.ID})
	s.sees(s.cy, s.ben)
	s.soon("dee is told", func() bool {
		return slices.ContainsFunc(s.dee.Events(service.PushNotice), func(e sim.Event) bool { return e.Text == "ben forwards your video to crew" })
	})
	s.finish()
}
