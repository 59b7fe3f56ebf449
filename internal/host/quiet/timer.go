package quiet

import (
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// openTimer returns a kernel timer, or nil if there is none to be had.
func openTimer() (*os.File, syscall.RawConn) {
	// A clock with no monotonic reading is not the kernel's, but a test's virtual one.
	if now := time.Now(); now == now.Round(0) { //nolint:staticcheck // Equal ignores the very difference
		return nil, nil
	}
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil, nil
	}
	timer := os.NewFile(uintptr(fd), "timer")
	raw, _ := timer.SyscallConn() // fails only for a nil file
	return timer, raw
}

// setTimer makes a kernel timer expire after a time. Zero stops it.
func setTimer(fd uintptr, after time.Duration) unix.Errno {
	setting := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(after))}
	_, _, errno := unix.RawSyscall6(unix.SYS_TIMERFD_SETTIME, fd, 0, uintptr(unsafe.Pointer(&setting)), 0, 0, 0)
	return errno
}

// longestWait fits the 32-bit seconds of an ARM kernel's timer.
const longestWait = 50 * 365 * 24 * time.Hour

// A Timer is like one from time.AfterFunc, but runs in the kernel. As there, a call
// that is already on its way may still come after Reset, Stop or Close.
type Timer struct {
	file     *os.File
	raw      syscall.RawConn
	ordinary *time.Timer // in place of the other two
}

// NewTimer returns a stopped Timer, which must be closed.
func NewTimer(ring func()) *Timer {
	t := new(Timer)
	if t.file, t.raw = openTimer(); t.file == nil {
		t.ordinary = time.AfterFunc(longestWait, ring)
		t.Stop()
		return t
	}
	go func() {
		var count [8]byte
		expired := func(fd uintptr) bool {
			_, errno := transfer(unix.SYS_READ, fd, count[:])
			return errno == 0
		}
		for t.raw.Read(expired) == nil {
			ring()
		}
	}()
	return t
}

// Reset makes the timer ring once, after a time.
func (t *Timer) Reset(after time.Duration) { t.set(min(max(after, 1), longestWait)) }

// Stop takes back the last Reset.
func (t *Timer) Stop() { t.set(0) }

func (t *Timer) set(after time.Duration) {
	switch {
	case t.ordinary == nil:
		_ = t.raw.Control(func(fd uintptr) { _ = setTimer(fd, after) }) // fails only after Close
	case after == 0:
		t.ordinary.Stop()
	default:
		t.ordinary.Reset(after)
	}
}

// Close stops the timer for good. ring may call it.
func (t *Timer) Close() {
	if t.Stop(); t.file != nil {
		_ = t.file.Close()
	}
}
