package record

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
)

const extension = ".mp4"

// disk is what a recording needs of a file.
type disk interface {
	io.WriterAt
	io.Closer
	Truncate(size int64) error
	Sync() error
}

func createFile(path string) (disk, error) {
	// The directory may have been on a card that was swapped.
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		return nil, err
	}
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o640)
}

// file grows by whole fragments, and reaches the disk in the background, so that
// a slow card does not hold up the reading of frames.
type file struct {
	store *Store
	name  string
	disk  disk
	size  int64

	dirty     chan struct{}
	synced    chan struct{} // closed when the background work is over
	syncError atomic.Pointer[error]
}

// newFile creates a file under a name that nothing has yet.
func (s *Store) newFile(m Meta) (*file, error) {
	const maxSameSecond = 1000
	stem := m.Start.UTC().Format("20060102T150405Z") + "_" + safeName(m.Group) + "_" + safeName(m.Member)
	name := stem + extension
	d, err := s.create(filepath.Join(s.dir, name))
	for n := 2; errors.Is(err, fs.ErrExist) && n <= maxSameSecond; n++ {
		name = fmt.Sprintf("%s_%d%s", stem, n, extension)
		d, err = s.create(filepath.Join(s.dir, name))
	}
	if err != nil {
		return nil, err
	}
	s.setActive(name, true)
	f := &file{store: s, name: name, disk: d, dirty: make(chan struct{}, 1), synced: make(chan struct{})}
	go f.keepSynced()
	return f, nil
}

// safeName reduces a name or SIP ID from a peer to what any file system and
// shell take as plain text.
func safeName(id string) string {
	const maxLength = 40
	user, _, _ := strings.Cut(strings.TrimPrefix(id, "sip:"), "@")
	words := strings.FieldsFunc(user, func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9')
	})
	if name := strings.Join(words, "-"); name != "" {
		return name[:min(len(name), maxLength)]
	}
	return "unnamed"
}

// Write appends all of a fragment or none of it.
func (f *file) Write(fragment []byte) (int, error) {
	if err := f.syncError.Swap(nil); err != nil {
		return 0, *err
	}
	if err := f.store.reserve(int64(len(fragment))); err != nil {
		return 0, err
	}
	if _, err := f.disk.WriteAt(fragment, f.size); err != nil {
		_ = f.disk.Truncate(f.size) // if this fails too, the next fragment overwrites the remains
		return 0, err
	}
	f.size += int64(len(fragment))
	select {
	case f.dirty <- struct{}{}:
	default:
	}
	return len(fragment), nil
}

func (f *file) keepSynced() {
	defer close(f.synced)
	named := false
	for range f.dirty {
		if err := f.disk.Sync(); err != nil {
			f.syncError.Store(&err)
		}
		if !named { // the directory entry must survive a power cut too
			if dir, err := os.Open(f.store.dir); err == nil {
				_ = dir.Sync() // not every file system can
				_ = dir.Close()
			}
			named = true
		}
	}
}

// close finishes the file, and removes it if nothing could be written.
func (f *file) close() error {
	close(f.dirty)
	<-f.synced
	defer f.store.setActive(f.name, false)
	err := f.disk.Close()
	if failed := f.syncError.Load(); failed != nil {
		err = *failed
	}
	if f.size == 0 {
		return os.Remove(filepath.Join(f.store.dir, f.name))
	}
	return err
}
