package mux

import (
	"bytes"
	"errors"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/capture"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/wire/avc/avctest"
)

const recordingFragment = 400 * time.Millisecond

// frameList is a Writer that keeps what it is given.
type frameList []capture.Frame

func (l *frameList) Write(f capture.Frame) error { *l = append(*l, f); return nil }
func (l *frameList) Flush() error                { return nil }

// load reads a whole file in virtual time.
func load(t *testing.T, path string) (frames frameList) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		s, err := capture.Open(t.Context(), path, capture.Options{})
		if err != nil {
			t.Fatal(err)
		}
		defer s.Close()
		if err := Copy(t.Context(), &frames, s); err != nil {
			t.Fatal(err)
		}
	})
	return frames
}

func write(t *testing.T, w Writer, frames []capture.Frame) {
	t.Helper()
	for _, f := range frames {
		if err := w.Write(f); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}
}

// eachMode checks an MP4 of the frames as recorded, and as sent to a browser.
func eachMode(t *testing.T, frames []capture.Frame, sound bool, check func(t *testing.T, path string)) {
	for name, fragment := range map[string]time.Duration{"recording": recordingFragment, "live": 0} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var out bytes.Buffer
			write(t, NewMP4(&out, Options{Audio: sound, Fragment: fragment}), frames)
			check(t, avctest.Save(t, out.Bytes()))
		})
	}
}

func times(t *testing.T, path, stream, entry string) (seconds []float64) {
	t.Helper()
	for _, line := range avctest.Probe(t, path, stream, entry) {
		v, err := strconv.ParseFloat(line, 64)
		if err != nil {
			t.Fatal(err)
		}
		seconds = append(seconds, v)
	}
	return seconds
}

// playsAs checks the pictures; ffmpeg also complains if their times do not rise.
func playsAs(want []string) func(*testing.T, string) {
	return func(t *testing.T, path string) { avctest.SamePictures(t, avctest.Pictures(t, path), want) }
}

func TestStreamsFromOtherEncodersAreKeptWhole(t *testing.T) {
	for _, name := range avctest.SharedStreams {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := testlab.Shared(t, "video/"+name)
			eachMode(t, load(t, path), false, playsAs(avctest.Pictures(t, path, "-f", "h264")))
		})
	}
}

func TestReorderedPicturesASecondApartKeepTheirTimes(t *testing.T) {
	frames := load(t, avctest.Clip(t, "clip.mp4", "bframes=3:b-adapt=0", "-vf setpts=25*PTS -r 1"))
	eachMode(t, frames, false, func(t *testing.T, path string) {
		if !slices.EqualFunc(load(t, path), frames, func(a, b capture.Frame) bool { return a.PTS == b.PTS }) {
			t.Error("the times changed")
		}
	})
}

func TestReorderedPicturesKeepTheirTimes(t *testing.T) {
	for name, settings := range avctest.X264 {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			source := avctest.Clip(t, "clip.h264", settings, "")
			frames, want := load(t, source), avctest.Pictures(t, source)
			eachMode(t, frames, false, func(t *testing.T, path string) {
				playsAs(want)(t, path)
				again := load(t, path)
				if !slices.EqualFunc(again, frames, func(a, b capture.Frame) bool { return a.PTS == b.PTS && a.Key == b.Key }) {
					t.Error("the times changed")
				}
			})
		})
	}
}

func TestRecordingGoesOnThroughStepsAndNewResolutions(t *testing.T) {
	var frames []capture.Frame
	var want []string
	for _, part := range []struct {
		settings, size string
		shift          time.Duration
	}{
		{"plain", "160x96", time.Hour},
		{"plain", "96x64", 0},
		{"pyramid", "128x96", 1900 * time.Millisecond},
		{"slices", "160x96", 30 * 24 * time.Hour},
	} {
		source := avctest.Clip(t, "clip.h264", avctest.X264[part.settings], "-s "+part.size)
		for i, f := range load(t, source) {
			if f.PTS += part.shift; part.shift == time.Hour && i >= 7 {
				f.PTS -= 300 * time.Millisecond // in the middle of a group of pictures
			}
			frames = append(frames, f)
		}
		want = append(want, avctest.Pictures(t, source)...)
	}
	eachMode(t, frames, false, func(t *testing.T, path string) {
		playsAs(want)(t, path)
		if shown := times(t, path, "v", "packet=pts_time"); math.Abs(slices.Max(shown)-shown[0]-8) > 0.2 {
			t.Errorf("eight seconds of video span %v to %v", shown[0], slices.Max(shown))
		}
	})
	var raw bytes.Buffer
	write(t, NewAnnexB(&raw), frames)
	playsAs(want)(t, avctest.Save(t, raw.Bytes()))
}

