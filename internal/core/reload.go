package core

import (
	"reflect"
	"slices"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

// SameGroup reports whether a group's calls can go on under new settings: its name, its address
// and its kind of protection are as they were.
func SameGroup(a, b *config.Group) bool {
	return a.ID == b.ID && a.Name == b.Name && a.Address == b.Address &&
		a.LinkSecurity == b.LinkSecurity && (len(a.Keys) == 0) == (len(b.Keys) == 0)
}

// Reload puts new settings in force, or else changes nothing. Calls go on, except in a group
// that is gone or no longer the same. A device cannot gain or lose its server this way.
func (d *Device) Reload(settings *config.Device) (err error) {
	d.Change(func() {
		for _, p := range d.ports {
			if err = p.bearer.Reload(settings); err != nil {
				return
			}
		}
		if !reflect.DeepEqual(settings.Location, d.settings.Location) {
			d.location = settings.Location
		}
		d.settings = settings
		for _, old := range d.adoptGroups() {
			d.retire(old)
		}
	})
	return err
}

// adoptGroups makes the list of groups anew, the configured ones first, and returns those that are not kept.
func (d *Device) adoptGroups() (retired []*group) {
	var configured, passing []*group
	retired = slices.Clone(d.groups)
	for i := range d.settings.Groups {
		settings := &d.settings.Groups[i]
		configured = append(configured, &group{Device: d, name: settings.Name, config: settings})
		for _, g := range d.groups {
			if !SameGroup(g.config, settings) {
				continue
			}
			if g.config, retired = settings, without(retired, g); g.adHoc() {
				passing = append(passing, g)
			} else {
				configured[i] = g
			}
		}
	}
	d.groups = slices.Concat(configured, passing)
	return retired
}

// retire ends what ran in a group. What the user had raised there is raised again: in the group's
// successor or, if there is none, where a new emergency would go.
func (d *Device) retire(old *group) {
	old.endPresses(ErrRegrouped)
	if d.selected == old {
		d.selected = nil
	}
	own := d.findAlert(old.name, d.settings.ID)
	d.alerts = without(d.alerts, own)
	for _, a := range slices.Clone(d.alerts) {
		if a.Group == old.name {
			d.endAlert(a, service.Lost)
		}
	}
	if own == nil && !old.Emergency || old.adHoc() || d.leaving {
		return
	}
	g, _ := d.groupFor("", service.EmergencyCall) // the file's check has found its emergency.group
	if i := slices.IndexFunc(d.groups, func(g *group) bool { return g.config.ID == old.config.ID }); i >= 0 {
		g = d.groups[i]
	} else {
		d.Warn(g.name, "%s is no longer in the device's file; your emergency goes on in %s", old.name, g.name)
	}
	d.Later(func() { // when the bearers have the group too
		if own != nil {
			g.sendAlert(d.resumption(service.Alert, g.name))
		}
		if old.Emergency {
			g.enter(service.EmergencyCall, d.resumption(service.Emergency, g.name))
		}
	})
}
