//go:build unix

package capture

import (
	"io"
	"os"
	"os/exec"
	"sync"
	"syscall"
	"time"
)

func (c *command) start(line string) error {
	r, w, err := os.Pipe()
	if err != nil {
		return err
	}
	defer w.Close()
	presence, present, err := os.Pipe()
	if err != nil {
		_ = r.Close()
		return err
	}
	defer present.Close()
	enlargePipe(w)
	c.stdout, c.cmd = r, exec.Command("/bin/sh", "-c", line)
	c.cmd.Stdout, c.cmd.Stderr, c.cmd.WaitDelay = w, &c.stderr, killDelay
	c.presence, c.cmd.ExtraFiles = presence, []*os.File{present}
	c.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := c.cmd.Start(); err != nil {
		_, _ = r.Close(), presence.Close()
		return err
	}
	return nil
}

// supervise ends the command's whole process group when the command or the
// source ends. The shell is reaped last, so that the group's number cannot have
// passed to another process when it is signalled.
func (c *command) supervise() {
	pid := c.cmd.Process.Pid
	defer tether(pid)()
	defer c.presence.Close()
	reap := sync.OnceValue(c.cmd.Wait)
	go func() {
		if !awaitUnreaped(pid) {
			_ = reap() // The tether keeps the group's number taken.
		}
		close(c.exited)
	}()
	select {
	case <-c.exited:
	case <-c.ctx.Done():
		_ = syscall.Kill(-pid, syscall.SIGTERM)
		_ = c.stdout.Close() // frees a writer that is blocked on the pipe
		c.awaitExit(time.Now().Add(killDelay))
	}
	_ = syscall.Kill(-pid, syscall.SIGKILL)
	c.status = reap()
	close(c.reaped)
	<-c.ctx.Done()
	_ = c.stdout.Close()
}

// awaitExit waits for the shell's children too, as the shell itself dies at once.
func (c *command) awaitExit(deadline time.Time) {
	_ = c.presence.SetReadDeadline(deadline)
	_, _ = io.Copy(io.Discard, c.presence)
	select {
	case <-c.exited:
	case <-time.After(time.Until(deadline)):
	}
}

// tether ends a process group if this process dies first, so that a crash leaves no command
// holding the camera. The parent-death signal would reach only the shell.
func tether(group int) (release func()) {
	watcher := exec.Command("/bin/sh", "-c", "read _; kill -KILL 0")
	watcher.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: group}
	lifeline, err := watcher.StdinPipe()
	if err != nil || watcher.Start() != nil {
		return func() {} // video matters more
	}
	return func() {
		_ = lifeline.Close()
		_ = watcher.Wait()
	}
}