func TestSoundStaysInStep(t *testing.T) {
	source := avctest.Clip(t, "clip.mp4", avctest.X264["pyramid"], "-c:a libopus")
	all, want := load(t, source), avctest.Pictures(t, source)
	var mark capture.Frame // a packet known by its size
	for i, f := range all {
		if f.Kind == capture.Audio && f.PTS > 1800*time.Millisecond && mark.Opus == nil {
			all[i].Opus = slices.Concat(f.Opus, make([]byte, 999-len(f.Opus)))
			mark = all[i]
		}
	}
	for name, lost := range map[string]func(time.Duration) bool{
		"whole": func(time.Duration) bool { return false },
		"late":  func(at time.Duration) bool { return at < 1200*time.Millisecond },
		"holes": func(at time.Duration) bool { return at/(200*time.Millisecond)%3 == 1 },
	} {
		t.Run(name, func(t *testing.T) {
			frames := slices.DeleteFunc(slices.Clone(all), func(f capture.Frame) bool { return f.Kind == capture.Audio && lost(f.PTS) })
			eachMode(t, frames, true, func(t *testing.T, path string) {
				avctest.Run(t, "ffmpeg", "-v", "error", "-i", path, "-vn", "-f", "null", "-")
				packets := avctest.Probe(t, path, "a", "packet=pts_time,size")
				i := slices.IndexFunc(packets, func(p string) bool { return strings.HasSuffix(p, ",999") })
				if i < 0 {
					t.Fatal("the marked packet is gone")
				}
				heard, _ := strconv.ParseFloat(strings.TrimSuffix(packets[i], ",999"), 64)
				if off := heard - times(t, path, "v", "packet=pts_time")[0] - mark.PTS.Seconds(); math.Abs(off) > 0.02 {
					t.Errorf("sound is %.3f s out of step", off)
				}
			})
		})
	}
	t.Run("never", func(t *testing.T) {
		silent := slices.DeleteFunc(slices.Clone(all), func(f capture.Frame) bool { return f.Kind == capture.Audio })
		eachMode(t, silent, true, playsAs(want))
	})
}

func TestLiveViewerGetsEachPictureAtOnceAndSilenceForMissingSound(t *testing.T) {
	var out bytes.Buffer
	var mime string
	w := NewMP4(&out, Options{Audio: true, OnCodecs: func(m string) { mime = m }})
	for i, f := range load(t, avctest.Clip(t, "clip.h264", "bframes=0", "-profile:v baseline -level 3.0")) {
		before := out.Len()
		if err := w.Write(f); err != nil || out.Len() == before {
			t.Fatalf("picture %d was held back (%v)", i, err)
		}
	}
	if want := `video/mp4; codecs="avc1.42c01e, opus"`; mime != want {
		t.Errorf("got %s, want %s", mime, want)
	}
	pcm := avctest.Run(t, "ffmpeg", "-v", "error", "-i", avctest.Save(t, out.Bytes()), "-ac", "1", "-ar", "1000", "-f", "s16le", "-")
	if len(pcm) < 2*1900 || strings.Trim(pcm, "\x00") != "" {
		t.Errorf("%d ms of sound, want two seconds of silence", len(pcm)/2)
	}
}

func TestGStreamerReadsEveryPicture(t *testing.T) {
	source := avctest.Clip(t, "clip.mp4", avctest.X264["pyramid"], "-c:a libopus")
	want := avctest.Pictures(t, source)
	eachMode(t, load(t, source), true, func(t *testing.T, path string) {
		raw := avctest.Run(t, "gst-launch-1.0", strings.Fields("-q filesrc location="+path+
			" ! qtdemux ! h264parse ! video/x-h264,stream-format=byte-stream ! fdsink")...)
		playsAs(want)(t, avctest.Save(t, []byte(raw)))
	})
}

func FuzzReadNote(f *testing.F) {
	f.Add([]byte(fileType + "\x00\x00\x00\x0afreehi"))
	f.Fuzz(func(t *testing.T, data []byte) {
		note, err := ReadNote(bytes.NewReader(data))
		if err == nil && !bytes.Contains(data, note) || len(note) > MaxNote {
			t.Fatalf("read %q", note)
		}
		if len(data) == 0 && !errors.Is(err, io.EOF) {
			t.Fatalf("got %v for an empty file", err)
		}
	})
}
