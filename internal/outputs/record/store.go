// Package record keeps transmissions as MP4 files in one directory.
package record

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"sidecast/internal/host/platform"
	"sidecast/internal/outputs/mux"
)

// Limits bound a directory of recordings. Zero means no limit.
type Limits struct {
	// MaxBytes is the total size. The oldest recordings make room for new ones.
	MaxBytes int64
	// MaxAge is how long a recording is kept after it ends.
	MaxAge time.Duration
}

// Meta says what a recording is of.
type Meta struct {
	Group  string `json:"group"`
	Member string `json:"member"`
	// Start is by this device's clock. Zero means now.
	Start time.Time `json:"start"`
}

// Recording is a file in a Store.
type Recording struct {
	Name string `json:"name"`
	Meta
	Size int64 `json:"size"`
	// End is when it was last written to.
	End    time.Time `json:"end"`
	Active bool      `json:"active"`
}

// formatVersion is that of the note and of how the file is laid out.
const formatVersion = 1

// note opens each file, as JSON. It marks the file as ours for as long as the
// file keeps its name, so renaming a recording saves it from the limits.
type note struct {
	Version int    `json:"sidecast_recording"`
	Name    string `json:"name"`
	Meta
}

// maxFileSize leaves room for a group of pictures below 4 GiB, the longest file on a FAT32 card.
const maxFileSize = 4_000_000_000

// clockSetAfter tells a clock that was set from one that counts from 1970.
var clockSetAfter = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)

// Store is a directory of recordings. It is safe for concurrent use.
type Store struct {
	dir    string
	limits Limits
	// fileSize is the size past which the next keyframe begins a new file.
	fileSize int64
	create   func(path string) (disk, error) // tests put a faulty disk here

	mu     sync.Mutex
	active map[string]bool
	used   int64 // bytes as of the last Prune, and those written since
}

// Open creates the directory if need be, checks that it can be written to, and
// applies the limits.
func Open(dir string, limits Limits) (*Store, error) {
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return nil, fmt.Errorf("recordings: %w", err)
	}
	if err := platform.CheckWritable(dir); err != nil {
		return nil, fmt.Errorf("recordings: cannot write to %s: %w", dir, err)
	}
	s := &Store{dir: dir, limits: limits, fileSize: maxFileSize, create: createFile, active: map[string]bool{}}
	if limits.MaxBytes > 0 {
		s.fileSize = min(s.fileSize, limits.MaxBytes/2)
	}
	_ = s.Prune(time.Now()) // an old file that cannot be deleted is no reason not to record
	return s, nil
}

// List returns our recordings, newest first. Other files are left out.
func (s *Store) List() ([]Recording, error) {
	entries, err := os.ReadDir(s.dir)
	if err != nil {
		return nil, err
	}
	list := []Recording{}
	for _, entry := range entries {
		if !entry.Type().IsRegular() {
			continue
		}
		if f, r, err := s.open(entry.Name()); err == nil {
			_ = f.Close()
			list = append(list, r)
		}
	}
	slices.SortFunc(list, func(a, b Recording) int { return cmp.Or(b.End.Compare(a.End), cmp.Compare(b.Name, a.Name)) })
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := range list {
		list[i].Active = s.active[list[i].Name]
	}
	return list, nil
}

// Open opens a recording for reading. Any name that List would not give, which
// may come from anyone, yields fs.ErrNotExist.
func (s *Store) Open(name string) (*os.File, error) {
	f, _, err := s.open(name)
	return f, err
}

func (s *Store) open(name string) (*os.File, Recording, error) {
	notOurs := fmt.Errorf("recording %q: %w", name, fs.ErrNotExist)
	if name != filepath.Base(name) || !strings.HasSuffix(name, extension) {
		return nil, Recording{}, notOurs
	}
	f, err := os.OpenFile(filepath.Join(s.dir, name), os.O_RDONLY|platform.NoFollow|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, Recording{}, notOurs
	}
	if stat, err := f.Stat(); err == nil && stat.Mode().IsRegular() {
		var n note
		text, err := mux.ReadNote(io.NewSectionReader(f, 0, stat.Size()))
		if err == nil && json.Unmarshal(text, &n) == nil && n.Version == formatVersion && n.Name == name {
			return f, Recording{Name: name, Meta: n.Meta, Size: stat.Size(), End: stat.ModTime()}, nil
		}
	}
	_ = f.Close()
	return nil, Recording{}, notOurs
}

// Prune deletes the recordings that are over the limits, oldest first, and never
// one that is being written. Recording does this as it goes; call it now and
// then so that the age limit also holds on an idle device.
func (s *Store) Prune(now time.Time) error { return s.prune(now, 0) }

func (s *Store) prune(now time.Time, room int64) error {
	if s.limits == (Limits{}) {
		return nil
	}
	list, err := s.List()
	if err != nil {
		return err
	}
	var used int64
	for _, r := range list {
		used += r.Size
	}
	var failures []error
	for _, r := range slices.Backward(list) {
		// A recording made before the clock was set only looks old.
		expired := s.limits.MaxAge > 0 && r.End.After(clockSetAfter) && now.Sub(r.End) > s.limits.MaxAge
		inTheWay := s.limits.MaxBytes > 0 && used+room > s.limits.MaxBytes
		if r.Active || !expired && !inTheWay {
			continue
		}
		if err := os.Remove(filepath.Join(s.dir, r.Name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			failures = append(failures, err)
			continue
		}
		used -= r.Size
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.used = used
	return errors.Join(failures...)
}

var errOverLimit = errors.New("the size limit for recordings leaves no room")

// reserve accounts for bytes about to be written, making room for them.
func (s *Store) reserve(size int64) error {
	take := func() bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		fits := s.limits.MaxBytes <= 0 || s.used+size <= s.limits.MaxBytes
		if fits {
			s.used += size
		}
		return fits
	}
	if size > s.limits.MaxBytes && s.limits.MaxBytes > 0 {
		return errOverLimit // deleting would not help
	}
	if take() {
		return nil
	}
	if err := s.prune(time.Now(), size); !take() {
		return errors.Join(errOverLimit, err)
	}
	return nil
}

func (s *Store) setActive(name string, active bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.active[name] = true; !active {
		delete(s.active, name)
	}
}
