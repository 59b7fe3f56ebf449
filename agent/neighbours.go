package agent

import (
	"net/netip"

	"sidecast/internal/service"
	"sidecast/prose"
)

const (
	// discardPort is that of RFC 863.
	discardPort = 9
	// maxNeighbours is the largest team that is greeted. Beyond it video seldom goes by unicast.
	maxNeighbours = 24
)

// greetNeighbours sends each member who comes into range one empty datagram, so that the system
// resolves its address while the channel is quiet. ARP is broadcast and so never retried by the radio;
// one that is lost at a press would keep a receiver from its copy for a second.
func (a *Agent) greetNeighbours(link prose.Link) {
	events := a.Events(a.life, 0)
	a.background.Go(func() {
		for event := range events {
			if event.Type == service.PeerFound {
				greet(link, event.Member, a.Peers())
			}
		}
	})
}

func greet(link prose.Link, member string, peers []Peer) {
	for _, peer := range peers {
		address, err := netip.ParseAddr(peer.Address)
		if peer.ID != member || err != nil || len(peers) > maxNeighbours {
			continue
		}
		if socket, err := link.Listen(netip.AddrPort{}, nil); err == nil {
			_ = socket.Send(netip.AddrPortFrom(address, discardPort), 0, nil) // It is only a head start.
			_ = socket.Close()
		}
	}
}
