package plane

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"sidecast/capture"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

const (
	// openLimit bounds the wait for a source, so that every press gets its answer.
	openLimit = 10 * time.Second
	// rivalLimit bounds the wait for another press to let go of the camera, or to start sending it.
	rivalLimit = 3 * time.Second
)

// feed is an opened source.
type feed struct {
	hub    *Hub
	source capture.Source
	// spec is empty for forwarded video.
	spec string
}

// Close does not wait: a command or a camera can take a while to stop.
func (f *feed) Close() {
	f.hub.jobs.Go(f.close)
}

func (f *feed) close() {
	_ = f.source.Close()
	if exclusive(f.spec) {
		f.hub.cameraUsers.Add(-1)
	}
}

func (p *plane) OpenFeed(request service.FeedRequest, done func(service.Feed, error)) {
	p.hub.jobs.Go(func() {
		opened, err := p.hub.openFeed(request)
		if err != nil {
			go p.post(func() { done(nil, err) })
			return
		}
		if notice := opened.source.Info().Notice; notice != "" {
			p.hub.warn(service.CallInfo{Group: request.Group}, opened.source.Info().Name+": "+notice)
		}
		p.handOver(opened, done)
	})
}

// handOver gives the feed to signalling or, if that has stopped, closes it with the hub.
func (p *plane) handOver(opened *feed, done func(service.Feed, error)) {
	waiting := make(chan *feed)
	go p.post(func() {
		select {
		case f := <-waiting:
			done(f, nil)
		case <-p.hub.life.Done():
		}
	})
	select {
	case waiting <- opened:
	case <-p.hub.life.Done():
		opened.close()
	}
}

func (h *Hub) openFeed(request service.FeedRequest) (*feed, error) {
	settings := h.env.Config()
	if request.Forward != "" {
		received := h.find(func(s *stream) bool { return !s.own && s.from == request.Forward })
		if received == nil {
			return nil, service.Failedf(service.SourceFailed, "no video is being received from %s", settings.MemberName(request.Forward))
		}
		return &feed{hub: h, source: received.subscribe()}, nil
	}

	spec := cmp.Or(request.Source, settings.Source)
	spec = cmp.Or(settings.Sources[spec], spec)
	options := captureOptions(settings, request.Group)
	if h.lookAtLink(); request.Group != "" {
		options.LinkRate = h.link.Room(time.Now(), groupSettings(settings, request.Group).Address)
	}
	open := func(ctx context.Context) (capture.Source, error) {
		ctx, cancel := context.WithTimeout(ctx, openLimit)
		defer cancel()
		return h.env.OpenSource(ctx, spec, options)
	}
	source, err := h.openShared(spec, open)
	if err != nil {
		return nil, service.Failedf(service.SourceFailed, "%v", err)
	}
	return &feed{hub: h, source: source, spec: spec}, nil
}

// openShared borrows a camera that is being sent. One that another press is
// opening or closing may fail as busy, and is tried again.
func (h *Hub) openShared(spec string, open func(context.Context) (capture.Source, error)) (capture.Source, error) {
	if !exclusive(spec) {
		return open(h.life)
	}
	for giveUp := time.Now().Add(rivalLimit); ; time.Sleep(takeOverPause) {
		rivals := h.cameraUsers.Add(1) - 1
		if sending := h.find(func(s *stream) bool { return s.source == spec }); sending != nil {
			return borrow(sending.subscribe(), open), nil
		}
		source, err := open(h.life)
		if err == nil {
			return source, nil
		}
		if rivals += h.cameraUsers.Add(-1); rivals == 0 || h.life.Err() != nil || time.Now().After(giveUp) {
			return nil, err
		}
	}
}

// exclusive reports whether a source may be hardware that opens only once at a time.
func exclusive(spec string) bool {
	return capture.IsCommand(spec) || is(spec, "camera")
}

func is(spec, scheme string) bool {
	head, _, _ := strings.Cut(spec, ":")
	return strings.EqualFold(head, scheme)
}

// groupSettings are a call's; a private call takes those of the device's first group.
func groupSettings(settings *config.Device, group string) *config.Group {
	i := slices.IndexFunc(settings.Groups, func(g config.Group) bool { return g.Name == group })
	return &settings.Groups[max(i, 0)]
}

func captureOptions(settings *config.Device, group string) capture.Options {
	video := groupSettings(settings, group).Video
	size := video.Resolutions[0]
	return capture.Options{
		Label:  settings.MemberName(settings.ID),
		Target: capture.Target{Bitrate: video.MaxBitrate, FrameRate: video.FrameRates[0], Width: size.Width, Height: size.Height},
		Audio:  settings.Microphone,
	}
}

// Cameras names what the device can send from, for its capability announcements.
// It shows no path, address or command.
func (h *Hub) Cameras() []string {
	settings := h.env.Config()
	var names []string
	switch {
	case is(settings.Source, "camera"):
		names = slices.Clone(h.cameras)
	case settings.Sources[settings.Source] == "":
		names = []string{"main"}
	}
	for name := range settings.Sources {
		names = append(names, name)
	}
	slices.Sort(names)
	return names
}

func listCameras() []string {
	var names []string
	for _, camera := range capture.Cameras() {
		names = append(names, camera.Name)
	}
	return names
}
