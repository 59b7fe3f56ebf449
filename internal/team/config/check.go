package config

import (
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/team/config/strict"
)

// check finds the problems that no single setting's tags can.
func (d *Device) check(root strict.Setting) {
	if CheckID(d.ID) != nil {
		root.Key("id").Wantf(idRule)
	}
	d.checkDescription(root)
	d.checkGroups(root)
	if root.Key("groups").Sound() {
		d.checkReferences(root)
	}
	d.checkLocal(root)
	d.Timers.check(root.Key("timers"))
	if d.Server != nil {
		d.Server.check(root.Key("server"))
		if !FitsSIP(d.ID) {
			root.Key("id").Wantf("a sip: URI in ASCII to work with a server")
		}
	}
	checkIdentity(d.Identity, d.ID, root.Key("id"), root.Key("identity"))
}

// checkDescription covers what the device tells others about itself.
func (d *Device) checkDescription(root strict.Setting) {
	checkLabel(d.Organization, root.Key("organization"))
	if len(d.Tags) > maxTags {
		root.Key("tags").Errorf("found %d tags; a device has %d at most", len(d.Tags), maxTags)
	}
	for i, tag := range d.Tags {
		if checkLabel(tag, root.Key("tags").Index(i)); tag == "" {
			root.Key("tags").Index(i).Wantf("a word")
		}
	}
	if at := root.Key("location"); d.Location != nil && at.Sound() {
		if !at.Key("latitude").Given() || !at.Key("longitude").Given() {
			at.Errorf("give both latitude and longitude")
		} else if err := d.Location.Validate(); err != nil {
			at.Errorf("%v", err)
		}
	}
	if d.CapabilityPeriod != 0 && d.CapabilityPeriod < 100*time.Millisecond {
		root.Key("capability-period").Wantf("100ms or more, or 0 for no announcements")
	}
}

func checkLabel(text string, at strict.Setting) {
	if len(text) > maxNameLength || service.Printable(text) != text {
		at.Wantf("one line of %d octets at most, without control or invisible characters", maxNameLength)
	}
}

func (d *Device) checkGroups(root strict.Setting) {
	list := root.Key("groups")
	if len(d.Groups) == 0 || len(d.Groups) > maxGroups {
		list.Errorf("found %d groups; a device has 1 to %d", len(d.Groups), maxGroups)
		return
	}
	groups, members, addresses := newDirectory(), newDirectory(), map[netip.Addr]string{}
	for i := range d.Groups {
		g, at := &d.Groups[i], list.Index(i)
		if _, bare := at.Scalar(); bare {
			continue
		}
		if groups.nameOf[g.ID] != "" {
			at.Errorf("the group %s is already in the list", g.Name)
		}
		groups.add(g.Name, g.ID, at)
		members.addMembers(g.Members, at.Key("members"))
		if _, in := g.Member(d.ID); !in && root.Key("id").Sound() && at.Key("members").Sound() {
			at.Key("members").Errorf("this device, %s, must be one of them", d.ID)
		}
		g.check(at)
		if other, taken := addresses[g.Address]; taken && at.Sound() {
			at.Key("address").Errorf("%s is already that of the group %s; each needs its own", g.Address, other)
		}
		addresses[g.Address] = g.Name
	}
}

func (g *Group) check(at strict.Setting) {
	switch address := at.Key("address"); {
	case !address.Given() && !at.Key("layer2-id").Given():
		address.Errorf("give the group a multicast address or a layer2-id")
	case !g.Address.IsMulticast() || g.Address.Is4In6() || g.Address.Zone() != "":
		address.Wantf("a multicast address, such as 239.255.7.1 or ff15::701")
	}
	if g.Port%2 != 0 {
		at.Key("port").Wantf("even, as RTP ports are")
	}
	for name, limit := range map[string]time.Duration{
		"max-transmission-length": g.MaxTransmissionLength, "max-call-duration": g.MaxCallDuration,
	} {
		if limit != 0 && limit < time.Second {
			at.Key(name).Wantf("1s or more, or 0 for no limit")
		}
	}
	video := at.Key("video")
	if g.Video.MinBitrate > g.Video.MaxBitrate {
		video.Key("min-bitrate").Errorf("%d bit/s is above max-bitrate, %d bit/s", g.Video.MinBitrate, g.Video.MaxBitrate)
	}
	if len(g.Video.Resolutions) == 0 {
		video.Key("resolutions").Errorf("list at least one, such as [1280x720]")
	}
	if len(g.Video.FrameRates) == 0 {
		video.Key("frame-rates").Errorf("list at least one, such as [30]")
	}
	g.checkKeys(at)
}

