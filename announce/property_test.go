package announce

import (
	"bytes"
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"
)

var seeds = flag.Int("seeds", 300, "random incidents to play")

// turmoil plays random inputs on a link that splits, loses, duplicates and reorders. Then it mends the link.
func turmoil(w *world, act func(d *device)) {
	r := w.random
	for i := range 2 + r.IntN(5) {
		w.add(fmt.Sprint("d", i)).skew = []time.Duration{0, 0, 30 * day, in1970}[r.IntN(4)]
	}
	loss := 0.4 * r.Float64()
	w.delays = func(int, *device) (delays []time.Duration) {
		for copies := 1 + r.IntN(10)/9; copies > 0; copies-- {
			if r.Float64() >= loss {
				delays = append(delays, scale(300*ms, r.Float64()*r.Float64()))
			}
		}
		return delays
	}
	for range 5 + r.IntN(40) {
		switch d := w.devices[r.IntN(len(w.devices))]; r.IntN(10) {
		case 0, 1:
			d.side = r.IntN(3)
		case 2:
			d.restart()
			d.do(d.group.Look(w.now))
		default:
			act(d)
		}
		w.run(scale([]time.Duration{100 * ms, second, 20 * second}[r.IntN(3)], r.Float64()))
	}
	w.delays = nil
	w.run(300 * ms)
	w.reunite()
}

func forSeeds(t *testing.T, play func(w *world)) {
	for seed := range uint64(*seeds) {
		w := newWorld(named{t, fmt.Sprint("seed ", seed)}, seed)
		play(w)
		w.windDown()
	}
}

func useGroup(d *device) {
	switch d.random.IntN(12) {
	case 0, 1:
		d.start(BasicCall)
	case 2, 3:
		d.start(EmergencyCall)
	case 4:
		d.start(PerilCall)
	case 5, 6:
		d.cancel(d.call().Type)
	case 7:
		d.leave()
	case 8:
		d.transmitting(!d.group.call.transmitting)
	case 9:
		d.alert()
	case 10:
		d.do(d.group.CancelAlert(d.now, d.devices[d.random.IntN(len(d.devices))].id))
	case 11:
		d.skew += scale(60*day, d.random.Float64()-0.5)
	}
}

func (w *world) those(test func(d *device) bool) []*device {
	return slices.DeleteFunc(slices.Clone(w.devices), func(d *device) bool { return !test(d) })
}

func TestGroupConverges(t *testing.T) {
	forSeeds(t, func(w *world) {
		turmoil(w, useGroup)
		span := twoPeriods
		if len(w.those(func(d *device) bool { return d.group.call.transmitting })) > 0 {
			span = 2 * second
		}
		w.run(span)
		joined := w.those(func(d *device) bool { return d.is(Joined)() })
		if len(joined) == 0 {
			return
		}
		w.check(together(joined[0].call().Type, joined...)(), "not one call of one type after %v", span)
		w.check(!slices.ContainsFunc(w.devices, func(d *device) bool { return d.is(Idle)() }), "a device has not found the call")

		// Whatever the group has agreed on ends with one cancellation by a member who has not declared it.
		last := joined[len(joined)-1]
		if last.call().DeclaredHere {
			last.cancel(last.call().Type)
			w.run(second)
		}
		last.cancel(last.call().Type)
		w.run(second)
		w.check(together(BasicCall, joined...)(), "a cancellation did not end it")

		w.run(w.timers.TFE1 + second)
		raised := w.those(func(d *device) bool { return d.group.alerts.find(d.id) != nil })
		w.check(alerted(len(raised), w.devices...)(), "not everyone lists the %d alerts", len(raised))
		for _, d := range raised {
			w.check(d.acknowledgedBy(len(w.devices)-1)(), "%s misses an acknowledgement", d.name)
		}
	})
}

