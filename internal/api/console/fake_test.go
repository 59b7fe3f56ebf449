package console

import (
	"context"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"sidecast/agent"
	"sidecast/capture"
	lab "sidecast/internal/lab/testlab/team"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/provision"
)

func TestMain(m *testing.M) { lab.Main(m) }

const ownID = "sip:ana@team.example"

// fakeDevice grants every request, and shows whatever state a test gives it.
type fakeDevice struct {
	settings  *config.Device // of a page test
	openVideo func(context.Context) (capture.Source, error)

	mu       sync.Mutex
	status   service.Status
	peers    []service.Peer
	commands []service.Command
	renewals int
	// past is told to each listener that asks for it.
	past      []service.Event
	listeners []chan service.Event
}

func newFakeDevice() *fakeDevice {
	return &fakeDevice{
		peers: []service.Peer{},
		status: service.Status{
			ID: ownID, Name: "ana", Mode: service.OffNetwork, Link: service.LinkStatus{Interface: "wlan0", Up: true},
			Groups: []service.GroupStatus{{Name: "crew", Limit: 1, Protected: true, Transmitters: []string{}}},
			Alerts: []service.AlertStatus{}, PrivateCalls: []service.PrivateCallStatus{},
		},
		openVideo: func(ctx context.Context) (capture.Source, error) {
			return capture.Open(ctx, "test", capture.Options{Audio: true})
		},
	}
}

func (d *fakeDevice) edit(change func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	change()
}

func (d *fakeDevice) Do(_ context.Context, command service.Command) (service.Result, error) {
	d.edit(func() {
		d.commands = append(d.commands, command)
		switch crew := &d.status.Groups[0]; command.Verb {
		case service.Transmit:
			crew.Transmitting, crew.Transmissions = true, []service.Transmission{{From: ownID, SSRC: uint32(len(d.commands))}}
		case service.Stop:
			crew.Transmitting, crew.Transmissions = false, nil
		}
	})
	return service.Result{Text: "done", Group: "crew"}, nil
}

func (d *fakeDevice) Status() (status service.Status) {
	d.edit(func() { status, status.Groups = d.status, slices.Clone(d.status.Groups) })
	return status
}

func (d *fakeDevice) Peers() (peers []service.Peer) {
	d.edit(func() { peers = d.peers })
	return peers
}

func (d *fakeDevice) given() (commands []service.Command) {
	d.edit(func() { commands = slices.Clone(d.commands) })
	return commands
}

func (d *fakeDevice) transmitting() bool { return d.Status().Groups[0].Transmitting }
func (d *fakeDevice) silent() bool       { return !d.transmitting() }

func (d *fakeDevice) Events(ctx context.Context, past int) <-chan service.Event {
	events := make(chan service.Event, 16)
	d.edit(func() {
		for _, event := range d.past[:min(past, len(d.past))] {
			events <- event
		}
		d.listeners = append(d.listeners, events)
	})
	context.AfterFunc(ctx, func() {
		d.edit(func() {
			d.listeners = slices.DeleteFunc(d.listeners, func(other chan service.Event) bool { return other == events })
			close(events)
		})
	})
	return events
}

func (d *fakeDevice) emit(event service.Event) {
	event.Time = time.Now()
	d.edit(func() {
		for _, events := range d.listeners {
			events <- event
		}
	})
}

// fakeLease never runs out.
type fakeLease struct {
	device  *fakeDevice
	release func()
}

func (d *fakeDevice) Hold(command service.Command) agent.Lease {
	command.Verb = service.Transmit
	_, _ = d.Do(context.Background(), command)
	return fakeLease{d, sync.OnceFunc(func() {
		_, _ = d.Do(context.Background(), service.Command{Verb: service.Stop, Group: command.Group})
	})}
}

func (l fakeLease) Wait(context.Context) (service.Result, error) { return service.Result{}, nil }
func (l fakeLease) Renew()                                       { l.device.edit(func() { l.device.renewals++ }) }
func (l fakeLease) Release()                                     { l.release() }

func (d *fakeDevice) Watch(ctx context.Context, _ service.Selector) (capture.Source, error) {
	return d.openVideo(ctx)
}

func newSettings(t testing.TB) *config.Device {
	t.Helper()
	team := provision.NewTeam("crew", "ana", "ben")
	team.Clear = true
	devices, err := team.Devices()
	check(t, err)
	devices[0].State, devices[0].Console.Address = t.TempDir(), "127.0.0.1:0"
	return devices[0]
}

func optionsFor(device *fakeDevice, settings *config.Device) Options {
	return Options{Member: Member{Device: device, Settings: func() *config.Device { return settings }}}
}

// served is a running console, with its link taken apart.
type served struct {
	*Server
	t                   testing.TB
	origin, host, token string
}

func serve(t testing.TB, o Options) served {
	t.Helper()
	server, err := Listen(o)
	check(t, err)
	t.Cleanup(server.Close)
	link, err := url.Parse(server.Link())
	check(t, err)
	return served{server, t, link.Scheme + "://" + link.Host, link.Host, link.Query().Get("token")}
}

type answer struct {
	status int
	header http.Header
	body   string
}

// ask sends a request such as "GET /v1/status" with the token, and then the headers,
// given as name and value in turn.
func (s served) ask(line, body string, headers ...string) answer {
	s.t.Helper()
	method, target, _ := strings.Cut(line, " ")
	request, err := http.NewRequest(method, s.origin+target, strings.NewReader(body))
	check(s.t, err)
	request.Header.Set("Authorization", "Bearer "+s.token)
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	request.Host, request.Close = request.Header.Get("Host"), true
	response, err := http.DefaultClient.Do(request)
	check(s.t, err)
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	check(s.t, err)
	return answer{response.StatusCode, response.Header, string(content)}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
