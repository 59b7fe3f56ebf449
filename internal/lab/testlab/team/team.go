// Package team runs the real program for tests and benchmarks: it builds sidecast, provisions
// a team with "sidecast init", and starts each member's daemon on a lab host of its own.
package team

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"sidecast/internal/api/control"
	"sidecast/internal/lab/testlab"
)

const (
	// patience bounds every wait. It is generous because tests share a few cores.
	patience     = 45 * time.Second
	pollInterval = 20 * time.Millisecond
	// logTail is how much of each log a failed test prints.
	logTail = 6000
)

// A Team is a folder that "sidecast init" wrote, and a switch with a host for each member.
// Its methods, and those of its members, are for the test's own goroutine.
type Team struct {
	Dir     string
	Network *testlab.Network
	Members []*Member

	t       testlab.T
	program string
}

// New provisions a team on a new network. Members are NAME[:PRIORITY], and flags are
// further ones of "sidecast init". No daemon runs yet.
func New(t testlab.T, members []string, flags ...string) *Team {
	t.Helper()
	return On(t, testlab.NewNetwork(t), members, flags...)
}

// On is New on a network that has other hosts.
func On(t testlab.T, network *testlab.Network, members []string, flags ...string) *Team {
	t.Helper()
	team := &Team{Network: network, t: t, program: Program(t)}
	// Not a test's TempDir, whose name is too long for a Unix socket.
	dir, err := os.MkdirTemp("", "team")
	team.must(err)
	team.Dir = dir
	// A disk that others keep busy can hold a daemon up for seconds.
	unmount := testlab.KeepInMemory(dir)
	t.Cleanup(func() {
		team.printLogs()
		unmount()
		_ = os.RemoveAll(dir)
	})
	args := append([]string{"init", "--out", dir, "--group", "crew"}, flags...)
	for _, member := range members {
		args = append(args, "--member", member)
		name, _, _ := strings.Cut(member, ":")
		team.Add(name)
	}
	team.Do(args...)
	return team
}

// Add gives a host to a member whose file is, or will be, in the folder.
func (t *Team) Add(name string) *Member {
	t.t.Helper()
	m := &Member{Name: name, ID: "sip:" + name + "@team.example", Host: t.Network.Host(name), Program: t.program, team: t}
	m.API = control.NewClient(m.Path(".sock"))
	t.Members = append(t.Members, m)
	return m
}

// Start starts every member's daemon with the same further flags of "sidecast run".
func (t *Team) Start(flags ...string) {
	t.t.Helper()
	for _, m := range t.Members {
		m.Launch(flags...)
	}
	for _, m := range t.Members {
		m.Ready()
	}
}

// Path names a file in the team's folder.
func (t *Team) Path(name string) string { return filepath.Join(t.Dir, name) }

// An Outcome is what a command left behind.
type Outcome struct {
	Stdout, Stderr string
	Status         int
}

// Try runs sidecast to its end.
func (t *Team) Try(args ...string) Outcome {
	t.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	var stdout, stderr strings.Builder
	cmd := exec.CommandContext(ctx, t.program, args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); ctx.Err() != nil || err != nil && !errors.As(err, new(*exec.ExitError)) {
		t.t.Fatalf("sidecast %q: %v\n%s", args, errors.Join(err, ctx.Err()), &stderr)
	}
	return Outcome{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// Do runs sidecast, which must succeed, and returns its standard output.
func (t *Team) Do(args ...string) string {
	t.t.Helper()
	outcome := t.Try(args...)
	if outcome.Status != 0 {
		t.t.Fatalf("sidecast %q: exit status %d\n%s", args, outcome.Status, outcome.Stderr)
	}
	return outcome.Stdout
}

// Wait polls until done holds, and fails the test if it never does.
func (t *Team) Wait(what string, done func() bool) {
	t.t.Helper()
	if !poll(done) {
		t.t.Fatalf("waited %v in vain until %s", patience, what)
	}
}

func poll(done func() bool) bool {
	for deadline := time.Now().Add(patience); !done(); time.Sleep(pollInterval) {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}

func (t *Team) printLogs() {
	test, ok := t.t.(interface {
		Failed() bool
		Logf(string, ...any)
	})
	if !ok || !test.Failed() {
		return
	}
	logs, _ := filepath.Glob(t.Path("*.log"))
	for _, path := range logs {
		name := strings.TrimSuffix(filepath.Base(path), ".log")
		if text := t.Log(name); text != "" {
			test.Logf("%s's log ends:\n%s", name, text[max(0, len(text)-logTail):])
		}
	}
}

func (t *Team) must(err error) {
	t.t.Helper()
	if err != nil {
		t.t.Fatalf("%v", err)
	}
}
