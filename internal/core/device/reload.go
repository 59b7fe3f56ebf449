package device

import (
	"fmt"
	"maps"
	"net/netip"
	"reflect"
	"slices"

	"sidecast/announce"
	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/prose"
)

var errRegrouped = service.Refusedf(service.CallOver, "the group was changed in the device's file")

// Reload puts new settings in force, or else changes nothing. Calls go on, except in a group
// that is gone or whose name, address or kind of protection has changed.
func (d *Device) Reload(settings *config.Device) (err error) {
	d.change(func() {
		var commits []func()
		groups := make([]*group, len(settings.Groups))
		for i := range settings.Groups {
			var commit func()
			if groups[i], commit, err = d.prepareGroup(&settings.Groups[i]); err != nil {
				err = fmt.Errorf("group %s: %w", settings.Groups[i].Name, err)
				d.closeUnused(groups[:i])
				return
			}
			commits = append(commits, commit)
		}
		carried := d.retireGroups(groups)
		// The retired groups finish their business under the settings that they knew.
		d.later(func() { d.adopt(settings, groups, commits, carried) })
	})
	return err
}

func (d *Device) adopt(settings *config.Device, groups []*group, commits []func(), carried []distress) {
	if !reflect.DeepEqual(settings.Location, d.settings.Location) {
		d.location = settings.Location
	}
	d.settings, d.groups, d.cameras = settings, groups, d.env.Hardware.Cameras()
	d.private.Configure(d.callConfig(settings))
	d.pushes.Configure(d.callConfig(settings))
	for _, commit := range commits {
		commit()
	}
	d.describeSelf()
	for _, g := range groups {
		g.look()
	}
	for _, c := range carried {
		d.carryOver(c)
	}
	for _, c := range slices.Clone(d.calls) {
		if d.routeTo(c.peer) == nil || c.leg != nil && c.leg.group.removed {
			c.fail(errRegrouped, announce.ReasonFailed)
		}
	}
	maps.DeleteFunc(d.addresses, func(id string, _ netip.AddrPort) bool { return d.routeTo(id) == nil })
	for _, l := range d.legs {
		l.reconfigure()
	}
}

// prepareGroup finds or opens the group, and returns what puts its settings in force. That cannot fail.
func (d *Device) prepareGroup(settings *config.Group) (g *group, commit func(), err error) {
	ring, keyring, err := keyrings(settings)
	if err != nil {
		return nil, nil, err
	}
	g = d.groupByID(settings.ID)
	if g == nil || g.config.Name != settings.Name || g.config.Address != settings.Address ||
		g.config.LinkSecurity != settings.LinkSecurity || (g.ring == nil) != (ring == nil) {
		if g, err = d.openGroup(settings, ring, keyring); err != nil {
			return nil, nil, err
		}
	}
	return g, func() {
		g.config, g.toldWrongKey = settings, false
		if ring != nil {
			_ = g.ring.Replace(settings.Keys[0], settings.Keys[1:]...) // the same keys have just made a ring
		}
		if g.sealer != nil {
			g.sealer.SetKeys(keyring)
		}
		g.configure()
	}, nil
}

func keyrings(settings *config.Group) (*keys.Ring, *prose.Keyring, error) {
	if len(settings.Keys) == 0 {
		return nil, nil, nil
	}
	ring, err := keys.NewRing(settings.Keys[0], settings.Keys[1:]...)
	if err != nil {
		return nil, nil, err
	}
	keyring, err := settings.Keyring()
	return ring, keyring, err
}

func (d *Device) openGroup(settings *config.Group, ring *keys.Ring, keyring *prose.Keyring) (g *group, err error) {
	g = &group{Device: d, config: settings, ring: ring, queries: map[int]func(announce.QueryDone){}}
	if settings.LinkSecurity {
		if g.sealer, err = prose.NewSealer[origin](d.now, keyring, d.env.Random); err != nil {
			return nil, err
		}
	}
	g.socket, err = d.env.Link.Listen(g.signallingAddress(), g.receiveMulticast)
	return g, err
}

func (g *group) configure() {
	base, size := g.callConfig(g.settings), len(g.config.Members)
	if longest := g.config.MaxCallDuration; longest > 0 {
		base.Timers.TFG6, base.Timers.TFB1 = longest, longest
	}
	// Manual, because the reception policy answers each call.
	control := announce.GroupConfig{Config: base, Group: g.config.ID, Members: size, Confirm: g.config.Confirm, Manual: true, Organization: g.settings.Organization}
	directory := announce.DirectoryConfig{Config: base, Group: g.config.ID, Members: size, Period: g.settings.CapabilityPeriod}
	if g.control == nil {
		g.control, g.directory = announce.NewGroup(control), announce.NewDirectory(directory)
		return
	}
	g.control.Configure(control)
	g.directory.Configure(directory)
}

func (d *Device) callConfig(settings *config.Device) announce.Config {
	return announce.Config{Self: settings.ID, Timers: settings.Timers.Calls, Random: d.random}
}

func (d *Device) closeUnused(groups []*group) {
	for _, g := range groups {
		if !slices.Contains(d.groups, g) {
			g.removed = true
			_ = g.socket.Close()
		}
	}
}

// distress is what the user had raised in a group that a reload retires.
type distress struct {
	group       *config.Group
	alert, call bool
}

// carryOver raises it again: in the group's successor or, if there is none, where a new emergency would go.
func (d *Device) carryOver(old distress) {
	g := d.groupByID(old.group.ID)
	if g == nil {
		g, _ = d.groupFor("", service.EmergencyCall) // the file's check has found its emergency.group
		d.warn(g.config.Name, "%s is no longer in the device's file; your emergency goes on in %s", old.group.Name, g.config.Name)
	}
	if old.alert {
		g.act(g, g.control.RaiseAlert(d.now))
	}
	if old.call && !d.leaving {
		g.declare(service.EmergencyCall, nil)
	}
}

// retireGroups leaves the groups that are not kept.
func (d *Device) retireGroups(kept []*group) (carried []distress) {
	for _, g := range d.groups {
		if slices.Contains(kept, g) {
			continue
		}
		if own := (distress{g.config, g.hasAlert(d.settings.ID), g.hasOwnEmergency()}); own.alert || own.call {
			carried = append(carried, own)
		}
		if d.selected == g {
			d.selected = nil
		}
		g.removed = true
		_ = g.socket.Close()
		g.giveUp(errRegrouped)
		g.leave()
		for _, id := range slices.Sorted(maps.Keys(g.queries)) {
			g.onQueryDone(announce.QueryDone{ID: id})
		}
	}
	return carried
}

func (l *leg) reconfigure() {
	if l.machine == nil || l.media == nil {
		return
	}
	actions, err := l.machine.Reconfigure(l.now, l.rules())
	if err != nil {
		l.warn(l.info.Group, "the running call keeps its old settings: %v", err)
	}
	l.act(actions)
	l.setType(l.callType)
}
