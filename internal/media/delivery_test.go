//go:build !race

package media

import (
	"fmt"
	"testing"
	"time"

	"sidecast/prose"
)

func throughAP(multicast float64) prose.WiFi {
	return prose.WiFi{MulticastRate: int(multicast), AccessPoint: true}
}

func adHoc(multicast float64) prose.WiFi { return prose.WiFi{MulticastRate: int(multicast)} }

func TestEveryPictureGetsThroughTheCheaperWay(t *testing.T) {
	const length = 12 * time.Second
	for _, tc := range []struct {
		wifi               prose.WiFi
		loss               float64
		bitrate, receivers int
		copied             bool
		// air is the most, as a multiple of what plain unicast takes.
		air float64
	}{
		{throughAP(1e6), 0.1, 1.5e6, 3, true, 1.25},
		{throughAP(1e6), 0.2, 1.5e6, 1, true, 1.5},
		{throughAP(1e6), 0, 5e5, 7, true, 1.5},
		{throughAP(6e6), 0.1, 4e6, 3, true, 1.15},
		{adHoc(1e6), 0.1, 1.5e6, 7, true, 1.2},
		{adHoc(1e6), 0.2, 1e6, 15, true, 1.25},
		{throughAP(24e6), 0.1, 1.5e6, 7, false, 0.45},
		{throughAP(6e6), 0.1, 1.5e6, 15, false, 0.5},
		{throughAP(24e6), 0.1, 2e6, 50, false, 0.1},
	} {
		t.Run(fmt.Sprint(tc), func(t *testing.T) {
			for seed := range uint64(3) {
				f := newField(t, tc.wifi, tc.loss, seed+1)
				movie := newFilm(tc.bitrate, length)
				s := f.press(f.add(1)[0], movie, movie, f.add(tc.receivers)...)
				air := f.busy(time.Second)
				early := s.copies()
				air += f.busy(length-2*time.Second) * 10
				late := s.copies()
				air = (air + f.busy(time.Second)) / length.Seconds() / plainUnicast(tc.wifi, tc.loss, tc.bitrate, tc.receivers)
				f.run(time.Second)
				got, want := s.worst(0, s.viewers...), tc.receivers*int(flag(tc.copied))
				t.Logf("%v, on %.2f of plain unicast's air", got, air)
				if got.share < 0.99 || got.delay > 250*ms || air > tc.air || early != want || late != want {
					t.Errorf("seed %d: %d copies after a second and %d in the end", seed+1, early, late)
				}
			}
		})
	}
}

func TestEncoderKeepsMovingOnANarrowChannel(t *testing.T) {

	for _, tc := range []struct {
		wifi      prose.WiFi
		receivers int
		sound     bool
		least     int
	}{
		{narrow, 7, false, 350e3},
		{narrow, 7, true, 200e3},
		{narrow, 2, true, 1200e3},
		{throughAP(1e6), 15, false, 800e3},
	} {
		t.Run(fmt.Sprint(tc), func(t *testing.T) {
			for seed := range uint64(3) {
				f := newField(t, tc.wifi, 0.1, seed+1)
				movie := newFilm(2e6, 30*time.Second)
				movie.sound = tc.sound
				s := f.press(f.add(1)[0], camera{movie}, movie, f.add(tc.receivers)...)
				air := f.busy(29 * time.Second)
				copies := s.copies()
				f.run(2 * time.Second)
				got, bitrate := s.worst(3*time.Second, s.viewers...), movie.octets*8/30
				t.Logf("%v; %d bit/s on %.0f%% of the air, with %d copies", got, bitrate, 100*air, copies)
				if got.freeze > 500*ms || got.delay > time.Second || bitrate < tc.least {
					t.Errorf("seed %d", seed+1)
				}
			}
		})
	}
}

// Fifty on multicast at 1 Mbit/s is beyond what works well: this holds the picture to a crawl, not a stop.
func TestLargeTeamOnTheSlowestChannelStillSeesPictures(t *testing.T) {
	f := newField(t, throughAP(1e6), 0.1, 1)
	movie := newFilm(2e6, 20*time.Second)
	s := f.press(f.add(1)[0], camera{movie}, movie, f.add(50)...)
	f.run(21 * time.Second)
	got := s.worst(5*time.Second, s.viewers...)
	if t.Log(got); got.share < 0.5 || got.freeze > 3*time.Second {
		t.Fail()
	}
}
