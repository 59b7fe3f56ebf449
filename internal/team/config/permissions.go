package config

import (
	"slices"

	"sidecast/internal/team/config/strict"
)

// Permissions are those of the user profile (TS 23.281 A.3).
type Permissions struct {
	EmergencyCall        bool `yaml:"emergency-call"`
	PerilCall            bool `yaml:"imminent-peril-call"`
	EmergencyPrivateCall bool `yaml:"emergency-private-call"`
	// CancelAnyEmergency covers the emergency or imminent peril that another member began.
	CancelAnyEmergency bool `yaml:"cancel-any-emergency"`
	Alert              bool `yaml:"alert"`
	CancelAlert        bool `yaml:"cancel-alert"`
	CancelAnyAlert     bool `yaml:"cancel-any-alert"`
	Broadcast          bool `yaml:"broadcast"`
	TransmitAnyway     bool `yaml:"transmit-anyway"`
	AutomaticCall      bool `yaml:"automatic-commencement"`
	ManualCall         bool `yaml:"manual-commencement"`
	Forward            bool `yaml:"forward"`
	Query              bool `yaml:"query"`
	AdHocCall          bool `yaml:"ad-hoc-call"`
	SwitchMode         bool `yaml:"switch-mode"`

	Call Who `yaml:"call"`
	Push Who `yaml:"push-to"`
	Pull Who `yaml:"pull-from"`
	// CallsFrom may call or push to this device; CameraFor may turn its camera on.
	CallsFrom Who `yaml:"calls-from"`
	CameraFor Who `yaml:"camera-for"`
}

// Who is a set of members, written as "all", "none" or a list of names.
type Who struct {
	// All stands for every member of the device's groups.
	All bool
	IDs []string
}

// UnmarshalSetting leaves short names in IDs, for [Device.Complete] to resolve.
func (w *Who) UnmarshalSetting(s strict.Setting) {
	word, _ := s.Scalar()
	_, value := s.Nodes()
	*w = Who{All: strict.SameName(word, "all")}
	switch {
	case w.All || strict.SameName(word, "none"):
	case value.ShortTag() == "!!null" || value.ShortTag() == "!!map":
		s.Wantf("all, none or a list of members, such as [ana, ben]")
	default:
		s.Decode(&w.IDs)
	}
}

// MarshalSetting implements [strict.Marshaler].
func (w Who) MarshalSetting() any {
	switch {
	case w.All:
		return "all"
	case len(w.IDs) == 0:
		return "none"
	}
	return w.IDs
}

// NamedWho is one of the permissions that list members.
type NamedWho struct {
	Setting string
	Who     *Who
}

// Lists returns the permissions that list members.
func (p *Permissions) Lists() []NamedWho {
	return []NamedWho{
		{"call", &p.Call}, {"push-to", &p.Push}, {"pull-from", &p.Pull},
		{"calls-from", &p.CallsFrom}, {"camera-for", &p.CameraFor},
	}
}

// Allows reports whether the member with this ID is in the set.
func (d *Device) Allows(who Who, id string) bool {
	if who.All {
		_, known := d.member(id)
		return known
	}
	return slices.Contains(who.IDs, id)
}
