package textfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"sidecast/internal/host/platform"
)

const stagedPrefix = ".sidecast-"

// File is something to write. Only its owner may read it.
type File struct {
	Path string
	Data []byte
	// Replace allows the file to exist already.
	Replace bool
}

// WriteAll puts every file on the disk under a temporary name before it gives any of them
// its own, so a full disk changes nothing. New files are taken back if a later one fails.
func WriteAll(files []File) (err error) {
	var staged, created []string
	defer func() {
		if err != nil {
			staged = append(staged, created...)
		}
		for _, path := range staged {
			os.Remove(path)
		}
	}()
	targets := make([]string, len(files))
	for i, f := range files {
		if targets[i], err = target(f); err != nil {
			return err
		}
		temporary, err := stage(targets[i], f.Data)
		if err != nil {
			return fmt.Errorf("writing %s: %w", f.Path, err)
		}
		staged = append(staged, temporary)
	}
	for i, f := range files {
		if !f.Replace {
			// Claiming the name, unlike a hard link, works on the FAT of a USB stick.
			claim, err := os.OpenFile(f.Path, os.O_CREATE|os.O_EXCL, 0o600)
			if err != nil {
				return err
			}
			claim.Close()
			created = append(created, f.Path)
		}
		if err := os.Rename(staged[i], targets[i]); err != nil {
			return err
		}
	}
	return syncFolders(targets)
}

// RemoveStaged deletes what a WriteAll that was killed left in a folder, as that may hold keys.
// Nobody else may be writing there.
func RemoveStaged(dir string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if number, ok := strings.CutPrefix(entry.Name(), stagedPrefix); ok && strings.Trim(number, "0123456789") == "" {
			os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
}

// target is where a file's bytes go: through a symbolic link, if it is being replaced.
func target(f File) (string, error) {
	_, err := os.Lstat(f.Path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return f.Path, nil
	case err != nil:
		return "", err
	case !f.Replace:
		return "", &fs.PathError{Op: "create", Path: f.Path, Err: fs.ErrExist}
	}
	return filepath.EvalSymlinks(f.Path)
}

func stage(path string, data []byte) (string, error) {
	f, err := os.CreateTemp(filepath.Dir(path), stagedPrefix+"*")
	if err != nil {
		return "", err
	}
	_, err = f.Write(data)
	if err = errors.Join(err, keepOwner(f, path), f.Sync(), f.Close()); err != nil {
		os.Remove(f.Name())
		return "", err
	}
	return f.Name(), nil
}

// keepOwner stops root from taking a file away from the daemon's user by rewriting it.
func keepOwner(f *os.File, replaced string) error {
	if old, err := os.Stat(replaced); err == nil && os.Geteuid() == 0 {
		if user, group, ok := platform.Owner(old); ok && user != 0 {
			return f.Chown(user, group)
		}
	}
	return nil
}

func syncFolders(paths []string) error {
	done := map[string]bool{}
	for _, path := range paths {
		dir := filepath.Dir(path)
		if done[dir] {
			continue
		}
		done[dir] = true
		f, err := os.Open(dir)
		if err != nil {
			return err
		}
		// Some file systems cannot sync a folder; the files themselves are safe.
		_ = f.Sync()
		f.Close()
	}
	return nil
}
