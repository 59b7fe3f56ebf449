package provision

import (
	"cmp"
	"slices"
	"strings"

	"sidecast/internal/team/config"
)

// profilePermissions maps the "allow-" actions of a user profile to what false takes away.
var profilePermissions = []struct {
	action string
	forbid func(*config.Permissions)
}{
	{"emergency-group-call", func(p *config.Permissions) { p.EmergencyCall = false }},
	{"imminent-peril-call", func(p *config.Permissions) { p.PerilCall = false }},
	{"emergency-private-call", func(p *config.Permissions) { p.EmergencyPrivateCall = false }},
	{"cancel-group-emergency", func(p *config.Permissions) { p.CancelAnyEmergency = false }},
	{"cancel-imminent-peril", func(p *config.Permissions) { p.CancelAnyEmergency = false }},
	{"activate-emergency-alert", func(p *config.Permissions) { p.Alert = false }},
	{"cancel-emergency-alert", func(p *config.Permissions) { p.CancelAlert, p.CancelAnyAlert = false, false }},
	{"automatic-commencement", func(p *config.Permissions) { p.AutomaticCall = false }},
	{"manual-commencement", func(p *config.Permissions) { p.ManualCall = false }},
	{"adhoc-group-call", func(p *config.Permissions) { p.AdHocCall = false }},
	{"manual-off-network-switch", func(p *config.Permissions) { p.SwitchMode = false }},
	// A push and a pull are private calls.
	{"private-call", func(p *config.Permissions) { p.Call, p.Push, p.Pull = config.Who{}, config.Who{}, config.Who{} }},
	{"private-call-participation", func(p *config.Permissions) { p.CallsFrom, p.CameraFor = config.Who{}, config.Who{} }},
}

// readProfile reads a user profile (TS 24.484 9.3).
func (s *source) readProfile(root *element) {
	id := cmp.Or(root.first("Common/MCVideoUserID/uri-entry").value(), root.attribute("XUI-URI"))
	m := s.team.member(id)
	if m == nil {
		s.errorf(root.line, "this is the profile of %.160q, who is not in the team; give the group's document too, or a --member and --domain that make this ID", id)
		return
	}
	action := func(name string) *element { return root.first("ruleset/rule/actions/allow-" + name) }
	if off := action("offnetwork"); off.forbids() {
		s.warnf(off.line, "the profile forbids working off-network, which Sidecast cannot enforce")
	}
	if action("private-call-to-any-user").forbids() {
		listed := root.all("Common/PrivateCall/PrivateCallList/PrivateCallOnNetwork/PrivateCallURI/uri-entry")
		adjust(&m.Adjust, func(d *config.Device) {
			p := &d.Permissions
			p.Call, p.Push, p.Pull = among(d, listed), among(d, listed), among(d, listed)
		})
	}
	for _, p := range profilePermissions {
		if action(p.action).forbids() {
			adjust(&m.Adjust, func(d *config.Device) { p.forbid(&d.Permissions) })
		}
	}
	var reception config.Reception
	setNumber(&reception.MaxCalls, root.first("Common/MCVideo-group-call/MaxSimultaneousCallsN6"), 0, 65535)
	setNumber(&reception.MaxStreams, root.first("OnNetwork/MaxSimultaneousVideoStreams"), 0, 65535)
	hideReason, _ := action("failure-restriction").boolean()
	emergency, peril := s.dedicatedGroup(root, "EmergencyCall"), s.dedicatedGroup(root, "ImminentPerilCall")
	adjust(&m.Adjust, func(d *config.Device) {
		d.Organization = strings.Join(strings.Fields(root.first("Common/MissionCriticalOrganization").value()), " ")
		d.Reception, d.Private.HideReason = reception, hideReason
		d.Emergency.Group, d.Emergency.PerilGroup = emergency, peril
	})
}

// among is the set of those listed who share a group with the device.
func among(d *config.Device, listed []*element) config.Who {
	var who config.Who
	for _, e := range listed {
		if d.Allows(config.Who{All: true}, e.text) {
			who.IDs = append(who.IDs, e.text)
		}
	}
	return who
}

func (s *source) dedicatedGroup(root *element, kind string) string {
	entry := root.first("Common/MCVideo-group-call/" + kind + "/MCVideoGroupInitiation/entry")
	if !strings.EqualFold(entry.attribute("entry-info"), "DedicatedGroup") {
		return ""
	}
	id := entry.first("uri-entry").value()
	i := slices.IndexFunc(s.team.Groups, func(g config.Group) bool { return cmp.Or(g.ID, s.team.id(g.Name)) == id })
	if i < 0 {
		s.errorf(entry.line, "%s: the dedicated group %.160q is not in the team; give its document too", kind, id)
		return ""
	}
	return s.team.Groups[i].Name
}
