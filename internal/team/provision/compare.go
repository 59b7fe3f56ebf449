package provision

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

// compareFiles finds what no single file shows: that the folder's files disagree.
func (f *Folder) compareFiles() error {
	var issued *memberDocument // the first with an identity
	type place struct {
		path  string
		group *config.Group
	}
	firsts := map[string]place{}
	for _, m := range f.members {
		if m.Identity != nil {
			issued = cmp.Or(issued, m)
			// A change of key would otherwise hand one team's key to the other.
			if !bytes.Equal(m.Identity.Certificate.KPAK, issued.Identity.Certificate.KPAK) {
				return service.Invalidf("%s and %s belong to different teams; keep each team in a folder of its own", issued.file.Path, m.file.Path)
			}
		}
		for i := range m.Groups {
			g := &m.Groups[i]
			if first, seen := firsts[g.ID]; !seen {
				firsts[g.ID] = place{m.file.Path, g}
			} else if setting := difference(first.group, g); setting != "" {
				f.warnf("%s: %s differs between %s and %s; it must be the same for all members", g.Name, setting, first.path, m.file.Path)
			}
		}
	}
	return nil
}

// difference names the first setting on which two members' copies of a group must agree and do not.
func difference(a, b *config.Group) string {
	switch {
	case a.Address != b.Address:
		return "address"
	case a.Arbitration != b.Arbitration:
		return "arbitration"
	case a.MaxTransmissions != b.MaxTransmissions:
		return "max-transmissions"
	case a.LinkSecurity != b.LinkSecurity:
		return "link-security"
	case len(a.Members) != len(b.Members):
		return "the list of members"
	}
	if i := slices.IndexFunc(a.Members, func(m config.Member) bool {
		other, _ := b.Member(m.ID)
		return other != m
	}); i >= 0 {
		return fmt.Sprintf("the entry for %s", a.Members[i].Name)
	}
	return ""
}
