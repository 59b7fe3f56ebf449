package uplink_test

import (
	"crypto/rand"
	"errors"
	"flag"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"sidecast/agent/internal/uplink"
	"sidecast/internal/core"
	"sidecast/internal/core/device"
	"sidecast/internal/core/offnet"
	"sidecast/internal/host/loop"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/server"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/provision"
	"sidecast/prose"
)

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "6") // the tests mostly wait
	testlab.Main(m)
}

// patience is how long a test waits for what should take milliseconds.
const patience = 20 * time.Second

// A team is a real server and real devices in this process, over loopback. No device has
// another in radio range.
type team struct {
	t testing.TB
	*provision.Issued
	server *server.Running
}

// issue provisions the group "crew" from entries such as "ana:200". Identities are slow to make,
// so only a team with keyed set has them.
func issue(t testing.TB, keyed bool, members ...string) *team {
	t.Helper()
	plan := provision.NewTeam("crew")
	plan.Server, plan.NoIdentities = netip.MustParseAddrPort("127.0.0.1:5060"), !keyed
	for _, entry := range members {
		member, err := provision.ParseMember(entry)
		if err != nil {
			t.Fatal(err)
		}
		plan.Members = append(plan.Members, member)
	}
	issued, err := plan.Issue()
	if err != nil {
		t.Fatal(err)
	}
	issued.Server.Listen = netip.MustParseAddrPort("127.0.0.1:0")
	return &team{t: t, Issued: issued}
}

func (tm *team) settings(name string) *config.Device {
	return tm.Devices[slices.IndexFunc(tm.Devices, func(d *config.Device) bool { return service.ShortName(d.ID) == name })]
}

func (tm *team) account(name string) *config.Account {
	return &tm.Server.Members[slices.IndexFunc(tm.Server.Members, func(a config.Account) bool { return a.Name == name })]
}

func (tm *team) group() *config.ServerGroup { return &tm.Server.Groups[0] }

// serve starts the server, on the same port if it has run before.
func (tm *team) serve() {
	tm.t.Helper()
	running, err := server.Listen(tm.Server, slog.New(slog.DiscardHandler))
	if err != nil {
		tm.t.Fatal(err)
	}
	tm.t.Cleanup(running.Close)
	if tm.server == nil {
		tm.Server.Listen = running.Address()
		for _, d := range tm.Devices {
			d.Server.Address = running.Address().String()
		}
	}
	tm.server = running
}

// start runs the server and returns the first three members, on-network.
func (tm *team) start() (ana, ben, cy *member) {
	tm.t.Helper()
	tm.serve()
	return tm.join("ana"), tm.join("ben"), tm.join("cy")
}

func (tm *team) join(name string) *member {
	tm.t.Helper()
	m := tm.launch(name)
	m.onNetwork(true)
	m.signedIn()
	return m
}

// launch returns an off-network device at once.
func (tm *team) launch(name string) *member {
	tm.t.Helper()
	m, settings := &member{t: tm.t, name: name, media: newTally(), loop: loop.New()}, tm.settings(name)
	settings.Server.Mode, settings.Location = service.SelectOff, &service.Location{Latitude: 48.1372, Longitude: -11.5756}
	newPlane := func(link prose.Link, post func(func())) service.Plane { return tallyPlane{m.media, link, post} }
	network, err := uplink.New(m.loop, settings.Server, newPlane)
	if err != nil {
		tm.t.Fatal(err)
	}
	m.device, err = device.New(settings, device.Env{
		Env: core.Env{Plane: newPlane(nowhere{}, m.loop.Post), Now: time.Now, Wall: time.Now, Random: rand.Reader,
			Offload: m.loop.Offload, Emit: m.note, Keep: func(service.Standing) {}},
		Radio: offnet.Radio{Link: nowhere{}, Hardware: nowhere{}}, Network: network})
	if err != nil {
		tm.t.Fatal(err)
	}
	go m.loop.Run(m.device)
	tm.t.Cleanup(func() {
		gone := make(chan struct{})
		m.loop.Post(func() { m.device.Withdraw(func() { close(gone) }) })
		<-gone
		m.loop.Stop(m.device.Close)
		network.Close()
		if open := m.media.feeds.Load(); open != 0 {
			tm.t.Errorf("%s left %d sources open", name, open)
		}
	})
	return m
}

// nowhere is a radio that nobody hears, on a device without cameras.
type nowhere struct{}

func (nowhere) Listen(netip.AddrPort, prose.Handler) (prose.Socket, error) { return nowhere{}, nil }
func (nowhere) Send(netip.AddrPort, prose.Priority, ...[]byte) error       { return prose.ErrDown }
func (nowhere) Local(bool) netip.Addr                                      { return netip.Addr{} }
func (nowhere) MTU() int                                                   { return 1500 }
func (nowhere) Port() uint16                                               { return prose.SignallingPort }
func (nowhere) Close() error                                               { return nil }
func (nowhere) Activity() service.Activity                                 { return service.Activity{} }
func (nowhere) Cameras() []string                                          { return nil }

