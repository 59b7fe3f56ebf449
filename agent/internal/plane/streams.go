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
	// delivery is set for our own.
	delivery func() *service.Delivery
	done     <-chan struct{}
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
	// Subscribing for those who wait, here and now, gives them the very first picture.
	h.watchers = slices.DeleteFunc(h.watchers, func(w *watcher) bool {
		if w.wants(s) {
			w.found <- s.subscribe()
		}
		return w.wants(s)
	})
}

func (h *Hub) remove(s *stream) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.streams = slices.DeleteFunc(h.streams, func(other *stream) bool { return other == s })
}

// find returns the oldest running stream that matches, or nil.
func (h *Hub) find(matches func(*stream) bool) *stream {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.findLocked(matches)
}

func (h *Hub) findLocked(matches func(*stream) bool) *stream {
	if i := slices.IndexFunc(h.streams, func(s *stream) bool { return !s.ended() && matches(s) }); i >= 0 {
		return h.streams[i]
	}
	return nil
}

// A watcher waits for a stream.
type watcher struct {
	which service.Selector
	found chan capture.Source
}

func (w *watcher) wants(s *stream) bool {
	return (w.which.Group == "" || w.which.Group == s.call.Group) &&
		(w.which.From == "" || w.which.From == s.from) &&
		(w.which.SSRC == 0 || w.which.SSRC == s.ssrc) &&
		(!s.own || w.which.From != "" || w.which.SSRC != 0)
}

func (h *Hub) await(w *watcher) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if s := h.findLocked(w.wants); s != nil {
		w.found <- s.subscribe()
	} else {
		h.watchers = append(h.watchers, w)
	}
}

func (h *Hub) giveUp(w *watcher) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.watchers = slices.DeleteFunc(h.watchers, func(other *watcher) bool { return other == w })
	if len(w.found) > 0 {
		_ = (<-w.found).Close()
	}
}

// Watch waits for a stream. Our own matches only when it is asked for by name or SSRC.
func (h *Hub) Watch(ctx context.Context, which service.Selector) (capture.Source, error) {
	settings := h.env.Config()
	if which.Group != "" {
		if group, err := settings.FindGroup(which.Group); err == nil {
			which.Group = group.Name
		} else if h.find(func(s *stream) bool { return s.call.Group == which.Group }) == nil {
			return nil, err
		}
	}
	if which.From != "" {
		var err error
		if which.From, err = settings.FindMember(which.From); err != nil {
			return nil, err
		}
	}
	w := &watcher{which, make(chan capture.Source, 1)}
	h.await(w)
	defer h.giveUp(w)
	select {
	case source := <-w.found:
		return source, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-h.life.Done():
		return nil, service.Failedf(service.Stopped, "the device shut down before anyone transmitted")
	}
}

// Measure fills in what only the media side knows.
func (h *Hub) Measure(status *service.Status) {
	measure := func(transmissions []service.Transmission) {
		for i := range transmissions {
			if s := h.find(func(s *stream) bool { return s.ssrc == transmissions[i].SSRC }); s != nil {
				if transmissions[i].Quality = s.quality(); s.own {
					transmissions[i].Delivery = h.nameReceivers(s.delivery())
				}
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
