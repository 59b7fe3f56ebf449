package announce

import (
	"fmt"
	"reflect"
	"testing"
	"time"
)

// faults are what may happen to one message on its way to one device.
var faults = []struct {
	name   string
	delays func(to *device) []time.Duration
}{
	{"lost", func(*device) []time.Duration { return nil }},
	{"lost to cy", func(to *device) []time.Duration {
		if to.name == "cy" {
			return nil
		}
		return []time.Duration{0}
	}},
	{"duplicated", func(*device) []time.Duration { return []time.Duration{0, ms} }},
	{"duplicated late", func(*device) []time.Duration { return []time.Duration{0, 700 * ms} }},
	{"overtaken", func(*device) []time.Duration { return []time.Duration{300 * ms} }},
}

// named adds the fault to a failure, which is cheaper than a subtest for each.
type named struct {
	testing.TB
	fault string
}

func (n named) Fatalf(format string, args ...any) {
	n.Helper()
	n.TB.Fatalf("%s\nwith %s", fmt.Sprintf(format, args...), n.fault)
}

// scenario plays a script on a perfect link, then again for each fault of each message
// that it sent. Every run must end with nothing left behind.
func scenario(t *testing.T, script func(*world)) {
	t.Helper()
	clean := newWorld(t, 1)
	script(clean)
	messages := clean.sent
	clean.windDown()
	for n, m := range messages {
		for _, fault := range faults {
			w := newWorld(named{t, fmt.Sprintf("message %d (%v) %s", n, m.Type, fault.name)}, 1)
			w.faulty = true
			w.delays = func(i int, to *device) []time.Duration {
				if i == n {
					return fault.delays(to)
				}
				return []time.Duration{0}
			}
			script(w)
			w.windDown()
		}
	}
}

// once plays a script that is about exact counts or times, on a perfect link.
func once(t *testing.T, script func(*world)) {
	t.Helper()
	w := newWorld(t, 1)
	script(w)
	w.windDown()
}

// windDown has every user stop everything, and checks that no state or timer outlives that.
func (w *world) windDown() {
	w.t.Helper()
	w.quiet, w.delays = true, nil
	for i, d := range w.devices {
		d.side, d.react = -1-i, nil
	}
	w.flight = nil
	for _, d := range w.devices {
		d.do(d.group.Leave(w.now))
		d.do(d.group.LeaveBroadcast(w.now))
		d.do(d.group.CancelAlert(w.now, d.id))
		for _, call := range d.private.Calls() {
			d.do(d.private.Release(w.now, call.Peer))
		}
		d.directory.Configure(DirectoryConfig{Config: d.config.Config, Group: crew})
	}
	w.run(peerMisses*maxPeriod + time.Minute)
	for _, d := range w.devices {
		w.check(d.deadline().IsZero(), "%s still has a timer", d.name)
		g, p := d.group, d.private
		call := g.call
		call.groupEnv, call.lookedAt = nil, never
		w.check(reflect.ValueOf(call).IsZero(), "%s keeps %+v", d.name, call)
		w.check(g.broadcast.call == Call{} && len(g.alerts.running)+len(p.calls)+len(d.directory.peers) == 0,
			"%s keeps a broadcast, an alert, a private call or a peer", d.name)
	}
}

func (d *device) sdp() string { return "v=0\r\ni=" + d.name + "\r\n" }

func (d *device) start(t CallType)  { d.do(d.group.Start(d.now, d.wall(), t, d.sdp())) }
func (d *device) cancel(t CallType) { d.do(d.group.Downgrade(d.now, d.wall(), t)) }
func (d *device) leave()            { d.do(d.group.Leave(d.now)) }

func (d *device) transmitting(on bool) { d.group.SetActivity(d.now, on, false) }

func (d *device) call() Call {
	call, _ := d.group.Call()
	return call
}

func (d *device) is(state State) func() bool {
	return func() bool { return d.group.call.state == state }
}

// together holds when all are in one call of that type.
func together(t CallType, devices ...*device) func() bool {
	return func() bool {
		first := devices[0].call()
		for _, d := range devices {
			c, state := d.group.Call()
			if state != Joined || c.Type != t || c.ID != first.ID || c.Originator != first.Originator || c.SDP != first.SDP {
				return false
			}
		}
		return true
	}
}

// gather has the first device start a call, and waits for the others to join.
func (w *world) gather(t CallType, devices ...*device) {
	w.t.Helper()
	devices[0].start(t)
	w.await(2*second, "the call is set up", together(t, devices...))
}

// twoPeriods is the longest that two announcements can take.
const twoPeriods = 2 * 40 * second / 3

func manual(c *GroupConfig) { c.Manual = true }
