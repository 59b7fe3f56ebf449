package config

import (
	"slices"
	"strings"

	"sidecast/internal/service"
	"sidecast/internal/team/config/strict"
	"sidecast/internal/team/textfile"
)

// FindGroup finds a group by its short name, in any letter case, or by its ID.
// An empty name stands for the only group.
func (d *Device) FindGroup(nameOrID string) (*Group, error) {
	if nameOrID == "" && len(d.Groups) == 1 {
		return &d.Groups[0], nil
	}
	wanted := textfile.Word(nameOrID)
	var names []string
	for i := range d.Groups {
		g := &d.Groups[i]
		if g.ID == wanted || strings.EqualFold(g.Name, wanted) {
			return g, nil
		}
		names = append(names, g.Name)
	}
	if nameOrID == "" {
		return nil, service.Invalidf("name a group: %s", strings.Join(names, ", "))
	}
	return nil, service.Invalidf("there is no group %.80q; the groups are %s", nameOrID, strings.Join(names, ", "))
}

// FindMember returns the ID of a member of any of the device's groups, itself included,
// given its short name in any letter case or its ID.
func (d *Device) FindMember(nameOrID string) (id string, err error) {
	wanted := textfile.Word(nameOrID)
	if _, known := d.member(wanted); known {
		return wanted, nil
	}
	for i := range d.Groups {
		for _, m := range d.Groups[i].Members {
			if strings.EqualFold(m.Name, wanted) {
				return m.ID, nil
			}
		}
	}
	return "", service.Invalidf("there is no member %.80q; %s", nameOrID, strict.Suggest(wanted, d.memberNames()))
}

// MemberName returns the short name that goes with an ID. It is printable, even for a stranger.
func (d *Device) MemberName(id string) string {
	if m, known := d.member(id); known {
		return m.Name
	}
	return service.ShortName(id)
}

func (d *Device) member(id string) (Member, bool) {
	for i := range d.Groups {
		if m, ok := d.Groups[i].Member(id); ok {
			return m, true
		}
	}
	return Member{}, false
}

func (d *Device) memberNames() []string {
	var names []string
	for i := range d.Groups {
		for _, m := range d.Groups[i].Members {
			names = append(names, m.Name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
