package capture

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/internal/wire/avc"
	"sidecast/internal/wire/avc/avctest"
)

var small = Target{Width: 320, Height: 180, FrameRate: 20, Bitrate: 1_000_000}

func keyTimes(pictures []Frame) (times []time.Duration) {
	for _, f := range pictures {
		if f.Key {
			times = append(times, f.PTS)
		}
	}
	return times
}

func TestPatternMovesKeepsTimeAndShowsItsSender(t *testing.T) {
	var ana, ben, tone []Frame
	var info Info
	synctest.Test(t, func(t *testing.T) {
		ben, _ = readPictures(t, mustOpen(t, "test", Options{Label: "Ben", Target: small}), 1)
		s := mustOpen(t, "test", Options{Label: "Ana", Target: small, KeyframeInterval: time.Second, Audio: true})
		began := time.Now()
		ana, tone = readPictures(t, s, 41)
		if info = s.Info(); time.Since(began) != ana[40].PTS {
			t.Errorf("the picture of %v came after %v", ana[40].PTS, time.Since(began))
		}
	})
	if keys := keyTimes(ana); !slices.Equal(keys, []time.Duration{0, time.Second, 2 * time.Second}) {
		t.Errorf("keyframes at %v", keys)
	}
	pictures := decode(t, ana)
	if len(slices.Compact(slices.Clone(pictures))) < 35 || pictures[0] == decode(t, ben)[0] {
		t.Error("the pictures do not differ in time and by sender")
	}
	if HasEncoders && (len(tone) < 100 || tone[50].PTS != time.Second) || !HasEncoders && (info.Audio || info.Notice == "") {
		t.Errorf("%d packets of tone from %+v", len(tone), info)
	}
}

func TestPatternObeysItsControls(t *testing.T) {
	var all []Frame
	synctest.Test(t, func(t *testing.T) {
		s := mustOpen(t, "test", Options{Target: small, KeyframeInterval: time.Hour})
		after := func(change func(Encoder)) []Frame {
			synctest.Wait()
			change(s.(Encoder))
			pictures, _ := readPictures(t, s, 5)
			all = append(all, pictures...)
			return pictures
		}
		after(func(Encoder) {})
		if !after(Encoder.RequestKeyframe)[0].Key {
			t.Error("no keyframe on request")
		}
		if keys := keyTimes(after(func(e Encoder) { _ = e.SetTarget(Target{Bitrate: 900_000}) })); keys != nil {
			t.Errorf("a new bit rate cost keyframes at %v", keys)
		}
		wantError(t, s.(Encoder).SetTarget(Target{Width: 101}), "even", "101x180")
		p := after(func(e Encoder) { _ = e.SetTarget(Target{Width: 162, Height: 90, FrameRate: 10}) })
		if !p[0].Key || p[4].PTS-p[3].PTS != 100*time.Millisecond {
			t.Errorf("after a new size and rate: key %v, interval %v", p[0].Key, p[4].PTS-p[3].PTS)
		}
	})
	sizes := avctest.Probe(t, avctest.Save(t, annexB(all)), "v", "frame=width,height")
	if len(sizes) != 20 || !slices.Equal(slices.Compact(sizes), []string{"320,180", "162,90"}) {
		t.Errorf("ffmpeg saw %v", sizes)
	}
}

func TestNoiseUsesTheBitRateItIsGiven(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := mustOpen(t, "test:noise", Options{Target: small})
		for _, bitrate := range []int{2_000_000, 600_000, 1_200_000} {
			if err := s.(Encoder).SetTarget(Target{Bitrate: bitrate}); err != nil {
				t.Fatal(err)
			}
			readPictures(t, s, 40)
			began := time.Now()
			pictures, _ := readPictures(t, s, 80)
			got := float64(8*len(annexB(pictures))) / time.Since(began).Seconds()
			if t.Logf("%.0f of %d in %v", got, bitrate, time.Since(began)); got < 0.75*float64(bitrate) || got > 1.2*float64(bitrate) {
				t.Errorf("asked for %d bit/s and got %.0f", bitrate, got)
			}
		}
	})
}

// A receiver of our first release keeps every parameter set that it sees, and fails at the 32nd SPS.
func TestHundredsOfKeyframesShareTheirParameterSets(t *testing.T) {
	var pictures []Frame
	synctest.Test(t, func(t *testing.T) {
		o := Options{Target: Target{Width: 64, Height: 48, Bitrate: 5_000_000}, KeyframeInterval: 60 * time.Millisecond}
		s := mustOpen(t, "test", o)
		pictures, _ = readPictures(t, s, 300)
		_ = s.(Encoder).SetTarget(Target{Bitrate: 4_000_000})
		more, _ := readPictures(t, s, 300)
		pictures = append(pictures, more...)
	})
	sets := map[string]bool{}
	for _, f := range pictures {
		for _, nalu := range f.NALUs {
			if avc.Type(nalu) == avc.TypePPS {
				sets[string(nalu)] = true
			}
		}
	}
	if keys := len(keyTimes(pictures)); keys < 300 || len(sets) != 1 || len(decode(t, pictures)) != len(pictures) {
		t.Errorf("%d keyframes with %d different PPS", keys, len(sets))
	}
}
