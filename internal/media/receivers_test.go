//go:build !race

package media

import (
	"net/netip"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"sidecast/prose"
)

func TestOlderReleaseGetsMulticastWithinAShareOfTheAir(t *testing.T) {
	for _, older := range []int{1, 5} {
		f := newField(t, throughAP(1e6), 0.1, 1)
		movie, all := newFilm(1.5e6, 20*time.Second), f.add(3+older)
		for _, s := range all[3:] {
			s.released()
		}
		s := f.press(all[0], movie, movie, all[1:]...)
		air := f.busy(19 * time.Second)
		ours, theirs := s.receiver(all[1]), s.receiver(all[3])
		f.run(2 * time.Second)
		others, old := s.worst(0, s.viewers[:2]...), s.worst(3*time.Second, s.viewers[2:]...)
		t.Logf("the others: %v; the release: %v; %.0f%% of the air", others, old, 100*air)
		if others.share < 1 || others.delay > 100*ms || old.share < 0.05 || old.freeze > 3*time.Second || air > 0.75 {
			t.Errorf("with %d of the release", older)
		}
		if !ours.Copied || ours.Thinned || theirs.Copied || !theirs.Thinned || theirs.Obstacle != OlderRelease {
			t.Errorf("reported as %+v and %+v", ours, theirs)
		}
		if all[1].refused > 0 {
			t.Errorf("%d packets that came both ways were counted as replays", all[1].refused)
		}
	}
}

func TestOlderReleaseGetsEverythingWhereMulticastCarriesIt(t *testing.T) {
	f := newField(t, throughAP(6e6), 0.1, 1)
	movie, all := newFilm(1.5e6, 10*time.Second), f.add(3)
	all[2].released()
	s := f.press(all[0], movie, movie, all[1:]...)
	if f.run(11 * time.Second); s.worst(0, s.viewers...).share < 1 {
		t.Error(s.worst(0, s.viewers...))
	}
}

func TestListenerOfAnotherMakerGetsMulticast(t *testing.T) {
	for _, reports := range []bool{true, false} {
		f := newField(t, throughAP(1e6), 0, 1)
		f.ring, f.options.Unheard = nil, !reports
		movie, all, player, heard := newFilm(1.5e6, 20*time.Second), f.add(3), f.radio.AddNode(), 0
		socket, _ := player.Listen(netip.AddrPortFrom(groupCall.Address, groupCall.Video.Port), func(netip.AddrPort, []byte) { heard++ })
		s := f.press(all[0], movie, movie, all[1:]...)
		f.run(3 * time.Second)
		if report, _ := (&rtcp.ReceiverReport{SSRC: 9}).Marshal(); reports {
			_ = socket.Send(netip.AddrPortFrom(groupCall.Address, groupCall.Video.RTCPPort()), 5, report)
		}
		before := heard
		f.run(16 * time.Second)
		if reports && s.receiver(&station{Node: player}).Obstacle != OtherMaker {
			t.Errorf("reported as %+v", s.Reach())
		}
		f.run(2 * time.Second)
		if got := s.worst(0, s.viewers...); got.share < 1 || got.delay > 100*ms || heard-before < 300 {
			t.Errorf("%v for the others, and %d packets for the player", got, heard-before)
		}
	}
}

// An access point that isolates its clients, or a firewall, lets only multicast through.
func TestReceiverThatUnicastDoesNotReachStaysOnMulticast(t *testing.T) {
	f := newField(t, throughAP(1e6), 0.05, 1)
	movie, all, sent := newFilm(1e6, 12*time.Second), f.add(3), 0
	f.radio.Filter = func(d prose.Datagram, to *prose.Node) prose.Fate {
		blocked := !d.To.Addr().IsMulticast() && (to == all[2].Node || d.Sender == all[2].Node)
		sent += len(d.Payload) * int(flag(blocked))
		return prose.Fate{Drop: blocked}
	}
	s := f.press(all[0], movie, movie, all[1:]...)
	f.run(11 * time.Second)
	walled := s.receiver(all[2])
	f.run(2 * time.Second)
	if near, far := s.worst(0, s.viewers[0]), s.worst(0, s.viewers[1]); near.share < 1 || far.share < 0.1 || walled.Obstacle != NoUnicastPath || sent > 5000 {
		t.Errorf("%v and %v; %d octets went to the wall; reported as %+v", near, far, sent, walled)
	}
}

