package sim

import (
	"errors"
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
	return slices.ContainsFunc(p.calls, func(call *media) bool {
		return slices.ContainsFunc(call.streams, func(s *incoming) bool { return s.shownAs == member })
	})
}

func (p plane) Open(call service.CallInfo, local sdp.Description, observer service.Observer) (service.Media, error) {
	m := &media{life: p.life, call: call, local: local, observer: observer}
	var at netip.AddrPort
	if local.Address.IsMulticast() {
		at = netip.AddrPortFrom(local.Address, local.Video.Port)
	}
	var err error
	if m.socket, err = p.node.Listen(at, m.receive); err != nil {
		return nil, err
	}
	if !at.IsValid() {
		m.local.Video = sdp.Track{Port: m.socket.Port(), PayloadType: sdp.VideoPayloadType}
		if !local.Address.IsValid() {
			m.local.Address = p.node.Local(false)
		}
	}
	if p.node == p.Node && !p.isVideoPort(m.socket.Port()) {
		p.videoPorts = append(p.videoPorts, m.socket.Port())
	}
	p.calls = append(p.calls, m)
	return m, nil
}

func (p plane) Activity() (activity service.Activity) {
	for _, call := range p.calls {
		if call.sending != nil {
			activity.Transmitting, activity.Bitrate = true, activity.Bitrate+p.world.options.Bitrate
		}
		activity.Receiving = activity.Receiving || slices.ContainsFunc(call.streams, func(s *incoming) bool { return s.shownAs != "" })
	}
	return activity
}

func (plane) Cameras() []string { return []string{"main"} }
