package prose

import (
	"fmt"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

const threadNamespace = "/proc/thread-self/ns/net"

// A namespace remembers where a link was opened. Network namespaces belong to
// threads, and a link opens sockets from whichever thread it happens to be on.
type namespace struct {
	file *os.File
	info os.FileInfo
}

// currentNamespace returns nil, which means "wherever we are", without /proc.
func currentNamespace() *namespace {
	file, err := os.Open(threadNamespace)
	if err != nil {
		return nil
	}
	info, err := file.Stat()
	if err != nil {
		file.Close()
		return nil
	}
	return &namespace{file, info}
}

func (ns *namespace) do(f func() error) error {
	if ns == nil {
		return f()
	}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	here := currentNamespace()
	defer here.close()
	if here == nil || os.SameFile(here.info, ns.info) {
		return f()
	}
	if err := ns.enter(); err != nil {
		return fmt.Errorf("entering the link's network namespace: %w", err)
	}
	defer func() {
		if here.enter() != nil {
			runtime.LockOSThread() // Keep other goroutines off the stranded thread.
		}
	}()
	return f()
}

func (ns *namespace) enter() error { return unix.Setns(int(ns.file.Fd()), unix.CLONE_NEWNET) }

func (ns *namespace) close() {
	if ns != nil {
		ns.file.Close()
	}
}