type member struct {
	loop   *loop.Loop
	device *device.Device
	t      testing.TB
	name   string
	media  *tally

	mu     sync.Mutex
	events []service.Event // those that no expect has taken
}

func (m *member) Do(command service.Command, reply service.Reply) {
	m.loop.Post(func() { m.device.Do(command, reply) })
}

func (m *member) Status() (status service.Status) {
	m.loop.Call(func() { status = m.device.Status() })
	return status
}

func (m *member) onNetwork(on bool) {
	m.t.Helper()
	m.do(service.Command{Verb: service.SetMode, Mode: map[bool]service.Selection{true: service.SelectOn, false: service.SelectOff}[on]})
}

func (m *member) signedIn() {
	m.t.Helper()
	m.until("signed in", func(s service.Status) bool { return s.Server.Registered })
}

// problem waits until the device says why it is not signed in.
func (m *member) problem() (problem string) {
	m.t.Helper()
	m.until("missed the server", func(s service.Status) bool { problem = s.Server.Problem; return problem != "" })
	return problem
}

func (m *member) note(event service.Event) {
	m.mu.Lock()
	defer m.mu.Unlock()
	event.Time = time.Now()
	m.events = append(m.events, event)
}

func (m *member) wait(what string, done func() bool) {
	m.t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			status := m.Status()
			m.mu.Lock()
			defer m.mu.Unlock()
			var seen []string
			for _, event := range m.events[max(0, len(m.events)-20):] {
				seen = append(seen, string(event.Type)+": "+event.Text)
			}
			m.t.Fatalf("%s: never %s\nstatus: %+v, %+v\nevents:\n  %s", m.name, what, status, status.Server, strings.Join(seen, "\n  "))
		}
	}
}

// expect takes the oldest event of a type, once there is one.
func (m *member) expect(kind service.EventType) (event service.Event) {
	m.t.Helper()
	m.wait("had the event "+string(kind), func() bool {
		m.mu.Lock()
		defer m.mu.Unlock()
		i := slices.IndexFunc(m.events, func(e service.Event) bool { return e.Type == kind })
		if i >= 0 {
			event = m.events[i]
			m.events = slices.Delete(m.events, i, i+1)
		}
		return i >= 0
	})
	return event
}

func (m *member) until(what string, holds func(service.Status) bool) {
	m.t.Helper()
	m.wait(what, func() bool { return holds(m.Status()) })
}

func (m *member) crew() service.GroupStatus { return m.Status().Groups[0] }

// inCall waits for the crew's call to be of a type; "" is no call.
func (m *member) inCall(kind service.CallType) {
	m.t.Helper()
	m.wait("had a call of type "+string(kind), func() bool {
		call := m.crew().Call
		return call == nil && kind == "" || call != nil && call.Type == kind && call.ID != 0
	})
}

// sees waits for fresh packets of a stream that is being shown.
func (m *member) sees(from *member) {
	m.t.Helper()
	before := m.media.from(from.name)
	m.wait("saw "+from.name, func() bool { return m.media.from(from.name) > before })
}

// missesWhile checks that no packet at all reaches m while the witness gets several of the sender's.
func (m *member) missesWhile(witness, sender *member) {
	m.t.Helper()
	m.wait("stopped getting packets", func() bool {
		before := m.media.total()
		for range 5 {
			witness.sees(sender)
		}
		return m.media.total() == before
	})
}

func (m *member) try(command service.Command) (service.Result, error) {
	m.t.Helper()
	var result service.Result
	done := make(chan error, 2)
	m.Do(command, func(r service.Result, err error) { result = r; done <- err })
	select {
	case err := <-done:
		return result, err
	case <-time.After(patience):
		m.t.Fatalf("%s: %s got no reply", m.name, command.Verb)
		return result, nil
	}
}

func (m *member) do(command service.Command) service.Result {
	m.t.Helper()
	result, err := m.try(command)
	if err != nil {
		m.t.Fatalf("%s: %s: %v", m.name, command.Verb, err)
	}
	return result
}

// fails checks the reason of a command's failure, and a phrase of its message.
func (m *member) fails(command service.Command, reason service.Reason, phrase string) service.Error {
	m.t.Helper()
	_, err := m.try(command)
	known, ok := errors.AsType[*service.Error](err)
	if !ok || known.Reason != reason || !strings.Contains(known.Message, phrase) {
		m.t.Fatalf("%s: %s gave %#v, want %s and %q", m.name, command.Verb, err, reason, phrase)
	}
	return *known
}

var (
	transmit = service.Command{Verb: service.Transmit}
	stop     = service.Command{Verb: service.Stop}
	join     = service.Command{Verb: service.Join}
	leave    = service.Command{Verb: service.Leave}
)

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

func id(name string) string { return "sip:" + name + "@" + config.DefaultDomain }
