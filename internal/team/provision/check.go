package provision

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/textfile"
)

// ParseMember reads NAME[:PRIORITY].
func ParseMember(text string) (Member, error) {
	name, priority, given := strings.Cut(text, ":")
	m := Member{Name: textfile.Word(name), Priority: config.DefaultPriority}
	if given {
		n, err := strconv.ParseUint(textfile.Word(priority), 10, 8)
		if err != nil {
			return m, service.Invalidf("the member %.80q must be NAME or NAME:PRIORITY, with a priority from 0 to 255 (the larger wins)", text)
		}
		m.Priority = uint8(n)
	}
	return m, nil
}

func (t Team) check() error {
	if len(t.Groups) == 0 || len(t.Members) == 0 {
		return service.Invalidf("a team needs a group and a member")
	}
	if config.CheckID(t.id("a")) != nil {
		return service.Invalidf("the domain %.80q must be a host name, such as %s", t.Domain, config.DefaultDomain)
	}
	var problems []error
	names, ids := map[string]string{}, map[string]bool{}
	claim := func(what, name, id string) {
		folded := strings.ToLower(name)
		switch err := checkName(name, id, t.Server.IsValid()); {
		case err != nil:
			problems = append(problems, fmt.Errorf("%s: %w", what, err))
		case names[folded] != "":
			problems = append(problems, fmt.Errorf("%s %s: the name is taken by the %s; names must differ by more than letter case", what, name, names[folded]))
		case ids[id]:
			problems = append(problems, fmt.Errorf("%s %s: the ID %s is given twice", what, name, id))
		}
		names[folded], ids[id] = what+" "+name, true
	}
	var groups []string
	placed := map[string]bool{}
	for _, g := range t.Groups {
		claim("group", g.Name, g.ID)
		groups = append(groups, g.Name)
		problems = append(problems, checkGroup(g))
		for _, m := range g.Members {
			placed[m.ID] = true
		}
	}
	for _, m := range t.Members {
		claim("member", m.Name, m.ID)
		if i := slices.IndexFunc(m.Groups, func(g string) bool { return !service.ContainsFold(groups, g) }); i >= 0 {
			problems = append(problems, fmt.Errorf("member %q: there is no group %.80q; the groups are %s", m.Name, m.Groups[i], strings.Join(groups, ", ")))
		} else if !placed[m.ID] {
			problems = append(problems, fmt.Errorf("member %q is in no group", m.Name))
		}
	}
	if ip := t.Server.Addr(); t.Server.IsValid() && (ip.IsUnspecified() || ip.IsMulticast() || t.Server.Port() == 0) {
		problems = append(problems, fmt.Errorf("the server's address is %s; it must be one at which members reach it", t.Server))
	}
	if err := errors.Join(problems...); err != nil {
		return service.Invalidf("%v", err)
	}
	return nil
}

func checkName(name, id string, onNetwork bool) error {
	if err := config.CheckName(name); err != nil {
		return err
	}
	if service.ContainsFold([]string{"server", "kms", psiUser}, name) {
		return fmt.Errorf("the name %q is kept for the team's server and KMS", name)
	}
	if err := config.CheckID(id); err != nil {
		return fmt.Errorf("the ID %.160q must be %w", id, err)
	}
	if onNetwork && !config.FitsSIP(id) {
		return fmt.Errorf("the ID %s must be a sip: URI in ASCII to work with a server; give this member one in a roster's id column", id)
	}
	return nil
}

func checkGroup(g config.Group) error {
	switch {
	case len(g.Members) == 0 || len(g.Members) > config.MaxMembers:
		return fmt.Errorf("group %q has %d members; it needs 1 to %d", g.Name, len(g.Members), config.MaxMembers)
	case g.Address.IsValid() && !g.Address.IsMulticast():
		return fmt.Errorf("group %q: the address %s must be a multicast one, such as 239.255.7.1 or ff15::701", g.Name, g.Address)
	}
	return nil
}
