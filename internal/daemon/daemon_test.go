package daemon

import (
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"sidecast/agent"
	"sidecast/internal/api/control"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/provision"
)

func TestMain(m *testing.M) { testlab.Main(m) }

// provide writes the files of ana and ben into a new working directory.
func provide(t *testing.T, adjust func(*config.Device)) {
	t.Helper()
	testlab.Isolated(t)
	t.Chdir(t.TempDir())
	team := provision.NewTeam("crew", "ana", "ben")
	team.NoIdentities, team.Adjust = true, adjust
	issued, err := team.Issue()
	if err == nil {
		_, err = issued.Write(".")
	}
	if err != nil {
		t.Fatal(err)
	}
}

// running is a daemon in this process.
type running struct {
	*control.Client
	socket  string
	console *url.URL
	stop    func()
}

func start(t *testing.T, name, iface string) *running {
	t.Helper()
	out, err := os.Create(name + ".out")
	if err != nil {
		t.Fatal(err)
	}
	r := &running{Client: control.NewClient(name + ".sock"), socket: name + ".sock"}
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() {
		defer out.Close()
		ended <- Run(ctx, Options{Socket: r.socket, Console: "127.0.0.1:0", Out: out, Version: "1.2.0", Agent: agent.Options{
			ConfigFile: name + ".yaml", Interface: iface, Source: "test", StateDir: name + ".state", RecordDir: name + ".seen",
			Logger: slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn}))}})
	}()
	r.stop = sync.OnceFunc(func() {
		cancel()
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(r.stop)
	testlab.Eventually(t, "the console's link", func() bool { return strings.HasSuffix(read(out.Name()), "\n") })
	if r.console, err = url.Parse(strings.Fields(read(out.Name()))[1]); err != nil {
		t.Fatal(err)
	}
	return r
}

func read(name string) string {
	data, _ := os.ReadFile(name)
	return string(data)
}

func (r *running) do(t *testing.T, command service.Command) {
	t.Helper()
	if _, err := r.Do(t.Context(), command); err != nil {
		t.Fatalf("%s: %v", command.Verb, err)
	}
}

// A door is one way into a daemon.
type door struct {
	network, address string
	header           http.Header
}

func (r *running) bySocket() door { return door{"unix", r.socket, nil} }

func (r *running) byConsole() door {
	return door{"tcp", r.console.Host, http.Header{"Authorization": {"Bearer " + r.console.Query().Get("token")}}}
}

// answer holds a response, or of a stream its beginning.
type answer struct {
	status     int
	kind, body string
}

func (d door) ask(t *testing.T, method, path, body string) answer {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, "http://localhost"+path, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	if d.header != nil {
		request.Header = d.header
	}
	transport := &http.Transport{DisableKeepAlives: true, DialContext: func(context.Context, string, string) (net.Conn, error) {
		return net.Dial(d.network, d.address)
	}}
	response, err := transport.RoundTrip(request)
	if err != nil {
		t.Fatalf("%s %s: %v", method, path, err)
	}
	defer response.Body.Close()
	kind, _, _ := strings.Cut(response.Header.Get("Content-Type"), ";")
	var data []byte
	if kind == "application/x-ndjson" || strings.HasPrefix(kind, "video/") {
		for one := make([]byte, 1); err == nil && one[0] != '\n'; data = append(data, one[0]) {
			_, err = io.ReadFull(response.Body, one)
		}
	} else if data, err = io.ReadAll(response.Body); err != nil {
		t.Fatalf("%s %s: %v", method, path, err)
	}
	return answer{response.StatusCode, kind, string(data)}
}

func TestMetricsFollowACall(t *testing.T) {
	provide(t, nil)
	ana, ben := start(t, "ana", "lo"), start(t, "ben", "lo")
	ben.do(t, service.Command{Verb: service.Transmit})
	for _, door := range []door{ana.bySocket(), ana.byConsole()} {
		for _, want := range []string{`sidecast_info{version="1.2.0",id="sip:ana@`, `sidecast_events_total{type="transmission-started"} 1`,
			`sidecast_group_transmitters{group="crew"} 1`, `sidecast_stream_pictures_total{group="crew",from="sip:ben@`, "sidecast_peers 1"} {
			testlab.Eventually(t, want, func() bool { return strings.Contains(door.ask(t, "GET", "/metrics", "").body, "\n"+want) })
		}
	}
}

func TestHealthFollowsTheLink(t *testing.T) {
	testlab.Need(t, "ip")
	provide(t, nil)
	ana, ben := start(t, "ana", "late0"), start(t, "ben", "")
	for d, want := range map[*running]string{ana: "interface is down", ben: "only this machine"} {
		if got := d.bySocket().ask(t, "GET", "/healthz", ""); got.status != http.StatusServiceUnavailable || !strings.Contains(got.body, want) {
			t.Errorf("without an interface: %+v, want %q", got, want)
		}
	}
	ip(t, "link add late0 up type veth peer name late1", "link set late1 up", "address add 192.0.2.1/24 dev late0")
	defer ip(t, "link delete late0")
	for _, d := range []*running{ana, ben} {
		testlab.Eventually(t, "health", func() bool { return d.bySocket().ask(t, "GET", "/healthz", "").status == http.StatusOK })
	}
}

func TestTheOnEventProgramHearsTheLastEvent(t *testing.T) {
	provide(t, func(d *config.Device) {
		d.OnEvent = []string{"sh", "-c", `echo "$SIDECAST_EVENT $SIDECAST_GROUP $SIDECAST_SOCKET" >>heard`}
	})
	ana := start(t, "ana", "lo")
	ana.do(t, service.Command{Verb: service.Transmit})
	testlab.Eventually(t, "the grant", func() bool { return strings.Contains(read("heard"), "granted crew ana.sock\n") })
	ana.stop()
	if !strings.Contains(read("heard"), "released crew") {
		t.Errorf("a lamp would stay lit after:\n%s", read("heard"))
	}
}

// manage stands in for systemd, and returns a test of what it has been told.
func manage(t *testing.T) (socket string, told func(state string) int) {
	socket = filepath.Join(t.TempDir(), "n")
	conn, err := net.ListenPacket("unixgram", socket)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	var mu sync.Mutex
	var heard strings.Builder
	go func() {
		for buffer := make([]byte, 256); ; {
			n, _, err := conn.ReadFrom(buffer)
			if err != nil {
				return
			}
			mu.Lock()
			heard.Write(buffer[:n])
			mu.Unlock()
		}
	}()
	return socket, func(state string) int {
		mu.Lock()
		defer mu.Unlock()
		return strings.Count(heard.String(), state)
	}
}

func TestTheManagerIsTold(t *testing.T) {
	provide(t, nil)
	socket, told := manage(t)
	t.Setenv("NOTIFY_SOCKET", socket)
	t.Setenv("WATCHDOG_USEC", "60000")
	ana := start(t, "ana", "lo")
	testlab.Eventually(t, "readiness and signs of life", func() bool { return told("READY=1") == 1 && told("WATCHDOG=1") > 2 })
	if err := syscall.Kill(os.Getpid(), syscall.SIGHUP); err != nil {
		t.Fatal(err)
	}
	testlab.Eventually(t, "the reload", func() bool { return told("RELOADING=1\nMONOTONIC_USEC=") == 1 && told("READY=1") == 2 })
	ana.stop()
	testlab.Eventually(t, "the end", func() bool { return told("STOPPING=1") == 1 })
}
