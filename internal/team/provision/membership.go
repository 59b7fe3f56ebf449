package provision

import (
	"bytes"
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

// Add makes a file for a new member, and puts it in the others' lists and the server's.
func (f *Folder) Add(m Member) error {
	groups, err := f.chosen(m.Groups)
	if err != nil {
		return err
	}
	model := f.members[0].Device
	m.ID = cmp.Or(m.ID, Team{Domain: config.Domain(model.ID)}.id(m.Name))
	if err := f.checkNewMember(m, model.Server != nil); err != nil {
		return err
	}
	d := config.DefaultDevice()
	d.ID, d.Tags, d.Permissions.CameraFor.All = m.ID, m.Tags, true
	// These must agree across a team; the rest of the model's file is its own affair.
	d.PriorityLevels, d.SSRCFields, d.Timers = model.PriorityLevels, model.SSRCFields, model.Timers
	d.CapabilityPeriod, d.Private.PacketPriority = model.CapabilityPeriod, model.Private.PacketPriority
	for _, g := range groups {
		if g.stage() == Partial {
			return service.Invalidf("%s: %s", g[0].Name, Partial.Advice())
		}
		if len(g[0].Members) >= config.MaxMembers {
			return service.Invalidf("%s has %d members, which is the most", g[0].Name, config.MaxMembers)
		}
		for _, own := range g {
			own.Members = append(own.Members, m.entry())
		}
		shared := *g[0]
		shared.Priority = 0 // each device's own ranking
		d.Groups = append(d.Groups, shared)
	}
	d.Complete()
	if model.Identity != nil {
		if d.Identity, err = f.issueIdentity(d.ID, model.Identity.Certificate); err != nil {
			return err
		}
	}
	if model.Server != nil {
		d.Server = new(*model.Server)
		d.Server.Mode, d.Server.ReceptionPriority = config.DefaultServer().Mode, 0
		if err := f.addAccount(&d, m); err != nil {
			return err
		}
	}
	f.added = append(f.added, &d)
	return nil
}

func (f *Folder) checkNewMember(m Member, onNetwork bool) error {
	if err := checkName(m.Name, m.ID, onNetwork); err != nil {
		return service.Invalidf("%v", err)
	}
	for _, other := range f.members {
		_, asMember := other.FindMember(m.Name)
		_, asID := other.FindMember(m.ID)
		if _, asGroup := other.FindGroup(m.Name); asMember == nil || asID == nil || asGroup == nil {
			return service.Invalidf("the team already has a member or a group named %s", m.Name)
		}
	}
	if slices.Contains(f.reserved, m.ID) {
		return service.Invalidf("%s was dropped, and the lost device still has the private-call keys for that name; choose another, such as %s2", m.ID, m.Name)
	}
	entries, err := os.ReadDir(f.dir)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		switch {
		case strings.EqualFold(entry.Name(), m.Name+".yaml"):
			return service.Invalidf("%s already exists and is never overwritten", filepath.Join(f.dir, entry.Name()))
		case strings.EqualFold(entry.Name(), m.Name+".yaml"+droppedSuffix):
			return service.Invalidf("%s was dropped, and the lost device still has the private-call keys for that name; choose another, such as %[1]s2", m.Name)
		}
	}
	return nil
}

func (f *Folder) issueIdentity(id string, team keys.Certificate) (*keys.Identity, error) {
	path := filepath.Join(f.dir, KMSFile)
	file, err := config.Open(path)
	if err != nil {
		return nil, service.Invalidf("a new member's keys come from the team's KMS file: %v", err)
	}
	kms, err := ReadKMS(file)
	if err != nil {
		return nil, err
	}
	if !bytes.Equal(kms.Certificate.KPAK, team.KPAK) {
		return nil, service.Invalidf("%s is another team's: it did not issue these members' keys", path)
	}
	f.Warnings = append(f.Warnings, config.ModeWarnings(path)...)
	return kms.Issue(id, f.random)
}

func (f *Folder) addAccount(d *config.Device, m Member) error {
	account, err := enrol(d, f.random)
	if err != nil {
		return err
	}
	if f.server == nil {
		f.warnf("there is no %s in %s; enter the new member's password and token at the server", ServerFile, f.dir)
		return nil
	}
	f.server.Members = append(f.server.Members, account)
	for i := range f.server.Groups {
		g := &f.server.Groups[i]
		if _, err := d.FindGroup(g.ID); err == nil {
			g.Members = append(g.Members, m.entry())
		}
	}
	return nil
}

// Drop takes a member out of every list and off the server, and gives its groups a new key
// that it never had. With now, that is at once their only key: the lost device is shut out
// sooner, but so is every other until it has its new file.
func (f *Folder) Drop(nameOrID string, now bool) error {
	lost, err := f.findMember(nameOrID)
	if err != nil {
		return err
	}
	id := lost.ID
	isLost := func(m *memberDocument) bool { return m.ID == id }
	for _, m := range f.members {
		if isLost(m) {
			f.dropped = append(f.dropped, m)
		}
	}
	if len(f.dropped) == 0 && !slices.Contains(f.reserved, id) {
		f.fileless = &lost
	}
	if f.members = slices.DeleteFunc(f.members, isLost); len(f.members) == 0 {
		return service.Invalidf("%s is the last member; \"sidecast init\" makes a new team", nameOrID)
	}
	for _, g := range f.groups() {
		if err := f.dropFrom(g, id, now); err != nil {
			return err
		}
	}
	for _, m := range f.members {
		for _, list := range m.Permissions.Lists() {
			list.Who.IDs = slices.DeleteFunc(list.Who.IDs, func(listed string) bool { return listed == id })
		}
	}
	if f.server != nil {
		f.server.Members = slices.DeleteFunc(f.server.Members, func(a config.Account) bool { return a.ID == id })
		for i := range f.server.Groups {
			f.server.Groups[i].Members = without(f.server.Groups[i].Members, id)
		}
	} else if f.members[0].Server != nil {
		f.warnf("there is no %s in %s; remove the member's account at the server", ServerFile, f.dir)
	}
	return nil
}

func (f *Folder) findMember(nameOrID string) (found config.Member, err error) {
	for _, m := range f.members {
		if found.ID, err = m.FindMember(nameOrID); err == nil {
			found.Name = m.MemberName(found.ID)
			break
		}
	}
	return found, err
}

func (f *Folder) dropFrom(g group, id string, now bool) error {
	// Its own file may name a group whose other members no longer list it.
	knewKey := slices.ContainsFunc(f.dropped, func(m *memberDocument) bool {
		_, err := m.FindGroup(g[0].ID)
		return err == nil
	})
	for _, own := range g {
		_, listed := own.Member(id)
		own.Members, knewKey = without(own.Members, id), knewKey || listed
	}
	switch {
	case !knewKey:
		return nil
	case g.stage() == Clear:
		f.warnf("%s is a clear group, so nothing keeps the dropped device from watching it", g[0].Name)
		return nil
	}
	if err := f.issueKey(g); err != nil {
		return err
	}
	if now {
		g.use()
		g.retire()
	}
	return nil
}

func without(members []config.Member, id string) []config.Member {
	return slices.DeleteFunc(members, func(m config.Member) bool { return m.ID == id })
}
