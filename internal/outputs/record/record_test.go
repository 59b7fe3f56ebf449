package record

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/capture"
	"sidecast/internal/wire/avc/avctest"
)

const interval = 40 * time.Millisecond // of avctest.Clip

// longClip has 200 pictures, and a keyframe every 20.
func longClip(t *testing.T, x264, more string) string {
	return avctest.Clip(t, "clip.mp4", x264, "-vf loop=3:50,setpts=N/25/TB "+more)
}

func newStore(t *testing.T, limits Limits) *Store {
	t.Helper()
	s, err := Open(filepath.Join(t.TempDir(), "recordings"), limits)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func openSource(t *testing.T, path string) capture.Source {
	t.Helper()
	src, err := capture.Open(t.Context(), path, capture.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { src.Close() })
	return src
}

// recordFile records a file in virtual time.
func recordFile(t *testing.T, s *Store, path string, meta Meta) (events []Event) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		if err := s.Record(t.Context(), openSource(t, path), meta, func(e Event) { events = append(events, e) }); err != nil {
			t.Fatal(err)
		}
	})
	return events
}

func wantEvents(t *testing.T, events []Event, want ...EventKind) {
	t.Helper()
	if !slices.EqualFunc(events, want, func(e Event, kind EventKind) bool { return e.Kind == kind }) {
		t.Fatalf("got %v, want %v", events, want)
	}
}

// watchedDisk is a real file whose writes can be seen and made to fail.
type watchedDisk struct {
	disk
	write func(end int64) error
	sync  func() error
}

func (d watchedDisk) WriteAt(p []byte, at int64) (int, error) {
	if err := d.write(at + int64(len(p))); err != nil {
		n, _ := d.disk.WriteAt(p[:len(p)/2], at)
		return n, err
	}
	return d.disk.WriteAt(p, at)
}

func (d watchedDisk) Sync() error { return d.sync() }

func (s *Store) watch(write func(end int64) error, sync func() error) {
	s.create = func(path string) (disk, error) {
		d, err := createFile(path)
		return watchedDisk{d, write, sync}, err
	}
}

// sinceStart is the time since the virtual clock began.
func sinceStart() time.Duration { return time.Since(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)) }

func TestRecordingHasEveryPictureAndItsSound(t *testing.T) {
	t.Parallel()
	clip, s := avctest.Clip(t, "clip.mp4", avctest.X264["slices"], "-c:a libopus"), newStore(t, Limits{})
	events := recordFile(t, s, clip, Meta{Group: "crew", Member: "sip:ana@team.example"})
	wantEvents(t, events, Started, Finished)
	path := filepath.Join(s.dir, "20000101T000000Z_crew_ana.mp4")
	avctest.SamePictures(t, avctest.Pictures(t, path), avctest.Pictures(t, clip))
	got, want := avctest.Probe(t, path, "a", "packet=size"), avctest.Probe(t, clip, "a", "packet=size")
	if len(want) < 100 || len(got) < 100 || !slices.Equal(got[len(got)-100:], want[len(want)-100:]) {
		t.Errorf("sound packets of sizes %v, want %v", got, want)
	}
}

// A power cut leaves any start of the file that includes what was synced.
func TestPowerCutCostsUnderASecond(t *testing.T) {
	t.Parallel()
	clip, s := avctest.Clip(t, "clip.mp4", "bframes=0", "-c:a libopus"), newStore(t, Limits{})
	type write struct {
		at  time.Duration
		end int64
	}
	var writes []write
	synced := make(chan time.Duration, 100)
	s.watch(func(end int64) error { writes = append(writes, write{sinceStart(), end}); return nil },
		func() error { synced <- sinceStart(); return nil })
	path := filepath.Join(s.dir, recordFile(t, s, clip, Meta{})[0].Name)
	data, want := avctest.Load(t, path), avctest.Pictures(t, clip)

	close(synced)
	var last time.Duration
	for at := range synced {
		if at-last > maxHold {
			t.Errorf("nothing was synced from %v to %v", last, at)
		}
		last = at
	}
	if last != writes[len(writes)-1].at {
		t.Errorf("the last sync was at %v", last)
	}
	for i, w := range writes[1:] {
		// Within the next fragment's size, its index, and its pictures.
		start := writes[i].end
		for _, cut := range []int64{start + 2, start + 70, (start + w.end) / 2, w.end - 1} {
			got := avctest.Salvage(t, avctest.Save(t, data[:cut]))
			kept := max(1, int((w.at-time.Second)/interval)+1)
			if len(got) < kept || !slices.Equal(got[:kept], want[:kept]) {
				t.Errorf("cut at byte %d, written at %v: %d pictures play, want %d", cut, w.at, len(got), kept)
			}
		}
	}
}

