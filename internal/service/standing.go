package service

import "slices"

// Standing is the part of a device's state that outlives a crash, a power cut
// and a change of mode.
type Standing struct {
	// Emergency is the user's own emergency state.
	Emergency bool `json:"emergency"`
	// EmergencyCalls and Alerts hold the short names of groups.
	EmergencyCalls []string `json:"emergency_calls"`
	Alerts         []string `json:"alerts"`
}

// Standing extracts what must be resumed.
func (s Status) Standing() Standing {
	standing := Standing{Emergency: s.Emergency}
	for _, group := range s.Groups {
		if s.Emergency && group.Call != nil && group.Call.Type == EmergencyCall && group.Call.DeclaredHere {
			standing.EmergencyCalls = append(standing.EmergencyCalls, group.Name)
		}
	}
	for _, alert := range s.Alerts {
		if alert.From == s.ID {
			standing.Alerts = append(standing.Alerts, alert.Group)
		}
	}
	return standing
}

// Equal reports whether two standings are the same.
func (s Standing) Equal(t Standing) bool {
	return s.Emergency == t.Emergency && slices.Equal(s.EmergencyCalls, t.EmergencyCalls) && slices.Equal(s.Alerts, t.Alerts)
}

// Commands bring a fresh device to this standing.
func (s Standing) Commands() []Command {
	var commands []Command
	for _, group := range s.Alerts {
		commands = append(commands, Command{Verb: Alert, Group: group})
	}
	for _, group := range s.EmergencyCalls {
		commands = append(commands, Command{Verb: Emergency, Group: group})
	}
	if s.Emergency && len(commands) == 0 {
		commands = append(commands, Command{Verb: Emergency, StateOnly: true})
	}
	return commands
}
