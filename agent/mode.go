package agent

import (
	"sync"
	"time"

	"sidecast/internal/core/onnet"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

// After a loss, the server must stay reachable for the hold-down before the device returns
// to it. Each further loss doubles that, until the server has been calm for a while.
const (
	firstHoldDown   = 5 * time.Second
	longestHoldDown = 80 * time.Second
	calmAfter       = 5 * time.Minute
)

// modes decides whether commands go to the server or to the off-network device.
type modes struct {
	client *onnet.Client // nil without a server; set once, at the start

	// mu is held for writing through a whole switch, so nobody sees it half done.
	mu        sync.RWMutex
	selection service.Selection
	current   service.Mode
	stable    bool // the server is reachable, and has outlasted the hold-down

	cutShort cutShort
}

// cutShort collects, in order, the commands that a switch interrupts.
type cutShort struct {
	mu        sync.Mutex
	switching bool
	again     []func()
}

// during runs a switch, and returns what gives those commands again.
func (c *cutShort) during(change func()) (again []func()) {
	c.mu.Lock()
	c.switching = true
	c.mu.Unlock()
	change()
	c.mu.Lock()
	defer c.mu.Unlock()
	again, c.again, c.switching = c.again, nil, false
	return again
}

// add reports false outside a switch.
func (c *cutShort) add(again func()) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.switching {
		c.again = append(c.again, again)
	}
	return c.switching
}

type reachability struct {
	ok      bool
	problem string
}

func (a *Agent) startModes(settings *config.Device) (err error) {
	m := &a.modes
	m.current = service.OffNetwork
	if settings.Server == nil {
		return nil
	}
	reports := make(chan reachability, 16)
	m.client, err = onnet.New(onnet.Env{
		Config: settings, NewPlane: a.hub.Plane, Emit: a.emitterFor(service.OnNetwork), Log: a.log,
		Location: func() *Location { return a.offNetworkStatus().Location },
		Reachable: func(ok bool, problem string) {
			select {
			case reports <- reachability{ok, problem}:
			case <-a.life.Done():
			}
		},
	})
	if err != nil {
		return err
	}
	a.settle("the configuration selects it", func() { m.selection = settings.Server.Mode })
	a.background.Go(func() { a.followServer(reports) })
	return nil
}

func (a *Agent) followServer(reports <-chan reachability) {
	var (
		holdDown  time.Duration
		held      <-chan time.Time
		reachable bool
		since     time.Time
	)
	for {
		select {
		case <-a.life.Done():
			return
		case <-held:
			a.settle("the server is reachable", func() { a.modes.stable = true })
		case report := <-reports:
			if report.ok == reachable {
				continue
			}
			if reachable = report.ok; reachable {
				held, since = time.After(holdDown), time.Now()
				continue
			}
			if time.Since(since) > calmAfter {
				holdDown = 0
			}
			held, holdDown = nil, min(max(2*holdDown, firstHoldDown), longestHoldDown)
			a.settle("the server is lost: "+report.problem, func() { a.modes.stable = false })
		}
	}
}

func (a *Agent) selectMode(selection service.Selection) (Result, error) {
	switch {
	case a.modes.client == nil && selection == service.SelectOn:
		return Result{}, service.Invalidf("no server is configured; \"init --server\" provisions a team with one")
	case a.modes.client == nil:
		return Result{Text: "off-network; no server is configured"}, nil
	case !a.config.Load().Permissions.SwitchMode:
		return Result{}, service.Forbidden("switch-mode", "switch the mode")
	}
	mode := a.settle("the user chose "+string(selection), func() { a.modes.selection = selection })
	return Result{Text: "mode " + string(selection) + ": now " + string(mode)}, nil
}

// settle applies a change to the selection or the server's standing, and switches if that calls for it.
func (a *Agent) settle(why string, change func()) service.Mode {
	m := &a.modes
	m.mu.Lock()
	defer m.mu.Unlock()
	change()
	wanted := service.OffNetwork
	if m.selection == service.SelectOn || m.selection == service.SelectAuto && m.stable {
		wanted = service.OnNetwork
	}
	if wanted == m.current || a.life.Err() != nil {
		return m.current
	}

	m.current = wanted
	a.emit(Event{Type: service.ModeChanged, Mode: wanted, Text: "now " + string(wanted) + ": " + why})
	var running []Command
	interrupted := m.cutShort.during(func() { running = a.handOver(wanted) })
	for _, command := range running {
		a.route(command, a.reportResumption(command))
	}
	for _, again := range interrupted {
		again()
	}
	return wanted
}

// handOver stops one side and starts the other. It returns the commands that carry on what was
// running, read in the same step as the stop so that no grant falls between the two.
func (a *Agent) handOver(to service.Mode) (running []Command) {
	if to == service.OffNetwork {
		running = a.modes.client.SetActive(false)
		a.ownState.leaveServer()
		selected := a.modes.client.Selected()
		a.loop.call(func() {
			a.device.Select(selected)
			a.device.SetStandby(false)
		})
		return running
	}
	a.loop.call(func() {
		running = append(a.device.Status().Standing().Commands(), a.device.Presses()...)
		a.modes.client.Select(a.device.Selected())
		a.device.SetStandby(true)
	})
	a.modes.client.SetActive(true)
	return running
}

func (m *modes) reload(settings *config.Device) {
	if m.client != nil {
		m.client.Reload(settings)
	}
}

func (m *modes) close() {
	if m.client != nil {
		m.client.Close()
	}
}
