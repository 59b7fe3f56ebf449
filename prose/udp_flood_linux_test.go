package prose

import (
	"net/netip"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"sidecast/internal/host/quiet"
)

func TestAFloodedSocketLetsOthersReceiveOnOneProcessor(t *testing.T) {
	ana, ben := onLoopback(t, 2), onLoopback(t, 3)
	sender := listen(t, ana, netip.AddrPort{})
	serve := func(h Handler) netip.AddrPort {
		return netip.AddrPortFrom(ben.Local(false), must(ben.Listen(netip.AddrPort{}, h)).Port())
	}
	var heard atomic.Bool
	other := serve(func(netip.AddrPort, []byte) { heard.Store(true) })

	// Each datagram of the flood causes another, so its queue never runs dry.
	const floodSize = 60_000
	var flooded atomic.Pointer[netip.AddrPort]
	count, heardInTime := 0, make(chan bool, 1)
	address := serve(func(_ netip.AddrPort, datagram []byte) {
		if count++; count == 1 {
			_ = sender.Send(other, 1, datagram)
		}
		if count < floodSize && !heard.Load() {
			_ = sender.Send(*flooded.Load(), 1, datagram)
		} else if len(heardInTime) == 0 {
			heardInTime <- heard.Load()
		}
	})
	flooded.Store(&address)
	// A first exchange makes ordinary system calls, which would wake the monitor.
	first := listen(t, ben, netip.AddrPort{})
	reach(t, sender, netip.AddrPortFrom(ben.Local(false), first.Port()), first, "first")

	defer runtime.SetDefaultGOMAXPROCS()
	runtime.GOMAXPROCS(1)
	sleeper := quiet.NewSleeper()
	defer sleeper.Close()
	_ = sleeper.Sleep(t.Context(), 100*time.Millisecond) // the runtime's monitor falls asleep too
	_ = sender.Send(address, 1, slices.Repeat([][]byte{{1}}, 4*receiveBatch)...)
	if !<-heardInTime {
		t.Error("the other socket had to wait for the flood to end")
	}
}
