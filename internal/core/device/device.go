// Package device is the off-network core of a device. It joins call control, transmission
// control, link security and the user's profile, and drives a media plane.
//
// It has one owner, reads no clock of its own and starts no goroutine, so the daemon and
// the drills run the same code: one over sockets, the other over a simulated radio.
package device

import (
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"sidecast/announce"
	"sidecast/arbitration"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/prose"
)

// Env is the world around a device. Every callback must come on the owner's goroutine,
// and never from inside a call that the device makes.
type Env struct {
	Link  prose.Link
	Plane service.Plane
	// Now is monotonic. Wall may be years off, and may jump.
	Now, Wall func() time.Time
	Random    io.Reader
	// Offload runs slow work elsewhere, and then what follows from it.
	Offload func(work, then func())
	// Emit takes events, whose Time it must fill in.
	Emit     func(service.Event)
	Hardware Hardware
	// Rule is nil for the standard's order of priority.
	Rule arbitration.Rule
}

// Hardware tells what signalling cannot know about the device.
type Hardware interface {
	Activity() service.Activity
	Cameras() []string
}

// Device is one member's off-network client.
type Device struct {
	env      Env
	settings *config.Device
	random   *rand.Rand

	socket    prose.Socket              // unicast; all call control leaves by it
	addresses map[string]netip.AddrPort // of members, as last heard
	drops     service.Drops

	groups   []*group
	selected *group // the one that the user last chose, if any
	legs     []*leg
	private  *announce.Private
	calls    []*privateCall
	keyJobs  int
	pushes   *announce.Pushes
	asked    map[announce.Push]service.Reply

	location *service.Location
	cameras  []string
	// declared is set from the user's own emergency call until the user cancels it.
	// toldEmergency is the emergency state as the last event gave it.
	declared, toldEmergency bool

	standby, leaving, closed bool
	left                     func() // tells of the end of Withdraw

	// The step in hand: its time, the work that it has caused, and whether state has changed.
	now     time.Time
	work    []func()
	changed bool
}

// New opens the device's sockets and looks for calls that are going on.
func New(settings *config.Device, env Env) (*Device, error) {
	var seed [16]byte
	if _, err := io.ReadFull(env.Random, seed[:]); err != nil {
		return nil, fmt.Errorf("drawing random numbers: %w", err)
	}
	d := &Device{
		env: env, settings: &config.Device{ID: settings.ID},
		random:    rand.New(rand.NewPCG(binary.BigEndian.Uint64(seed[:]), binary.BigEndian.Uint64(seed[8:]))),
		addresses: map[string]netip.AddrPort{}, asked: map[announce.Push]service.Reply{},
	}
	d.private, d.pushes = announce.NewPrivate(d.callConfig(settings)), announce.NewPushes(d.callConfig(settings))
	var err error
	if d.socket, err = prose.ListenSignalling(env.Link, d.receiveUnicast); err != nil {
		return nil, fmt.Errorf("opening the signalling socket: %w", err)
	}
	if err := d.Reload(settings); err != nil {
		_ = d.socket.Close()
		return nil, err
	}
	return d, nil
}

// step runs one input to completion. Actions are handled in the order in which the
// machines gave them, never inside one another.
func (d *Device) step(input func()) {
	if d.closed {
		return
	}
	d.now = d.env.Now()
	input()
	for len(d.work) > 0 || d.changed {
		for i := 0; i < len(d.work); i++ {
			d.work[i]()
		}
		clear(d.work)
		d.work = d.work[:0]
		if d.changed {
			d.changed = false
			d.reconcile()
		}
	}
}

// change is step for an input that itself changes the device's state.
func (d *Device) change(input func()) {
	d.changed = true
	d.step(input)
}

// later queues work that changes the device's state.
func (d *Device) later(work func()) {
	d.work, d.changed = append(d.work, work), true
}

// reconcile brings in line all that follows from the device's state, so that no
// handler need remember to.
func (d *Device) reconcile() {
	d.reportEmergencyState()
	d.admitCalls()
	for _, g := range d.groups {
		g.reconcile()
	}
	d.admitStreams()
	d.describeSelf()
	if left := d.left; left != nil && len(d.legs) == 0 {
		d.left = nil
		left()
	}
}

// Tick runs the timers that are due.
func (d *Device) Tick() {
	d.step(func() {
		for _, g := range d.groups {
			g.tick()
		}
		for _, l := range d.legs {
			if l.machine != nil && d.due(l.machine.Deadline()) {
				l.act(l.machine.Tick(d.now))
			}
		}
		d.act(nil, d.private.Tick(d.now))
		d.act(nil, d.pushes.Tick(d.now))
	})
}

// Deadline is when Tick is next needed, or zero for never.
func (d *Device) Deadline() time.Time {
	if d.closed {
		return time.Time{}
	}
	next := earliest(d.private.Deadline(), d.pushes.Deadline())
	for _, g := range d.groups {
		next = earliest(next, g.deadline())
	}
	for _, l := range d.legs {
		if l.machine != nil {
			next = earliest(next, l.machine.Deadline())
		}
	}
	return next
}

// LinkReturned looks for the groups again without waiting for their next announcements.
func (d *Device) LinkReturned() {
	d.step(func() {
		for _, g := range d.groups {
			if g.sealer != nil {
				g.sealer.Greet(d.now)
			}
			g.look()
		}
		for _, l := range d.legs {
			if l.machine != nil {
				l.act(l.machine.Join(d.now))
			}
		}
	})
}

// SetStandby is on while group calls go through a server. The device then transmits in no
// group and joins only emergencies. The user's own alert goes on, for those who are cut off.
func (d *Device) SetStandby(on bool) {
	d.change(func() {
		d.standby = on
		for _, g := range d.groups {
			if on {
				g.giveUp(errOnNetwork)
			} else {
				g.look()
				g.rejoinBroadcast()
			}
		}
	})
}

// Withdraw leaves every call in good order, and calls done once arbitration is handed on.
// It cancels no alert and no emergency.
func (d *Device) Withdraw(done func()) {
	d.change(func() {
		d.left = done
		d.leaveAll()
	})
}

func (d *Device) leaveAll() {
	d.leaving = true
	for _, c := range slices.Clone(d.calls) {
		c.fail(errLeaving, announce.ReasonBusy)
	}
	for _, g := range d.groups {
		g.giveUp(errLeaving)
		g.leave()
	}
}

// Close stops the device at once.
func (d *Device) Close() {
	d.change(d.leaveAll)
	d.closed = true
	for _, l := range slices.Clone(d.legs) {
		l.close()
	}
	for _, g := range d.groups {
		_ = g.socket.Close()
	}
	_ = d.socket.Close()
}

func (d *Device) due(deadline time.Time) bool { return !deadline.IsZero() && !d.now.Before(deadline) }

// earliest treats zero as never.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
