package capture

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"

	"sidecast/internal/wire/avc/avctest"
)

const h264Payloader = "h264parse ! rtph264pay config-interval=-1"

func cameraURL(t *testing.T, c ipCamera) string { return "rtsp://ana:hunter2@" + c.start(t) + "/live" }

func TestRTSP(t *testing.T) {
	t.Parallel()
	clip := avctest.Clip(t, "clip.mp4", avctest.X264["slices"], "-c:a libopus")
	video, opus := avctest.RTP(t, clip, h264Payloader), avctest.RTP(t, clip, "rtpopuspay")
	want := avctest.Pictures(t, clip)

	t.Run("reconnects onto one timeline", func(t *testing.T) {
		s := mustOpen(t, cameraURL(t, ipCamera{media: h264Media + g711Media, tracks: [][]*rtp.Packet{video}, connections: 2}), patient)
		pictures, _ := readPictures(t, s, 100)
		avctest.SamePictures(t, decode(t, pictures), slices.Concat(want, want))
		wantOrder(t, pictures)
		if info := s.Info(); info.Audio || !strings.HasPrefix(info.Notice, "G.711 sound is left out") || strings.Contains(info.Name, "hunter2") {
			t.Errorf("%+v", info)
		}
	})
	t.Run("runs on where sequence numbers and timestamps wrap", func(t *testing.T) {
		wrapping := avctest.RTP(t, clip, h264Payloader+" seqnum-offset=65500 timestamp-offset=4294900000")
		pictures, _ := readPictures(t, mustOpen(t, cameraURL(t, ipCamera{media: h264Media, tracks: [][]*rtp.Packet{wrapping}}), patient), 50)
		avctest.SamePictures(t, decode(t, pictures), want)
		if wantOrder(t, pictures); slices.ContainsFunc(pictures, func(f Frame) bool { return f.PTS%(40*time.Millisecond) != 0 || f.PTS >= 2*time.Second }) {
			t.Error("the times changed")
		}
	})
	t.Run("passes Opus through", func(t *testing.T) {
		s := mustOpen(t, cameraURL(t, ipCamera{media: h264Media + opusMedia, tracks: [][]*rtp.Packet{video, opus}}), patient)
		readPictures(t, s, 50)
		var first time.Duration
		for i, p := range opus {
			f, err := s.Read(t.Context())
			if i == 0 {
				first = f.PTS
			}
			if err != nil || !bytes.Equal(f.Opus, p.Payload) || f.PTS-first != time.Duration(p.Timestamp-opus[0].Timestamp)*time.Second/48000 {
				t.Fatalf("packet %d: %d bytes at %v, %v", i, len(f.Opus), f.PTS-first, err)
			}
		}
		if !s.Info().Audio || len(opus) < 100 {
			t.Errorf("%d packets from %+v", len(opus), s.Info())
		}
	})
	t.Run("falls back to UDP", func(t *testing.T) {
		start := video[:1+slices.IndexFunc(video, func(p *rtp.Packet) bool { return p.Marker })]
		s := mustOpen(t, cameraURL(t, ipCamera{media: h264Media, tracks: [][]*rtp.Packet{start}, connections: 2, onlyUDP: true}), patient)
		pictures, _ := readPictures(t, s, 1)
		avctest.SamePictures(t, decode(t, pictures), want[:1])
	})
}

func TestRTSPFailuresSayWhyWithoutThePassword(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		camera   ipCamera
		password string
		want     []string
	}{
		"wrong password": {ipCamera{media: h264Media}, "hunter2x", []string{"refused the user name or password"}},
		"H.265":          {ipCamera{media: h265Media}, "hunter2", []string{"H.265; set the camera to H.264"}},
		"no video":       {ipCamera{media: opusMedia}, "hunter2", []string{"no video"}},
		"echoed":         {ipCamera{refusal: "no hunter2 \x1b[2J"}, "hunter2", []string{`no *** \x1b[2J`}},
		"unplugged":      {ipCamera{media: h264Media, hangUp: true}, "hunter2", []string{"no picture came for 4s", "connection refused"}},
		"silent":         {ipCamera{media: h264Media, connections: 9}, "hunter2", []string{"no picture came for 4s"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			host := c.camera.start(t)
			err := failure(t, "rtsp://ana:"+c.password+"@"+host+"/live?token=hunter2", Options{StallTimeout: 4 * time.Second})
			if wantError(t, err, append(c.want, "rtsp://"+host+"/live: ")...); strings.Contains(err.Error(), "hunter2") {
				t.Errorf("the password is in %q", err)
			}
		})
	}
}
