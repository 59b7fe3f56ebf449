package capture

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"

	"sidecast/capture/internal/demux"
)

func enlargePipe(w *os.File) {
	_, _ = unix.FcntlInt(w.Fd(), unix.F_SETPIPE_SZ, demux.PipeSize) // a smaller pipe works too
}

// awaitUnreaped waits for a child to end and leaves it to be reaped. It reports whether it could.
func awaitUnreaped(pid int) bool {
	for errors.Is(unix.Waitid(unix.P_PID, pid, new(unix.Siginfo), unix.WEXITED|unix.WNOWAIT, nil), unix.EINTR) {
	}
	return true
}
