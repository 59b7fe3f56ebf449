package plane

import (
	"fmt"
	"slices"
	"strings"

	"sidecast/capture"
	"sidecast/internal/media"
	"sidecast/internal/service"
)

func wayOf(copied bool) service.Way {
	if copied {
		return service.Unicast
	}
	return service.Multicast
}

func describeQuality(q media.Quality) service.Quality {
	return service.Quality{Bitrate: q.Bitrate, Loss: q.Loss, Repaired: q.Repaired, Pictures: q.Pictures, PicturesLost: q.PicturesLost}
}

func describeReception(q media.Quality) service.Quality {
	described := describeQuality(q)
	described.Way, described.DelayMS = wayOf(q.Copied), int(q.Delay.Milliseconds())
	return described
}

var obstacles = map[media.Obstacle]service.Obstacle{
	media.OlderRelease: service.OlderRelease, media.OtherMaker: service.OtherMaker, media.NoUnicastPath: service.NoUnicastPath,
}

func describeReach(reach media.Reach, advise func(media.Shortfall) string) *service.Delivery {
	d := &service.Delivery{Carries: reach.Carries, Receivers: []service.Receiver{}}
	if reach.Shortfall.Makes > 0 {
		d.Advice = advise(reach.Shortfall)
	}
	for _, r := range reach.Receivers {
		d.Receivers = append(d.Receivers, service.Receiver{
			Address: r.Address.String(), Way: wayOf(r.Copied), Bitrate: r.Bitrate, Loss: r.Loss,
			DelayMS: int(r.Delay.Milliseconds()), Thinned: r.Thinned, MulticastOnly: obstacles[r.Obstacle],
		})
	}
	return d
}

// nameReceivers names each receiver after the one member whose signalling comes from its address.
func (h *Hub) nameReceivers(d *service.Delivery) *service.Delivery {
	if h.env.Peers == nil || len(d.Receivers) == 0 {
		return d
	}
	members := map[string][]string{}
	for _, peer := range h.env.Peers() {
		members[peer.Address] = append(members[peer.Address], peer.ID)
	}
	for i, r := range d.Receivers {
		if ids := members[r.Address]; len(ids) == 1 {
			d.Receivers[i].Member = ids[0]
		}
	}
	slices.SortFunc(d.Receivers, func(a, b service.Receiver) int { return strings.Compare(a.Member+a.Address, b.Member+b.Address) })
	return d
}

// adviser words a shortfall for a feed: what the link carries, and what to change.
func adviser(f *feed) func(media.Shortfall) string {
	_, encodes := f.source.(capture.Encoder)
	_, follows := f.source.(capture.Follower)
	remedy := "use a source that makes at most %s"
	switch {
	case f.spec == "":
		remedy = "ask its sender for at most %s"
	case encodes:
		remedy = "set the group's video.min-bitrate to at most %s"
	case follows:
		remedy = "it has been asked for less, and must be able to go down to %s"
	case capture.IsCommand(f.spec):
		remedy = "set the command to at most %s, or write {bitrate} where its bit rate stands"
	case is(f.spec, "rtsp"), is(f.spec, "rtsps"):
		remedy = "set the camera to at most %s, or name its smaller stream with #small="
	}
	return func(short media.Shortfall) string {
		const margin = 0.85
		return fmt.Sprintf("the link carries about %s of video and the source makes %s, so pictures are left out; "+remedy,
			bitrate(float64(short.Carries)), bitrate(float64(short.Makes)), bitrate(margin*float64(short.Carries)))
	}
}

func bitrate(bits float64) string {
	if bits < 995e3 {
		return fmt.Sprintf("%d kbit/s", 10*int(bits/1e4+0.5))
	}
	return fmt.Sprintf("%.1f Mbit/s", bits/1e6)
}
