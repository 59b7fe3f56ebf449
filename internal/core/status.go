package core

import (
	"cmp"
	"errors"
	"slices"

	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/prose"
)

// Status is a snapshot that the caller may keep. The link and the quality of streams are left to the caller.
func (d *Device) Status() service.Status {
	status := d.active.bearer.Status()
	for _, p := range d.ports {
		if !p.Active() {
			include(&status, p.bearer.Status())
		}
	}
	status.ID, status.Name, status.Mode = d.settings.ID, d.Name(d.settings.ID), d.active.mode
	status.Emergency, status.Location, status.Alerts = d.inEmergency(), d.location, []service.AlertStatus{}
	for _, a := range d.alerts {
		status.Alerts = append(status.Alerts, d.describeAlert(a))
	}
	if status.Server != nil {
		status.Server.Selection = d.selection
	}
	return status
}

// include adds what the other bearer has, such as the emergency of a member who is cut off.
func include(status *service.Status, other service.Status) {
	status.Server, status.Dropped = cmp.Or(status.Server, other.Server), status.Dropped.Plus(other.Dropped)
	status.PrivateCalls = append(status.PrivateCalls, other.PrivateCalls...)
	for _, heard := range other.Groups {
		i := slices.IndexFunc(status.Groups, func(g service.GroupStatus) bool { return g.Name == heard.Name })
		if i < 0 || heard.Call == nil {
			continue
		}
		group := &status.Groups[i]
		if group.Call == nil || heard.Call.Type.Urgency() > group.Call.Type.Urgency() {
			group.Call = heard.Call
		}
		group.Transmitters = append(group.Transmitters, heard.Transmitters...)
		group.Transmissions = append(group.Transmissions, heard.Transmissions...)
	}
}

// CountDrop counts a datagram that was thrown away.
func CountDrop(drops *service.Drops, why error) {
	switch {
	case errors.Is(why, prose.ErrClear), errors.Is(why, keys.ErrClear):
		drops.Clear++
	case errors.Is(why, prose.ErrUnknownKey), errors.Is(why, keys.ErrUnknownKey):
		drops.UnknownKey++
	case errors.Is(why, prose.ErrAltered), errors.Is(why, keys.ErrAltered):
		drops.Altered++
	case errors.Is(why, prose.ErrReplayed), errors.Is(why, keys.ErrReplayed):
		drops.Replayed++
	default:
		drops.Malformed++
	}
}
