package main

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"sidecast/internal/testlab"
)

// A process is a program under measurement.
type process struct {
	*lab
	pid int
}

func (l *lab) start(cmd *exec.Cmd) process {
	l.must(cmd.Start())
	l.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	return process{l, cmd.Process.Pid}
}

// used is the processor time of all its threads, in the kernel too.
func (p process) used() time.Duration {
	const schedulerClock = 2
	var t unix.Timespec
	p.must(unix.ClockGettime(int32(^p.pid<<3|schedulerClock), &t))
	return time.Duration(t.Nano())
}

// megabytes reads VmRSS or VmHWM, which count the binary's own pages too.
func (p process) megabytes(field string) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.pid))
	p.must(err)
	var kibibytes float64
	_, value, _ := strings.Cut(string(status), field+":")
	_, err = fmt.Sscan(value, &kibibytes)
	p.must(err)
	return kibibytes * 1024 / 1e6
}

// shares returns the percentage of a core that each process uses over a time.
func shares(over time.Duration, processes ...process) []float64 {
	before, began := make([]time.Duration, len(processes)), time.Now()
	for i, p := range processes {
		before[i] = p.used()
	}
	time.Sleep(over)
	used := make([]float64, len(processes))
	for i, p := range processes {
		used[i] = 100 * (p.used() - before[i]).Seconds() / time.Since(began).Seconds()
	}
	return used
}

// A team is daemons as "sidecast init" provisions them, keys and all, each on a host of its own.
type team struct {
	network *testlab.Network
	members []*member
}

type member struct {
	process
	host *testlab.Host
	// stem is the path of its files, less their endings.
	stem string
}

type teamOptions struct {
	size, transmissions int
	sound               bool
}

func (l *lab) team(o teamOptions) team {
	dir, err := os.MkdirTemp("", "team")
	l.must(err)
	l.Cleanup(func() { _ = os.RemoveAll(dir) })
	provision := exec.Command(l.binary, "init", "--out", dir, "--group", "crew", "--max-transmissions", fmt.Sprint(max(o.transmissions, 1)))
	t := team{network: testlab.NewNetwork(l)}
	for i := range o.size {
		name := fmt.Sprint("m", i)
		provision.Args = append(provision.Args, "--member", name)
		t.members = append(t.members, &member{host: t.network.Host(name), stem: filepath.Join(dir, name)})
	}
	l.output(provision)
	for _, m := range t.members {
		if o.sound {
			l.setMicrophone(m.stem + ".yaml")
		}
		m.host.SetMaxSegments(1)
		l.must(syscall.Mkfifo(m.stem+".pipe", 0o600))
		m.process = l.start(m.host.Command(l.binary, "run", "-c", m.stem+".yaml", "--iface", m.host.Interface,
			"--socket", m.stem+".sock", "--state", m.stem, "--source", "exec:cat "+m.stem+".pipe"))
	}
	for _, m := range t.members {
		testlab.Eventually(l, m.host.Name+" to start", func() bool { return m.command("status").Run() == nil })
	}
	return t
}

func (l *lab) setMicrophone(path string) {
	settings, err := os.ReadFile(path)
	l.must(err)
	others := strings.ReplaceAll(string(settings), "\nmicrophone:", "\n#")
	l.must(os.WriteFile(path, []byte(others+"\nmicrophone: true\n"), 0o600))
}

func (m *member) command(arguments ...string) *exec.Cmd {
	return exec.Command(m.binary, append(arguments, "--socket", m.stem+".sock")...)
}

func (m *member) do(arguments ...string) []byte { return m.output(m.command(arguments...)) }

// watch runs "sidecast watch" into a writer.
func (m *member) watch(w io.Writer, flags ...string) *exec.Cmd {
	cmd := m.command(append([]string{"watch"}, flags...)...)
	cmd.Stdout = w
	m.start(cmd)
	return cmd
}

// watchAll gives each member a screen.
func watchAll(members []*member) (screens []*screen) {
	for _, m := range members {
		screens = append(screens, new(screen))
		m.watch(screens[len(screens)-1])
	}
	return screens
}

// gather puts everyone in the call, and gives watchers time to connect.
func (t team) gather() {
	for _, m := range t.members {
		m.do("join")
	}
	time.Sleep(time.Second)
}

// transmit presses the button with the member's pipe as the source, and plays pictures into it.
// The channel says when each left.
func (m *member) transmit(c *clip, count int) <-chan []time.Time {
	pipe, err := os.OpenFile(m.stem+".pipe", os.O_RDWR, 0)
	m.must(err)
	m.Cleanup(func() { _ = pipe.Close() })
	sent := make(chan []time.Time, 1)
	go func() {
		defer pipe.Close()
		sent <- c.play(pipe, count)
	}()
	m.do("transmit")
	return sent
}

// sent is the octets that members have put on air, Ethernet headers included.
func sent(members ...*member) (total float64) {
	for _, m := range members {
		_, octets := m.host.Sent()
		total += float64(octets)
	}
	return total
}
