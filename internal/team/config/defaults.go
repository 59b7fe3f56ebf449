package config

import (
	"cmp"
	"net/netip"
	"strings"
	"time"

	"sidecast/internal/service"
	"sidecast/internal/team/textfile"
	"sidecast/prose"
)

// DefaultPriority is a member's UserPriority unless it is given, with room above and below.
const DefaultPriority = 100

// DefaultDevice is a member's file before anything is read over it. To build a device in
// code, give it an ID and groups made from [DefaultGroup], then call [Device.Complete].
func DefaultDevice() Device {
	all := Who{All: true}
	return Device{
		Version: Version,
		Source:  "camera",
		Permissions: Permissions{
			EmergencyCall: true, PerilCall: true, EmergencyPrivateCall: true, CancelAnyEmergency: true,
			Alert: true, CancelAlert: true, CancelAnyAlert: true, Broadcast: true, TransmitAnyway: true,
			AutomaticCall: true, ManualCall: true, Forward: true, Query: true, AdHocCall: true, SwitchMode: true,
			// Nobody turns a camera on from afar unless its file says so.
			Call: all, Push: all, Pull: all, CallsFrom: all, CameraFor: Who{},
		},
		Private:          Private{Max: 4, NotifySource: true, PacketPriority: defaultPacketPriorities()},
		PriorityLevels:   255,
		CapabilityPeriod: 10 * time.Second,
		SSRCFields:       Fields14And24,
		Timers:           DefaultTimers(),
	}
}

// DefaultGroup is a group before anything is read over it.
func DefaultGroup() Group {
	return Group{
		Port:             prose.SignallingPort + 1,
		Arbitration:      SingleArbitrator,
		MaxTransmissions: 1,
		PacketPriority:   defaultPacketPriorities(),
		Video: Video{
			Mode:        "non-urgent-real-time",
			Resolutions: []Resolution{{1280, 720}, {640, 360}, {320, 180}},
			FrameRates:  []int{30, 15},
			MinBitrate:  150_000,
			MaxBitrate:  2_000_000,
			Repair:      true,
			Delivery:    "auto",
		},
		LinkSecurity: true,
	}
}

func defaultPacketPriorities() PacketPriorities {
	return PacketPriorities{
		Normal:    PacketPriority{Signalling: 3, Media: 5},
		Peril:     PacketPriority{Signalling: 2, Media: 4},
		Emergency: PacketPriority{Signalling: 1, Media: 3},
	}
}

// SetDefaults makes d the [DefaultDevice].
func (d *Device) SetDefaults() { *d = DefaultDevice() }

// SetDefaults makes g the [DefaultGroup].
func (g *Group) SetDefaults() { *g = DefaultGroup() }

// SetDefaults gives m the [DefaultPriority].
func (m *Member) SetDefaults() { *m = Member{Priority: DefaultPriority} }

// SetDefaults makes s the [DefaultServer].
func (s *Server) SetDefaults() { *s = DefaultServer() }

// SetDefaults makes f the [DefaultServerFile].
func (f *ServerFile) SetDefaults() { *f = DefaultServerFile() }

// SetDefaults allows one transmission at a time.
func (g *ServerGroup) SetDefaults() { *g = ServerGroup{MaxTransmissions: 1} }

// Complete fills in the settings that follow from others: IDs from names and names from
// IDs, addresses from layer-2 IDs, and the IDs in permissions. It checks nothing, and is cheap.
func (d *Device) Complete() {
	d.ID = textfile.Word(d.ID)
	if d.Identity != nil && d.Identity.ID != d.ID {
		d.Identity.ID = textfile.Word(d.Identity.ID)
	}
	domain := Domain(d.ID)
	for i := range d.Groups {
		g := &d.Groups[i]
		completeName(&g.Name, &g.ID, domain)
		if !g.Address.IsValid() {
			g.Address = prose.GroupAddress(g.Layer2ID, d.Address.Is6())
		} else if g.Layer2ID == 0 {
			g.Layer2ID = layer2ID(g.Address)
		}
		g.LinkSecurity = g.LinkSecurity && len(g.Keys) > 0
		g.places = make(map[string]int, len(g.Members))
		for j := range g.Members {
			completeName(&g.Members[j].Name, &g.Members[j].ID, domain)
			g.places[g.Members[j].ID] = j
		}
	}
	for _, list := range d.Permissions.Lists() {
		for i, name := range list.Who.IDs {
			if id, err := d.FindMember(name); err == nil {
				list.Who.IDs[i] = id
			}
		}
	}
	for _, name := range []*string{&d.Emergency.Group, &d.Emergency.PerilGroup} {
		if *name == "" {
			continue
		}
		if g, err := d.FindGroup(*name); err == nil {
			*name = g.Name
		}
	}
	if d.Server != nil && d.Server.User == "" {
		d.Server.User = service.ShortName(d.ID)
	}
}

func completeName(name, id *string, domain string) {
	*name, *id = textfile.Word(*name), textfile.Word(*id)
	switch {
	case *id == "" && *name != "":
		*id = "sip:" + *name + "@" + domain
	case *name == "":
		*name = strings.TrimPrefix(service.ShortName(*id), "+")
	}
}

// DefaultDomain is the host part of IDs unless another is given. Nothing looks it up.
const DefaultDomain = "team.example"

// Domain is the host part of an ID, or the [DefaultDomain] if it has none.
func Domain(id string) string {
	_, domain, _ := strings.Cut(id, "@")
	return cmp.Or(domain, DefaultDomain)
}

// layer2ID undoes prose.GroupAddress.
func layer2ID(address netip.Addr) uint32 {
	b := address.As16()
	return uint32(b[13])<<16 | uint32(b[14])<<8 | uint32(b[15])
}
