package agent

import (
	"slices"
	"sync"
	"time"

	"sidecast/internal/config"
	"sidecast/internal/onnet"
	"sidecast/internal/service"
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

	presses sync.Map // the last Transmit command granted off-network, by group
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
		Config: settings, NewPlane: a.hub.Plane, Emit: a.emit, Log: a.log,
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

	running := a.resumption()
	m.current = wanted
	a.emit(Event{Type: service.ModeChanged, Mode: wanted, Text: "now " + string(wanted) + ": " + why})
	standby := wanted == service.OnNetwork
	a.loop.call(func() { a.device.SetStandby(standby) })
	m.client.SetActive(standby)
	for _, command := range running {
		a.route(command, a.reportResumption(command))
	}
	return wanted
}

// resumption lists the commands that carry what is running into the other mode.
func (a *Agent) resumption() []Command {
	m := &a.modes
	if m.current == service.OnNetwork {
		return m.client.Resumption()
	}
	status := a.offNetworkStatus()
	commands := status.Standing().Commands()
	for _, group := range status.Groups {
		stored, ok := m.presses.Load(group.Name)
		i := slices.IndexFunc(group.Transmissions, func(t service.Transmission) bool { return t.From == status.ID })
		if !ok || !group.Transmitting || i < 0 {
			continue
		}
		// The press's urgency may have changed since. An emergency is among the standing commands.
		press := stored.(Command)
		press.Group, press.Emergency, press.Peril = group.Name, false, group.Transmissions[i].Type == service.PerilCall
		commands = append(commands, press)
	}
	return commands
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
