package sim

import (
	"errors"
	"maps"
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/service"
	"sidecast/internal/wire/sdp"
	"sidecast/prose"
)

// Camera is how a member's sources behave. The zero Camera opens at once and never ends.
type Camera struct {
	// Opens is how long opening takes.
	Opens time.Duration
	// Broken makes opening fail.
	Broken bool
	// Lasts, if set, is how long the source runs once it is sent. It then ends as a file does, unless it Fails.
	Lasts time.Duration
	Fails bool
}

var (
	errBroken    = errors.New("the camera cannot be opened")
	errUnplugged = errors.New("the camera has stopped")
)

// Unplug makes every source that the member is sending fail now.
func (m *Member) Unplug() {
	if m.life != nil {
		for _, call := range m.life.calls {
			call.endFeed(call.sending, errUnplugged)
		}
	}
}

// plane is a device's [service.Plane] on one medium, and its hardware.
type plane struct {
	*life
	node *prose.Node
}

type feed struct {
	life   *life
	camera Camera
	closed bool
}

func (f *feed) Close() {
	if !f.closed {
		f.closed = true
		f.life.feeds--
	}
}

func (p plane) OpenFeed(request service.FeedRequest, done func(service.Feed, error)) {
	camera := p.Camera
	p.after(camera.Opens, func() {
		switch {
		case request.Forward != "" && !p.shows(request.Forward):
			done(nil, service.Failedf(service.SourceFailed, "no video is being received from %s", service.ShortName(request.Forward)))
		case request.Forward == "" && camera.Broken:
			done(nil, errBroken)
		default:
			p.feeds++
			done(&feed{life: p.life, camera: camera}, nil)
		}
	})
}

func (p plane) shows(member string) bool {
	return slices.ContainsFunc(p.calls, func(c *call) bool { return slices.Contains(slices.Collect(maps.Values(c.shown)), member) })
}

func (p plane) Open(info service.CallInfo, local sdp.Description, observer service.Observer) (service.Media, error) {
	c, open := &call{life: p.life, info: info, observer: observer, shown: map[uint32]string{}}, openStandIn
	if p.world.options.RealMedia {
		open = openReal
	}
	m, err := open(c, videoLink{p.node, p.life}, local)
	if err != nil {
		return nil, err
	}
	p.calls = append(p.calls, c)
	return m, nil
}

// videoLink tells the world which ports on the radio are not signalling.
type videoLink struct {
	*prose.Node
	life *life
}

func (k videoLink) Listen(at netip.AddrPort, handle prose.Handler) (prose.Socket, error) {
	s, err := k.Node.Listen(at, handle)
	if m := k.life.Member; err == nil && k.Node == m.Node && !m.isVideoPort(s.Port()) {
		m.videoPorts = append(m.videoPorts, s.Port())
	}
	return s, err
}

func (p plane) Activity() (activity service.Activity) {
	for _, call := range p.calls {
		if call.sending != nil {
			activity.Transmitting, activity.Bitrate = true, activity.Bitrate+p.world.options.Bitrate
		}
		activity.Receiving = activity.Receiving || len(call.shown) > 0
	}
	return activity
}

func (plane) Cameras() []string { return []string{"main"} }
