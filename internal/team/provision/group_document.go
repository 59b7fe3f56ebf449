package provision

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/prose"
)

// groupRules are the parts of a group document that are a device's settings with us.
type groupRules struct {
	source                        *source
	noEmergency, noPeril, noAlert bool
	timers                        func(*config.Device)
}

// readGroups reads a group document (TS 24.481 7.2).
func (s *source) readGroups(root *element) {
	lists := root.all("list-service")
	if len(lists) == 0 {
		s.errorf(root.line, "the document has no <list-service>")
	}
	for _, e := range lists {
		g := NewGroup(nameOf(e.attribute("uri")))
		g.ID = e.attribute("uri")
		if err := config.CheckID(g.ID); err != nil {
			s.errorf(e.line, "list-service: its uri is %.160q; it must be %v", g.ID, err)
			continue
		}
		s.team.Domain = cmp.Or(s.team.Domain, config.Domain(g.ID))
		if services := e.first("supported-services"); services != nil && !offersVideo(services) {
			s.errorf(services.line, "%s is not an MCVideo group: none of its supported services is MCVideo", g.ID)
		}
		if only, _ := e.first("preconfigured-group-use-only").boolean(); only {
			s.errorf(e.line, "%s is for preconfigured use only, so no calls may be made on it", g.ID)
		}
		s.readGroupLink(e, &g)
		s.readGroupCalls(e, &g)
		s.readGroupVideo(e, &g.Video)
		s.readGroupMembers(e, &g)
		s.readGroupRules(e, g.Name)
		if i := s.team.group(g.Name); i >= 0 && s.team.Groups[i].ID == "" {
			s.team.Groups[i] = g // so far it was only a name, from a flag or a roster
		} else {
			s.team.Groups = append(s.team.Groups, g)
		}
	}
}

func nameOf(id string) string { return shortName(service.ShortName(id)) }

func offersVideo(services *element) bool {
	return slices.ContainsFunc(services.all("service"), func(e *element) bool {
		return strings.HasSuffix(strings.ToLower(e.attribute("enabler")), "icsi.mcvideo")
	})
}

func (s *source) readGroupLink(e *element, g *config.Group) {
	if id := e.first("off-network-ProSe-layer-2-group-id"); id != nil {
		n, err := strconv.ParseUint(id.text, 16, 24)
		if err != nil || n == 0 {
			id.wantf("three octets in hexadecimal, such as 00A1B2")
		}
		g.Layer2ID = uint32(n)
		g.Address = prose.GroupAddress(g.Layer2ID, strings.EqualFold(e.first("off-network-PDN-type").value(), "IPv6"))
	}
	if address := e.first("off-network-IP-multicast-address"); address != nil {
		if g.Address, _ = netip.ParseAddr(address.text); !g.Address.IsMulticast() {
			address.wantf("a multicast address")
		}
	}
	// A PPPP is one hexadecimal octet from 1 to 8, which reads the same in decimal.
	p := &g.PacketPriority
	for i, into := range []*config.PacketPriority{&p.Normal, &p.Peril, &p.Emergency} {
		prefix := "mcvideo-off-network-ProSe-" + []string{"", "imminent-peril-call-", "emergency-call-"}[i]
		setNumber(&into.Signalling, e.first(prefix+"signalling-PPPP"), 1, 8)
		setNumber(&into.Media, e.first(prefix+"media-PPPP"), 1, 8)
	}
	if protect := e.first("mcvideo-protect-media"); protect != nil {
		if on, given := protect.boolean(); given && on && s.team.Clear {
			s.warnf(protect.line, "the document asks for protection, but --clear was given")
		} else if given && !on && !s.team.Clear {
			s.warnf(protect.line, "the document asks for no protection; the group is protected all the same unless --clear is given")
		}
	}
}

func (s *source) readGroupCalls(e *element, g *config.Group) {
	if approach := e.first("mcvideo-off-network-arbitration-approach"); approach != nil {
		g.Arbitration = config.Arbitration(strings.ToLower(approach.text))
		if g.Arbitration != config.SingleArbitrator && g.Arbitration != config.SelfArbitration {
			approach.wantf("single or self")
		}
	}
	setNumber(&g.MaxTransmissions, e.first("mcvideo-off-network-maximum-simultaneous-transmissions",
		"mcvideo-maximum-simultaneous-mcvideo-transmitting-group-members"), 1, 255)
	setNumber(&g.Priority, e.first("mcvideo-on-network-group-priority"), 0, 255)
	g.MaxCallDuration, _ = e.first("mcvideo-off-network-maximum-duration").duration()
	invite, _ := e.first("mcvideo-on-network-invite-members").boolean()
	g.Chat = !invite
}

