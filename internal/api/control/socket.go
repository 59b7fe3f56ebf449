package control

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"

	"sidecast/internal/host/platform"
)

const (
	socketName = "sidecast.sock"
	// SystemSocket is where the packaged service listens.
	SystemSocket = "/run/sidecast/" + socketName
	// maxSocketPath is the kernel's limit (sun_path, less its terminator).
	maxSocketPath = 107
)

// DefaultSocket is where this user's daemon listens unless told otherwise.
func DefaultSocket() string {
	if dir := os.Getenv("XDG_RUNTIME_DIR"); dir != "" {
		return filepath.Join(dir, socketName)
	}
	return filepath.Join(fallbackDirectory(), socketName)
}

func fallbackDirectory() string {
	return filepath.Join(os.TempDir(), fmt.Sprintf("sidecast-%d", max(os.Getuid(), 0))) // Windows has no user numbers, and a TempDir for each user.
}

// FindSocket is the user's own daemon if there is one, or else the system's.
func FindSocket() string {
	own := DefaultSocket()
	if _, err := os.Stat(own); err != nil {
		if _, err := os.Stat(filepath.Dir(SystemSocket)); err == nil {
			return SystemSocket
		}
	}
	return own
}

// Listen opens a Unix socket that only its owner can use. It replaces the socket of a
// daemon that died, and nothing else.
func Listen(ctx context.Context, path string) (net.Listener, error) {
	if len(path) > maxSocketPath {
		return nil, fmt.Errorf("the socket path %s has %d characters; the limit is %d", path, len(path), maxSocketPath)
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, fmt.Errorf("making the socket's folder: %w", err)
	}
	if err := checkFallbackOwner(path); err != nil {
		return nil, err
	}
	if err := removeStale(ctx, path); err != nil {
		return nil, err
	}
	if path[0] == '@' { // would be an abstract socket, which has no permissions
		path = "./" + path
	}
	return listenPrivately(ctx, path)
}

// checkFallbackOwner refuses a folder in /tmp that another user made first.
func checkFallbackOwner(socket string) error {
	dir := filepath.Dir(socket)
	if dir != fallbackDirectory() {
		return nil
	}
	if info, err := os.Lstat(dir); err == nil {
		if owner, _, known := platform.Owner(info); known && owner != os.Getuid() {
			return fmt.Errorf("%s belongs to another user; choose a socket with --socket", dir)
		}
	}
	return nil
}

func removeStale(ctx context.Context, path string) error {
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case info.Mode().Type() != fs.ModeSocket:
		return fmt.Errorf("%s exists and is not a socket; choose another path with --socket", path)
	}
	if conn, err := new(net.Dialer).DialContext(ctx, "unix", path); err == nil {
		_ = conn.Close()
		return fmt.Errorf("a daemon already listens on %s; give this one its own with --socket", path)
	}
	return os.Remove(path)
}
