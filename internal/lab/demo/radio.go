package demo

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync/atomic"

	"sidecast/prose"
)

// radio spoils the loopback interface on purpose, at each receiver.
type radio struct {
	conditions atomic.Pointer[conditions] // nil is a perfect link
	// memory is set if it stands in for the loopback interface.
	memory *memory
}

type conditions struct {
	loss float64
	// apart holds the addresses of those who hear only each other.
	apart []netip.Addr
}

func (r *radio) set(loss float64, apart []netip.Addr) { r.conditions.Store(&conditions{loss, apart}) }

func (r *radio) carries(from, to netip.Addr) bool {
	c := r.conditions.Load()
	return c == nil || slices.Contains(c.apart, from) == slices.Contains(c.apart, to) && rand.Float64() >= c.loss
}

// tune returns the wrapper for the link of the device at an address.
func (r *radio) tune(address netip.Addr) func(prose.Link) prose.Link {
	return func(link prose.Link) prose.Link {
		if r.memory != nil {
			link = memoryLink{r.memory, address}
		}
		return radioLink{link, r, address}
	}
}

type radioLink struct {
	prose.Link
	radio   *radio
	address netip.Addr
}

func (l radioLink) Listen(at netip.AddrPort, handle prose.Handler) (prose.Socket, error) {
	if handle == nil {
		return l.Link.Listen(at, nil)
	}
	return l.Link.Listen(at, func(from netip.AddrPort, datagram []byte) {
		if l.radio.carries(from.Addr().Unmap(), l.address) {
			handle(from, datagram)
		}
	})
}
