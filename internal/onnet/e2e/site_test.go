package e2e

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"sidecast/internal/control"
	"sidecast/internal/service"
	"sidecast/internal/testlab"
)

// patience is how long a test waits for what should take a few seconds at most.
const patience = 45 * time.Second

var (
	buildDir string
	// build makes the program once. The package's tests are one process, so they share it.
	build = sync.OnceValues(func() (string, error) {
		program := filepath.Join(buildDir, "sidecast")
		if output, err := exec.Command("go", "build", "-o", program, "sidecast/cmd/sidecast").CombinedOutput(); err != nil {
			return "", fmt.Errorf("%w\n%s", err, output)
		}
		return program, nil
	})
)

type withBuildDir struct{ *testing.M }

func (m withBuildDir) Run() int {
	buildDir = must(os.MkdirTemp("", "sidecast-onnet"))
	defer os.RemoveAll(buildDir)
	return m.M.Run()
}

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "6") // the tests mostly wait
	testlab.Main(withBuildDir{m})
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A site is a provisioned team of three and its server's host, on one switch.
type site struct {
	t            testing.TB
	dir, program string
	network      *testlab.Network
	serverHost   *testlab.Host
	server       *exec.Cmd
}

func newSite(t testing.TB) *site {
	testlab.Isolated(t)
	testlab.Need(t, "ffmpeg")
	program, err := build()
	if err != nil {
		t.Fatal(err)
	}
	// Not t.TempDir, whose name is too long for a Unix socket.
	s := &site{t: t, dir: must(os.MkdirTemp(buildDir, "")), program: program, network: testlab.NewNetwork(t)}
	s.serverHost = s.network.Host("server")
	s.run(program, "init", "--out", s.dir, "--group", "crew", "--member", "ana:100", "--member", "ben:50", "--member", "cy:200",
		"--server", s.serverHost.IPv4.String())
	t.Cleanup(func() {
		for _, log := range must(filepath.Glob(s.path("*.log"))) {
			if t.Failed() {
				t.Logf("%s:\n%s", filepath.Base(log), must(os.ReadFile(log)))
			}
		}
	})
	return s
}

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

func (s *site) read(name string) string {
	text, _ := os.ReadFile(s.path(name))
	return string(text)
}

func (s *site) write(name, text string) {
	if err := os.WriteFile(s.path(name), []byte(text), 0o600); err != nil {
		s.t.Fatal(err)
	}
}

// run returns the standard output of a program that must succeed.
func (s *site) run(program string, args ...string) string {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	var problems strings.Builder
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stderr = &problems
	output, err := cmd.Output()
	if err != nil {
		s.t.Fatalf("%s %v: %v\n%s", filepath.Base(program), args, err, &problems)
	}
	return string(output)
}

// launch starts a program whose output goes to NAME.log, and ends it and its children with the test.
func (s *site) launch(in *testlab.Namespace, name, program string, args ...string) *exec.Cmd {
	s.t.Helper()
	log := must(os.OpenFile(s.path(name+".log"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600))
	defer log.Close()
	cmd := in.Command(program, args...)
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr.Setpgid = log, log, true
	if err := cmd.Start(); err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { kill(cmd) })
	return cmd
}

func kill(cmd *exec.Cmd) {
	if cmd.ProcessState == nil {
		_, _ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL), cmd.Wait()
	}
}

func (s *site) wait(what string, done func() bool) {
	s.t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func (s *site) serve() {
	s.t.Helper()
	before := strings.Count(s.read("server.log"), " serves ")
	s.server = s.launch(s.serverHost.Namespace, "server", s.program, "server", "-c", s.path("server.yaml"))
	s.wait("the server listens", func() bool { return strings.Count(s.read("server.log"), " serves ") > before })
}

// team starts the three daemons and waits until they are on-network.
func (s *site) team() (ana, ben, cy *daemon) {
	s.t.Helper()
	var all []*daemon
	for _, name := range []string{"ana", "ben", "cy"} {
		d := &daemon{site: s, name: name, host: s.network.Host(name), api: control.NewClient(s.path(name + ".sock"))}
		s.launch(d.host.Namespace, name, s.program, "run", "-c", s.path(name+".yaml"), "--iface", "eth0",
			"--socket", s.path(name+".sock"), "--state", s.path(name+".state"))
		all = append(all, d)
	}
	for _, d := range all {
		d.in(service.OnNetwork)
	}
	return all[0], all[1], all[2]
}

type daemon struct {
	*site
	name string
	host *testlab.Host
	api  *control.Client
}

// do runs a command as a user would.
func (d *daemon) do(args ...string) string {
	d.t.Helper()
	return d.run(d.program, append(args, "--socket", d.path(d.name+".sock"))...)
}

func (d *daemon) until(what string, holds func(service.Status) bool) {
	d.t.Helper()
	d.wait(d.name+" "+what, func() bool {
		status, err := d.api.Status(context.Background())
		return err == nil && holds(status)
	})
}

func (d *daemon) in(mode service.Mode) {
	d.t.Helper()
	d.until("is "+string(mode), func(s service.Status) bool { return s.Mode == mode })
}

// sees waits for fresh pictures of a member's transmission.
func (d *daemon) sees(from *daemon) {
	d.t.Helper()
	first := map[uint32]uint64{}
	d.until("sees "+from.name, func(s service.Status) bool {
		return slices.ContainsFunc(s.Groups[0].Transmissions, func(t service.Transmission) bool {
			if _, seen := first[t.SSRC]; !seen {
				first[t.SSRC] = t.Quality.Pictures
			}
			return service.ShortName(t.From) == from.name && t.Quality.Pictures > first[t.SSRC]
		})
	})
}

func (d *daemon) hasCall(kind service.CallType) {
	d.t.Helper()
	d.until("has a call of type "+string(kind), func(s service.Status) bool { return s.Groups[0].Call != nil && s.Groups[0].Call.Type == kind })
}

func (d *daemon) hasAlerts(n int) {
	d.t.Helper()
	d.until(fmt.Sprint("has ", n, " alerts"), func(s service.Status) bool { return len(s.Alerts) == n })
}

// events returns those of a type so far.
func (d *daemon) events(kind service.EventType) (found []service.Event) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = d.api.Events(ctx, 1000, func(e service.Event) error { // ends with ctx
		if e.Type == kind {
			found = append(found, e)
		}
		return nil
	})
	return found
}
