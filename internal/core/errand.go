package core

import (
	"cmp"
	"slices"
	"strings"

	"sidecast/internal/service"
)

// maxErrands bounds the commands that wait for a server.
const maxErrands = 256

var errCalledOff = service.Refusedf(service.Stopped, "you called it off before the server was reached")

// An errand is the part of a command that a bearer carries out. The core keeps it until it is
// answered, so that it can wait for a sign-in, and be given again after a loss or a change of mode.
type errand struct {
	// port is nil for whichever is active.
	port  *Port
	run   func(*Port, service.Reply)
	reply service.Reply

	// wanted, if set, reports whether the user has not undone the command since.
	wanted func() bool
	// group and kind say what it declares, and callee whom it calls.
	group  *group
	kind   service.CallType
	callee string

	// with is the bearer that has it. An answer to any but the latest try is ignored.
	with  *Port
	tries int
}

// send gives errands to the bearers in the order of their commands.
func (d *Device) send(e *errand) {
	if len(d.errands) >= maxErrands && cmp.Or(e.port, d.active) == d.served {
		e.reply(service.Result{}, service.Failedf(service.Busy, "too many commands are under way"))
		return
	}
	d.errands = append(d.errands, e)
	d.runErrands()
}

func (d *Device) runErrands() {
	for _, e := range slices.Clone(d.errands) {
		if e.with == nil && e.reply != nil {
			d.try(e)
		}
	}
}

func (d *Device) try(e *errand) {
	p := cmp.Or(e.port, d.active)
	switch ready, err := p.bearer.Ready(); {
	case e.wanted != nil && !e.wanted():
		d.finish(e, service.Result{}, errCalledOff)
	case p == d.served && !p.Active():
		d.finish(e, service.Result{}, ErrOffNetwork)
	case err != nil:
		d.finish(e, service.Result{}, keptForLater(e.kind, err))
	case ready:
		e.with = p
		try := e.tries
		e.run(p, func(result service.Result, err error) {
			if e.tries == try {
				d.finish(e, result, err)
			}
		})
	}
}

func (d *Device) finish(e *errand, result service.Result, err error) {
	if reply := e.reply; reply != nil {
		e.reply, d.errands = nil, without(d.errands, e)
		reply(result, err)
	}
}

// recall takes back what a bearer will not finish. Only the direct one goes on with what is its alone.
func (d *Device) recall(from *Port) {
	for _, e := range d.errands {
		if e.with == from && e.port != d.direct {
			e.with, e.tries = nil, e.tries+1
		}
	}
}

// keptForLater says that an alert or an emergency stands although there is no server to tell.
func keptForLater(kind service.CallType, err error) *service.Error {
	if kind != service.EmergencyCall {
		return service.Failedf(service.Unreachable, "%v", err)
	}
	return service.Failedf(service.Unreachable, `%v; the emergency is kept, and goes out when the server is back, or off-network after "mode auto"`, err)
}

// A part is what one bearer does towards a command.
type part struct {
	port *Port
	run  func(service.Reply)
}

// gather runs the parts and gives one reply for all, which ends with the remark. The active
// bearer's failure is the command's, unless the other has done something: then the user hears of both.
func (d *Device) gather(parts []part, remark string, reply service.Reply) {
	var (
		all     service.Result
		failure error
		texts   = make([]string, len(parts), len(parts)+1)
		open    = len(parts) + 1
		both    = slices.ContainsFunc(parts, func(p part) bool { return !p.port.Active() })
	)
	done := func() {
		switch open--; {
		case open > 0:
		case failure != nil && !both:
			reply(service.Result{}, failure)
		default:
			all.Text = strings.Join(without(append(texts, remark), ""), "; ")
			reply(all, nil)
		}
	}
	for i, p := range parts {
		p.run(func(result service.Result, err error) {
			if texts[i], all.Group = result.Text, cmp.Or(result.Group, all.Group); err != nil {
				texts[i], failure = err.Error(), err
			}
			if both {
				texts[i] = string(p.port.mode) + ": " + texts[i]
			}
			done()
		})
	}
	done()
}

func without[T comparable](list []T, item T) []T {
	return slices.DeleteFunc(list, func(other T) bool { return other == item })
}
