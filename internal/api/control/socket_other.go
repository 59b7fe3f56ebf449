//go:build !linux

package control

import (
	"context"
	"errors"
	"net"
	"os"
)

// listenPrivately can set the mode only after the bind. Until then, and on
// Windows for good, the socket is as private as its folder.
func listenPrivately(ctx context.Context, path string) (net.Listener, error) {
	l, err := new(net.ListenConfig).Listen(ctx, "unix", path)
	if err != nil {
		return nil, err
	}
	if err := os.Chmod(path, 0o600); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}
