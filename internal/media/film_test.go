package media

import (
	"context"
	"io"
	"math/rand/v2"
	"sync"
	"time"

	"sidecast/capture"
)

// Headers that package avc accepts: baseline 16x16, and the starts of three kinds of slice.
var (
	testSPS    = []byte{0x67, 0x42, 0x00, 0x1e, 0xda, 0x79}
	testPPS    = []byte{0x68, 0xce, 0x38, 0x80}
	idrSlice   = []byte{0x65, 0x88, 0x84}
	interSlice = []byte{0x41, 0x9a, 0x20}
	spareSlice = []byte{0x01, 0x9a, 0x20}
)

var noise = func() []byte {
	b := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return b
}()

// A film is a source of made-up pictures that carry their own number.
type film struct {
	length, keyEvery time.Duration
	// keySize is that of a keyframe; zero means four times another picture's.
	keySize int
	// spare makes every other picture one that none refers to.
	spare, sound bool

	mu              sync.Mutex
	target          capture.Target
	keyAsked        bool
	keysAsked       int
	began           time.Time
	pts, lastKey    time.Duration
	soundPTS        time.Duration
	pictures, notes []made
	octets          int
}

type made struct {
	frame capture.Frame
	at    time.Time
}

func newFilm(bitrate int, length time.Duration) *film {
	return &film{length: length, keyEvery: 2 * time.Second, target: capture.Target{Bitrate: bitrate, FrameRate: 30, Width: 1280, Height: 720}}
}

func (f *film) Info() capture.Info { return capture.Info{Name: "film", Audio: f.sound} }
func (f *film) Close() error       { return nil }

func (f *film) Read(ctx context.Context) (capture.Frame, error) {
	if f.began.IsZero() {
		f.began = time.Now()
	}
	due, make := f.pts, f.picture
	if f.sound && f.soundPTS < f.pts {
		due, make = f.soundPTS, f.note
	}
	if due >= f.length-time.Millisecond {
		return capture.Frame{}, io.EOF
	}
	select {
	case <-time.After(time.Until(f.began.Add(due))):
	case <-ctx.Done():
		return capture.Frame{}, ctx.Err()
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	return make(), nil
}

func (f *film) note() capture.Frame {
	frame := capture.Frame{Kind: capture.Audio, PTS: f.soundPTS, Opus: append(be.AppendUint32(nil, uint32(len(f.notes))), noise[:76]...)}
	f.soundPTS += 20 * time.Millisecond
	f.notes = append(f.notes, made{frame, time.Now()})
	return frame
}

func (f *film) picture() capture.Frame {
	number := len(f.pictures)
	frame := capture.Frame{PTS: f.pts, Key: number == 0 || f.keyAsked || f.pts-f.lastKey > f.keyEvery-time.Millisecond}
	perKey := f.keyEvery.Seconds() * float64(f.target.FrameRate)
	size, head := int(float64(f.target.Bitrate)/8*f.keyEvery.Seconds()/(perKey+3)), interSlice
	switch {
	case frame.Key:
		size, head, frame.NALUs = max(4*size, f.keySize), idrSlice, [][]byte{testSPS, testPPS}
		f.keyAsked, f.lastKey = false, f.pts
	case f.spare && number%2 == 1:
		head = spareSlice
	}
	size += size * (number*7%11 - 5) / 50
	frame.NALUs = append(frame.NALUs, append(be.AppendUint32(head[:3:3], uint32(number)), noise[number%1000:][:size]...))
	f.pts += time.Second / time.Duration(f.target.FrameRate)
	f.octets += pictureSize(frame.NALUs)
	f.pictures = append(f.pictures, made{frame, time.Now()})
	return frame
}

func numberOf(frame capture.Frame) int {
	if frame.Kind == capture.Audio {
		return int(be.Uint32(frame.Opus))
	}
	return int(be.Uint32(frame.NALUs[len(frame.NALUs)-1][3:]))
}

// A halting film pauses before each picture, for longer than lostTouch.
type halting struct{ *film }

func (h halting) Read(ctx context.Context) (capture.Frame, error) {
	time.Sleep(lostTouch + 200*time.Millisecond)
	return h.film.Read(ctx)
}

// A camera is a film that is encoded here.
type camera struct{ *film }

func (c camera) RequestKeyframe() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.keyAsked = true
	c.keysAsked++
}

func (c camera) SetTarget(t capture.Target) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.keyAsked = c.keyAsked || pixelRate(t) != pixelRate(c.target)
	c.target = t
	return nil
}

func (c camera) Target() capture.Target {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.target
}
