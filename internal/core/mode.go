package core

import (
	"slices"
	"time"

	"sidecast/internal/service"
)

// After a loss, the server must stay reachable for the hold-down before the device returns
// to it. Each further loss doubles that, until the server has been calm for a while.
const (
	firstHoldDown   = 5 * time.Second
	longestHoldDown = 80 * time.Second
	calmAfter       = 5 * time.Minute
)

// modes is what decides which bearer is active.
type modes struct {
	selection service.Selection
	// reachableSince is zero while the server is not. It is stable once it has outlasted the hold-down.
	reachableSince, heldUntil time.Time
	holdDown                  time.Duration
	stable                    bool
}

// Reached says that the device has signed in at its server, which may know nothing of it.
func (p *Port) Reached() {
	d := p.device
	d.reachableSince, d.heldUntil, d.changed = d.Now, d.Now.Add(d.holdDown), true
	if p.Active() {
		d.runErrands()
		for _, g := range d.groups {
			g.raiseAgain()
		}
	}
}

// Lost says that a sign-in has failed or is over. The bearer may be inactive when it returns.
func (p *Port) Lost(problem string) {
	d := p.device
	if d.changed = true; d.reachableSince.IsZero() {
		return
	}
	if d.Now.Sub(d.reachableSince) > calmAfter {
		d.holdDown = 0
	}
	d.modes = modes{selection: d.selection, holdDown: min(max(2*d.holdDown, firstHoldDown), longestHoldDown)}
	d.recall(p)
	d.settleMode("the server is lost: " + problem)
}

func (d *Device) tickModes() {
	if d.Due(d.heldUntil) {
		d.heldUntil, d.stable = time.Time{}, true
		d.settleMode("the server is reachable")
	}
}

func (d *Device) selectMode(selection service.Selection, reply service.Reply) error {
	switch {
	case d.served == nil && selection == service.SelectOn:
		return service.Invalidf("no server is configured; \"init --server\" provisions a team with one")
	case d.served == nil:
		reply(Resultf("", "off-network; no server is configured"), nil)
	case !d.settings.Permissions.SwitchMode:
		return service.Forbidden("switch-mode", "switch the mode")
	default:
		d.selection = selection
		d.settleMode("the user chose " + string(selection))
		reply(Resultf("", "mode %s: now %s", selection, d.active.mode), nil)
	}
	return nil
}

// settleMode switches if the selection and the server's standing call for it. The user's state
// does not move: it is the core's, and the other bearer is asked to carry it.
func (d *Device) settleMode(why string) {
	from, to, cut := d.active, d.direct, ErrOffNetwork
	if d.selection == service.SelectOn || d.selection == service.SelectAuto && d.stable {
		to, cut = d.served, ErrOnNetwork
	}
	if to == from || d.leaving {
		return
	}
	d.Emit(service.Event{Type: service.ModeChanged, Mode: to.mode}, "now %s: %s", to.mode, why)
	d.active = to
	d.recall(from)
	for _, g := range d.groups {
		g.changeBearer(cut)
	}
	from.bearer.Switched()
	to.bearer.Switched()
	for _, g := range d.groups {
		g.raiseAgain()
	}
	d.runErrands()
}

// changeBearer takes the user's press along, but not one that another member asked for.
// An imminent peril goes along only with its press, or with the command that declares it.
func (g *group) changeBearer(cut *service.Error) {
	switch p := g.press; {
	case p == nil:
	case !p.byUser || g.adHoc():
		p.End(cut)
	case p.Release != nil:
		p.Restart(cut)
	}
	g.Peril = g.Peril && (g.press != nil && g.press.Command.Peril ||
		slices.ContainsFunc(g.errands, func(e *errand) bool { return e.group == g && e.kind == service.PerilCall }))
}
