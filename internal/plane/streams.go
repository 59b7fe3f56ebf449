package plane

import (
	"context"
	"slices"

	"sidecast/capture"
	"sidecast/internal/service"
)

// stream is one transmission that outputs may take: a member's, or our own.
type stream struct {
	call      service.CallInfo
	from      string
	ssrc      uint32
	subscribe func() capture.Source
	quality   func() service.Quality
	done      <-chan struct{}
	// source is the spec that we send from; it is empty for a member's stream.
	source string
	own    bool
}

func (s *stream) ended() bool {
	select {
	case <-s.done:
		return true
	default:
		return false
	}
}

func (h *Hub) add(s *stream) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.streams = append(h.streams, s)
	close(h.changed)
	h.changed = make(chan struct{})
}

func (h *Hub) remove(s *stream) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.streams = slices.DeleteFunc(h.streams, func(other *stream) bool { return other == s })
}

// find returns the oldest stream that matches, or nil and a channel that closes when there is a new one.
func (h *Hub) find(matches func(*stream) bool) (*stream, <-chan struct{}) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if i := slices.IndexFunc(h.streams, func(s *stream) bool { return !s.ended() && matches(s) }); i >= 0 {
		return h.streams[i], nil
	}
	return nil, h.changed
}

// Watch waits for a stream. Our own matches only when it is asked for by name or SSRC.
func (h *Hub) Watch(ctx context.Context, which service.Selector) (capture.Source, error) {
	settings := h.env.Config()
	if which.Group != "" {
		if group, err := settings.FindGroup(which.Group); err == nil {
			which.Group = group.Name
		} else if adHoc, _ := h.find(func(s *stream) bool { return s.call.Group == which.Group }); adHoc == nil {
			return nil, err
		}
	}
	if which.From != "" {
		var err error
		if which.From, err = settings.FindMember(which.From); err != nil {
			return nil, err
		}
	}
	for {
		found, changed := h.find(func(s *stream) bool {
			return (which.Group == "" || which.Group == s.call.Group) &&
				(which.From == "" || which.From == s.from) &&
				(which.SSRC == 0 || which.SSRC == s.ssrc) &&
				(!s.own || which.From != "" || which.SSRC != 0)
		})
		if found != nil {
			return found.subscribe(), nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-h.life.Done():
			return nil, service.Failedf(service.Stopped, "the device shut down before anyone transmitted")
		}
	}
}

// Measure fills in what only the media side knows.
func (h *Hub) Measure(status *service.Status) {
	measure := func(transmissions []service.Transmission) {
		for i := range transmissions {
			if s, _ := h.find(func(s *stream) bool { return s.ssrc == transmissions[i].SSRC }); s != nil {
				transmissions[i].Quality = s.quality()
			}
		}
	}
	for _, group := range status.Groups {
		measure(group.Transmissions)
	}
	for _, call := range status.PrivateCalls {
		measure(call.Transmissions)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	status.Dropped = status.Dropped.Plus(h.drops)
}

// Activity is what the device tells its peers that it is doing.
func (h *Hub) Activity() service.Activity {
	h.mu.Lock()
	streams := slices.Clone(h.streams)
	h.mu.Unlock()
	var activity service.Activity
	for _, s := range streams {
		if s.own {
			activity.Transmitting = true
			activity.Bitrate += s.quality().Bitrate
		} else {
			activity.Receiving = true
		}
	}
	activity.Recording = activity.Receiving && h.store != nil
	return activity
}
