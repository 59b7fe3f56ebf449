package mobile

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"sidecast/capture"
)

const (
	// feedLength is how many frames may wait for the sender. Beyond it, pictures are dropped up to a keyframe.
	feedLength = 64
	// stallLimit is how long a press keeps the grant without a picture.
	stallLimit = 5 * time.Second
	// maxStep is the furthest that a frame's time may lie from the last picture's.
	maxStep = 2 * stallLimit
)

// feed is one press's share of the app's encoder: a [capture.Source] and a [capture.Encoder].
type feed struct {
	camera  *camera
	sound   bool
	frames  chan capture.Frame
	started chan error
	closed  chan struct{}
	closing sync.Once
	stall   *time.Timer // Read's own

	target capture.Target
	// reading is set from the grant on. What came earlier would stay as delay.
	reading, needsKey, begun bool
	// first and latest are times of pictures, by the app's clock.
	first, latest int64
}

func newFeed(c *camera, o capture.Options) *feed {
	return &feed{camera: c, sound: o.Audio, target: o.Target, needsKey: true,
		frames: make(chan capture.Frame, feedLength), started: make(chan error, 1), closed: make(chan struct{})}
}

// answer tells the feed how the encoder's start went. Only the first answer is heard.
func (f *feed) answer(err error) {
	select {
	case f.started <- err:
	default:
	}
}

// offer is called with the camera's lock.
func (f *feed) offer(frame capture.Frame, micros int64) error {
	sound := frame.Kind == capture.Audio
	if !f.reading || sound && !f.sound || f.needsKey && !frame.Key {
		return nil
	}
	if !f.begun {
		f.begun, f.first, f.latest = true, micros, micros
	}
	if step := micros - f.latest; max(step, -step) > maxStep.Microseconds() {
		return fmt.Errorf("the time is %d, and the last picture's was %d; give both in microseconds, on one clock", micros, f.latest)
	}
	if !sound {
		f.latest = micros
	}
	if frame.PTS = time.Duration(micros-f.first) * time.Microsecond; frame.PTS < 0 {
		return nil
	}
	select {
	case f.frames <- frame:
		f.needsKey = false
	default:
		if !sound {
			f.needsKey, f.camera.keyWanted = true, true
			f.camera.nudge()
		}
	}
	return nil
}

func (f *feed) Read(ctx context.Context) (capture.Frame, error) {
	if f.stall == nil {
		f.stall = time.NewTimer(stallLimit)
		f.camera.change(func() { f.reading, f.camera.keyWanted = true, true })
	}
	select {
	case frame := <-f.frames:
		if frame.Kind == capture.Video {
			f.stall.Reset(stallLimit)
		}
		return frame, nil
	case <-f.stall.C:
		return capture.Frame{}, fmt.Errorf("the app's encoder gave no picture that could be sent for %v", stallLimit)
	case <-f.closed:
		return capture.Frame{}, capture.ErrClosed
	case <-ctx.Done():
		return capture.Frame{}, ctx.Err()
	}
}

func (f *feed) Info() capture.Info { return capture.Info{Name: appSource, Audio: f.sound} }

func (f *feed) RequestKeyframe() { f.camera.change(func() { f.camera.keyWanted = true }) }

func (f *feed) SetTarget(t capture.Target) error {
	f.camera.change(func() {
		was := f.target
		f.target = capture.Target{Bitrate: cmp.Or(t.Bitrate, was.Bitrate), FrameRate: cmp.Or(t.FrameRate, was.FrameRate),
			Width: cmp.Or(t.Width, was.Width), Height: cmp.Or(t.Height, was.Height)}
	})
	return nil
}

func (f *feed) Target() capture.Target {
	f.camera.mu.Lock()
	defer f.camera.mu.Unlock()
	return f.target
}

func (f *feed) Close() error {
	f.closing.Do(func() { close(f.closed) })
	f.camera.change(func() {
		f.camera.feeds = slices.DeleteFunc(f.camera.feeds, func(other *feed) bool { return other == f })
	})
	return nil
}