func (s *source) readGroupVideo(e *element, v *config.Video) {
	if words := e.first("mcvideo-preferred-video-resolutions").words(); len(words) > 0 {
		v.Resolutions = nil
		for _, word := range words {
			r, ok := config.ParseResolution(word.text)
			if !ok {
				word.wantf("an even width and height from 32x32 to 3840x2160, such as 1280x720")
			}
			v.Resolutions = append(v.Resolutions, r)
		}
	}
	if words := e.first("mcvideo-preferred-video-frame-rate").words(); len(words) > 0 {
		v.FrameRates = make([]int, len(words))
		for i, word := range words {
			setNumber(&v.FrameRates[i], word, 1, 60)
		}
	}
	if mode := e.first("mcvideo-active-real-time-video-mode"); mode != nil {
		v.Mode = strings.ToLower(mode.text)
		if !slices.Contains([]string{"urgent-real-time", "non-urgent-real-time", "non-real-time"}, v.Mode) {
			mode.wantf("urgent-real-time, non-urgent-real-time or non-real-time")
		}
	}
	for _, media := range [][2]string{{"video", "H264"}, {"audio", "Opus"}} {
		list := e.first("mcvideo-preferred-" + media[0] + "-encodings")
		if list != nil && !slices.ContainsFunc(list.all("encoding"), func(encoding *element) bool {
			return strings.EqualFold(strings.ReplaceAll(encoding.attribute("name"), ".", ""), media[1])
		}) {
			s.warnf(list.line, "the preferred %s encodings leave out %s, the only one that Sidecast sends", media[0], media[1])
		}
	}
}

// readGroupMembers lists those in the document, then those from flags and rosters who belong.
func (s *source) readGroupMembers(e *element, g *config.Group) {
	listed := map[string]bool{}
	entries := e.all("list/entry")
	if len(entries) > config.MaxMembers {
		s.errorf(e.line, "the group has %d members; the most is %d", len(entries), config.MaxMembers)
		return
	}
	for _, entry := range entries {
		id := cmp.Or(entry.first("mcvideo-mcvideo-id").attribute("uri"), entry.attribute("uri"))
		if err := config.CheckID(id); err != nil {
			s.errorf(entry.line, "entry: its uri is %.160q; it must be %v", id, err)
			continue
		}
		if listed[id] {
			s.errorf(entry.line, "entry: %s is already in the list", id)
		}
		listed[id] = true
		m := s.team.member(id)
		if m == nil {
			s.team.Members = append(s.team.Members, Member{Name: nameOf(id), ID: id, Priority: config.DefaultPriority, Groups: []string{g.Name}})
			m = &s.team.Members[len(s.team.Members)-1]
		}
		member := m.entry()
		member.ID = id
		setNumber(&member.Priority, entry.first("user-priority"), 0, 255)
		g.Members = append(g.Members, member)
	}
	for _, m := range s.team.Members {
		if m.ID = cmp.Or(m.ID, s.team.id(m.Name)); !listed[m.ID] && m.wants(g.Name) {
			g.Members = append(g.Members, m.entry())
		}
	}
}

func (s *source) readGroupRules(e *element, group string) {
	action := func(name string) *element { return e.first("ruleset/rule/actions/mcvideo-allow-" + name) }
	if all := e.all("ruleset/rule"); len(all) > 1 {
		s.warnf(all[1].line, "the conditions of rules are not read: the first rule that names a permission holds for every member")
	}
	rules := groupRules{
		source:      s,
		noEmergency: action("emergency-call").forbids(),
		noPeril:     action("imminent-peril-call").forbids(),
		noAlert:     action("emergency-alert").forbids(),
	}
	for _, timer := range [][2]string{
		{"TFG13", "mcvideo-off-network-in-progress-emergency-state-cancellation-timeout"},
		{"TFG14", "mcvideo-off-network-in-progress-imminent-peril-state-cancellation-timeout"},
		{"T230", "off-network-hang-timer"},
	} {
		if d, given := e.first(timer[1]).duration(); given {
			s.setTimer(&rules.timers, e.first(timer[1]), timer[0], d.String())
		}
	}
	s.rules[group] = rules
}

// applyGroupRules runs last. A permission belongs to a device, not to one of its groups, so it
// is withheld only if all of them withhold it: a call for help must not be lost to another group's rule.
func (im *importer) applyGroupRules() {
	rules := im.rules
	if len(rules) == 0 {
		return
	}
	for _, g := range im.team.Groups {
		if r := rules[g.Name]; r.noEmergency || r.noPeril || r.noAlert {
			r.source.warnf(0, "%s forbids emergency calls, imminent-peril calls or alerts; a member keeps those that another of its groups allows", g.Name)
		}
	}
	adjust(&im.team.Adjust, func(d *config.Device) {
		var emergency, peril, alert bool
		for _, g := range d.Groups {
			r := rules[g.Name]
			emergency, peril, alert = emergency || !r.noEmergency, peril || !r.noPeril, alert || !r.noAlert
			if r.timers != nil {
				r.timers(d)
			}
		}
		p := &d.Permissions
		p.EmergencyCall, p.PerilCall, p.Alert = p.EmergencyCall && emergency, p.PerilCall && peril, p.Alert && alert
	})
}
