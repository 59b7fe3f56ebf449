package capture

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pion/rtp"

	"sidecast/internal/wire/avc/avctest"
)

// studio makes streams of a given rate in virtual time, and notes what was asked of it.
type studio struct {
	began  time.Time
	broken func(bitrate int) bool

	mu             sync.Mutex
	opened         []string
	open, mostOpen int
}

const studioInterval = 100 * time.Millisecond

// start takes 330 ms to give its first picture.
func (s *studio) start(_ context.Context, bitrate int) (*live, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.opened = append(s.opened, fmt.Sprintf("%dk at %d", bitrate/1000, int(time.Since(s.began).Seconds())))
	if s.broken != nil && s.broken(bitrate) {
		return nil, errors.New("no such mode")
	}
	s.open++
	s.mostOpen = max(s.mostOpen, s.open)
	l := newLive(Info{Name: "studio"}, Options{})
	l.run(func() error {
		first := time.Now().Add(330 * time.Millisecond)
		for pts := time.Duration(0); l.sleepUntil(first.Add(pts)); pts += studioInterval {
			l.send(Frame{NALUs: [][]byte{make([]byte, bitrate/8/10)}, PTS: pts, Key: pts%time.Second == 0})
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		s.open--
		return nil
	})
	return l, nil
}

// watch reads for a while, telling the source what link says of each second and of the rate
// being sent. It checks the timeline, and returns the longest wait for a picture.
func (s *studio) watch(t *testing.T, source Source, seconds int, link func(second, sent int) int) (freeze time.Duration) {
	t.Helper()
	defer source.Close()
	first, _ := readPictures(t, source, 1)
	began, last := time.Now(), first[0]
	for lastAt := began; time.Since(s.began) < time.Duration(seconds)*time.Second; lastAt = time.Now() {
		source.(Follower).Follow(link(int(time.Since(s.began).Seconds()), len(last.NALUs[0])*80))
		next, _ := readPictures(t, source, 1)
		f := next[0]
		if f.PTS <= last.PTS || (f.PTS-time.Since(began)).Abs() > 2*studioInterval || !f.Key && len(f.NALUs[0]) != len(last.NALUs[0]) {
			t.Fatalf("after %v: PTS %v follows %v, key %v", time.Since(began), f.PTS, last.PTS, f.Key)
		}
		last, freeze = f, max(freeze, time.Since(lastAt))
	}
	return freeze
}

func between(from, to, rate int) func(int, int) int {
	return func(second, _ int) int {
		if second >= from && second < to {
			return rate
		}
		return 0
	}
}

// onlyWhenFull is a link whose limit shows only while it is exceeded.
func onlyWhenFull(rate int) func(int, int) int {
	return func(_, sent int) int {
		if sent > rate {
			return rate
		}
		return 0
	}
}

func TestCommandIsRestartedOnlyWhenItIsWorthIt(t *testing.T) {
	for name, c := range map[string]struct {
		remembered, seconds int
		link                func(second, sent int) int
		want                string
	}{
		"a free link":            {0, 60, between(0, 0, 0), "2000k at 0"},
		"more than is wanted":    {9e6, 60, between(0, 60, 9e6), "2000k at 0"},
		"a remembered link":      {6e5, 60, between(0, 60, 6e5), "600k at 0"},
		"down at once, up later": {0, 60, between(5, 20, 6e5), "2000k at 0, 600k at 5, 1200k at 30, 2000k at 40"},
		"a slight, brief dip":    {0, 60, between(5, 9, 18e5), "2000k at 0"},
		"a slight, lasting one":  {0, 60, between(5, 60, 18e5), "2000k at 0, 1800k at 10"},
		"a wavering figure":      {6e5, 60, func(second, _ int) int { return 55e4 + second%3*15e4 }, "600k at 0"},
		"next to nothing":        {1, 20, between(0, 20, 1), "10k at 0"},
		"a second step that fails": {0, 200, func(_, sent int) int { return onlyWhenFull(9e5)(0, sent) / 2 }, "2000k at 0, 450k at 2, " +
			"900k at 12, 1800k at 23, 450k at 25, 900k at 45, 1800k at 65, 450k at 67, 900k at 108, 1800k at 148, 450k at 150"},
		"steps up that fail": {0, 340, onlyWhenFull(1e6), "2000k at 0, 1000k at 2, 2000k at 12, 1000k at 14, 2000k at 35, 1000k at 37, " +
			"2000k at 77, 1000k at 79, 2000k at 160, 1000k at 162, 2000k at 322, 1000k at 324"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := &studio{began: time.Now()}
				source, err := openTunable(t.Context(), "", Options{Target: Target{Bitrate: 2e6}, LinkRate: c.remembered, StallTimeout: time.Second}, s.start)
				if err != nil {
					t.Fatal(err)
				}
				s.watch(t, source, c.seconds, c.link)
				if got := strings.Join(s.opened, ", "); got != c.want || s.mostOpen != 1 || s.open != 0 {
					t.Errorf("started with %s; %d at once, %d left open", got, s.mostOpen, s.open)
				}
			})
		})
	}
}

