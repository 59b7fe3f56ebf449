package device

import (
	"cmp"
	"slices"
	"time"

	"sidecast/announce"
	"sidecast/internal/service"
)

var never time.Time

// inEmergency is the user's own emergency state (TS 23.281 7.1.3.8). While it lasts,
// every call that the user starts is an emergency call.
func (d *Device) inEmergency() bool {
	return d.declared || slices.ContainsFunc(d.groups, func(g *group) bool { return g.hasAlert(d.settings.ID) })
}

func (d *Device) reportEmergencyState() {
	if d.inEmergency() == d.toldEmergency {
		return
	}
	if d.toldEmergency = !d.toldEmergency; d.toldEmergency {
		d.emit(service.Event{Type: service.EmergencyEntered, Member: d.settings.ID}, "you are in the emergency state")
	} else {
		d.emit(service.Event{Type: service.EmergencyCleared, Member: d.settings.ID}, "you are out of the emergency state")
	}
}

// groupFor finds the group for a call of some type. An urgent one never fails for want of a
// name: it goes to the dedicated group, else to the selected one, else to the first.
func (d *Device) groupFor(name string, callType service.CallType) (*group, error) {
	switch callType {
	case service.EmergencyCall:
		name = cmp.Or(name, d.settings.Emergency.Group)
	case service.PerilCall:
		name = cmp.Or(name, d.settings.Emergency.PerilGroup)
	}
	if name == "" && callType.Urgency() > 0 {
		return cmp.Or(d.selected, d.groups[0]), nil
	}
	return d.findGroup(name)
}

// Selected names the group that the user last joined or transmitted in, if any.
func (d *Device) Selected() string {
	if d.selected == nil {
		return ""
	}
	return d.selected.config.Name
}

// Select carries the user's choice of group over from the other mode.
func (d *Device) Select(name string) {
	if g, err := d.findGroup(name); err == nil && name != "" {
		d.change(func() { d.selected = g })
	}
}

func (d *Device) declareUrgency(c service.Command, reply service.Reply) error {
	if c.StateOnly {
		d.declared = true
		reply(resultf("in the emergency state"), nil)
		return nil
	}
	g, err := d.groupFor(c.Group, c.CallType())
	if err != nil {
		return err
	}
	if d.standby {
		return errOnNetwork
	}
	if err := d.settings.MayStart(c.CallType()); err != nil {
		return err
	}
	g.declare(c.CallType(), reply)
	return nil
}

func (g *group) declare(callType service.CallType, reply service.Reply) {
	g.declared = g.declared || callType == service.EmergencyCall
	g.enter(callType, reply)
}

// planRenewal keeps an emergency or imminent peril from lapsing (TFG13, TFG14) under its user's running video.
func (g *group) planRenewal(callType service.CallType) {
	lapse := g.settings.Timers.Calls.TFG13
	if callType == service.PerilCall {
		lapse = g.settings.Timers.Calls.TFG14
	}
	if callType.Urgency() > 0 && lapse > 0 && g.press != nil {
		g.renewAt = g.now.Add(lapse / 2)
	}
}

func (g *group) renewUrgency() {
	g.renewAt = never
	if p := g.press; p != nil && p.granted && p.class.Urgency() > 0 {
		g.enter(p.class, nil)
	}
}

// cancelUrgency ends what the user declared. Only if there is nothing of the kind does it end
// another member's: clearing one's own state must not call off someone else's emergency.
func (d *Device) cancelUrgency(c service.Command, reply service.Reply) error {
	groups, err := d.namedGroups(c.Group)
	if err != nil {
		return err
	}
	callType := c.CallType()
	var done []string
	for _, g := range groups {
		if call, state := g.control.Call(); state == announce.Probing || call.DeclaredHere {
			done = append(done, g.downgrade(callType)...)
		}
		for _, p := range g.presses() {
			p.command.Emergency = p.command.Emergency && callType != service.EmergencyCall
			p.command.Peril = p.command.Peril && callType != service.PerilCall
		}
	}
	if callType == service.EmergencyCall && d.inEmergency() {
		d.declared = slices.ContainsFunc(d.groups, (*group).hasOwnEmergency)
		done = append(done, d.describeOwnState())
	}
	if len(done) == 0 {
		if done, err = d.cancelForAnother(c.Group, callType); err != nil {
			return err
		}
	}
	reply(resultf("%s", sentence(done)), nil)
	return nil
}

func (d *Device) cancelForAnother(name string, callType service.CallType) ([]string, error) {
	groups, _ := d.namedGroups(name)
	groups = slices.DeleteFunc(slices.Clone(groups), func(g *group) bool { return !g.isOfType(callType) })
	switch {
	case len(groups) == 0:
		return []string{"there is no " + string(callType) + " call to cancel"}, nil
	case len(groups) > 1:
		return nil, service.Invalidf("name a group: %d of them have %s", len(groups), describeCall(callType))
	}
	if err := d.settings.MayCancelForAnother(); err != nil {
		return nil, err
	}
	return groups[0].downgrade(callType), nil
}

func (d *Device) describeOwnState() string {
	if i := slices.IndexFunc(d.groups, (*group).hasOwnEmergency); i >= 0 {
		return "your emergency call in " + d.groups[i].config.Name + " keeps you in the emergency state"
	}
	if d.inEmergency() {
		return "your alert keeps you in the emergency state until \"alert --cancel\""
	}
	return "your emergency state is cleared"
}

func (g *group) hasOwnEmergency() bool {
	call, state := g.control.Call()
	return state == announce.Joined && call.Type == announce.EmergencyCall && call.DeclaredHere
}

func (g *group) isOfType(callType service.CallType) bool {
	call, _ := g.control.Call()
	return call.Type == announceType(callType)
}

// downgrade also calls off an urgent call that is still being set up. It returns what to tell the user.
func (g *group) downgrade(from service.CallType) []string {
	before, _ := g.control.Call()
	g.act(g, g.control.Downgrade(g.now, g.env.Wall(), announceType(from)))
	what := describeState(from) + " in " + g.config.Name + " is over"
	switch {
	case before.Type != announceType(from):
		return nil
	case g.isOfType(from):
		return []string{"your " + what + ", but another member's goes on"}
	case before.DeclaredHere:
		return []string{"your " + what}
	}
	return []string{"the " + what}
}
