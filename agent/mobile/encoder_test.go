package mobile

import (
	"bytes"
	"context"
	"slices"
	"testing"
	"testing/synctest"

	"sidecast/capture"
	"sidecast/internal/wire/avc"
)

// bench is a device that has only its camera. Use it in a bubble of virtual time.
func bench(t *testing.T) (*Device, *app) {
	encoder := &app{calls: make(chan string, 100)}
	d := &Device{camera: newCamera(encoder)}
	go d.camera.drive()
	t.Cleanup(d.camera.close)
	return d, encoder
}

func press(t *testing.T, d *Device, bitrate int) *feed {
	source, err := d.camera.open(t.Context(), appSource, capture.Options{Target: capture.Target{Bitrate: bitrate}})
	check(t, err)
	return source.(*feed)
}

func (a *app) wasTold(t *testing.T, want ...string) {
	t.Helper()
	synctest.Wait()
	var got []string
	for range len(a.calls) {
		got = append(got, <-a.calls)
	}
	if !slices.Equal(got, want) {
		t.Errorf("the app was told %q, want %q", got, want)
	}
}

func TestPressesShareTheEncoderAtTheLowestRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, encoder := bench(t)
		group, private := press(t, d, 800), press(t, d, 900)
		encoder.wasTold(t, "start 800")
		var asked capture.Encoder = private
		check(t, asked.SetTarget(capture.Target{Bitrate: 300}))
		asked.RequestKeyframe()
		encoder.wasTold(t, "change 300", "key")
		check(t, private.Close())
		encoder.wasTold(t, "change 800")
		check(t, group.Close())
		encoder.wasTold(t, "stop")
	})
}

func TestAFeedIsBoundedAndResumesAtAKeyframe(t *testing.T) {
	sets, key, next := clip(t)
	synctest.Test(t, func(t *testing.T) {
		d, encoder := bench(t)
		f := press(t, d, 800)
		write := func(nalus [][]byte) { check(t, d.WriteVideo(d.framing.join(nalus), 0)) }
		write(slices.Concat(sets, key)) // before the grant
		ended, end := context.WithCancel(t.Context())
		end()
		_, _ = f.Read(ended)
		encoder.wasTold(t, "start 800", "key")
		if write(next); len(f.frames) > 0 {
			t.Fatal("the feed does not begin with a fresh keyframe")
		}

		write(key)
		for range 2 * feedLength {
			write(next)
		}
		encoder.wasTold(t, "key")
		for range feedLength {
			_, err := f.Read(t.Context())
			check(t, err)
		}
		write(next)
		write(key)
		if frame, err := f.Read(t.Context()); !frame.Key {
			t.Errorf("after the loss comes no keyframe (%v)", err)
		}
		_, err := f.Read(t.Context())
		contains(t, err, "no picture")
		check(t, f.Close())
	})
}

func FuzzWrite(f *testing.F) {
	sets, key, _ := clip(f)
	for _, lengthPrefixed := range []bool{false, true} {
		f.Add(framing{lengthPrefixed}.join(slices.Concat(sets, key)), lengthPrefixed)
	}
	f.Add(silence, false)
	f.Fuzz(func(t *testing.T, data []byte, lengthPrefixed bool) {
		d := &Device{camera: newCamera(nil), framing: framing{lengthPrefixed}}
		_, _ = d.WriteVideo(data, 0), d.WriteSound(data, 0)
		nalus, err := d.framing.split(data)
		if err != nil {
			return
		}
		again := d.framing.join(nalus)
		if lengthPrefixed && !bytes.Equal(again, data) || !lengthPrefixed && !slices.EqualFunc(avc.Split(again), nalus, bytes.Equal) {
			t.Errorf("%x is read as %x", data, nalus)
		}
	})
}
