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
	"golang.org/x/sys/unix"
)

// outerVariable tells the re-executed process which namespace it came from.
const outerVariable = "SIDECAST_TESTLAB_OUTER"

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

func unshareNetwork() error          { return unix.Unshare(unix.CLONE_NEWNET) }
func enterNetwork(ns *os.File) error { return unix.Setns(int(ns.Fd()), unix.CLONE_NEWNET) }

// Tether makes a command lead a process group, and die if this process does.
func Tether(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}

// KillGroup is kill -9 of a tethered process and what it has started.
func KillGroup(p *os.Process) { _ = syscall.Kill(-p.Pid, syscall.SIGKILL) }

// KeepInMemory mounts memory on a folder, if it can. The mount is the lab's own.
func KeepInMemory(dir string) (undo func()) {
	_ = syscall.Mount("tmpfs", dir, "tmpfs", 0, "mode=700")
	return func() { _ = syscall.Unmount(dir, syscall.MNT_DETACH) }
}