// stalling gives some frames, then nothing, then an error.
type stalling struct {
	capture.Source
	left   int
	failed chan struct{}
}

func (s *stalling) Read(ctx context.Context) (capture.Frame, error) {
	if s.left > 0 {
		s.left--
		return s.Source.Read(ctx)
	}
	select {
	case <-ctx.Done():
		return capture.Frame{}, ctx.Err()
	case <-s.failed:
		return capture.Frame{}, io.ErrUnexpectedEOF
	}
}

func TestPicturesBeforeAStallReachTheDisk(t *testing.T) {
	t.Parallel()
	clip, s := avctest.Clip(t, "clip.mp4", "bframes=0", ""), newStore(t, Limits{})
	var duringStall []byte
	synctest.Test(t, func(t *testing.T) {
		src := &stalling{openSource(t, clip), 3, make(chan struct{})}
		time.AfterFunc(time.Second, func() {
			defer close(src.failed)
			if list, _ := s.List(); len(list) == 1 && list[0].Active {
				duringStall, _ = os.ReadFile(filepath.Join(s.dir, list[0].Name))
			}
		})
		if err := s.Record(t.Context(), src, Meta{}, nil); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("got %v, want the source's error", err)
		}
	})
	avctest.SamePictures(t, avctest.Pictures(t, avctest.Save(t, duringStall)), avctest.Pictures(t, clip)[:3])
}

func TestFullDiskPausesAndResumesAtAKeyframe(t *testing.T) {
	t.Parallel()
	clip := longClip(t, "bframes=0", "")
	all := avctest.Pictures(t, clip)
	for name, c := range map[string]struct {
		from, until time.Duration
		events      []EventKind
		pictures    []string
	}{
		"for a while":    {1700 * time.Millisecond, 3900 * time.Millisecond, []EventKind{Started, Paused, Resumed, Finished}, slices.Concat(all[:40], all[100:])},
		"from the start": {0, 3900 * time.Millisecond, []EventKind{Paused, Started, Resumed, Finished}, all[100:]},
		"for good":       {1700 * time.Millisecond, time.Hour, []EventKind{Started, Paused, Finished}, all[:40]},
		"throughout":     {0, time.Hour, []EventKind{Paused}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStore(t, Limits{})
			s.watch(func(int64) error {
				if at := sinceStart(); at >= c.from && at < c.until {
					return syscall.ENOSPC
				}
				return nil
			}, func() error { return nil })
			events := recordFile(t, s, clip, Meta{})
			wantEvents(t, events, c.events...)
			if err := events[slices.Index(c.events, Paused)].Err; !errors.Is(err, syscall.ENOSPC) {
				t.Errorf("paused by %v", err)
			}
			if c.pictures != nil {
				avctest.SamePictures(t, avctest.Pictures(t, filepath.Join(s.dir, events[0].Name)), c.pictures)
			} else if left, _ := os.ReadDir(s.dir); len(left) > 0 {
				t.Errorf("%v was left behind", left)
			}
		})
	}
}

func TestSlowCardDoesNotHoldUpWriting(t *testing.T) {
	t.Parallel()
	s := newStore(t, Limits{})
	var lastWrite time.Duration
	s.watch(func(int64) error { lastWrite = sinceStart(); return nil }, func() error { time.Sleep(time.Minute); return syscall.EIO })
	events := recordFile(t, s, avctest.Clip(t, "clip.mp4", "bframes=0", ""), Meta{})
	if wantEvents(t, events, Started, Finished); lastWrite != 49*interval || !errors.Is(events[1].Err, syscall.EIO) {
		t.Errorf("the last write was at %v, and it finished with %v", lastWrite, events[1].Err)
	}
}

func TestRecordingGoesOnPastTheLongestFileOfAFAT32Card(t *testing.T) {
	t.Parallel()
	clip, s := longClip(t, "bframes=0", ""), newStore(t, Limits{})
	// The card, and the store's own idea of a full file, at the scale of a short clip.
	size := int64(len(avctest.Load(t, clip)))
	scale := (1 << 32) / size * 3 / 2
	s.fileSize = s.fileSize/scale - size/8 // its groups of pictures are not to scale
	s.watch(func(end int64) error {
		if end*scale >= 1<<32 {
			return syscall.EFBIG
		}
		return nil
	}, func() error { return nil })
	wantEvents(t, recordFile(t, s, clip, Meta{}), Started, Finished, Started, Finished)
	var got []string
	names, _ := filesIn(s)
	for _, name := range names {
		got = append(got, avctest.Pictures(t, filepath.Join(s.dir, name))...)
	}
	avctest.SamePictures(t, got, avctest.Pictures(t, clip))
}
