package capture

import (
	"testing"
	"time"

	"sidecast/capture/internal/encode"
	"sidecast/capture/internal/pattern"
	"sidecast/internal/wire/avc/avctest"
)

// BenchmarkFirstPicture is the source's share of the time from a press to a picture.
func BenchmarkFirstPicture(b *testing.B) {
	const hd = "-s 1280x720 -b:v 4M -preset ultrafast"
	for _, c := range []struct{ name, spec string }{
		{"AnnexB", avctest.Clip(b, "clip.h264", "bframes=2", hd)},
		{"MP4", avctest.Clip(b, "clip.mp4", "bframes=2", hd+" -c:a libopus")},
		{"TS", avctest.Clip(b, "clip.ts", "bframes=2", hd+" -c:a libopus")},
		{"Pattern", "test"},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				s, err := Open(b.Context(), c.spec, Options{Label: "Ana"})
				if err != nil {
					b.Fatal(err)
				}
				if f, err := s.Read(b.Context()); err != nil || !f.Key {
					b.Fatalf("key %v, %v", f.Key, err)
				}
				b.StopTimer()
				s.Close()
				b.StartTimer()
			}
		})
	}
}

// BenchmarkPattern draws and encodes one second of the default test pattern.
func BenchmarkPattern(b *testing.B) {
	t := defaults.Target
	scene, err := pattern.New("Ana", t.Width, t.Height, HasEncoders)
	if err != nil {
		b.Fatal(err)
	}
	encoder, err := encode.NewH264(encode.Settings(t))
	if err != nil {
		b.Fatal(err)
	}
	defer encoder.Close()
	var elapsed time.Duration
	var bytes int
	for b.Loop() {
		for range t.FrameRate {
			nalus, err := encoder.Encode(scene.Draw(time.Unix(0, 0).Add(elapsed)), elapsed%defaults.KeyframeInterval < t.interval())
			if err != nil {
				b.Fatal(err)
			}
			bytes, elapsed = bytes+len(annexB([]Frame{{NALUs: nalus}})), elapsed+t.interval()
		}
	}
	b.ReportMetric(float64(8*bytes)/elapsed.Seconds()/1000, "kbit/s")
}
