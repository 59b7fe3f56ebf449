// Package agent is a whole Sidecast device: it gives the protocol core its sockets, cameras,
// clock and disk, and offers commands, events and received video as a Go API.
//
// [Start] a device from a member's file, give it orders with [Agent.Do], and follow it with
// [Agent.Events], [Agent.Status] and [Agent.Watch]. Every method is safe for concurrent use.
package agent

import (
	"cmp"
	"context"
	"crypto/rand"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"sidecast/agent/internal/plane"
	"sidecast/agent/internal/uplink"
	"sidecast/arbitration"
	"sidecast/capture"
	"sidecast/internal/core"
	"sidecast/internal/core/device"
	"sidecast/internal/core/offnet"
	"sidecast/internal/host/loop"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/state"
	"sidecast/prose"
)

// handOverLimit bounds how long Close waits for another member to take over arbitration.
const handOverLimit = 2 * time.Second

// Options say how to start a device. Only one of ConfigFile and Config is required.
type Options struct {
	// ConfigFile is a member's file, as "sidecast init" writes it.
	ConfigFile string
	// Config is the content of such a file, for keys that must not lie on disk. The caller may
	// wipe it once Start returns. Relative paths in it start at the working directory.
	Config []byte
	// Interface, StateDir, RecordDir and Source, where set, replace the file's settings.
	Interface, StateDir, RecordDir, Source string
	// Logger receives every event and fault. Nil discards them.
	Logger *slog.Logger
	// PriorityRule is the organisation's own method of deciding who may transmit
	// (TS 24.581 7.2.1.2). Every member needs the same one. Nil means the standard's.
	PriorityRule arbitration.Rule
	// OpenSource opens what a transmission sends, such as a handset's own encoder.
	// Nil means [capture.Open].
	OpenSource func(ctx context.Context, spec string, o capture.Options) (capture.Source, error)
	// WrapLink can put a filter or a tap between the device and its off-network link.
	WrapLink func(prose.Link) prose.Link
}

// Agent is a running device.
type Agent struct {
	options Options
	log     *slog.Logger
	config  atomic.Pointer[config.Device]
	link    *prose.UDP
	uplink  *uplink.Uplink // nil without a server
	loop    *loop.Loop
	device  *device.Device // only the loop may touch it
	hub     *plane.Hub
	bus     bus
	keeper  *state.Keeper
	// toldWrongKey holds the groups whose wrong key has been reported since the file was last read.
	toldWrongKey sync.Map
	// pressedBy holds, by group, the last Transmit that succeeded, until it is pre-empted. It is the loop's.
	pressedBy map[string]*order

	life       context.Context
	end        context.CancelFunc
	background sync.WaitGroup
	reloading  sync.Mutex
	closing    sync.Once
	flushLog   func()
}

// Start reads the member's file and brings the device up. It resumes an alert or an
// emergency that was running when the device last stopped. A wrong file gives an
// [Error] of kind [Invalid].
func Start(options Options) (*Agent, error) {
	a := &Agent{options: options, log: cmp.Or(options.Logger, slog.New(slog.DiscardHandler)), loop: loop.New(),
		pressedBy: map[string]*order{}}
	if (options.ConfigFile == "") == (len(options.Config) == 0) {
		return nil, service.Invalidf("give the member's file as one of ConfigFile and Config")
	}
	a.options.Config = nil
	settings, err := a.loadConfig(options.Config)
	if err != nil {
		return nil, err
	}
	a.config.Store(settings)
	a.life, a.end = context.WithCancel(context.Background())
	logged := a.logEvents()
	a.flushLog = func() { a.bus.close(); <-logged }
	if err := a.open(settings); err != nil {
		a.end()
		a.flushLog()
		return nil, err
	}
	go a.loop.Run(a.device)
	a.followGPSD(settings.GPSD)
	return a, nil
}

// open starts the device, and gives it the standing that the last one kept.
func (a *Agent) open(settings *config.Device) (err error) {
	a.hub, err = plane.NewHub(plane.Env{Config: a.config.Load, Emit: a.emit, Log: a.log, OpenSource: a.options.OpenSource,
		Link: func() prose.State { return a.link.State() }, Peers: a.Peers})
	if err != nil {
		return err
	}
	defer func() {
		if err != nil {
			a.release()
		}
	}()
	if settings.Server != nil {
		if a.uplink, err = uplink.New(a.loop, settings.Server, a.hub.Plane); err != nil {
			return err
		}
	}
	a.link, err = prose.OpenUDP(prose.Options{
		Interface: settings.Interface, Address: settings.Address, Logger: a.log, OnChange: a.linkChanged})
	if err != nil {
		return err
	}
	link := prose.Link(a.link)
	if a.options.WrapLink != nil {
		link = a.options.WrapLink(link)
	}
	a.answerSurveys(link)
	a.greetNeighbours(link)
	keeper, standing, unreadable := state.Open(a.config.Load, func(err error) { a.warn(err.Error()) })
	if a.keeper = keeper; unreadable != nil {
		a.warn("an earlier alert or emergency could not be resumed: " + unreadable.Error())
	}
	a.device, err = device.New(settings, device.Env{
		Env: core.Env{Plane: a.hub.Plane(link, a.loop.Post), Now: time.Now, Wall: time.Now, Random: rand.Reader,
			Offload: a.loop.Offload, Emit: a.emit, Keep: keeper.Keep},
		Radio:   offnet.Radio{Link: a.loop.Link(link), Hardware: a.hub, Rule: a.options.PriorityRule},
		Network: a.uplink, Log: a.log,
	})
	if err == nil {
		a.device.Resume(standing)
	}
	return err
}

// release closes what the device has used.
func (a *Agent) release() {
	if a.keeper != nil {
		a.keeper.Close()
	}
	a.hub.Close()
	a.uplink.Close()
	if a.link != nil {
		_ = a.link.Close()
	}
}

func (a *Agent) warn(text string) { a.emit(Event{Type: service.Warning, Text: text}) }

func (a *Agent) linkChanged(state prose.State) {
	if !state.Up {
		a.emit(Event{Type: service.LinkDown, Text: strings.TrimSpace("interface "+state.Interface) + " is down"})
		return
	}
	a.emit(Event{Type: service.LinkUp, Text: "interface " + state.Interface + " is up"})
	go a.loop.Post(func() { a.device.LinkReturned() })
}

func (a *Agent) emit(event Event) {
	if event.Type == service.WrongKey { // signalling and media each find it out
		if _, told := a.toldWrongKey.LoadOrStore(event.Group, nil); told {
			return
		}
	}
	if event.Type == service.TransmitRevoked {
		delete(a.pressedBy, event.Group)
	}
	event.Time = time.Now()
	event.Text = service.Printable(event.Text)
	a.bus.publish(event)
}

// Close gives back any right to transmit, hands arbitration on, finishes the recordings and
// stops. It leaves an alert or an emergency standing, to be resumed by the next Start.
func (a *Agent) Close() {
	a.closing.Do(func() {
		a.end()
		a.background.Wait()

		handedOver := make(chan struct{})
		a.loop.Post(func() { a.device.Withdraw(func() { close(handedOver) }) })
		select {
		case <-handedOver:
		case <-time.After(handOverLimit):
		}
		a.loop.Stop(a.device.Close)
		a.release()
		a.flushLog()
	})
}
