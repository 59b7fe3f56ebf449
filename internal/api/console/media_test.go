package console

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coder/websocket"

	"sidecast/capture"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/outputs/record"
)

// flood is a source that repeats one large keyframe as fast as it is read.
type flood struct {
	key    capture.Frame
	left   int
	closed *atomic.Int32
}

func newFlood(t *testing.T, pictures int) flood {
	pattern, err := capture.Open(t.Context(), "test:noise", capture.Options{})
	check(t, err)
	defer pattern.Close()
	key, err := pattern.Read(t.Context())
	check(t, err)
	return flood{key: key, left: pictures, closed: new(atomic.Int32)}
}

func (f *flood) Info() capture.Info { return capture.Info{} }
func (f *flood) Close() error       { f.closed.Add(1); return nil }

func (f *flood) Read(context.Context) (capture.Frame, error) {
	if f.left--; f.left < 0 {
		return capture.Frame{}, io.EOF
	}
	f.key.PTS += time.Second / 30
	return f.key, nil
}

func TestAStalledViewerHoldsUpNobodyAndIsCutOff(t *testing.T) {
	t.Parallel()
	const pictures = 2000 // more than any socket's buffers take
	device, video := newFakeDevice(), newFlood(t, pictures)
	device.openVideo = func(context.Context) (capture.Source, error) {
		own := video
		return &own, nil
	}
	s := serve(t, optionsFor(device, newSettings(t)))
	stalled, keen := s.dial("/v1/console/video?ssrc=1&"), s.dial("/v1/console/video?ssrc=1&")

	if got := len(receiveAll(t, keen)); got != pictures {
		t.Errorf("the keen viewer got %d of %d pictures", got, pictures)
	}
	testlab.Eventually(t, "both sources are closed", func() bool { return video.closed.Load() == 2 })
	if got := len(receiveAll(t, stalled)); got == pictures {
		t.Error("every picture was kept for the stalled viewer")
	}
}

// clip is a source of given frames.
type clip []capture.Frame

func (c *clip) Info() capture.Info { return capture.Info{Audio: true} }
func (c *clip) Close() error       { return nil }

func (c *clip) Read(context.Context) (frame capture.Frame, err error) {
	if len(*c) == 0 {
		return frame, io.EOF
	}
	frame, *c = (*c)[0], (*c)[1:]
	return frame, nil
}

func TestLostSoundLeavesNoHole(t *testing.T) {
	testlab.Need(t, "ffmpeg")
	frames := clip{newFlood(t, 1).key, {Kind: capture.Audio}}
	for _, ms := range []int{5000, 5020, 5080, 9000, 40} { // two lost, a long gap, and a step back
		frames = append(frames, capture.Frame{Kind: capture.Audio, Opus: hush, PTS: time.Duration(ms) * time.Millisecond})
	}
	device := newFakeDevice()
	device.openVideo = func(context.Context) (capture.Source, error) { return &frames, nil }
	file := receiveAll(t, serve(t, optionsFor(device, newSettings(t))).dial("/v1/console/audio?ssrc=1&"))

	ffmpeg := exec.Command("ffmpeg", "-v", "error", "-xerror", "-i", "-", "-ac", "1", "-f", "u8", "-")
	ffmpeg.Stdin = bytes.NewReader(bytes.Join(file, nil))
	samples, err := ffmpeg.Output()
	check(t, err)
	got := (time.Duration(len(samples)) * time.Second / soundClock).Round(hushLength) // a decoder skips its first 6.5 ms
	if want := 7*hushLength + longestHush; got != want {
		t.Errorf("ffmpeg decoded %v, want %v", got, want)
	}
}

func receiveAll(t *testing.T, socket *websocket.Conn) (fragments [][]byte) {
	for {
		kind, message, err := socket.Read(t.Context())
		if err != nil {
			return fragments
		}
		if kind == websocket.MessageBinary {
			fragments = append(fragments, message)
		}
	}
}

func TestRecordings(t *testing.T) {
	settings := newSettings(t)
	if got := serve(t, optionsFor(newFakeDevice(), settings)).ask("GET /v1/recordings", ""); got.body != "[]\n" {
		t.Errorf("without a directory the list is %s", got.body)
	}
	settings.Record.Directory = filepath.Join(settings.State, "recordings")
	store, err := record.Open(settings.Record.Directory, record.Limits{})
	check(t, err)
	video := newFlood(t, 3)
	check(t, store.Record(t.Context(), &video, record.Meta{Group: "crew", Member: "b\"e\r\nn/é"}, nil))
	check(t, os.WriteFile(filepath.Join(settings.Record.Directory, "private.mp4"), []byte("not ours"), 0o600))

	s := serve(t, optionsFor(newFakeDevice(), settings))
	var listed []listedRecording
	check(t, json.Unmarshal([]byte(s.ask("GET /v1/recordings", "").body), &listed))
	if len(listed) != 1 || listed[0].Group != "crew" {
		t.Fatalf("the list is %+v", listed)
	}
	want, err := os.ReadFile(filepath.Join(settings.Record.Directory, listed[0].Name))
	check(t, err)
	line := "GET /v1/recordings/" + url.PathEscape(listed[0].Name)
	if got := s.ask(line, ""); !bytes.Equal([]byte(got.body), want) || !strings.HasPrefix(got.header.Get("Content-Disposition"), "attachment; filename") {
		t.Errorf("the download has %d of %d bytes, and the header %v", len(got.body), len(want), got.header)
	}
	if got := s.ask(line, "", "Range", "bytes=4-7"); got.body != "ftyp" {
		t.Errorf("a range gave %d %q", got.status, got.body)
	}
	for _, name := range []string{"private.mp4", "..%2f" + tokenFile, "%2e%2e", "%00"} {
		if got := s.ask("GET /v1/recordings/"+name, ""); got.status != http.StatusNotFound {
			t.Errorf("%s gave %d %s", name, got.status, got.body)
		}
	}
}
