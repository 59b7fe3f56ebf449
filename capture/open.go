package capture

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"sidecast/capture/internal/encode"
	"sidecast/capture/internal/hardware"
)

// HasEncoders is false in a build without cgo or not for Linux. Such a build has no camera,
// microphone or tone, and its test pattern is less lively.
const HasEncoders = encode.Full

// ErrClosed is what Read returns after Close.
var ErrClosed = errors.New("the source is closed")

const minBitrate = 10_000

var defaults = Options{
	Target:           Target{Bitrate: 800_000, FrameRate: 30, Width: 640, Height: 360},
	KeyframeInterval: 2 * time.Second,
	StallTimeout:     5 * time.Second,
}

// A spec is a parsed source name.
type spec struct {
	// name is safe to show.
	name string
	open func(ctx context.Context, name string, o Options) (Source, error)
}

// Open starts the source that spec names. ctx bounds the opening only; the
// source lasts until Close. A file or a test pattern keeps its first frame for
// the first Read, however late that comes.
func Open(ctx context.Context, spec string, o Options) (Source, error) {
	s, err := parse(spec)
	if err != nil {
		return nil, err
	}
	if o.Target, err = defaults.Target.with(o.Target); err != nil {
		return nil, err
	}
	o.KeyframeInterval = cmp.Or(max(o.KeyframeInterval, 0), defaults.KeyframeInterval)
	o.StallTimeout = cmp.Or(max(o.StallTimeout, 0), defaults.StallTimeout)
	source, err := s.open(ctx, s.name, o)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.name, err)
	}
	return source, nil
}

// Validate checks how a spec is written. It opens nothing.
func Validate(spec string) error {
	_, err := parse(spec)
	return err
}

// IsCommand reports whether opening spec would run a program. Take such a spec
// only from someone who may run programs.
func IsCommand(spec string) bool { return strings.HasPrefix(spec, "exec:") }

// Describe returns what Info.Name would be: the spec without a URL's
// credentials and query, or a command's arguments.
func Describe(spec string) string {
	s, _ := parse(spec)
	return s.name
}

func parse(text string) (spec, error) {
	scheme, rest, _ := strings.Cut(text, ":")
	switch {
	case text == "" || text == "file:":
		return spec{}, errors.New("no source is given; use a file, test, camera, rtsp://... or exec:COMMAND")
	case text == "test" || text == "test:noise":
		return spec{text, func(_ context.Context, name string, o Options) (Source, error) {
			return openPattern(name, rest == "noise", o)
		}}, nil
	case scheme == "test":
		return spec{name: text}, fmt.Errorf("there is no test pattern %q; use test or test:noise", rest)
	case scheme == "camera":
		return spec{text, func(_ context.Context, name string, o Options) (Source, error) {
			return openCamera(name, rest, o)
		}}, nil
	case IsCommand(text):
		return parseCommand(rest)
	case strings.HasPrefix(rest, "//") && scheme != "file" && !strings.Contains(scheme, "/"):
		return parseURL(text)
	}
	return spec{text, func(_ context.Context, name string, o Options) (Source, error) {
		return openFile(name, strings.TrimPrefix(text, "file:"), o)
	}}, nil
}

// with returns t changed by the fields of change that are not zero.
func (t Target) with(change Target) (Target, error) {
	t = Target{
		Bitrate: cmp.Or(change.Bitrate, t.Bitrate), FrameRate: cmp.Or(change.FrameRate, t.FrameRate),
		Width: cmp.Or(change.Width, t.Width), Height: cmp.Or(change.Height, t.Height),
	}
	switch {
	case t.Bitrate < minBitrate || t.Bitrate > 100_000_000:
		return t, fmt.Errorf("the bit rate must be from 10,000 to 100,000,000 bits a second, not %d", t.Bitrate)
	case t.FrameRate < 1 || t.FrameRate > 60:
		return t, fmt.Errorf("the frame rate must be from 1 to 60, not %d", t.FrameRate)
	case t.Width < 32 || t.Width > 3840 || t.Height < 32 || t.Height > 2160 || t.Width%2 != 0 || t.Height%2 != 0:
		return t, fmt.Errorf("the size must be even numbers from 32x32 to 3840x2160, not %dx%d", t.Width, t.Height)
	}
	return t, nil
}

func (t Target) interval() time.Duration { return time.Second / time.Duration(t.FrameRate) }

// Camera is a video capture device.
type Camera struct {
	// Device is its path, as in the spec "camera:/dev/video0".
	Device string
	Name   string
}

// Cameras lists the V4L2 devices that capture video, without starting any. It
// works in every build, and includes devices that this user may not open.
func Cameras() []Camera {
	var cameras []Camera
	for _, c := range hardware.Cameras() {
		cameras = append(cameras, Camera(c))
	}
	return cameras
}
