// Package provision makes a team: the settings and keys of each member, of the server and
// of the offline KMS, in memory or as a folder of files. It also changes such a folder later.
package provision

import (
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"

	"sidecast/internal/keys"
	"sidecast/internal/team/config"
	"sidecast/prose"
)

// Team describes a team before it has keys.
type Team struct {
	Domain  string
	Members []Member
	// Groups start from config.DefaultGroup. One without members takes those of the team,
	// and one without an address or a layer-2 ID gets a random one.
	Groups []config.Group
	// Adjust, if set, changes every member's settings before the member's own Adjust does.
	Adjust func(*config.Device)

	// Clear makes no keys at all.
	Clear bool
	// NoIdentities leaves out the keys for private calls, which are slow to make.
	NoIdentities bool
	// Server is where the team's server listens, if it has one.
	Server netip.AddrPort
	// Random is the source of keys and addresses. Nil, the only choice for a real team, means crypto/rand.
	Random io.Reader
}

// Member describes one device.
type Member struct {
	Name string
	// ID defaults to sip:Name@Domain.
	ID          string
	Priority    uint8
	ReceiveOnly bool
	Tags        []string
	// Groups are the names of those it is in, among the groups that list no members. None means all.
	Groups []string
	Adjust func(*config.Device)
}

// NewTeam describes one group of members with default settings.
func NewTeam(group string, members ...string) Team {
	t := Team{Groups: []config.Group{NewGroup(group)}}
	for _, name := range members {
		t.Members = append(t.Members, Member{Name: name, Priority: config.DefaultPriority})
	}
	return t
}

// NewGroup is a group with default settings.
func NewGroup(name string) config.Group {
	g := config.DefaultGroup()
	g.Name = name
	return g
}

// Issued is a team with its keys.
type Issued struct {
	// Devices stand in the order of the team's members.
	Devices []*config.Device
	// Server is nil without a server, and KMS without identities.
	Server *config.ServerFile
	KMS    *keys.KMS
}

// Devices returns each member's settings, in the order of Members.
func (t Team) Devices() ([]*config.Device, error) {
	issued, err := t.Issue()
	if err != nil {
		return nil, err
	}
	return issued.Devices, nil
}

// Issue draws the team's addresses and keys. A wrong description yields a *service.Error of kind Invalid.
func (t Team) Issue() (*Issued, error) {
	t = t.completed()
	if err := t.check(); err != nil {
		return nil, err
	}
	if err := t.drawGroups(); err != nil {
		return nil, err
	}
	issued := &Issued{}
	for _, m := range t.Members {
		issued.Devices = append(issued.Devices, t.device(m))
	}
	if t.Server.IsValid() {
		if err := t.addServer(issued); err != nil {
			return nil, err
		}
	}
	if t.Clear || t.NoIdentities {
		return issued, nil
	}
	return issued, t.addIdentities(issued)
}

// completed is a copy of t with its defaults, which later steps may change freely.
func (t Team) completed() Team {
	t.Domain = cmp.Or(t.Domain, config.DefaultDomain)
	t.Random = orSystem(t.Random)
	t.Members, t.Groups = slices.Clone(t.Members), slices.Clone(t.Groups)
	for i := range t.Members {
		m := &t.Members[i]
		m.ID = cmp.Or(m.ID, t.id(m.Name))
	}
	for i := range t.Groups {
		g := &t.Groups[i]
		g.ID = cmp.Or(g.ID, t.id(g.Name))
		if len(g.Members) > 0 {
			continue
		}
		g.Members = make([]config.Member, 0, len(t.Members))
		for _, m := range t.Members {
			if m.wants(g.Name) {
				g.Members = append(g.Members, m.entry())
			}
		}
	}
	return t
}

func (t Team) id(name string) string {
	return "sip:" + name + "@" + cmp.Or(t.Domain, config.DefaultDomain)
}

func orSystem(random io.Reader) io.Reader {
	if random == nil {
		return rand.Reader
	}
	return random
}

func (m Member) wants(group string) bool {
	return len(m.Groups) == 0 || slices.ContainsFunc(m.Groups, func(name string) bool { return strings.EqualFold(name, group) })
}

func (m Member) entry() config.Member {
	return config.Member{Name: m.Name, ID: m.ID, Priority: m.Priority, ReceiveOnly: m.ReceiveOnly}
}

func (t Team) drawGroups() error {
	taken := map[netip.Addr]bool{}
	for i := range t.Groups {
		taken[t.Groups[i].Address] = true
	}
	for i := range t.Groups {
		g := &t.Groups[i]
		if !g.Address.IsValid() && g.Layer2ID == 0 {
			var b [4]byte
			if _, err := io.ReadFull(t.Random, b[:]); err != nil {
				return fmt.Errorf("drawing an address: %w", err)
			}
			// These IDs map into 239.192.0.0/14, which RFC 2365 leaves to each organisation.
			for n := binary.BigEndian.Uint32(b[:]); taken[g.Address]; n++ {
				g.Layer2ID = 0xc00000 | n&0x03ffff
				g.Address = prose.GroupAddress(g.Layer2ID, false)
			}
			taken[g.Address] = true
		}
		if !t.Clear && len(g.Keys) == 0 {
			key, err := keys.NewGMK(t.Random)
			if err != nil {
				return err
			}
			g.Keys = []keys.Key{key}
		}
	}
	return nil
}

func (t Team) device(m Member) *config.Device {
	d := config.DefaultDevice()
	d.ID, d.Tags = m.ID, slices.Clone(m.Tags)
	d.Permissions.CameraFor.All = true
	if t.Server.IsValid() {
		d.Server = new(config.DefaultServer())
		d.Server.Address, d.Server.PSI = t.Server.String(), t.id(psiUser)
	}
	for _, g := range t.Groups {
		if _, in := g.Member(m.ID); in {
			g.Members, g.Keys = slices.Clone(g.Members), slices.Clone(g.Keys)
			d.Groups = append(d.Groups, g)
		}
	}
	for _, adjust := range []func(*config.Device){t.Adjust, m.Adjust} {
		if adjust != nil {
			adjust(&d)
		}
	}
	d.Complete()
	return &d
}

func (t Team) addIdentities(issued *Issued) (err error) {
	if issued.KMS, err = keys.NewKMS("kms."+t.Domain, t.Random); err != nil {
		return err
	}
	for _, d := range issued.Devices {
		if d.Identity, err = issued.KMS.Issue(d.ID, t.Random); err != nil {
			return err
		}
	}
	if issued.Server != nil {
		issued.Server.Identity, err = issued.KMS.Issue(issued.Server.PSI, t.Random)
	}
	return err
}
