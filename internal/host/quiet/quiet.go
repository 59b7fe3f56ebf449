// Package quiet waits, reads and writes without waking the Go runtime's other threads.
//
// A daemon that passes video through works for a few microseconds thirty times a second,
// and most of its processor time goes on waking up. An ordinary system call wakes the
// runtime's monitor thread, and an ordinary timer costs four more wake-ups. What is here
// cannot block, so it need not tell the runtime, and it waits in the network poller alone.
// That is on Linux; elsewhere everything goes the ordinary way.
package quiet

import (
	"io"
	"os"
	"sync/atomic"
)

// Pipe returns a reader of the reading end of an os.Pipe.
func Pipe(f *os.File) io.Reader { return pipe{f} }

type pipe struct{ file *os.File }

func (p pipe) Read(b []byte) (n int, err error) {
	if raw, err := p.file.SyscallConn(); err == nil {
		_ = raw.Read(func(fd uintptr) bool {
			var again bool
			n, again = read(fd, b)
			return !again
		})
	}
	if n > 0 {
		return n, nil
	}
	return p.file.Read(b) // for the end, or the error
}

// File returns a reader of a plain file, which is quiet about what the kernel has cached.
func File(f *os.File) io.ReaderAt { return &file{file: f} }

type file struct {
	file *os.File
	// unsupported is set on a file system that cannot promise not to block.
	unsupported atomic.Bool
}

func (f *file) ReadAt(b []byte, offset int64) (cached int, _ error) {
	if raw, err := f.file.SyscallConn(); err == nil && offset >= 0 && !f.unsupported.Load() {
		_ = raw.Control(func(fd uintptr) {
			var supported bool
			cached, supported = readCached(fd, b, offset)
			f.unsupported.Store(!supported)
		})
	}
	if cached == len(b) {
		return cached, nil
	}
	more, err := f.file.ReadAt(b[cached:], offset+int64(cached))
	return cached + more, err
}
