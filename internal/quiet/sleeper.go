package quiet

import (
	"context"
	"os"
	"sync"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A Sleeper waits on a kernel timer. One goroutine may Sleep; any may Close.
type Sleeper struct {
	timer *os.File // nil if there is none to be had
	raw   syscall.RawConn
	// watched belongs to the context of the last Sleep, which is usually that of the next.
	watched <-chan struct{}
	unwatch func() bool

	closeOnce sync.Once
	closed    chan struct{}
}

// NewSleeper returns a Sleeper, which must be closed.
func NewSleeper() *Sleeper {
	s := &Sleeper{closed: make(chan struct{}), unwatch: func() bool { return false }}
	// A clock with no monotonic reading is not the kernel's, but a test's virtual one.
	if now := time.Now(); now == now.Round(0) { //nolint:staticcheck // Equal ignores the very difference
		return s
	}
	if fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC); err == nil {
		s.timer = os.NewFile(uintptr(fd), "timer")
		s.raw, _ = s.timer.SyscallConn() // fails only for a nil file
	}
	return s
}

// Sleep waits for a time. It returns ctx's error if that ends first, and os.ErrClosed after Close.
func (s *Sleeper) Sleep(ctx context.Context, d time.Duration) error {
	due := time.Now().Add(d)
	if s.timer != nil && s.sleepInKernel(ctx, due) {
		return nil
	}
	select {
	case <-time.After(time.Until(due)):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-s.closed:
		return os.ErrClosed
	}
}

// sleepInKernel reports whether it slept until due.
func (s *Sleeper) sleepInKernel(ctx context.Context, due time.Time) (slept bool) {
	if ctx.Done() != s.watched {
		s.unwatch()
		// If the last context's deadline comes in after this, we go the ordinary way.
		_ = s.timer.SetReadDeadline(time.Time{})
		s.watched, s.unwatch = ctx.Done(), context.AfterFunc(ctx, func() { _ = s.timer.SetReadDeadline(time.Unix(0, 1)) })
	}
	_ = s.raw.Read(func(fd uintptr) bool {
		left := time.Until(due)
		if slept = left <= 0; slept {
			return true
		}
		setting := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(left))}
		_, _, errno := unix.RawSyscall6(unix.SYS_TIMERFD_SETTIME, fd, 0, uintptr(unsafe.Pointer(&setting)), 0, 0, 0)
		return errno != 0
	})
	return slept
}

// Close ends any Sleep.
func (s *Sleeper) Close() {
	s.closeOnce.Do(func() {
		if close(s.closed); s.timer != nil {
			_ = s.timer.Close()
		}
	})
}
