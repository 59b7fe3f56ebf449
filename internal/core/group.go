package core

import (
	"slices"
	"strings"
	"time"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

// A Wish is what the user has asked for in one group. It holds in either mode.
type Wish struct {
	// Emergency and Peril are set from the user's declaration until that is over.
	Emergency, Peril bool
	// Entered is set from a join or a press until "leave". Left is set from then until the
	// device is in a call again.
	Entered, Left bool
}

// Declares reports whether the user has declared the group's call to be of this urgent type.
func (w Wish) Declares(kind service.CallType) bool {
	return kind == service.EmergencyCall && w.Emergency || kind == service.PerilCall && w.Peril
}

func (w *Wish) declare(kind service.CallType, on bool) {
	switch kind {
	case service.EmergencyCall:
		w.Emergency = on
	case service.PerilCall:
		w.Peril = on
	}
}

// group is the user's part in a configured group, or in the passing one of an ad hoc call.
type group struct {
	*Device
	Wish
	name string
	// config is that of the group whose key and settings an ad hoc call has taken.
	config *config.Group
	// outUntil is how long a call that turns up is taken for the one that the user left.
	outUntil time.Time

	press *Press
	// successor is an urgent press whose source is opening while the other one's video runs.
	successor *Press
}

// groupNamed gives a group without wishes for a name that is gone.
func (d *Device) groupNamed(name string) *group {
	for _, g := range d.groups {
		if g.name == name {
			return g
		}
	}
	return &group{Device: d, config: &config.Group{}}
}

func (d *Device) findGroup(name string) (*group, error) {
	settings, err := d.settings.FindGroup(name)
	if err == nil {
		return d.groupNamed(settings.Name), nil
	}
	if g := d.groupNamed(strings.ToLower(name)); g.name != "" {
		return g, nil
	}
	return nil, err
}

// namedGroups is the group of that name, or every group if none is named.
func (d *Device) namedGroups(name string) ([]*group, error) {
	if name == "" {
		return slices.Clone(d.groups), nil
	}
	g, err := d.findGroup(name)
	return []*group{g}, err
}

func (g *group) base() *group { return g.groupNamed(g.config.Name) }
func (g *group) adHoc() bool  { return g.name != g.config.Name }

// Wish is what the user has asked for in a group.
func (p *Port) Wish(group string) Wish { return p.device.groupNamed(group).Wish }

// AddGroup lets commands name an ad hoc call.
func (p *Port) AddGroup(name string, base *config.Group) {
	g := p.device.groupNamed(name)
	if g.name == "" {
		p.device.groups = append(p.device.groups, g)
	}
	g.name, g.config, g.Left = name, base, false
}

// DropGroup forgets an ad hoc call that can no longer be entered.
func (p *Port) DropGroup(name string) {
	if g := p.device.groupNamed(name); g.adHoc() {
		g.endPresses(service.Refusedf(service.CallOver, "the ad hoc call is over"))
		p.device.groups = without(slices.Clone(p.device.groups), g)
	}
}

func (d *Device) join(c service.Command, reply service.Reply) error {
	g, err := d.findGroup(c.Group)
	if err == nil {
		d.selected, g.Entered = g.base(), true
		g.enter(service.NormalCall, reply)
	}
	return err
}

// want notes that the user wishes to be in the call, raised to a type. That comes before any
// request, so that it holds whatever becomes of the request.
func (g *group) want(kind service.CallType) {
	g.Left, g.outUntil = false, time.Time{}
	g.declared = g.declared || kind == service.EmergencyCall
	g.declare(kind, true)
}

func (g *group) enter(kind service.CallType, reply service.Reply) {
	g.want(kind)
	g.send(&errand{group: g, kind: kind, reply: reply,
		wanted: func() bool {
			return !g.Left && (kind.Urgency() == 0 || g.Declares(kind)) && slices.Contains(g.groups, g)
		},
		run: func(p *Port, reply service.Reply) { p.bearer.Enter(g.name, kind, reply) }})
}

// leave takes the device out of the group's call however it is heard. The user's emergency
// state stays, but the call is not set up again for it.
func (d *Device) leave(c service.Command, reply service.Reply) error {
	g, err := d.findGroup(c.Group)
	if err != nil {
		return err
	}
	g.Left, g.Entered, g.Emergency = true, false, false
	g.endPresses(ErrLeft)
	d.runErrands()
	text := "not in a call in %s"
	for _, p := range d.ports {
		if p.bearer.Leave(g.name) {
			text = "left the call in %s"
		}
	}
	reply(Resultf(g.name, text, g.name), nil)
	return nil
}
