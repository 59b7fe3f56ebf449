package console

import (
	"bufio"
	"bytes"
	"log/slog"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"sidecast/internal/api/control"
	"sidecast/internal/lab/testlab"
	lab "sidecast/internal/lab/testlab/team"
	"sidecast/internal/server"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/provision"
)

// process is the real program, serving a console.
type process struct {
	t    testing.TB
	args []string
	cmd  *exec.Cmd
	link string
}

var printedLink = regexp.MustCompile(`http://\S+token=\S+`)

func (p *process) start() {
	p.t.Helper()
	cmd, log := exec.Command(p.args[0], p.args[1:]...), new(bytes.Buffer)
	cmd.Stderr, cmd.Env = log, append(os.Environ(), "TMPDIR="+p.t.TempDir())
	stdout, err := cmd.StdoutPipe()
	check(p.t, err)
	check(p.t, cmd.Start())
	p.t.Cleanup(func() {
		_ = cmd.Process.Kill()
		if _ = cmd.Wait(); p.t.Failed() {
			p.t.Logf("%v logged:\n%s", p.args[1:], log)
		}
	})
	p.cmd, p.link = cmd, ""
	for lines := bufio.NewScanner(stdout); p.link == "" && lines.Scan(); {
		p.link = printedLink.FindString(lines.Text())
	}
	if p.link == "" {
		p.t.Fatalf("%v printed no link", p.args[1:])
	}
}

func (p *process) signal(signal syscall.Signal) { check(p.t, p.cmd.Process.Signal(signal)) }

type daemon struct {
	process
	socket, state string
}

// startDaemons runs a protected team, given as NAME:PRIORITY. It starts off-network, with a
// server at hand. Each console goes by lanName.
func startDaemons(t testing.TB, adjust func(*config.Device), members ...string) []*daemon {
	t.Helper()
	testlab.Isolated(t)
	folder, err := os.MkdirTemp("", "team") // a test's own folder is too long a path for a socket
	check(t, err)
	t.Cleanup(func() { os.RemoveAll(folder) })
	team := provision.NewTeam("crew")
	team.Server = netip.MustParseAddrPort("127.0.0.1:5060")
	for _, text := range members {
		member, err := provision.ParseMember(text)
		check(t, err)
		team.Members = append(team.Members, member)
	}
	team.Adjust = func(d *config.Device) {
		d.Microphone, d.Console.Hosts, d.Server.Mode = true, []string{lanName}, service.SelectOff
		adjust(d)
	}
	issued, err := team.Issue()
	check(t, err)
	_, err = issued.Write(folder)
	check(t, err)
	running, err := server.Listen(issued.Server, slog.New(slog.DiscardHandler))
	check(t, err)
	t.Cleanup(running.Close)

	var daemons []*daemon
	for _, member := range team.Members {
		own := filepath.Join(folder, member.Name)
		d := &daemon{socket: own + ".sock", state: own}
		d.process = process{t: t, args: []string{lab.Program(t), "run", "-c", own + ".yaml", "--iface", "lo", "--socket", d.socket,
			"--state", own, "--record", own + "-recordings", "--source", "test", "--console", "127.0.0.1:0"}}
		d.start()
		d.args[len(d.args)-1] = strings.Split(d.link, "/")[2] // a restart takes the same port
		daemons = append(daemons, d)
	}
	return daemons
}

func (d *daemon) crash() {
	d.signal(syscall.SIGKILL)
	_, err := d.cmd.Process.Wait()
	check(d.t, err)
}

func (d *daemon) lanLink() string { return strings.Replace(d.link, "127.0.0.1", lanName, 1) }

func (d *daemon) status() service.Status {
	status, err := control.NewClient(d.socket).Status(d.t.Context())
	check(d.t, err)
	return status
}

func (d *daemon) do(command service.Command) {
	d.t.Helper()
	_, err := control.NewClient(d.socket).Do(d.t.Context(), command)
	check(d.t, err)
}
