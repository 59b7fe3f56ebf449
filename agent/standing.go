package agent

import (
	"fmt"
	"sync"
	"sync/atomic"

	"sidecast/internal/service"
	"sidecast/internal/team/state"
)

// keeper holds the state file in step with the device.
type keeper struct {
	mu    sync.Mutex
	saved service.Standing
	// resuming counts the commands still under way. Until they are done, the
	// status lacks emergency calls that must stay on disk.
	resuming atomic.Int32
	stopped  bool
}

func (a *Agent) startKeeper() {
	standing, err := state.Load(a.config.Load())
	if err != nil {
		a.emit(Event{Type: service.Warning, Text: "an earlier alert or emergency could not be resumed: " + err.Error()})
	}
	a.keeper.saved = standing
	for _, command := range standing.Commands() {
		a.resume(command)
	}

	events := a.bus.listen(a.life, 0)
	a.background.Go(func() {
		for event := range events {
			switch event.Type {
			case service.EmergencyEntered, service.EmergencyCleared, service.AlertRaised, service.AlertEnded,
				service.CallStarted, service.CallTypeChanged, service.CallEnded:
				_ = a.keepStanding() // it warns
			}
		}
	})
}

func (a *Agent) resume(command Command) {
	if _, err := a.config.Load().FindGroup(command.Group); err != nil {
		command.Group = "" // renamed or removed meanwhile, so it goes where a new one would
	}
	report := a.reportResumption(command)
	a.keeper.resuming.Add(1)
	a.dispatch(command, func(result Result, err error) {
		a.keeper.resuming.Add(-1)
		report(result, err)
	})
}

// keepStanding writes the state file if it is out of date. The disk is never touched on the loop.
func (a *Agent) keepStanding() error {
	a.keeper.mu.Lock()
	defer a.keeper.mu.Unlock()
	return a.saveStanding()
}

// stopKeeper writes the file one last time: what a closing device lets go of is still to be resumed.
func (a *Agent) stopKeeper() {
	a.keeper.mu.Lock()
	defer a.keeper.mu.Unlock()
	_ = a.saveStanding() // it warns
	a.keeper.stopped = true
}

func (a *Agent) saveStanding() error {
	k := &a.keeper
	if k.stopped {
		return errClosed
	}
	resuming := k.resuming.Load() > 0
	standing := a.Status().Standing()
	if resuming && standing.Emergency {
		standing.EmergencyCalls = k.saved.EmergencyCalls
	}
	if standing.Equal(k.saved) {
		return nil
	}
	if err := state.Save(a.config.Load(), standing); err != nil {
		err = fmt.Errorf("this change of the emergency state would not survive a restart: %w", err)
		a.emit(Event{Type: service.Warning, Text: err.Error()})
		return err
	}
	k.saved = standing
	return nil
}

func (a *Agent) reportResumption(command Command) service.Reply {
	return func(_ Result, err error) {
		if err != nil {
			a.emit(Event{Type: service.Warning, Group: command.Group, Text: "could not resume \"" + string(command.Verb) + "\": " + err.Error()})
		}
	}
}
