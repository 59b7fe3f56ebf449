package team

import (
	"os"
	"os/exec"
	"time"

	"sidecast/internal/lab/testlab"
)

// A Process runs in the background. It and its process group end with the test.
type Process struct {
	PID  int
	team *Team
	cmd  *exec.Cmd
	done chan struct{}
}

// Launch starts a command. Output that has nowhere else to go is added to NAME.log,
// which a failed test prints.
func (t *Team) Launch(name string, cmd *exec.Cmd) *Process {
	t.t.Helper()
	log, err := os.OpenFile(t.Path(name+".log"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	t.must(err)
	defer log.Close()
	if cmd.Stdout == nil {
		cmd.Stdout = log
	}
	cmd.Stderr = log
	testlab.Tether(cmd)
	t.must(cmd.Start())
	p := &Process{PID: cmd.Process.Pid, team: t, cmd: cmd, done: make(chan struct{})}
	go func() {
		_ = cmd.Wait() // The exit status says it all.
		close(p.done)
	}()
	t.t.Cleanup(p.Kill)
	return p
}

// Log returns what the processes launched under that name have written.
func (t *Team) Log(name string) string {
	text, _ := os.ReadFile(t.Path(name + ".log"))
	return string(text)
}

// Signal signals the process alone.
func (p *Process) Signal(signal os.Signal) { p.team.must(p.cmd.Process.Signal(signal)) }

// Kill is kill -9 of the process group.
func (p *Process) Kill() {
	if !p.Ended() {
		testlab.KillGroup(p.cmd.Process)
		<-p.done
	}
}

// Ended reports whether the process has ended.
func (p *Process) Ended() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// Wait waits for the end of the process and returns its exit status.
func (p *Process) Wait() int {
	p.team.t.Helper()
	select {
	case <-p.done:
	case <-time.After(patience):
		p.team.t.Fatalf("%q has not ended after %v", p.cmd.Args, patience)
	}
	return p.cmd.ProcessState.ExitCode()
}
