package device

import (
	"cmp"
	"slices"

	"sidecast/announce"
	"sidecast/internal/service"
)

func (g *group) hasAlert(from string) bool {
	return slices.ContainsFunc(g.control.Alerts(), func(a announce.Alert) bool { return a.From == from })
}

func (d *Device) raiseAlert(c service.Command, reply service.Reply) error {
	g, err := d.groupFor(c.Group, service.EmergencyCall)
	if err = cmp.Or(err, d.settings.MayAlert()); err != nil {
		return err
	}
	g.act(g, g.control.RaiseAlert(d.now))
	if d.settings.Emergency.CallOnAlert && d.settings.Permissions.EmergencyCall {
		g.declare(service.EmergencyCall, nil)
	}
	reply(g.result("alert raised in %s; it is repeated until \"alert --cancel\"", g.config.Name), nil)
	return nil
}

func (d *Device) cancelAlert(c service.Command, reply service.Reply) (err error) {
	from := d.settings.ID
	if c.Member != "" {
		if from, err = d.findAlerter(c.Member); err != nil {
			return err
		}
	}
	groups, err := d.namedGroups(c.Group)
	if err = cmp.Or(err, d.settings.MayCancelAlert(from)); err != nil {
		return err
	}
	result := resultf("there is no alert from %s", d.name(from))
	for _, g := range groups {
		if g.hasAlert(from) {
			g.act(g, g.control.CancelAlert(d.now, from))
			result = g.result("%s's alert in %s is cancelled", d.name(from), g.config.Name)
		}
	}
	reply(result, nil)
	return nil
}

// findAlerter also takes the ID of someone who raised an alert but is not in this device's file.
func (d *Device) findAlerter(name string) (string, error) {
	if slices.ContainsFunc(d.groups, func(g *group) bool { return g.hasAlert(name) }) {
		return name, nil
	}
	return d.settings.FindMember(name)
}

func (g *group) onAlert(e announce.AlertEvent) {
	from, in := g.name(e.Alert.From), g.config.Name
	event := service.Event{Group: in, Member: e.Alert.From, Location: (*service.Location)(e.Alert.Location)}
	switch {
	case e.Kind == announce.Started:
		event.Type = service.AlertRaised
		g.emit(event, "EMERGENCY ALERT from %s in %s%s", from, in, describeAlert(e.Alert))
	case e.Kind == announce.Acknowledged:
		event.Type, event.Member = service.AlertAcknowledged, e.Member
		g.emit(event, "%s has received your alert in %s", g.name(e.Member), in)
	case e.Kind != announce.Ended:
	case e.Cause == announce.Unreachable:
		event.Type, event.Reason = service.AlertEnded, service.Lost
		g.emit(event, "%s's alert in %s is no longer heard; nobody cancelled it", from, in)
	default:
		// Another member's cancellation ends the alert, but the state is the user's alone to clear.
		g.declared = g.declared || e.Alert.From == g.settings.ID && e.Member != g.settings.ID
		event.Type, event.Reason = service.AlertEnded, service.Stopped
		g.emit(event, "%s's alert in %s was cancelled by %s", from, in, g.name(e.Member))
	}
}

func describeAlert(alert announce.Alert) (text string) {
	if alert.Organization != "" {
		text = " (" + alert.Organization + ")"
	}
	if alert.Location != nil {
		text += " at " + service.Location(*alert.Location).String()
	}
	return text
}
