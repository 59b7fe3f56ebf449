//go:build !race

package media

import (
	"net/netip"
	"testing"
	"time"

	"pgregory.net/rapid"

	"sidecast/internal/media/airtime"
	"sidecast/prose"
)

var narrow = prose.WiFi{MulticastRate: 1e6, UnicastRate: 13e6, AccessPoint: true}

func TestTransmittersShareTheChannelByRank(t *testing.T) {
	for _, tc := range []struct {
		rank        airtime.Rank
		least, most float64
	}{
		{airtime.Rank{Priority: 100}, 0.6, 1.6},
		{airtime.Rank{Priority: 200}, 1.6, 3},
		{airtime.Rank{Urgency: 2}, 3, 12},
	} {
		f := newField(t, narrow, 0.1, 1)
		all, first, second := f.add(5), newFilm(2e6, 34*time.Second), newFilm(2e6, 30*time.Second)
		ana := f.press(all[0], camera{first}, first, all[1:]...)
		ana.SetRank(airtime.Rank{Priority: 100})
		f.run(4 * time.Second)
		ben := f.press(all[1], camera{second}, second, all[0], all[2], all[3], all[4])
		ben.SetRank(tc.rank)
		f.run(5 * time.Second)
		anas, bens := first.octets, second.octets
		f.run(26 * time.Second)
		ratio := float64(second.octets-bens) / float64(first.octets-anas)
		one, other := ana.worst(0, ana.viewers...), ben.worst(0, ben.viewers...)
		t.Logf("%+v has %.1f times the other's %d bit/s: %v; %v", tc.rank, ratio, (first.octets-anas)*8/25, other, one)
		if ratio < tc.least || ratio > tc.most || max(one.freeze, other.freeze) > time.Second {
			t.Errorf("want %v to %v times", tc.least, tc.most)
		}
	}
}

func TestEmergencyThatPassesThroughKeepsEveryPicture(t *testing.T) {
	f := newField(t, throughAP(1e6), 0.1, 1)
	all, first, second := f.add(5), newFilm(3e6, 24*time.Second), newFilm(2.5e6, 20*time.Second)
	ana := f.press(all[0], first, first, all[1:]...)
	f.run(4 * time.Second)
	ben := f.press(all[1], second, second, all[0], all[2], all[3], all[4])
	ben.SetRank(airtime.Rank{Urgency: 2})
	f.run(21 * time.Second)
	normal, urgent := ana.worst(0, ana.viewers...), ben.worst(0, ben.viewers...)
	t.Logf("the emergency: %v; the other: %v", urgent, normal)
	if urgent.share < 0.99 || urgent.delay > 500*ms || normal.share < 0.3 || normal.freeze > time.Second {
		t.Fail()
	}
}

// A follower is a film that can be told to make less, as a command can.
type follower struct {
	*film
	told []int
}

func (f *follower) Follow(bitrate int) { f.told = append(f.told, bitrate) }

func TestSourceThatPassesThroughIsThinnedAndTheUserTold(t *testing.T) {
	f := newField(t, narrow, 0.1, 1)
	all, source := f.add(5), &follower{film: newFilm(2e6, 20*time.Second)}
	s := f.press(all[0], source, source.film, all[1:]...)
	var advice []Shortfall
	s.OnShortfall(func(short Shortfall) { advice = append(advice, short) })
	f.run(19 * time.Second)
	reach := s.Reach()
	f.run(2 * time.Second)
	got, fits := s.worst(3*time.Second, s.viewers...), 1e6/plainUnicast(narrow, 0.1, 1e6, 4)
	t.Logf("%v; told %+v where %.0f bit/s fill the channel", got, advice, fits)
	near := func(bitrate int) bool { return float64(bitrate) > 0.65*fits && float64(bitrate) < 1.05*fits }
	if got.freeze > time.Second || got.delay > 1200*ms || got.share < 0.35 || s.Quality().PicturesLost < 200 {
		t.Errorf("the sender counts %+v", s.Quality())
	}
	if len(advice) != 1 || !near(advice[0].Carries) || advice[0].Makes < 1.7e6 || !near(reach.Carries) || reach.Shortfall.Makes == 0 || !near(source.told[len(source.told)-1]) {
		t.Errorf("the status has %+v, and the source was told %v", reach, source.told)
	}
}

func TestNextPressStartsRight(t *testing.T) {
	f := newField(t, narrow, 0.1, 1)
	all, first, second := f.add(8), newFilm(2e6, 8*time.Second), newFilm(2e6, 3*time.Second)
	f.press(all[0], camera{first}, first, all[1:]...)
	f.run(time.Minute)
	multicast := 0
	f.radio.Tap = func(d prose.Datagram) { multicast += int(flag(d.To.Port() == groupCall.Video.Port)) }
	s := f.press(all[0], camera{second}, second, all[1:]...)
	started := second.target.Bitrate
	f.run(4 * time.Second)
	got := s.worst(0, s.viewers...)
	t.Logf("%v, from %d bit/s", got, started)
	if got.share < 1 || got.freeze > 500*ms || started > 800e3 || multicast > 0 {
		t.Errorf("%d packets of video went by multicast", multicast)
	}
	if memory := all[0].options.Memory; memory.Room(f.Now(), groupCall.Address) == 0 || memory.Room(f.Now().Add(remembered+time.Minute), groupCall.Address) != 0 {
		t.Error("the link is not remembered, or is for ever")
	}
}

