package quiet

import (
	"context"
	"os"
	"sync"
	"syscall"
	"time"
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
	s.timer, s.raw = openTimer()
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
		return !setTimer(fd, left)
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
