package plane

import (
	"net/netip"
	"sync/atomic"

	"sidecast/internal/host/wifi"
	"sidecast/internal/media"
	"sidecast/internal/media/airtime"
	"sidecast/prose"
)

// linkMemory is what the device knows of its link: what presses have measured, and what the driver says.
type linkMemory struct {
	media.Memory
	state atomic.Pointer[prose.State]
	facts atomic.Pointer[wifi.Facts]
}

// lookAtLink runs before each press. It waits for nothing: the driver's answer is needed only once receivers have spoken.
func (h *Hub) lookAtLink() {
	if h.env.Link == nil {
		return
	}
	state := h.env.Link()
	if was := h.link.state.Swap(&state); was != nil && *was != state {
		h.link.Forget()
	}
	h.jobs.Go(func() {
		facts, _ := wifi.Look(state.Interface)
		h.link.facts.Store(&facts)
	})
}

func (m *linkMemory) guess(to netip.Addr) airtime.Cost {
	facts := m.facts.Load()
	if facts == nil || facts.RateTo(to) == 0 {
		return 0
	}
	return airtime.AtRate(float64(facts.RateTo(to)), facts.Role == wifi.Station)
}
