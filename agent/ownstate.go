package agent

import (
	"sync"

	"sidecast/internal/service"
)

// ownState joins what the two modes say of the user's emergency state. Each keeps its own,
// and the user is in it while either is.
type ownState struct {
	mu             sync.Mutex
	direct, served bool
	told           bool
}

// emitterFor returns the Emit of one mode, which passes on a change of state only if it is news.
func (a *Agent) emitterFor(mode service.Mode) func(Event) {
	return func(event Event) {
		entered := event.Type == service.EmergencyEntered
		if !entered && event.Type != service.EmergencyCleared {
			a.emit(event)
			return
		}
		s := &a.ownState
		s.mu.Lock()
		defer s.mu.Unlock()
		if mode == service.OnNetwork {
			s.served = entered
		} else {
			s.direct = entered
		}
		if now := s.direct || s.served; now != s.told {
			s.told = now
			a.emit(event)
		}
	}
}

// leaveServer is for the client's handing its state over, which it does without an event.
func (s *ownState) leaveServer() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.served = false
}