func TestDeliveryCanBeSet(t *testing.T) {
	for delivery, wifi := range map[Delivery]prose.WiFi{Multicast: throughAP(1e6), Unicast: {}, Auto: {}} {
		f := newField(t, wifi, 0.05, 1)
		f.options.Delivery = delivery
		movie, all, direct := newFilm(3e5, 6*time.Second), f.add(4), 0
		f.radio.Tap = func(d prose.Datagram) { direct += int(flag(!d.To.Addr().IsMulticast())) }
		s := f.press(all[0], movie, movie, all[1:]...)
		f.run(time.Second)
		copies := s.copies()
		f.run(6 * time.Second)
		if got := s.worst(0, s.viewers...); got.share < 1 || copies != 3*int(flag(delivery == Unicast)) || (direct > 0) != (delivery == Unicast) {
			t.Errorf("delivery %d: %v, with %d copies and %d datagrams by unicast", delivery, got, copies, direct)
		}
	}
}

func TestSoundAndSignallingPassVideoThatFillsTheChannel(t *testing.T) {
	f := newField(t, narrow, 0.1, 1)
	movie, all := newFilm(4e6, 10*time.Second), f.add(5)
	movie.sound = true
	var slowest time.Duration
	sent := map[uint16]time.Time{}
	s := f.press(all[0], movie, movie, all[1:]...)
	f.radio.Tap = func(d prose.Datagram) {
		if d.Payload[1]&^rtpMarker == groupCall.Audio.PayloadType && f.Now().Sub(movie.began) > time.Second {
			slowest = max(slowest, f.Now().Sub(movie.notes[be.Uint16(d.Payload[2:])-uint16(s.audio.start)].at))
			sent[be.Uint16(d.Payload[2:])] = f.Now()
		}
	}
	f.run(11 * time.Second)
	for _, v := range s.viewers {
		v.stream.Hide()
		f.run(2 * time.Second)
		if f.judge(movie, v); len(v.notes) < len(movie.notes)*99/100 || slowest > 30*ms || len(sent) < 400 {
			t.Errorf("%d of %d packets of sound, on air within %v", len(v.notes), len(movie.notes), slowest)
		}
	}
}

func TestCopiesThatCollideWaitLongerBetweenTries(t *testing.T) {
	f := newField(t, adHoc(1e6), 0, 1)
	movie, all, last := newFilm(1.5e6, 10*time.Second), f.add(3), map[*prose.Node]prose.Priority{}
	sent := 0
	f.radio.Filter = func(d prose.Datagram, to *prose.Node) prose.Fate {
		if d.Sender != all[0].Node || d.To.Addr().IsMulticast() || len(d.Payload) < 1000 || d.Payload[1]&^rtpMarker == typeDownstream {
			return prose.Fate{}
		}
		sent++
		last[to] = d.Priority
		return prose.Fate{Drop: to == all[1].Node && d.Priority != patientPriority && sent/10%3 == 0}
	}
	s := f.press(all[0], movie, movie, all[1:]...)
	f.run(11 * time.Second)
	if got := s.worst(0, s.viewers...); got.share < 1 || last[all[1].Node] != patientPriority || last[all[2].Node] != 5 {
		t.Errorf("%v, at priorities %d and %d", got, last[all[1].Node], last[all[2].Node])
	}
}

// Whatever the reports say, in any order, the plan's arithmetic must hold up.
func TestAnyReportsLeaveTheSenderSound(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		f := newField(t, throughAP(1e6), 0.1, 1)
		f.ring = nil
		movie, all := newFilm(3e5, 4*time.Second), f.add(2)
		feed := rapid.SampledFrom([]Feed{movie, camera{movie}}).Draw(rt, "feed")
		s := f.press(all[0], feed, movie, all[1])
		for range 25 {
			f.run(time.Duration(rapid.IntRange(1, 300).Draw(rt, "pause")) * ms)
			ssrc, body := rapid.Uint32Range(1, 4).Draw(rt, "from"), rapid.SliceOfN(rapid.Byte(), reportSize, reportSize).Draw(rt, "report")
			r := receipt{port: rapid.Uint16Range(0, 2).Draw(rt, "port"), copy: reading{body[0], costUnit * airtime.Cost(be.Uint16(body[1:]))}}
			for _, m := range s.members {
				if m.ssrc == ssrc {
					r.token = m.copy.token
				}
			}
			b := appendHeader(nil, typeFeedback, false, 0, 0, ssrc)
			b[0]++
			b = append(append(be.AppendUint32(b, s.ssrcs.Video), wireVersion, byte(kindFeedback)), body...)
			b = r.append((&need{}).append((&need{first: uint16(s.video.oldest), marks: [32]byte{body[3]}}).append(b)))
			all[0].receive(repairPort, netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, 1, byte(ssrc)}), 1), 0, b)
			for _, l := range s.lanes {
				if !(l.rate() > 0) || !l.skipping && !s.stopped() && (l.next < s.video.sealedFrom || l.next > s.video.end) {
					rt.Fatalf("a lane at %d of %d to %d has the rate %v", l.next, s.video.sealedFrom, s.video.end, l.rate())
				}
			}
		}
	})
}
