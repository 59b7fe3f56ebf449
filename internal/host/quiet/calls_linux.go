//go:build !android

package quiet

import (
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const possible = true

// transfer reads or writes a descriptor that does not block.
func transfer(call, fd uintptr, b []byte) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall(call, fd, uintptr(unsafe.Pointer(unsafe.SliceData(b))), uintptr(len(b)))
	if errno != 0 {
		return 0, errno
	}
	return int(n), 0
}

// read and write return zero for what the ordinary way must see to.
func read(fd uintptr, b []byte) (n int, again bool) {
	n, errno := transfer(unix.SYS_READ, fd, b)
	return n, errno == unix.EAGAIN
}

func write(fd uintptr, b []byte) int {
	n, _ := transfer(unix.SYS_WRITE, fd, b)
	return n
}

func readCached(fd uintptr, b []byte, offset int64) (cached int, supported bool) {
	vector := unix.Iovec{Base: unsafe.SliceData(b)}
	vector.SetLen(len(b))
	n, _, errno := unix.RawSyscall6(unix.SYS_PREADV2, fd, uintptr(unsafe.Pointer(&vector)), 1, uintptr(offset), uintptr(offset>>32), unix.RWF_NOWAIT)
	if errno != 0 {
		return 0, errno == unix.EAGAIN
	}
	return int(n), true
}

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
func setTimer(fd uintptr, after time.Duration) (ok bool) {
	setting := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(after))}
	_, _, errno := unix.RawSyscall6(unix.SYS_TIMERFD_SETTIME, fd, 0, uintptr(unsafe.Pointer(&setting)), 0, 0, 0)
	return errno == 0
}

func wakeMonitor() {
	_, _, _ = unix.Syscall(unix.SYS_GETPID, 0, 0, 0) // any ordinary system call does
}
