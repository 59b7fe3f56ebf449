// Package core is a device without I/O. It owns what its user wants and is: the emergency
// state, alerts, presses, reception, which calls to stay out of, and the choice of mode.
//
// Under it are one or two [Bearer]s, which speak the protocols and hold none of that. A command
// goes down to a bearer once. What a bearer hears comes up through its [Port], and becomes one
// event however many bearers hear it.
//
// The whole has one owner, reads no clock of its own and starts no goroutine, so the daemon and
// the drills run the same code: one over sockets, the other over a simulated radio.
package core

import (
	"io"
	"slices"
	"time"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

// Env is the world around a device. Every callback must come on the owner's goroutine,
// and never from inside a call that the device makes.
type Env struct {
	// Plane opens the sources of either bearer.
	Plane service.Plane
	// Now is monotonic. Wall may be years off, and may jump.
	Now, Wall func() time.Time
	Random    io.Reader
	// Offload runs slow work elsewhere, and then what follows from it.
	Offload func(work, then func())
	// Emit takes events, whose Seq and Time it must fill in.
	Emit func(service.Event)
	// Keep hears of each change to what must outlive the process. It must not block.
	Keep func(service.Standing)
}

// Device is one member's MCVideo client.
type Device struct {
	*Turn

	// ports are direct and, with a server, served. Group commands go to the active one.
	ports                  []*Port
	direct, served, active *Port
	modes

	groups   []*group
	selected *group // the one that the user last chose, if any
	errands  []*errand
	alerts   []*alert
	streams  []*Stream
	location *service.Location
	// privatePresses counts the presses of private calls, which "stop" leaves alone.
	privatePresses int

	// declared is set from the user's own emergency call until the user cancels it.
	// toldEmergency is the emergency state as the last event gave it.
	declared, toldEmergency bool
	kept                    service.Standing

	leaving bool
}

// An Attach makes a bearer, which starts work at its first Reload.
type Attach func(*Port) (Bearer, error)

// New starts a device. served is nil for one that has no server.
func New(settings *config.Device, env Env, direct, served Attach) (_ *Device, err error) {
	d := &Device{}
	d.Turn = &Turn{Env: env, settings: &config.Device{ID: settings.ID}, reconcile: d.reconcile}
	if d.direct, err = d.attach(service.OffNetwork, direct); err != nil {
		return nil, err
	}
	if d.active = d.direct; served != nil {
		d.served, err = d.attach(service.OnNetwork, served)
	}
	if err == nil {
		err = d.Reload(settings)
	}
	if err != nil {
		d.Close()
		return nil, err
	}
	if served != nil {
		d.selection = settings.Server.Mode
		d.Change(func() { d.settleMode("the configuration selects it") })
	}
	return d, nil
}

func (d *Device) attach(mode service.Mode, attach Attach) (p *Port, err error) {
	p = &Port{Turn: d.Turn, device: d, mode: mode}
	if p.bearer, err = attach(p); err == nil {
		d.ports = append(d.ports, p)
	}
	return p, err
}

// reconcile brings in line all that follows from the device's state, so that no
// handler need remember to.
func (d *Device) reconcile() {
	d.reportEmergencyState()
	d.runErrands()
	for _, g := range d.groups {
		g.advancePress()
	}
	d.admitStreams()
	for _, p := range d.ports {
		p.bearer.Settle()
	}
	if standing := d.standing(); !d.leaving && !standing.Equal(d.kept) {
		d.kept = standing
		d.Env.Keep(standing)
	}
}

// Tick runs the timers that are due.
func (d *Device) Tick() {
	d.Step(func() {
		for _, p := range d.ports {
			p.bearer.Tick()
		}
		d.tickModes()
	})
}

// Deadline is when Tick is next needed, or zero for never.
func (d *Device) Deadline() time.Time {
	if d.closed {
		return time.Time{}
	}
	next := d.heldUntil
	for _, p := range d.ports {
		next = Earliest(next, p.bearer.Deadline())
	}
	return next
}

// Withdraw leaves every call in good order, and calls done once arbitration is handed on and
// the server has taken the sign-out. It cancels no alert and no emergency.
func (d *Device) Withdraw(done func()) {
	d.Change(func() {
		d.leaving = true
		for _, e := range slices.Clone(d.errands) {
			d.finish(e, service.Result{}, ErrLeaving)
		}
		for _, g := range d.groups {
			g.endPresses(ErrLeaving)
		}
		open := len(d.ports)
		for _, p := range d.ports {
			p.bearer.Withdraw(func() {
				if open--; open == 0 {
					done()
				}
			})
		}
	})
}

// Close stops the device at once.
func (d *Device) Close() {
	if !d.leaving {
		d.Withdraw(func() {})
	}
	d.closed = true
	for _, p := range d.ports {
		p.bearer.Close()
	}
}
