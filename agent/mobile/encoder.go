package mobile

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"sidecast/capture"
	"sidecast/internal/wire/avc"
)

// appSource is the name of the app's encoder among sources.
const appSource = "app"

// Encoder is the app's camera and H.264 encoder, which hand their output to WriteVideo and WriteSound.
// It should make a keyframe every two seconds, and no B-frames. Its methods are called one at
// a time, on a thread that does nothing else; a slow one is told only the latest of what it missed.
type Encoder interface {
	// Start comes before the device asks to transmit. An error, or 10 seconds without an answer, fails the press.
	Start(target *Target) error
	// Change follows the link. An encoder may keep its size and frame rate, and take the bit rate alone.
	Change(target *Target)
	RequestKeyframe()
	// Stop follows each Start that succeeded.
	Stop()
}

// Target is what an Encoder should make.
type Target struct {
	// Bitrate is in bits a second.
	Bitrate, FrameRate, Width, Height int32
	// Sound says whether the member's file turns the microphone on.
	Sound bool
}

// camera shares the app's one encoder among the presses that want it.
type camera struct {
	encoder Encoder
	wake    chan struct{}
	closed  chan struct{}
	close   func()

	mu        sync.Mutex // guards the feeds' state too
	feeds     []*feed
	keyWanted bool
	gate      avc.Gate // outlasts a press, since MediaCodec gives its parameter sets once
}

func newCamera(encoder Encoder) *camera {
	c := &camera{encoder: encoder, wake: make(chan struct{}, 1), closed: make(chan struct{})}
	c.close = sync.OnceFunc(func() { close(c.closed) })
	return c
}

func (c *camera) open(ctx context.Context, spec string, o capture.Options) (capture.Source, error) {
	if spec != appSource {
		return capture.Open(ctx, spec, o)
	}
	f := newFeed(c, o)
	c.change(func() { c.feeds = append(c.feeds, f) })
	var err error
	select {
	case err = <-f.started:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		_ = f.Close()
		return nil, fmt.Errorf("the app's encoder did not start: %w", err)
	}
	return f, nil
}

// change never waits for the app, so the media path may call it.
func (c *camera) change(edit func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	edit()
	c.nudge()
}

func (c *camera) nudge() {
	select {
	case c.wake <- struct{}{}:
	default:
	}
}

// drive makes every call to the app.
func (c *camera) drive() {
	var running *Target
	for open := true; open; {
		select {
		case <-c.wake:
		case <-c.closed: // and so is every feed
			open = false
		}
		feeds, target, key := c.wants()
		var err error
		switch given := target; { // the app may keep or change its copy
		case len(feeds) == 0 && running != nil:
			c.encoder.Stop()
		case len(feeds) > 0 && running == nil:
			err = c.encoder.Start(&given)
		case len(feeds) > 0 && *running != target:
			c.encoder.Change(&given)
		}
		if running = nil; len(feeds) > 0 && err == nil {
			if running = &target; key {
				c.encoder.RequestKeyframe()
			}
		}
		for _, f := range feeds {
			f.answer(err)
		}
	}
}

// wants gives the target of the press whose link carries least.
func (c *camera) wants() (feeds []*feed, target Target, key bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i, f := range c.feeds {
		if t := f.target; i == 0 || int32(t.Bitrate) < target.Bitrate {
			target = Target{int32(t.Bitrate), int32(t.FrameRate), int32(t.Width), int32(t.Height), f.sound}
		}
	}
	key, c.keyWanted = c.keyWanted, false
	return slices.Clone(c.feeds), target, key
}
