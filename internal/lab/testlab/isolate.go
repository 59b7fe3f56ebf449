package testlab

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"syscall"

	"github.com/vishvananda/netlink"
)

// outerVariable tells the re-executed process which namespace it came from.
const outerVariable = "SIDECAST_TESTLAB_OUTER"

var errNotIsolated = errors.New("TestMain does not call testlab.Main")

// Main is the whole of a TestMain. It runs the tests isolated where the kernel
// allows that; elsewhere the tests that call Isolated end there.
func Main(m interface{ Run() int }) {
	errNotIsolated = Isolate()
	os.Exit(m.Run())
}

// Isolated ends the test, as Missing does, unless the process has its own
// network. Every test that sends multicast calls it first.
func Isolated(t T) {
	t.Helper()
	if errNotIsolated != nil {
		Missing(t, "needs a network namespace of its own: %v", errNotIsolated)
	}
}

// Isolate starts the program again as root of new user, network and mount
// namespaces that hold only the loopback interface, and exits with its status.
// It returns nil in that second process and in its descendants, and an error
// where namespaces are forbidden. Call it before anything else in main.
func Isolate() error {
	errNotIsolated = isolate()
	return errNotIsolated
}

func isolate() error {
	current, err := os.Readlink("/proc/self/ns/net")
	if err != nil {
		return err
	}
	if outer := os.Getenv(outerVariable); outer != "" && outer != current {
		// Distributions keep ip, tc and nft off an ordinary user's path.
		return errors.Join(raiseLoopback(), os.Setenv("PATH", os.Getenv("PATH")+":/usr/sbin:/sbin"))
	}

	// The parent-death signal follows the thread that started the child.
	runtime.LockOSThread()
	child, err := startAgain(current, true)
	if err != nil && os.Getuid() == 0 {
		child, err = startAgain(current, false)
	}
	if err != nil {
		runtime.UnlockOSThread()
		return fmt.Errorf("creating namespaces: %w", err)
	}
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM, syscall.SIGQUIT)
	go func() {
		for s := range signals {
			_ = child.Process.Signal(s)
		}
	}()
	_ = child.Wait() // The exit status says it all.
	os.Exit(child.ProcessState.ExitCode())
	return nil
}

func startAgain(outer string, newUser bool) (*exec.Cmd, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	child := exec.Command(self, os.Args[1:]...)
	child.Env = append(os.Environ(), outerVariable+"="+outer)
	child.Stdin, child.Stdout, child.Stderr = os.Stdin, os.Stdout, os.Stderr
	attr := &syscall.SysProcAttr{
		Cloneflags:   syscall.CLONE_NEWNET,
		Unshareflags: syscall.CLONE_NEWNS, // Unlike a clone, this makes the mounts private.
		Pdeathsig:    syscall.SIGKILL,
	}
	if newUser {
		attr.Cloneflags |= syscall.CLONE_NEWUSER
		attr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}}
		attr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}}
	}
	child.SysProcAttr = attr
	return child, child.Start()
}

func raiseLoopback() error {
	lo, err := netlink.LinkByName("lo")
	if err != nil {
		return err
	}
	return netlink.LinkSetUp(lo)
}
