package capture

import (
	"context"
	"errors"
	"image"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/capture/internal/hardware"
)

// fakeCamera runs at 50 pictures a second, and breaks every tenth.
type fakeCamera struct {
	taken           int
	frozen          chan struct{}
	hang, unplugged atomic.Bool
	closed          atomic.Bool
}

func (c *fakeCamera) Read() (*image.YCbCr, error) {
	if c.hang.Load() {
		<-c.frozen
		return nil, syscall.EIO
	}
	if c.unplugged.Load() {
		return nil, syscall.ENODEV
	}
	time.Sleep(20 * time.Millisecond)
	if c.taken++; c.taken%10 == 0 {
		return nil, errors.New("invalid JPEG")
	}
	img := image.NewYCbCr(image.Rect(0, 0, 320, 240), image.YCbCrSubsampleRatio422)
	for i := range img.Y {
		img.Y[i] = byte(c.taken)
	}
	return img, nil
}

func (c *fakeCamera) Close() { c.closed.Store(true) }

// fakeMicrophone has a clock that runs 5% slow.
type fakeMicrophone struct{}

func (fakeMicrophone) Read(ctx context.Context, _ []int16) (time.Time, error) {
	time.Sleep(21 * time.Millisecond)
	return time.Now(), ctx.Err()
}

func (fakeMicrophone) Close() {}

func plugIn(t *testing.T, microphoneError error) *fakeCamera {
	c := &fakeCamera{frozen: make(chan struct{})}
	openCameraDevice = func(string, int, int, int) (hardware.Camera, error) { return c, nil }
	openMicrophone = func(string, int) (hardware.Microphone, error) { return fakeMicrophone{}, microphoneError }
	t.Cleanup(func() { openCameraDevice, openMicrophone = hardware.OpenCamera, hardware.OpenMicrophone })
	return c
}

func TestCameraIsFittedToTheTargetWithSoundInStep(t *testing.T) {
	var pictures, sound []Frame
	synctest.Test(t, func(t *testing.T) {
		camera := plugIn(t, nil)
		s := mustOpen(t, "camera", Options{Target: small, Audio: HasEncoders})
		pictures, sound = readPictures(t, s, 101)
		if s.Close(); !camera.closed.Load() {
			t.Error("the camera was left on")
		}
	})
	last := pictures[100].PTS
	if (last-5*time.Second).Abs() > 150*time.Millisecond || len(decode(t, pictures)) != 101 {
		t.Errorf("100 pictures at 20 a second took %v", last)
	}
	if HasEncoders && (sound[len(sound)-1].PTS-last).Abs() > 110*time.Millisecond {
		t.Errorf("the sound is at %v when the picture is at %v", sound[len(sound)-1].PTS, last)
	}
}

func TestCameraThatStopsSaysWhy(t *testing.T) {
	for want, fail := range map[string]func(*fakeCamera){
		"unplugged? (no such device)": func(c *fakeCamera) { c.unplugged.Store(true) },
		"no picture came for 5s":      func(c *fakeCamera) { c.hang.Store(true) },
	} {
		synctest.Test(t, func(t *testing.T) {
			camera := plugIn(t, nil)
			defer close(camera.frozen)
			time.AfterFunc(time.Second, func() { fail(camera) })
			wantError(t, failure(t, "camera", Options{Target: small, Audio: HasEncoders}), want)
		})
	}
}

func TestCameraGoesOnWithoutAMicrophone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		plugIn(t, errors.New("none found"))
		s := mustOpen(t, "camera", Options{Target: small, Audio: true})
		if readPictures(t, s, 2); s.Info().Audio || !strings.Contains(s.Info().Notice, "none found") {
			t.Errorf("%+v", s.Info())
		}
	})
}

func TestAbsentCameraIsExplained(t *testing.T) {
	want := "there is no camera at"
	if !HasEncoders {
		want = "without cgo"
	}
	wantError(t, failure(t, "camera:"+t.TempDir()+"/video0", Options{}), want)
}
