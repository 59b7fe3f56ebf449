package testlab

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
)

const threadNamespace = "/proc/thread-self/ns/net"

// A Namespace is a network stack that lasts until the test ends.
type Namespace struct {
	t    T
	file *os.File
	// yielding runs commands under nice, which leaves a Wi-Fi channel its core.
	yielding bool
}

func newNamespace(t T) *Namespace {
	t.Helper()
	ns := &Namespace{t: t}
	ns.away(unshareNetwork, func() {
		var err error
		if ns.file, err = os.Open(threadNamespace); err == nil {
			err = raiseLoopback()
		}
		if err != nil {
			t.Fatalf("preparing a network namespace: %v", err)
		}
	})
	t.Cleanup(func() { _ = ns.file.Close() })
	return ns
}

// Do runs f inside the namespace. Sockets and prose links that f opens stay
// there for good; goroutines that it starts are not inside.
func (ns *Namespace) Do(f func()) {
	ns.t.Helper()
	ns.away(func() error { return enterNetwork(ns.file) }, f)
}

// away runs f on a thread that leave has moved to another namespace.
func (ns *Namespace) away(leave func() error, f func()) {
	ns.t.Helper()
	runtime.LockOSThread()
	home, err := os.Open(threadNamespace)
	if err != nil {
		ns.t.Fatalf("opening the current network namespace: %v", err)
	}
	defer home.Close()
	defer func() {
		// A thread that cannot go home stays locked and dies with its goroutine.
		if enterNetwork(home) == nil {
			runtime.UnlockOSThread()
		}
	}()
	if err := leave(); err != nil {
		ns.t.Fatalf("changing network namespace: %v", err)
	}
	f()
}

// Command prepares a program to run inside the namespace, under the process ID
// that Start reports. If it still runs when the test ends, it is killed.
func (ns *Namespace) Command(program string, args ...string) *exec.Cmd {
	if ns.yielding {
		program, args = "nice", append([]string{program}, args...)
	}
	cmd := exec.Command("nsenter", append([]string{"--net=" + ns.path(), "--", program}, args...)...)
	Tether(cmd)
	ns.t.Cleanup(func() {
		if cmd.Process != nil {
			_ = cmd.Process.Kill() // It has usually ended already.
		}
	})
	return cmd
}

// Run runs a program inside the namespace and returns its output. Failure is fatal.
func (ns *Namespace) Run(program string, args ...string) string {
	ns.t.Helper()
	return ns.feed("", program, args...)
}

// IP runs commands of ip(8), one to a line, such as "route del default".
func (ns *Namespace) IP(format string, args ...any) {
	ns.t.Helper()
	ns.feed(fmt.Sprintf(format, args...)+"\n", "ip", "-batch", "-")
}

func (ns *Namespace) feed(input, program string, args ...string) string {
	ns.t.Helper()
	cmd := exec.Command(program, args...)
	cmd.Stdin = strings.NewReader(input)
	var output []byte
	var err error
	ns.Do(func() { output, err = cmd.CombinedOutput() })
	if err != nil {
		ns.t.Fatalf("%v: %v\n%s%.2000s", cmd.Args, err, output, input)
	}
	return string(output)
}

func (ns *Namespace) path() string {
	return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), ns.file.Fd())
}
