package team

import (
	"context"
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"sidecast/internal/api/control"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/service"
)

// pastEvents covers what a daemon reports before anyone can connect.
const pastEvents = 256

// A Member is a host, a member's files, and the daemon that was last started there.
type Member struct {
	*Process
	Name, ID string
	Host     *testlab.Host
	// Program runs the member's daemon and watchers. It is the team's unless a test changes it.
	Program string
	// API is for polling and timing, where a process for each request would cost too much.
	API *control.Client

	team   *Team
	events *journal
}

// Path names one of the member's files by its ending: .yaml, .sock, .state, .log or any other.
func (m *Member) Path(ending string) string { return m.team.Path(m.Name + ending) }

// Edit changes the member's file as a user would: it replaces old, which must be there.
func (m *Member) Edit(old, replacement string) {
	m.team.t.Helper()
	text, err := os.ReadFile(m.Path(".yaml"))
	m.team.must(err)
	if !strings.Contains(string(text), old) {
		m.team.t.Fatalf("%s's file lacks %q", m.Name, old)
	}
	m.team.must(os.WriteFile(m.Path(".yaml"), []byte(strings.Replace(string(text), old, replacement, 1)), 0o600))
}

// Set adds top-level settings to the member's file.
func (m *Member) Set(lines ...string) {
	m.team.t.Helper()
	m.Edit("\ngroups:", "\n"+strings.Join(lines, "\n")+"\ngroups:")
}

// Start starts the daemon with further flags of "sidecast run", and waits until it answers.
func (m *Member) Start(flags ...string) {
	m.team.t.Helper()
	m.Launch(flags...)
	m.Ready()
}

// Launch is the first half of Start.
func (m *Member) Launch(flags ...string) {
	m.team.t.Helper()
	args := append([]string{"run", "-c", m.Path(".yaml"), "--iface", m.Host.Interface,
		"--socket", m.Path(".sock"), "--state", m.Path(".state")}, flags...)
	m.Process, m.events = m.team.Launch(m.Name, m.Host.Command(m.Program, args...)), nil
}

// Ready is the second half of Start.
func (m *Member) Ready() {
	m.team.t.Helper()
	m.Until("answers", func(service.Status) bool { return true })
}

// Command prepares a command for the member's daemon.
func (m *Member) Command(args ...string) *exec.Cmd {
	return exec.Command(m.Program, m.addressed(args)...)
}

// Try runs a command for the member's daemon.
func (m *Member) Try(args ...string) Outcome {
	m.team.t.Helper()
	return m.team.Try(m.addressed(args)...)
}

// Do runs a command for the member's daemon, which must succeed, and returns its standard output.
func (m *Member) Do(args ...string) string {
	m.team.t.Helper()
	return m.team.Do(m.addressed(args)...)
}

func (m *Member) addressed(args []string) []string {
	return slices.Concat(args, []string{"--socket", m.Path(".sock")})
}

// Watch starts "sidecast watch" into a writer, and returns once it waits for video.
func (m *Member) Watch(w io.Writer, args ...string) *Process {
	m.team.t.Helper()
	cmd := m.Command(append([]string{"watch"}, args...)...)
	cmd.Stdout = w
	p := m.team.Launch(m.Name, cmd)
	m.team.Wait(m.Name+"'s watch connects", func() bool { return p.Ended() || hasSocket(p.PID) })
	m.Do("status") // By the end of a whole later command, the daemon has read the earlier request.
	return p
}

func hasSocket(pid int) bool {
	files, _ := filepath.Glob("/proc/" + strconv.Itoa(pid) + "/fd/*")
	return slices.ContainsFunc(files, func(file string) bool {
		target, _ := os.Readlink(file)
		return strings.HasPrefix(target, "socket:") && filepath.Base(file) != "0"
	})
}

// Status asks the daemon.
func (m *Member) Status() service.Status {
	m.team.t.Helper()
	return m.Until("answers", func(service.Status) bool { return true })
}

// Until waits for a status for which the condition holds, and returns it.
func (m *Member) Until(what string, holds func(service.Status) bool) (status service.Status) {
	m.team.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), 2*patience)
	defer cancel()
	var err error
	met := poll(func() bool {
		if m.Ended() {
			m.team.t.Fatalf("%s's daemon has ended with status %d:\n%s", m.Name, m.Wait(), m.team.Log(m.Name))
		}
		status, err = m.API.Status(ctx)
		return err == nil && holds(status)
	})
	if !met {
		last, _ := json.Marshal(status)
		m.team.t.Fatalf("waited %v in vain until %s %s; the last status (error: %v) was\n%s", patience, m.Name, what, err, last)
	}
	return status
}

type journal struct {
	sync.Mutex
	events []service.Event
}

// Events returns the events of a type that have come so far from the running daemon.
// The first call only begins to collect them, the daemon's latest 256 included.
func (m *Member) Events(kind service.EventType) []service.Event {
	if m.events == nil {
		j := new(journal)
		m.events = j
		go func() { // It ends with the daemon.
			_ = m.API.Events(context.Background(), pastEvents, func(e service.Event) error {
				j.Lock()
				defer j.Unlock()
				j.events = append(j.events, e)
				return nil
			})
		}()
	}
	m.events.Lock()
	defer m.events.Unlock()
	return slices.DeleteFunc(slices.Clone(m.events.events), func(e service.Event) bool { return e.Type != kind })
}

// Await waits for the first event of a type that meets all the conditions.
func (m *Member) Await(kind service.EventType, conditions ...func(service.Event) bool) (found service.Event) {
	m.team.t.Helper()
	m.team.Wait(m.Name+" has the event "+string(kind), func() bool {
		return slices.ContainsFunc(m.Events(kind), func(e service.Event) bool {
			found = e
			return !slices.ContainsFunc(conditions, func(holds func(service.Event) bool) bool { return !holds(e) })
		})
	})
	return found
}
