package capture

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/internal/lab/testlab"
	"sidecast/internal/wire/avc/avctest"
)

// play reads a whole file in virtual time.
func play(t *testing.T, path string) (pictures, sound []Frame, info Info, took time.Duration) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		s, began := mustOpen(t, path, Options{}), time.Now()
		pictures, sound = readPictures(t, s, -1)
		info, took = s.Info(), time.Since(began)
	})
	return pictures, sound, info, took
}

// wantOrder checks that sorting by PTS gives the order in which ffmpeg shows the pictures.
func wantOrder(t *testing.T, pictures []Frame) {
	t.Helper()
	offsets, at := map[time.Duration]int{}, 0
	for _, f := range pictures {
		offsets[f.PTS] = at
		at += len(annexB([]Frame{f}))
	}
	var got []string
	for _, f := range slices.SortedFunc(slices.Values(pictures), func(a, b Frame) int { return cmp.Compare(a.PTS, b.PTS) }) {
		got = append(got, strconv.Itoa(offsets[f.PTS]))
	}
	path := filepath.Join(t.TempDir(), "order.h264")
	if err := os.WriteFile(path, annexB(pictures), 0o600); err != nil {
		t.Fatal(err)
	}
	if want := avctest.Probe(t, path, "v", "frame=pkt_pos"); !slices.Equal(got, want) {
		t.Fatalf("by PTS the pictures are those at\n%v\nbut ffmpeg shows\n%v", got, want)
	}
}

func TestStreamsFromOtherEncodersPlayWholeAndInOrder(t *testing.T) {
	for _, name := range avctest.SharedStreams {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := testlab.Shared(t, "video/"+name)
			pictures, _, _, _ := play(t, path)
			want := avctest.Pictures(t, path, "-f", "h264")
			if len(pictures) != len(want) {
				t.Fatalf("cut into %d pictures, want %d", len(pictures), len(want))
			}
			avctest.SamePictures(t, decode(t, pictures), want)
			wantOrder(t, pictures)
		})
	}
}

func TestRawStreamsGetTheirPaceAndTrueTimes(t *testing.T) {
	for name, settings := range avctest.X264 {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			pictures, _, _, took := play(t, avctest.Clip(t, "clip.h264", settings, ""))
			if len(pictures) != 50 || took != 49*40*time.Millisecond {
				t.Fatalf("%d pictures in %v, want 50 at 25 a second", len(pictures), took)
			}
			wantOrder(t, pictures)
		})
	}
}

// x264 counts frames in 4 bits and their order in 6 or so, and only an IDR picture starts them again.
func TestOrderHoldsWhileFrameNumbersAndOrderCountsWrap(t *testing.T) {
	for _, settings := range []string{"bframes=0:keyint=infinite", "bframes=3:b-adapt=0:keyint=infinite", avctest.X264["open-gop"]} {
		t.Run(settings, func(t *testing.T) {
			t.Parallel()
			pictures, _, _, _ := play(t, avctest.Clip(t, "clip.h264", settings, "-vf scale=48:32,loop=5:50,setpts=N/25/TB"))
			if wantOrder(t, pictures); len(pictures) != 300 {
				t.Errorf("%d pictures", len(pictures))
			}
		})
	}
}

func TestContainersAreKnownByContentAndKeepTheirTimes(t *testing.T) {
	raw := avctest.Clip(t, "clip.h264", avctest.X264["pyramid"], "")
	want := avctest.Pictures(t, raw)
	wantTimes, _, _, _ := play(t, raw)
	for name, format := range map[string]string{
		"index last":  "-f mp4",
		"index first": "-f mp4 -movflags faststart",
		"fragmented":  "-f mp4 -movflags frag_keyframe+empty_moov+delay_moov+default_base_moof",
		"mixed":       "-f mp4 -movflags frag_keyframe+delay_moov",
		"negative":    "-f mp4 -movflags negative_cts_offsets",
		"MPEG-TS":     "-f mpegts",
		"camcorder":   "-f mpegts -mpegts_m2ts_mode 1",
		"TS wrapping": "-f mpegts -output_ts_offset 95441.5",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			pictures, sound, info, took := play(t, avctest.Clip(t, "misnamed.txt", avctest.X264["pyramid"], "-c:a libopus "+format))
			avctest.SamePictures(t, decode(t, pictures), want)
			for i, f := range pictures {
				if w := wantTimes[i]; f.PTS != w.PTS || f.Key != w.Key {
					t.Fatalf("picture %d: PTS %v, key %v; want %v, %v", i, f.PTS, f.Key, w.PTS, w.Key)
				}
			}
			if !info.Audio || len(sound) < 100 || (took-2*time.Second).Abs() > 150*time.Millisecond {
				t.Fatalf("%+v gave %d sound packets in %v", info, len(sound), took)
			}
			// The encoder's priming puts every packet 6.5 ms early.
			if off := sound[len(sound)-51].PTS - time.Second + 6500*time.Microsecond; off.Abs() > time.Millisecond {
				t.Fatalf("sound is %v out of step", off)
			}
		})
	}
}

func TestEditListDelaysSound(t *testing.T) {
	_, sound, _, _ := play(t, avctest.Clip(t, "clip.mp4", "bframes=2", "-c:a libopus -af asetpts=PTS+0.5/TB"))
	if at := sound[0].PTS; (at - 500*time.Millisecond).Abs() > 10*time.Millisecond {
		t.Fatalf("sound starts at %v, want 0.5 s", at)
	}
}