// In a clear group anyone can send a report, under any address.
func TestNoCopiesGoToAnAddressThatHasNotAnswered(t *testing.T) {
	f := newField(t, throughAP(1e6), 0, 1)
	f.ring = nil
	movie, all, bystander, octets := newFilm(1e6, 10*time.Second), f.add(2), f.radio.AddNode(), 0
	_, _ = bystander.Listen(netip.AddrPortFrom(netip.Addr{}, 53), func(_ netip.AddrPort, d []byte) { octets += len(d) })
	s := f.press(all[0], movie, movie, all[1])
	for guess := range uint32(100) {
		forged := feedback{receipt: receipt{port: 53, token: guess}}
		b := appendHeader(nil, typeFeedback, false, 0, 0, 9)
		b[0]++
		b = forged.append(append(be.AppendUint32(b, s.ssrcs.Video), wireVersion, byte(kindFeedback)))
		all[0].receive(repairPort, netip.AddrPortFrom(bystander.Local(false), 1), 0, b)
		f.run(100 * ms)
	}
	if octets == 0 || octets > 1000 {
		t.Errorf("the bystander was sent %d octets", octets)
	}
}

func TestReceiverThatLeavesAndReturnsCostsTheOthersNothing(t *testing.T) {
	for seed := range uint64(3) {
		f := newField(t, throughAP(1e6), 0.1, seed+1)
		movie, all := newFilm(3e6, 20*time.Second), f.add(4)
		s := f.press(all[0], movie, movie, all[1:]...)
		f.run(5 * time.Second)
		f.setPaths(all[0], all[3], prose.Path{Loss: 1})
		f.run(time.Second)
		away := f.busy(6 * time.Second)
		f.setPaths(all[0], all[3], prose.Path{Loss: 0.1})
		f.run(7 * time.Second)
		copies := s.copies()
		f.run(2 * time.Second)
		stayed, walker := s.worst(0, s.viewers[:2]...), s.worst(12*time.Second, s.viewers[2])
		t.Logf("those who stayed: %v; the walker: %v", stayed, walker)
		if stayed.share < 1 || stayed.freeze > 500*ms || walker.freeze > time.Second || copies != 3 || away > 1.2*plainUnicast(f.radio.WiFi, 0.1, 3e6, 2) {
			t.Errorf("seed %d: %.0f%% of the air while it was away, and %d copies in the end", seed+1, 100*away, copies)
		}
	}
}

func TestDistantReceiverIsThinnedAlone(t *testing.T) {
	for _, encoded := range []bool{false, true} {
		f := newField(t, throughAP(1e6), 0.1, 1)
		movie, all := newFilm(2e6, 30*time.Second), f.add(4)
		feed := Feed(movie)
		if encoded {
			feed = camera{movie}
		}
		s := f.press(all[0], feed, movie, all[1:]...)
		for _, rate := range []int{26e6, 13e6, 6.5e6, 3e6, 2e6} {
			f.run(3 * time.Second)
			f.setPaths(all[0], all[3], prose.Path{Loss: 0.3, Rate: rate})
		}
		f.run(14 * time.Second)
		near, far := s.receiver(all[1]), s.receiver(all[3])
		f.run(2 * time.Second)
		others, distant := s.worst(0, s.viewers[:2]...), s.worst(10*time.Second, s.viewers[2])
		t.Logf("the others: %v; the distant one: %v; %d bit/s", others, distant, movie.octets*8/30)
		if others.share < 0.9 || others.freeze > time.Second || distant.freeze > 2500*ms || movie.octets*8/30 < 1.7e6 || near.Thinned || !far.Thinned {
			t.Errorf("reported as %+v and %+v", near, far)
		}
	}
}