func TestCameraChangesStreamWithoutAGap(t *testing.T) {
	for name, c := range map[string]struct {
		main, small, remembered int
		link                    func(second, sent int) int
		want, notice            string
	}{
		"down at once, up later":          {4e6, 4e5, 0, between(5, 20, 3e6), "4000k at 0, 400k at 5, 4000k at 30", ""},
		"smaller than the settings allow": {5e5, 1e5, 0, between(5, 90, 6e5), "500k at 0", ""},
		"a remembered link":               {4e6, 4e5, 6e5, between(0, 20, 6e5), "400k at 0, 4000k at 30", ""},
		"steps up that fail":              {4e6, 4e5, 0, onlyWhenFull(1e6), "4000k at 0, 400k at 2, 4000k at 12, 400k at 15, 4000k at 35, 400k at 37, 4000k at 78, 400k at 80", ""},
		"a small stream that is larger":   {1e6, 4e6, 0, between(5, 90, 5e5), "1000k at 0, 4000k at 5, 1000k at 16", ""},
		"a small stream that is absent":   {4e6, 0, 6e5, between(0, 90, 6e5), "0k at 0, 4000k at 0, 0k at 12, 0k at 34, 0k at 76", "its small stream cannot be played (no such mode)"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := &studio{began: time.Now(), broken: func(bitrate int) bool { return bitrate == 0 }}
				o := Options{Target: Target{Bitrate: 2e6}, LinkRate: c.remembered, StallTimeout: time.Second}
				source, err := openTwoStreams(t.Context(), "", o, func(ctx context.Context, stream int) (*live, error) {
					return s.start(ctx, []int{c.small, c.main}[stream])
				})
				if err != nil {
					t.Fatal(err)
				}
				freeze := s.watch(t, source, 90, c.link)
				if got := strings.Join(s.opened, ", "); got != c.want || freeze > studioInterval || s.open != 0 || source.Info().Notice != c.notice {
					t.Errorf("played %s; froze for %v; %d left open; %+v", got, freeze, s.open, source.Info())
				}
			})
		})
	}
}

func TestOnlyOurPlaceholdersAreFilledIn(t *testing.T) {
	const others = `x ${bitrate} %{kbitrate} {{bitrate}} | awk '{print $1}' {Bitrate} {}`
	if got := withBitrate("{bitrate} -b {kbitrate}k{bitrate} "+others, 1_500_999); got != "1500999 -b 1500k1500999 "+others {
		t.Errorf("got %s", got)
	}
	clip := avctest.Clip(t, "clip.h264", "bframes=0", "-frames:v 3")
	if _, follows := mustOpen(t, "exec:cat "+clip+" ${bitrate}", patient).(Follower); follows {
		t.Error("a command without a placeholder is a Follower")
	}
}

// readThroughAChange returns the pictures before the first keyframe of another size, and 10 from there on.
func readThroughAChange(t *testing.T, s Source) (before, after []Frame) {
	t.Helper()
	for {
		next, _ := readPictures(t, s, 1)
		if len(before) > 0 && next[0].Key && !slices.Equal(next[0].NALUs[0], before[0].NALUs[0]) {
			after, _ = readPictures(t, s, 9)
			return before, append(next, after...)
		}
		before = append(before, next[0])
	}
}

func wantBothInOrder(t *testing.T, before, after []Frame, first, second string) {
	t.Helper()
	all := slices.Concat(before, after)
	avctest.SamePictures(t, decode(t, all), slices.Concat(avctest.Pictures(t, first)[:len(before)], avctest.Pictures(t, second)[:len(after)]))
	wantOrder(t, all)
}

func TestRestartedCommandFindsItsCameraFree(t *testing.T) {
	t.Parallel()
	large := avctest.Clip(t, "clip.h264", "bframes=0", "-vf loop=9:50,setpts=N/25/TB")
	small := avctest.Clip(t, "clip.h264", "bframes=0", "-s 96x64")
	camera := func(t *testing.T, clips map[string]string) Source {
		dir := t.TempDir()
		for name, clip := range clips {
			if err := os.Symlink(clip, filepath.Join(dir, name)); err != nil {
				t.Fatal(err)
			}
		}
		s := mustOpen(t, "exec:cd "+dir+"; mkdir busy || exit; trap 'sleep 0.1; rmdir busy' TERM; cat {kbitrate} && { sleep 60 & wait; }", patient)
		s.(Follower).Follow(300_000)
		return s
	}
	t.Run("and goes on", func(t *testing.T) {
		t.Parallel()
		before, after := readThroughAChange(t, camera(t, map[string]string{"800": large, "300": small}))
		wantBothInOrder(t, before, after, large, small)
	})
	t.Run("or says why not", func(t *testing.T) {
		t.Parallel()
		var err error
		for s := camera(t, map[string]string{"800": large}); err == nil; {
			_, err = s.Read(t.Context())
		}
		wantError(t, err, "exec:cd: after a restart at 300 kbit/s to suit the link, the command failed", "300: No such file")
	})
}

func TestSmallStreamIsPlayedWithTheSamePassword(t *testing.T) {
	t.Parallel()
	large := avctest.Clip(t, "clip.mp4", "bframes=0", "-vf loop=9:50,setpts=N/25/TB")
	small := avctest.Clip(t, "clip.mp4", "bframes=0", "-s 96x64")
	camera := ipCamera{media: h264Media, connections: 2, streams: map[string][]*rtp.Packet{
		"/live": avctest.RTP(t, large, h264Payloader), "/live?size=2": avctest.RTP(t, small, h264Payloader),
	}}
	s := mustOpen(t, cameraURL(t, camera)+"#small=/live?size=2", patient)
	s.(Follower).Follow(20_000)
	before, after := readThroughAChange(t, s)
	wantBothInOrder(t, before, after, large, small)
}