func TestJoinedTransportStreamsMakeOneTimeline(t *testing.T) {
	clip := avctest.Load(t, avctest.Clip(t, "clip.ts", "bframes=0", ""))
	pictures, _, _, _ := play(t, avctest.Save(t, slices.Concat(clip[100:188], clip, clip)))
	if last := pictures[len(pictures)-1].PTS; len(pictures) != 100 || last != 99*40*time.Millisecond {
		t.Fatalf("%d pictures, the last at %v", len(pictures), last)
	}
}

func TestOtherSoundIsLeftOutWithANotice(t *testing.T) {
	for _, name := range []string{"clip.mp4", "clip.ts"} {
		pictures, sound, info, _ := play(t, avctest.Clip(t, name, "bframes=0", "-c:a aac"))
		if len(pictures) != 50 || len(sound) != 0 || info.Audio || !strings.HasPrefix(info.Notice, "AAC sound is left out") {
			t.Errorf("%s: %d pictures, %d packets, %+v", name, len(pictures), len(sound), info)
		}
	}
}

func TestWhatViewersWillMissIsNoticed(t *testing.T) {
	upright := avctest.Clip(t, "clip.mp4", "bframes=0", "-movflags faststart")
	whole := avctest.Load(t, upright)
	turned := slices.Clone(whole) // as a phone that is held upright writes it; ffmpeg's options for this vary by version
	const matrixAt = 44
	copy(turned[bytes.Index(turned, []byte("tkhd"))+matrixAt:], "\x00\x00\x00\x00\x00\x01\x00\x00\x00\x00\x00\x00\xff\xff\x00\x00\x00\x00\x00\x00")
	if said := avctest.Run(t, "ffprobe", "-v", "error", "-show_streams", avctest.Save(t, turned)); !strings.Contains(said, "rotation=-90") {
		t.Fatalf("ffprobe sees no rotation in\n%s", said)
	}
	for path, want := range map[string]string{
		upright:                               "",
		avctest.Save(t, turned):               "its rotation is left out, so viewers see the pictures as they are stored",
		avctest.Save(t, whole[:len(whole)/2]): "it was cut short, and is sent as far as it goes",
	} {
		if pictures, _, info, _ := play(t, path); len(pictures) == 0 || info.Notice != want {
			t.Errorf("%d pictures and the notice %q, want %q", len(pictures), info.Notice, want)
		}
	}
}

func TestLateJoinerDecodesWhenParameterSetsCameOnlyAtTheStart(t *testing.T) {
	for name, clip := range map[string]func(*testing.T) string{
		"MP4":          func(t *testing.T) string { return avctest.Clip(t, "clip.mp4", "bframes=0", "") },
		"several sets": func(t *testing.T) string { return testlab.Shared(t, "video/MPS_MW_A.264") },
	} {
		t.Run(name, func(t *testing.T) {
			pictures, _, _, _ := play(t, clip(t))
			joined := 1 + slices.IndexFunc(pictures[1:], func(f Frame) bool { return f.Key })
			if joined == 0 {
				t.Fatal("there is no second keyframe")
			}
			avctest.SamePictures(t, decode(t, pictures[joined:]), decode(t, pictures)[joined:])
		})
	}
}

func TestFileClockStartsAtFirstReadAndSurvivesCancellation(t *testing.T) {
	path := avctest.Clip(t, "clip.h264", "bframes=0", "")
	synctest.Test(t, func(t *testing.T) {
		s := mustOpen(t, "file:"+path, Options{})
		time.Sleep(500 * time.Millisecond)
		began := time.Now()
		if readPictures(t, s, 1); time.Since(began) != 0 {
			t.Fatal("the first picture had to wait")
		}
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
		defer cancel()
		if _, err := s.Read(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Fatalf("got %v before the second picture was due", err)
		}
		if second, _ := readPictures(t, s, 1); second[0].PTS != 40*time.Millisecond || time.Since(began) != second[0].PTS {
			t.Fatalf("picture of %v came after %v", second[0].PTS, time.Since(began))
		}
		time.AfterFunc(time.Millisecond, func() { s.Close() })
		if _, err := s.Read(t.Context()); !errors.Is(err, ErrClosed) {
			t.Fatalf("got %v after Close", err)
		}
	})
}

func TestBadFilesAreRefusedWithTheCause(t *testing.T) {
	pipe := filepath.Join(t.TempDir(), "pipe")
	if err := syscall.Mkfifo(pipe, 0o600); err != nil {
		t.Fatal(err)
	}
	mp4 := avctest.Load(t, avctest.Clip(t, "clip.mp4", "bframes=0", ""))
	for path, want := range map[string]string{
		filepath.Join(t.TempDir(), "absent"): "no such file",
		t.TempDir():                          "directory",
		pipe:                                 "not a plain file",
		avctest.Save(t, nil):                 "empty",
		avctest.Save(t, []byte("hello")):     "not H.264",
		avctest.Save(t, mp4[:len(mp4)/2]):    "cut short",
		avctest.Save(t, []byte("\x00\x00\x00\x01\x40\x01\x0c\x01")): "H.265",
		avctest.Save(t, []byte("\x00\x00\x00\x01\x65\x88\x84\x21")): "SPS and PPS",
		avctest.Clip(t, "clip.mkv", "", ""):                         "Matroska",
		avctest.Clip(t, "clip.ts", "", "-c:v mpeg2video -q:v 9"):    "the video is MPEG-2",
		avctest.Clip(t, "clip.mp4", "", "-vn -c:a libopus"):         "no video track",
	} {
		_, err := Open(t.Context(), path, Options{})
		wantError(t, err, path, want)
	}
}
