package offnet

import (
	"cmp"
	"slices"

	"sidecast/announce"
	"sidecast/internal/core"
	"sidecast/internal/service"
)

var codecs = []string{"H264", "opus"}

// describeSelf gives the directories what this device can do and is doing (TS 23.281 7.5.3).
func (b *Bearer) describeSelf() {
	profile := announce.Profile{Tags: b.settings.Tags, Cameras: b.cameras, Codecs: codecs, Location: (*announce.Location)(b.Location())}
	profile.Receiving = b.Receiving()
	profile.Transmitting = slices.ContainsFunc(b.legs, func(l *leg) bool { return l.press.Sending() })
	// The media side also knows of calls through a server, but hears of these ones later.
	activity := b.radio.Hardware.Activity()
	if !b.Active() {
		profile.Transmitting = activity.Transmitting
	}
	profile.Recording = profile.Receiving && b.settings.Record.Directory != ""
	if profile.Transmitting {
		profile.Bitrate = activity.Bitrate
	}
	for _, g := range b.groups {
		g.directory.SetProfile(b.Now, profile)
		g.control.SetLocation(profile.Location)
	}
}

// ask sends a capability request to one member, or to all if member is empty.
func (g *group) ask(member string, criteria announce.Criteria, done func(announce.QueryDone)) *service.Error {
	id, actions, err := g.directory.Query(g.Now, member, criteria)
	if err != nil {
		return service.Refusedf(service.Busy, "too many requests are under way in %s", g.config.Name)
	}
	g.queries[id] = done
	g.act(g, actions)
	return nil
}

func (g *group) onQueryDone(result announce.QueryDone) {
	if done := g.queries[result.ID]; done != nil {
		delete(g.queries, result.ID)
		done(result)
	}
}

// reach discovers a member's address (TS 23.281 7.18). One that is known is tried at once, while
// the request finds out whether it has changed: repeats then go to the new one.
func (b *Bearer) reach(member string, then func(*service.Error)) {
	route, known := b.routeTo(member), b.addresses[member].IsValid()
	if route == nil {
		then(b.outOfRange(member))
		return
	}
	err := route.ask(member, announce.Criteria{}, func(announce.QueryDone) {
		switch {
		case known:
		case b.addresses[member].IsValid():
			then(nil)
		default:
			then(b.outOfRange(member))
		}
	})
	if known {
		then(nil)
	} else if err != nil {
		then(err)
	}
}

func (b *Bearer) query(c service.Command, reply service.Reply) (err error) {
	if !b.settings.Permissions.Query {
		return service.Forbidden("query", "ask for capabilities")
	}
	var member string
	if c.Member != "" {
		if member, err = b.FindOther(c.Member); err != nil {
			return err
		}
	}
	groups := b.groups
	if c.Group != "" {
		g, err := b.findGroup(c.Group)
		if groups = []*group{g}; err != nil {
			return err
		}
	} else if member != "" {
		groups = []*group{b.routeTo(member)}
	}
	var (
		answered []string
		failure  *service.Error
		open     = len(groups)
	)
	gather := func(result announce.QueryDone) {
		answered = append(answered, result.Answered...)
		switch open--; {
		case open > 0:
		case failure != nil:
			reply(service.Result{}, failure)
		case len(answered) == 0:
			reply(core.Resultf("", "nobody answered"), nil)
		default:
			slices.Sort(answered)
			reply(core.Resultf("", "answered by %s", b.Names(slices.Compact(answered))), nil)
		}
	}
	for _, g := range groups {
		if err := g.ask(member, announce.Criteria(c.Criteria), gather); err != nil {
			failure = err
			gather(announce.QueryDone{})
		}
	}
	return nil
}

func (g *group) onPeer(e announce.PeerEvent) {
	for _, other := range g.groups {
		if _, known := other.directory.Peer(e.Peer.ID); known && other != g {
			return
		}
	}
	if e.Kind == announce.Started {
		g.Emit(service.Event{Type: service.PeerFound, Member: e.Peer.ID}, "%s is in range", g.Name(e.Peer.ID))
	} else {
		g.Emit(service.Event{Type: service.PeerLost, Member: e.Peer.ID}, "%s is out of range", g.Name(e.Peer.ID))
	}
}

// Tags implements [core.Bearer] for the members in range.
func (b *Bearer) Tags(member string) (tags []string, known bool) {
	for _, g := range b.groups {
		if peer, known := g.directory.Peer(member); known {
			return peer.Tags, true
		}
	}
	return nil, false
}

// Peers lists the members in range by ID, each as it last described itself in any group.
func (b *Bearer) Peers() []service.Peer {
	now, wall := b.Env.Now(), b.Env.Wall().Round(0)
	peers, places := []service.Peer{}, map[string]int{}
	for _, g := range b.groups {
		for _, heard := range g.directory.Peers() {
			peer := service.Peer{
				ID: heard.ID, Name: b.Name(heard.ID), LastHeard: wall.Add(heard.Heard.Sub(now)), Location: (*service.Location)(heard.Location),
				Tags: list(heard.Tags), Cameras: list(heard.Cameras), Codecs: list(heard.Codecs),
				Activity: service.Activity{Transmitting: heard.Transmitting, Receiving: heard.Receiving, Recording: heard.Recording, Bitrate: heard.Bitrate},
			}
			if address, known := b.addresses[heard.ID]; known {
				peer.Address = address.Addr().String()
			}
			i, listed := places[heard.ID]
			if !listed {
				i, places[heard.ID], peers = len(peers), len(peers), append(peers, peer)
			}
			groups := append(peers[i].Groups, g.config.Name) //nolint:gocritic // it goes back in below
			if peer.LastHeard.After(peers[i].LastHeard) {
				peers[i] = peer
			}
			peers[i].Groups = groups
		}
	}
	slices.SortFunc(peers, func(p, q service.Peer) int { return cmp.Compare(p.ID, q.ID) })
	return peers
}

// list copies words into a slice that is never null in JSON.
func list(words []string) []string { return append([]string{}, words...) }
