package quiet

import (
	"os"
	"syscall"
	"time"
)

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
			n, _ := read(fd, count[:])
			return n > 0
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
