package record

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/capture"
	"sidecast/internal/wire/avc/avctest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func filesIn(s *Store) (names []string, size int64) {
	entries, _ := os.ReadDir(s.dir)
	for _, e := range entries {
		if info, err := e.Info(); err == nil {
			names, size = append(names, e.Name()), size+info.Size()
		}
	}
	return names, size
}

func TestSizeLimitKeepsTheEndOfALongTransmission(t *testing.T) {
	t.Parallel()
	clip := longClip(t, "bframes=0", "")
	limit := int64(len(avctest.Load(t, clip))) / 2
	s := newStore(t, Limits{MaxBytes: limit})
	s.watch(func(int64) error {
		if _, size := filesIn(s); size > limit {
			t.Errorf("%d bytes under a limit of %d", size, limit)
		}
		return nil
	}, func() error { return nil })
	if events := recordFile(t, s, clip, Meta{}); slices.ContainsFunc(events, func(e Event) bool { return e.Err != nil }) {
		t.Errorf("got %v", events)
	}
	names, size := filesIn(s)
	var got []string
	for _, name := range names {
		got = append(got, avctest.Pictures(t, filepath.Join(s.dir, name))...)
	}
	if size > limit || len(got) < 40 {
		t.Fatalf("%d pictures in %d bytes under a limit of %d", len(got), size, limit)
	}
	avctest.SamePictures(t, got, avctest.Pictures(t, clip)[200-len(got):])
}

func TestLimitsDeleteOnlyOurOwnOldestRecordings(t *testing.T) {
	t.Parallel()
	clip, s := avctest.Clip(t, "clip.mp4", "bframes=0", "-frames:v 2"), newStore(t, Limits{})
	now := time.Date(2030, 1, 10, 0, 0, 0, 0, time.UTC)
	add := func(member string, end time.Time) string {
		name := recordFile(t, s, clip, Meta{Group: "crew", Member: member})[0].Name
		must(t, os.Chtimes(filepath.Join(s.dir, name), end, end))
		return name
	}
	add("old", now.AddDate(0, 0, -8))
	unset, recent, newest := add("ana", time.Unix(60, 0)), add("ben", now.AddDate(0, 0, -6)), add("cyd", now)
	must(t, os.Rename(filepath.Join(s.dir, add("dee", now.AddDate(-1, 0, 0))), filepath.Join(s.dir, "evidence.mp4")))
	must(t, os.WriteFile(filepath.Join(s.dir, "other.mp4"), avctest.Load(t, clip), 0o600))

	wantLeft := func(limits Limits, want ...string) {
		t.Helper()
		s.limits = limits
		must(t, s.Prune(now))
		if got, _ := filesIn(s); !slices.Equal(got, append(want, "evidence.mp4", "other.mp4")) {
			t.Fatalf("%+v left %v", limits, got)
		}
	}
	wantLeft(Limits{MaxAge: 7 * 24 * time.Hour}, unset, recent, newest)
	size := int64(len(avctest.Load(t, filepath.Join(s.dir, newest))))
	wantLeft(Limits{MaxBytes: 2 * size}, recent, newest)
	s.setActive(recent, true)
	wantLeft(Limits{MaxBytes: 1}, recent)
}

func TestNamesFromPeersStayInsideTheDirectory(t *testing.T) {
	t.Parallel()
	clip, s := avctest.Clip(t, "clip.mp4", "bframes=0", "-frames:v 2"), newStore(t, Limits{})
	plain := regexp.MustCompile(`^[0-9TZ]+(_[A-Za-z0-9-]{1,40}){2,3}\.mp4$`)
	members := []string{"../../etc/passwd", "$(reboot)\n", "", "", "消防", strings.Repeat("<", 9999)}
	for _, member := range members {
		if name := recordFile(t, s, clip, Meta{Group: member, Member: member})[0].Name; !plain.MatchString(name) {
			t.Errorf("%.20q is recorded as %q", member, name)
		}
	}
	list, err := s.List()
	if err != nil || len(list) != len(members) || !slices.ContainsFunc(list, func(r Recording) bool { return r.Member == "消防" }) {
		t.Fatalf("got %v, %v", list, err)
	}
	f, err := s.Open(list[0].Name)
	must(t, err)
	f.Close()

	outside := filepath.Join(s.dir, "..", list[0].Name)
	must(t, os.Rename(f.Name(), outside))
	must(t, os.Symlink(outside, f.Name()))
	for _, name := range []string{list[0].Name, "../" + list[0].Name, outside, "", "."} {
		if _, err := s.Open(name); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("opening %q gave %v", name, err)
		}
	}
}

func TestUnusableDirectoryIsRefusedAtOnce(t *testing.T) {
	path := avctest.Save(t, nil)
	if _, err := Open(path, Limits{}); err == nil || !strings.Contains(err.Error(), path) {
		t.Errorf("got %v", err)
	}
}

func TestVersion1RecordingIsListedAndPlays(t *testing.T) {
	s := newStore(t, Limits{})
	must(t, os.CopyFS(s.dir, os.DirFS("testdata/v1")))
	list, err := s.List()
	want := Meta{Group: "crew", Member: "ana", Start: time.Date(2026, 12, 23, 20, 47, 9, 328983625, time.UTC)}
	if err != nil || len(list) != 1 || list[0].Meta != want {
		t.Fatalf("listed %+v, %v", list, err)
	}
	pictures := 0
	for source := openSource(t, filepath.Join(s.dir, list[0].Name)); err == nil; {
		var frame capture.Frame
		if frame, err = source.Read(t.Context()); err == nil && frame.Kind == capture.Video {
			pictures++
		}
	}
	if pictures != 6 || !errors.Is(err, io.EOF) {
		t.Errorf("read %d pictures of 6, then %v", pictures, err)
	}
}
