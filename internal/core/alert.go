package core

import (
	"cmp"
	"slices"

	"sidecast/internal/service"
)

// alert is one member's emergency alert in one group, however many ways it is heard.
type alert struct {
	service.AlertStatus
	// ways are the bearers that carry it. Another member's is over when the last one stops.
	// The user's own stands without any.
	ways []*Port
	// cancelled is set if one of them stopped because it was, and by is by whom, if known.
	cancelled bool
	by        string
}

func (d *Device) isOwn(a *alert) bool { return a.From == d.settings.ID }

func (d *Device) findAlert(group, from string) *alert {
	for _, a := range d.alerts {
		if a.Group == group && a.From == from {
			return a
		}
	}
	return nil
}

// Alerting reports whether the user has an alert in the group.
func (p *Port) Alerting(group string) bool { return p.device.findAlert(group, p.settings.ID) != nil }

// AlertHeard says that the bearer carries an alert, the user's own included, or has news of it.
func (p *Port) AlertHeard(heard service.AlertStatus) {
	d := p.device
	a := d.findAlert(heard.Group, heard.From)
	switch {
	case a != nil && slices.Contains(a.ways, p):
		a.AlertStatus = heard
	case a != nil:
		// The way that has just begun may know less than the other.
		a.ways, a.Location, a.cancelled = append(a.ways, p), cmp.Or(heard.Location, a.Location), false
	case heard.From != d.settings.ID:
		d.beginAlert(heard).ways = []*Port{p}
	}
}

// AlertOver says that the bearer no longer carries an alert. The reason is Stopped if a member
// cancelled it, who may be unknown, and Lost if it is only out of reach. Any other is a refusal.
func (p *Port) AlertOver(group, from string, reason service.Reason, by string) {
	d := p.device
	a := d.findAlert(group, from)
	if a == nil || !slices.Contains(a.ways, p) {
		return
	}
	if a.ways = without(a.ways, p); reason == service.Stopped {
		a.cancelled, a.by = true, by
	}
	switch own := d.isOwn(a); {
	case own && reason == service.Lost:
	case own && reason == service.Stopped:
		// Another member's cancellation ends the alert, but the state is the user's alone to clear.
		d.declared = true
		d.endAlert(a, reason)
		d.gather(d.cancellations(a), "", Unheeded)
	case len(a.ways) == 0:
		d.endAlert(a, reason)
	}
}

// AlertsLost is AlertOver for all that the bearer carries.
func (p *Port) AlertsLost() {
	for _, a := range slices.Clone(p.device.alerts) {
		p.AlertOver(a.Group, a.From, service.Lost, "")
	}
}

func (d *Device) beginAlert(status service.AlertStatus) *alert {
	a, more := &alert{AlertStatus: status}, ""
	if d.alerts = append(d.alerts, a); a.Organization != "" {
		more = " (" + a.Organization + ")"
	}
	if a.Location != nil {
		more += " at " + a.Location.String()
	}
	d.Emit(service.Event{Type: service.AlertRaised, Group: a.Group, Member: a.From, Location: a.Location},
		"EMERGENCY ALERT from %s in %s%s", d.Name(a.From), a.Group, more)
	return a
}

func (d *Device) endAlert(a *alert, reason service.Reason) {
	d.alerts = without(d.alerts, a)
	how := "was refused"
	switch {
	case a.cancelled && a.by != "":
		reason, how = service.Stopped, "was cancelled by "+d.Name(a.by)
	case a.cancelled:
		reason, how = service.Stopped, "was cancelled"
	case reason == service.Lost:
		how = "is no longer heard; nobody cancelled it"
	}
	d.Emit(service.Event{Type: service.AlertEnded, Group: a.Group, Member: a.From, Location: d.describeAlert(a).Location, Reason: reason},
		"%s's alert in %s %s", d.Name(a.From), a.Group, how)
}

func (d *Device) describeAlert(a *alert) service.AlertStatus {
	status := a.AlertStatus
	if status.AcknowledgedBy = slices.Clone(a.AcknowledgedBy); d.isOwn(a) {
		status.Location = d.location
	}
	return status
}

func (d *Device) raiseAlert(c service.Command, reply service.Reply) error {
	g, err := d.groupFor(c.Group, service.EmergencyCall)
	if err = cmp.Or(err, d.settings.MayAlert()); err != nil {
		return err
	}
	g = g.base()
	g.sendAlert(reply)
	if d.settings.Emergency.CallOnAlert && d.settings.Permissions.EmergencyCall {
		g.enter(service.EmergencyCall, Unheeded)
	}
	return nil
}

func (g *group) sendAlert(reply service.Reply) {
	self := g.settings.ID
	a := g.findAlert(g.name, self)
	if a == nil {
		a = g.beginAlert(service.AlertStatus{From: self, Group: g.name, Organization: g.settings.Organization, Location: g.location})
	}
	g.send(&errand{kind: service.EmergencyCall, reply: reply,
		wanted: func() bool { return slices.Contains(g.alerts, a) },
		run:    func(p *Port, reply service.Reply) { p.bearer.Alert(a.Group, self, false, reply) }})
}

func (d *Device) cancelAlert(c service.Command, reply service.Reply) (err error) {
	from := cmp.Or(c.Member, d.settings.ID)
	// An ID will do for someone who has an alert but is not in this device's file.
	if c.Member != "" && !slices.ContainsFunc(d.alerts, func(a *alert) bool { return a.From == from }) {
		if from, err = d.settings.FindMember(from); err != nil {
			return err
		}
	}
	groups, err := d.namedGroups(c.Group)
	if err = cmp.Or(err, d.settings.MayCancelAlert(from)); err != nil {
		return err
	}
	var parts []part
	remark := "there is no alert from " + d.Name(from)
	for _, g := range groups {
		a := d.findAlert(g.name, from)
		if a == nil {
			continue
		}
		if d.isOwn(a) {
			a.ways, a.cancelled, a.by = append(without(a.ways, d.active), d.active), true, from
			d.endAlert(a, service.Stopped)
		}
		parts, remark = append(parts, d.cancellations(a)...), ""
	}
	d.gather(parts, remark, reply)
	return nil
}

// cancellations end an alert on each bearer that carries it.
func (d *Device) cancellations(a *alert) (parts []part) {
	for _, p := range d.ports {
		if !slices.Contains(a.ways, p) {
			continue
		}
		parts = append(parts, part{p, func(reply service.Reply) {
			d.send(&errand{port: p,
				// An alert that the user has raised since must not be taken for this one.
				wanted: func() bool { return !d.isOwn(a) || d.findAlert(a.Group, a.From) == nil },
				run:    func(p *Port, reply service.Reply) { p.bearer.Alert(a.Group, a.From, true, reply) },
				reply: func(_ service.Result, err error) {
					result := Resultf(a.Group, "%s's alert in %s is cancelled", d.Name(a.From), a.Group)
					if d.isOwn(a) && hasReason(err, service.WrongMode) {
						result.Text, err = result.Text+"; the server is told when the device returns to it", nil
					}
					reply(result, err)
				}})
		}})
	}
	return parts
}
