package control

import (
	"context"
	"errors"
	"net"
	"syscall"
)

// listenPrivately sets the mode before the bind, so there is no moment when others could connect.
func listenPrivately(ctx context.Context, path string) (net.Listener, error) {
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error {
		var chmodErr error
		err := raw.Control(func(fd uintptr) { chmodErr = syscall.Fchmod(int(fd), 0o600) })
		return errors.Join(err, chmodErr)
	}}
	return config.Listen(ctx, "unix", path)
}