// While nobody cancels after it, an emergency reaches everyone, whatever went before.
func TestLastEmergencyIsNeverLost(t *testing.T) {
	forSeeds(t, func(w *world) {
		turmoil(w, useGroup)
		d := w.devices[0]
		d.start(EmergencyCall)
		w.await(second, "it starts", together(EmergencyCall, d))
		d.transmitting(true)
		w.hold(2*second, "it stands", together(EmergencyCall, d))
		joined := w.those(func(d *device) bool { return d.is(Joined)() })
		w.check(together(EmergencyCall, joined...)(), "it has not reached everyone")
		w.hold(250*second, "it stands", together(EmergencyCall, d))
	})
}

func usePrivate(d *device) {
	peer := d.devices[d.random.IntN(len(d.devices))]
	switch id := d.with(peer).ID; d.random.IntN(9) {
	case 0, 1, 2:
		actions, _ := d.private.Call(d.now, peer.id, Offer{SDP: d.sdp(), Emergency: d.random.IntN(4) == 0})
		d.do(actions)
	case 3:
		d.answers()
		d.do(d.private.Accept(d.now, peer.id, id, d.sdp()))
	case 4:
		d.do(d.private.Ring(d.now, peer.id, id))
	case 5:
		d.do(d.private.Ignore(d.now, peer.id, id))
	case 6:
		d.hangUp(peer)
	default:
		d.do(d.private.ReleaseDirection(d.now, peer.id, d.random.IntN(2) == 0))
	}
}

func TestPrivateCallsAgree(t *testing.T) {
	forSeeds(t, func(w *world) {
		turmoil(w, usePrivate)
		w.run(w.timers.TFP2 + w.timers.PeerSilence)
		for _, a := range w.devices {
			for _, b := range w.devices {
				x, y := a.with(b), b.with(a)
				w.check(x == y && x.State == 0 || connected(a, b)() && x.SendReleased == y.ReceiveReleased,
					"%s has %+v but %s has %+v", a.name, x, b.name, y)
			}
			over := map[legKey]bool{}
			for _, e := range eventsOf[PrivateEvent](a) {
				key := legKey{e.Call.Peer, e.Call.ID}
				// A caller that was out of range for longer than TFP7 may be heard anew.
				w.check(!over[key] || e.Kind == Offered, "%s reports %v after the end", a.name, e.Kind)
				over[key] = e.Kind == Ended
			}
		}
	})
}

func TestSameSeedGivesSameRun(t *testing.T) {
	play := func() []byte {
		w := newWorld(t, 7)
		turmoil(w, func(d *device) {
			d.appear(bodyCamera())
			useGroup(d)
			usePrivate(d)
		})
		var transcript []byte
		for _, line := range w.sent {
			transcript, _ = line.Append(transcript)
		}
		return transcript
	}
	if first := play(); len(first) == 0 || !bytes.Equal(first, play()) {
		t.Error("two runs differ")
	}
}

// FuzzMachines feeds a busy device any two datagrams. It must neither panic, nor spin,
// nor send what cannot be encoded, nor keep anything afterwards.
func FuzzMachines(f *testing.F) {
	vectors := allVectors()
	for i, v := range vectors {
		f.Add(unhex(f, v.hex), unhex(f, vectors[(i+1)%len(vectors)].hex), uint8(i))
	}
	f.Fuzz(func(t *testing.T, first, next []byte, busy uint8) {
		const room = 64 // for the extension that a device adds to what it passes on
		w := newWorld(t, 1)
		d := w.add("b")
		d.id, d.config.Self, d.config.Group = idB, idB, idG
		d.restart()
		d.directory = NewDirectory(DirectoryConfig{Config: d.config.Config, Group: idG})
		d.answers()
		for i, step := range []func(){func() { d.start(BasicCall) }, func() { d.start(EmergencyCall) }, d.alert, d.startBroadcast, d.leave} {
			if busy&(1<<i) != 0 {
				step()
			}
		}
		for _, datagram := range [][]byte{first, next} {
			w.run(time.Duration(busy>>5) * 50 * ms)
			if m, err := Parse(datagram); err == nil && len(datagram) < maxMessage-room {
				d.receive(m)
			}
		}
		w.run(second)
		w.windDown()
	})
}