func (g *Group) checkKeys(at strict.Setting) {
	list := at.Key("keys")
	if list.Given() && len(g.Keys) == 0 {
		// A slip in a key change must not leave a device sending in the clear.
		list.Errorf("there is no key; for a clear group, remove the setting")
	}
	if len(g.Keys) > keys.MaxGMKs {
		list.Errorf("found %d keys; a group holds %d at most", len(g.Keys), keys.MaxGMKs)
		return
	}
	held := map[uint32]bool{}
	for i, key := range g.Keys {
		switch entry, err := list.Index(i), key.Validate(keys.GMK); {
		case !entry.Sound():
		case !entry.Key("id").Given():
			entry.Key("id").Errorf("this setting is missing")
		case err != nil:
			entry.Errorf("%v", err)
		case held[key.ID]:
			entry.Errorf("key %08x is already in the list", key.ID)
		}
		held[key.ID] = true
	}
	var sealed bool
	if at.Key("link-security").Decode(&sealed); sealed && !list.Given() && at.Sound() {
		at.Key("link-security").Errorf("it needs keys, and the group has none")
	}
}

// checkReferences covers the settings that name groups and members.
func (d *Device) checkReferences(root strict.Setting) {
	for _, ref := range [][2]string{{"group", d.Emergency.Group}, {"peril-group", d.Emergency.PerilGroup}} {
		if _, err := d.FindGroup(ref[1]); ref[1] != "" && err != nil {
			var names []string
			for i := range d.Groups {
				names = append(names, d.Groups[i].Name)
			}
			root.Key("emergency").Key(ref[0]).Wantf("one of the groups: %s", strings.Join(names, ", "))
		}
	}
	for _, list := range d.Permissions.Lists() {
		at := root.Key("permissions").Key(list.Setting)
		for i, id := range list.Who.IDs {
			if _, known := d.member(id); !known {
				at.Index(i).Wantf("a member of one of the groups; %s", strict.Suggest(id, d.memberNames()))
				break
			}
		}
	}
}

// checkLocal covers what the daemon opens on its own machine.
func (d *Device) checkLocal(root strict.Setting) {
	const maxInterfaceName = 15 // IFNAMSIZ less its zero
	if len(d.Interface) > maxInterfaceName || strings.ContainsAny(d.Interface, "/ \t\n") {
		root.Key("interface").Wantf("the name of a network interface, such as wlan0")
	}
	if d.Address.IsMulticast() || d.Address.IsUnspecified() {
		root.Key("address").Wantf("one of this device's own addresses; a group's address goes under groups")
	}
	if d.Source == "" {
		root.Key("source").Wantf("a file, test, camera[:DEVICE], rtsp://… or exec:COMMAND")
	}
	for _, entry := range root.Key("sources").Entries() {
		if !validName(entry.Name()) || d.Sources[entry.Name()] == "" {
			entry.Errorf("a source needs a value, and a name of %s", nameRule)
		}
	}
	if at := root.Key("on-event"); len(d.OnEvent) > 0 {
		if _, bare := at.Scalar(); d.OnEvent[0] == "" || bare && strings.Contains(d.OnEvent[0], " ") {
			at.Errorf("no shell runs it, so write the program and its arguments as a list: [/usr/local/bin/led, red]")
		}
	}
	checkHostPort(d.GPSD, root.Key("gpsd"), "localhost:2947")
	checkHostPort(d.Console.Address, root.Key("console").Key("address"), "127.0.0.1:8080")
	checkHostPort(d.RTSP.Address, root.Key("rtsp").Key("address"), "127.0.0.1:8554")
	checkPair(root.Key("console"), "tls-certificate", d.Console.TLSCertificate, "tls-key", d.Console.TLSKey)
	checkPair(root.Key("rtsp"), "user", d.RTSP.User, "password", d.RTSP.Password)
	const minToken = 16
	if n := len(d.Console.Token); n > 0 && n < minToken {
		root.Key("console").Key("token").Errorf("it commands the camera, so it needs %d characters or more; leave it out to have one drawn", minToken)
	}
}

func checkHostPort(address string, at strict.Setting, example string) {
	host, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if address != "" && (err != nil || strings.ContainsAny(host, "/@ \t\n")) {
		at.Wantf("a host and a port, such as %s", example)
	}
}

func checkPair(section strict.Setting, first, firstValue, second, secondValue string) {
	if firstValue == "" {
		first, second = second, first
	}
	if (firstValue == "") != (secondValue == "") && section.Sound() {
		section.Key(first).Errorf("it needs %s too", second)
	}
}

func checkIdentity(identity *keys.Identity, id string, idAt, at strict.Setting) {
	if identity != nil && identity.ID != id && at.Sound() && idAt.Sound() {
		at.Key("id").Wantf("%s: these keys work only for the ID that they were issued to", id)
	}
}

// advise finds what is allowed but is probably not meant.
func (d *Device) advise(root strict.Setting) (warnings []string) {
	for i := range d.Groups {
		g, at := &d.Groups[i], root.Key("groups").Index(i)
		if len(g.Keys) == 0 && d.Identity != nil {
			warnings = append(warnings, at.Notef("%s has no keys, so anyone in range can watch it and give it orders", g.Name))
		}
		if len(g.Keys) > 0 && !g.LinkSecurity {
			warnings = append(warnings, at.Key("link-security").Notef("it is off, so only the radio itself protects the signalling of %s", g.Name))
		}
		if len(g.Keys) > 0 && d.Identity == nil && i == 0 {
			warnings = append(warnings, root.Key("identity").Notef("there is none, so private calls cannot have keys of their own"))
		}
	}
	return warnings
}
