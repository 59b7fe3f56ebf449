package device

import (
	"cmp"
	"slices"

	"sidecast/announce"
	"sidecast/internal/service"
)

var codecs = []string{"H264", "opus"}

// describeSelf gives the directories what this device can do and is doing (TS 23.281 7.5.3).
func (d *Device) describeSelf() {
	profile := announce.Profile{Tags: d.settings.Tags, Cameras: d.cameras, Codecs: codecs, Location: (*announce.Location)(d.location)}
	for _, l := range d.legs {
		profile.Transmitting = profile.Transmitting || l.transmitting()
		profile.Receiving = profile.Receiving || slices.ContainsFunc(l.incoming, func(s *stream) bool { return s.shown })
	}
	// The media side also knows of calls through a server, but hears of these ones later.
	activity := d.env.Hardware.Activity()
	if d.standby {
		profile.Transmitting, profile.Receiving = activity.Transmitting, activity.Receiving
	}
	profile.Recording = profile.Receiving && d.settings.Record.Directory != ""
	if profile.Transmitting {
		profile.Bitrate = activity.Bitrate
	}
	for _, g := range d.groups {
		g.directory.SetProfile(d.now, profile)
		g.control.SetLocation(profile.Location)
	}
}

func (d *Device) locate(c service.Command, reply service.Reply) error {
	if c.Location == nil {
		d.location = nil
		reply(resultf("no location is announced"), nil)
		return nil
	}
	d.location = new(*c.Location)
	reply(resultf("the location is %v", d.location), nil)
	return nil
}

// ask sends a capability request to one member, or to all if member is empty.
func (g *group) ask(member string, criteria announce.Criteria, done func(announce.QueryDone)) *service.Error {
	id, actions, err := g.directory.Query(g.now, member, criteria)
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
func (d *Device) reach(member string, then func(*service.Error)) {
	route, known := d.routeTo(member), d.addresses[member].IsValid()
	if route == nil {
		then(d.outOfRange(member))
		return
	}
	err := route.ask(member, announce.Criteria{}, func(announce.QueryDone) {
		switch {
		case known:
		case d.addresses[member].IsValid():
			then(nil)
		default:
			then(d.outOfRange(member))
		}
	})
	if known {
		then(nil)
	} else if err != nil {
		then(err)
	}
}

func (d *Device) query(c service.Command, reply service.Reply) (err error) {
	if !d.settings.Permissions.Query {
		return service.Forbidden("query", "ask for capabilities")
	}
	var member string
	if c.Member != "" {
		if member, err = d.findOther(c.Member); err != nil {
			return err
		}
	}
	groups, err := d.namedGroups(c.Group)
	if err != nil {
		return err
	}
	if member != "" && c.Group == "" {
		groups = []*group{d.routeTo(member)}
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
			reply(resultf("nobody answered"), nil)
		default:
			slices.Sort(answered)
			reply(resultf("answered by %s", d.names(slices.Compact(answered))), nil)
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
		g.emit(service.Event{Type: service.PeerFound, Member: e.Peer.ID}, "%s is in range", g.name(e.Peer.ID))
	} else {
		g.emit(service.Event{Type: service.PeerLost, Member: e.Peer.ID}, "%s is out of range", g.name(e.Peer.ID))
	}
}

// Peers lists the members in range by ID, each as it last described itself in any group.
func (d *Device) Peers() []service.Peer {
	now, wall := d.env.Now(), d.env.Wall().Round(0)
	peers, places := []service.Peer{}, map[string]int{}
	for _, g := range d.groups {
		for _, heard := range g.directory.Peers() {
			peer := service.Peer{
				ID: heard.ID, Name: d.name(heard.ID), LastHeard: wall.Add(heard.Heard.Sub(now)), Location: (*service.Location)(heard.Location),
				Tags: list(heard.Tags), Cameras: list(heard.Cameras), Codecs: list(heard.Codecs),
				Activity: service.Activity{Transmitting: heard.Transmitting, Receiving: heard.Receiving, Recording: heard.Recording, Bitrate: heard.Bitrate},
			}
			if address, known := d.addresses[heard.ID]; known {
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
	slices.SortFunc(peers, func(a, b service.Peer) int { return cmp.Compare(a.ID, b.ID) })
	return peers
}

// list copies words into a slice that is never null in JSON.
func list(words []string) []string { return append([]string{}, words...) }
