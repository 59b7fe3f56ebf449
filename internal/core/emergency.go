package core

import (
	"cmp"
	"slices"

	"sidecast/internal/service"
)

// InEmergency is the user's own emergency state (TS 23.281 7.1.2.5, 7.1.3.8). While it lasts,
// every call that the user starts is an emergency call.
func (p *Port) InEmergency() bool { return p.device.inEmergency() }

func (d *Device) inEmergency() bool {
	return d.declared || slices.ContainsFunc(d.alerts, d.isOwn)
}

func (d *Device) reportEmergencyState() {
	if d.inEmergency() == d.toldEmergency {
		return
	}
	if d.toldEmergency = !d.toldEmergency; d.toldEmergency {
		d.Emit(service.Event{Type: service.EmergencyEntered, Member: d.settings.ID}, "you are in the emergency state")
	} else {
		d.Emit(service.Event{Type: service.EmergencyCleared, Member: d.settings.ID}, "you are out of the emergency state")
	}
}

// Declared says whether the user's declaration in a group stands: it may have lapsed, or been
// refused, or ended by another member. The emergency state is the user's alone to clear.
func (p *Port) Declared(group string, kind service.CallType, stands bool) {
	if g := p.device.groupNamed(group); p.Active() && g.Declares(kind) != stands {
		g.declare(kind, stands)
		p.Changed()
	}
}

// standing is what must outlive the process.
func (d *Device) standing() service.Standing {
	standing := service.Standing{Emergency: d.inEmergency()}
	for _, g := range d.groups {
		if standing.Emergency && g.Emergency && !g.adHoc() {
			standing.EmergencyCalls = append(standing.EmergencyCalls, g.name)
		}
	}
	for _, a := range d.alerts {
		if d.isOwn(a) {
			standing.Alerts = append(standing.Alerts, a.Group)
		}
	}
	return standing
}

// raiseAgain has the active bearer carry the user's alert and emergency call in a group.
func (g *group) raiseAgain() {
	if g.findAlert(g.name, g.settings.ID) != nil {
		g.sendAlert(g.resumption(service.Alert, g.name))
	}
	if g.Emergency && g.inEmergency() && !g.adHoc() {
		g.enter(service.EmergencyCall, g.resumption(service.Emergency, g.name))
	}
}

// groupFor finds the group for a call of some type. An urgent one never fails for want of a
// name: it goes to the dedicated group, else to the selected one, else to the first.
func (d *Device) groupFor(name string, kind service.CallType) (*group, error) {
	switch kind {
	case service.EmergencyCall:
		name = cmp.Or(name, d.settings.Emergency.Group)
	case service.PerilCall:
		name = cmp.Or(name, d.settings.Emergency.PerilGroup)
	}
	if name == "" && kind.Urgency() > 0 {
		return cmp.Or(d.selected, d.groups[0]), nil
	}
	return d.findGroup(name)
}

func (d *Device) declareUrgency(c service.Command, reply service.Reply) error {
	if c.StateOnly {
		d.declared = true
		reply(Resultf("", "in the emergency state"), nil)
		return nil
	}
	g, err := d.groupFor(c.Group, c.CallType())
	if err = cmp.Or(err, d.settings.MayStart(c.CallType())); err == nil {
		g.enter(c.CallType(), reply)
	}
	return err
}

// cancelUrgency ends what the user declared. Only if there is nothing of the kind does it end
// another member's: clearing one's own state must not call off someone else's emergency.
func (d *Device) cancelUrgency(c service.Command, reply service.Reply) error {
	groups, err := d.namedGroups(c.Group)
	if err != nil {
		return err
	}
	kind := c.CallType()
	var own, others []part
	othersIn := map[string]bool{}
	for _, p := range d.ports {
		for _, u := range p.bearer.Urgencies(kind) {
			switch {
			case c.Group != "" && u.Group != groups[0].name:
			case u.Own:
				own = append(own, part{p, u.Cancel})
			default:
				others, othersIn[u.Group] = append(others, part{p, u.Cancel}), true
			}
		}
	}
	switch remark := d.takeBack(groups, kind); {
	case len(own) > 0 || remark != "":
		d.gather(own, remark, reply)
	case len(others) == 0:
		reply(Resultf("", "there is no %s call to cancel", kind), nil)
	case len(othersIn) > 1:
		return service.Invalidf("name a group: %d of them have %s", len(othersIn), DescribeCall(kind))
	default:
		if err = d.settings.MayCancelForAnother(); err == nil {
			d.gather(others, "", reply)
		}
	}
	return err
}

// takeBack clears the user's own wishes of a type, and says what that leaves if there is anything to say.
func (d *Device) takeBack(groups []*group, kind service.CallType) (remark string) {
	if slices.ContainsFunc(d.errands, func(e *errand) bool { return e.with == nil && e.kind == kind && slices.Contains(groups, e.group) }) {
		remark = "the " + string(kind) + " call is cancelled"
	}
	for _, g := range groups {
		g.declare(kind, false)
		g.calmPresses(kind)
	}
	if kind == service.EmergencyCall && d.inEmergency() {
		i := slices.IndexFunc(d.groups, func(g *group) bool { return g.Emergency })
		switch d.declared = i >= 0; {
		case d.declared:
			remark = "your emergency call in " + d.groups[i].name + " keeps you in the emergency state"
		case d.inEmergency():
			remark = `your alert keeps you in the emergency state until "alert --cancel"`
		default:
			remark = "your emergency state is cleared"
		}
	}
	d.runErrands()
	return remark
}