// On fast multicast, one who loses much of it gets a copy, so that the group's repair need not be sized for it.
func TestLossyReceiverGetsACopyAndReturnsWithoutLosingAPicture(t *testing.T) {
	f := newField(t, throughAP(6e6), 0.02, 1)
	movie, all := newFilm(1.5e6, 60*time.Second), f.add(10)
	s := f.press(all[0], movie, movie, all[1:]...)
	f.run(3 * time.Second)
	before := s.copies()
	f.radio.SetPath(all[0].Node, all[9].Node, prose.Path{Loss: 0.4})
	f.run(5 * time.Second)
	during, copied := s.copies(), s.receiver(all[9]).Copied
	f.radio.SetPath(all[0].Node, all[9].Node, prose.Path{Loss: 0.02})
	f.run(51 * time.Second)
	after := s.copies()
	f.run(2 * time.Second)
	if got := s.worst(0, s.viewers...); got.share < 1 || before != 0 || during != 1 || !copied || after != 0 {
		t.Errorf("%v, with %d, %d and %d copies", got, before, during, after)
	}
}

func TestWayFollowsTheSizeOfTheTeam(t *testing.T) {
	f := newField(t, throughAP(6e6), 0.1, 1)
	movie, all := newFilm(1.5e6, 24*time.Second), f.add(13)
	movie.sound = true
	s := f.press(all[0], movie, movie, all[1])
	f.run(6 * time.Second)
	alone := s.copies()
	s.watch(all[2:]...)
	f.run(6 * time.Second)
	together := s.copies()
	for _, v := range s.viewers[1:] {
		v.stream.Hide()
	}
	f.run(11 * time.Second)
	again := s.copies()
	f.run(2 * time.Second)
	// judge fails on a picture that is repeated.
	if got := s.worst(0, s.viewers[0]); got.share < 1 || len(s.viewers[0].notes) != len(movie.notes) || alone != 1 || together != 0 || again != 1 {
		t.Errorf("%v, and %d of %d packets of sound, with %d, %d and %d copies", got, len(s.viewers[0].notes), len(movie.notes), alone, together, again)
	}
}

func TestReceiverWhoseUnicastDiesReturnsToMulticast(t *testing.T) {
	f := newField(t, throughAP(1e6), 0.05, 1)
	movie, all := newFilm(5e5, 15*time.Second), f.add(3)
	s := f.press(all[0], movie, movie, all[1:]...)
	f.run(3 * time.Second)
	f.radio.Filter = func(d prose.Datagram, to *prose.Node) prose.Fate {
		return prose.Fate{Drop: !d.To.Addr().IsMulticast() && (to == all[2].Node || d.Sender == all[2].Node)}
	}
	f.run(11 * time.Second)
	walled := s.receiver(all[2])
	f.run(2 * time.Second)
	if got := s.worst(8*time.Second, s.viewers[1]); got.freeze > 2*time.Second || walled.Obstacle != NoUnicastPath {
		t.Errorf("%v; reported as %+v", got, walled)
	}
}

func TestUrgentVideoRecoversFromHeavyLoss(t *testing.T) {
	f := newField(t, prose.WiFi{}, 0, 1)
	f.options.Mode = UrgentRealTime
	movie, all := newFilm(1e6, 40*time.Second), f.add(2)
	s := f.press(all[0].released(), movie, movie, all[1].released()) // one way only, as in a private call
	f.run(3 * time.Second)
	f.radio.SetPath(all[0].Node, all[1].Node, prose.Path{Loss: 0.85})
	f.run(3 * time.Second)
	f.radio.SetPath(all[0].Node, all[1].Node, prose.Path{})
	f.run(35 * time.Second)
	if got := s.worst(30*time.Second, s.viewers...); got.freeze > 200*ms {
		t.Error(got)
	}
}

func TestWithoutRepairALossyRadioGetsCopies(t *testing.T) {
	f := newField(t, throughAP(24e6), 0.05, 1)
	f.options.NoRepair = true
	movie := newFilm(1e6, 10*time.Second)
	s := f.press(f.add(1)[0], movie, movie, f.add(5)...)
	if f.run(11 * time.Second); s.worst(0, s.viewers...).share < 0.75 {
		t.Error(s.worst(0, s.viewers...))
	}
}
