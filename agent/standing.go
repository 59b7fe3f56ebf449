package agent

import (
	"sync"

	"sidecast/internal/service"
	"sidecast/internal/state"
)

// keeper holds the state file in step with the device.
type keeper struct {
	mu    sync.Mutex
	saved service.Standing
}

func (a *Agent) startKeeper() {
	standing, err := state.Load(a.config.Load())
	if err != nil {
		a.emit(Event{Type: service.Warning, Text: "an earlier alert or emergency could not be resumed: " + err.Error()})
	}
	a.keeper.saved = standing
	for _, command := range standing.Commands() {
		a.dispatch(command, a.reportResumption(command))
	}

	events := a.bus.listen(a.life, 0)
	a.background.Go(func() {
		for event := range events {
			switch event.Type {
			case service.EmergencyEntered, service.EmergencyCleared, service.AlertRaised, service.AlertEnded,
				service.CallStarted, service.CallTypeChanged, service.CallEnded:
				a.keepStanding()
			}
		}
	})
}

// keepStanding writes the state file if it is out of date. The disk is never touched on the loop.
func (a *Agent) keepStanding() {
	a.keeper.mu.Lock()
	defer a.keeper.mu.Unlock()
	standing := a.Status().Standing()
	if a.life.Err() != nil || standing.Equal(a.keeper.saved) {
		return // what a closing device lets go of is still to be resumed
	}
	if err := state.Save(a.config.Load(), standing); err != nil {
		a.emit(Event{Type: service.Warning, Text: "the emergency state would not survive a restart: " + err.Error()})
		return
	}
	a.keeper.saved = standing
}

func (a *Agent) reportResumption(command Command) service.Reply {
	return func(_ Result, err error) {
		if err != nil {
			a.emit(Event{Type: service.Warning, Group: command.Group, Text: "could not resume \"" + string(command.Verb) + "\": " + err.Error()})
		}
	}
}
