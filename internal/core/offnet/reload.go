package offnet

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"sidecast/announce"
	"sidecast/internal/core"
	"sidecast/internal/keys"
	"sidecast/internal/team/config"
	"sidecast/prose"
)

// Reload implements [core.Machine].
func (b *Bearer) Reload(settings *config.Device) (err error) {
	groups, commits := make([]*group, len(settings.Groups)), make([]func(), len(settings.Groups))
	for i := range settings.Groups {
		if groups[i], commits[i], err = b.prepareGroup(&settings.Groups[i]); err != nil {
			b.closeUnused(groups[:i])
			return fmt.Errorf("group %s: %w", settings.Groups[i].Name, err)
		}
	}
	for _, g := range b.groups {
		if !slices.Contains(groups, g) {
			g.retire()
		}
	}
	// The retired groups finish their business under the settings that they knew.
	b.Later(func() { b.adopt(settings, groups, commits) })
	return nil
}

func (b *Bearer) adopt(settings *config.Device, groups []*group, commits []func()) {
	b.settings, b.groups, b.cameras = settings, groups, b.radio.Hardware.Cameras()
	b.private.Configure(b.callConfig(settings))
	b.pushes.Configure(b.callConfig(settings))
	for _, commit := range commits {
		commit()
	}
	b.describeSelf()
	for _, g := range groups {
		g.look()
	}
	for _, c := range slices.Clone(b.calls) {
		if b.routeTo(c.peer) == nil || c.leg != nil && c.leg.group.removed {
			c.fail(core.ErrRegrouped, announce.ReasonFailed)
		}
	}
	maps.DeleteFunc(b.addresses, func(id string, _ netip.AddrPort) bool { return b.routeTo(id) == nil })
	for _, l := range b.legs {
		l.reconfigure()
	}
}

// prepareGroup finds or opens the group, and returns what puts its settings in force. That cannot fail.
func (b *Bearer) prepareGroup(settings *config.Group) (g *group, commit func(), err error) {
	ring, keyring, err := keyrings(settings)
	if err != nil {
		return nil, nil, err
	}
	g = b.groupByID(settings.ID)
	if g == nil || !core.SameGroup(g.config, settings) {
		if g, err = b.openGroup(settings, ring, keyring); err != nil {
			return nil, nil, err
		}
	}
	return g, func() {
		g.config, g.toldWrongKey = settings, false
		if ring != nil {
			_ = g.ring.Replace(settings.Keys[0], settings.Keys[1:]...) // the same keys have just made a ring
		}
		if g.sealer != nil {
			g.sealer.SetKeys(keyring)
		}
		g.configure()
	}, nil
}

func keyrings(settings *config.Group) (*keys.Ring, *prose.Keyring, error) {
	if len(settings.Keys) == 0 {
		return nil, nil, nil
	}
	ring, err := keys.NewRing(settings.Keys[0], settings.Keys[1:]...)
	if err != nil {
		return nil, nil, err
	}
	keyring, err := settings.Keyring()
	return ring, keyring, err
}

func (b *Bearer) openGroup(settings *config.Group, ring *keys.Ring, keyring *prose.Keyring) (g *group, err error) {
	g = &group{Bearer: b, config: settings, ring: ring, queries: map[int]func(announce.QueryDone){}}
	if settings.LinkSecurity {
		if g.sealer, err = prose.NewSealer[origin](b.Now, keyring, b.Env.Random); err != nil {
			return nil, err
		}
	}
	g.socket, err = b.radio.Link.Listen(g.signallingAddress(), g.receiveMulticast)
	return g, err
}

func (g *group) configure() {
	base, size := g.callConfig(g.settings), len(g.config.Members)
	if longest := g.config.MaxCallDuration; longest > 0 {
		base.Timers.TFG6, base.Timers.TFB1 = longest, longest
	}
	// Manual, because the reception policy answers each call.
	control := announce.GroupConfig{Config: base, Group: g.config.ID, Members: size, Confirm: g.config.Confirm, Manual: true, Organization: g.settings.Organization}
	directory := announce.DirectoryConfig{Config: base, Group: g.config.ID, Members: size, Period: g.settings.CapabilityPeriod}
	if g.control == nil {
		g.control, g.directory = announce.NewGroup(control), announce.NewDirectory(directory)
		return
	}
	g.control.Configure(control)
	g.directory.Configure(directory)
}

func (b *Bearer) callConfig(settings *config.Device) announce.Config {
	return announce.Config{Self: settings.ID, Timers: settings.Timers.Calls, Random: b.random}
}

func (b *Bearer) closeUnused(groups []*group) {
	for _, g := range groups {
		if !slices.Contains(b.groups, g) {
			g.removed = true
			_ = g.socket.Close()
		}
	}
}

func (g *group) retire() {
	g.removed = true
	_ = g.socket.Close()
	g.leave(core.ErrRegrouped)
	for _, id := range slices.Sorted(maps.Keys(g.queries)) {
		g.onQueryDone(announce.QueryDone{ID: id})
	}
}

func (l *leg) reconfigure() {
	if l.machine == nil || l.media == nil {
		return
	}
	actions, err := l.machine.Reconfigure(l.Now, l.rules())
	if err != nil {
		l.Warn(l.info.Group, "the running call keeps its old settings: %v", err)
	}
	l.act(actions)
	l.setType(l.callType)
}
