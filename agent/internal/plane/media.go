package plane

import (
	"errors"
	"slices"

	"sidecast/capture"
	"sidecast/internal/keys"
	"sidecast/internal/media"
	"sidecast/internal/media/airtime"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/sdp"
	"sidecast/prose"
)

// callMedia joins one call's media session to signalling and to the hub. Only the
// goroutine that owns the signalling touches it.
type callMedia struct {
	*plane
	call     service.CallInfo
	observer service.Observer
	session  *media.Session
	sender   *media.Sender
	shown    map[uint32]showing
	closed   bool
}

// showing is a received stream, and its place in the hub.
type showing struct {
	received *media.Stream
	listed   *stream
}

func (p *plane) Open(call service.CallInfo, local sdp.Description, observer service.Observer) (service.Media, error) {
	m := &callMedia{plane: p, call: call, observer: observer, shown: map[uint32]showing{}}
	options := sessionOptions(groupSettings(p.hub.env.Config(), call.Group).Video)
	options.Memory = &p.hub.link.Memory
	// Only devices of other makers need trust-media, and they may never report on our video.
	options.Unheard = groupSettings(p.hub.env.Config(), call.Group).TrustMedia
	options.Refused = func(why error) { p.hub.countDrop(call, why) }
	options.Heard = func(ssrc uint32) {
		p.post(func() {
			if !m.closed {
				observer.Heard(ssrc)
			}
		})
	}
	var err error
	if m.session, err = media.Open(p.link, local, options); err != nil {
		return nil, err
	}
	return m, nil
}

func sessionOptions(video config.Video) media.Options {
	options := media.Options{NoRepair: !video.Repair, Limits: media.Limits{MinBitrate: video.MinBitrate, MaxBitrate: video.MaxBitrate}}
	switch video.Mode {
	case "urgent-real-time":
		options.Mode = media.UrgentRealTime
	case "non-real-time":
		options.Mode = media.NonRealTime
	}
	switch video.Delivery {
	case "multicast":
		options.Delivery = media.Multicast
	case "unicast":
		options.Delivery = media.Unicast
	}
	for _, size := range video.Resolutions {
		for _, rate := range video.FrameRates {
			options.Limits.Formats = append(options.Limits.Formats, capture.Target{Width: size.Width, Height: size.Height, FrameRate: rate})
		}
	}
	return options
}

func (m *callMedia) Local() sdp.Description { return m.session.Local() }

func (m *callMedia) Connect(remote sdp.Description, protector keys.Protector) {
	m.session.Connect(remote, protector)
}

func (m *callMedia) SetPriority(p prose.Priority) { m.session.SetPriority(p) }

func (m *callMedia) SetRank(class service.CallType, priority uint8) {
	if m.sender != nil {
		m.sender.SetRank(airtime.Rank{Urgency: uint8(class.Urgency()), Priority: priority})
	}
}

func (m *callMedia) Send(opened service.Feed, ssrcs service.SSRCs) {
	f := opened.(*feed)
	sender := m.session.Send(f.source, media.SSRCs(ssrcs))
	m.sender = sender
	advise := adviser(f)
	sender.OnShortfall(func(short media.Shortfall) { m.hub.warn(m.call, advise(short)) })
	own := &stream{
		call: m.call, from: m.hub.env.Config().ID, ssrc: ssrcs.Video, source: f.spec, own: true,
		subscribe: sender.Subscribe, quality: func() service.Quality { return describeQuality(sender.Quality()) },
		done: sender.Done(), delivery: func() *service.Delivery { return describeReach(sender.Reach(), advise) },
	}
	m.hub.add(own)
	m.hub.jobs.Go(func() {
		<-sender.Done()
		m.hub.remove(own)
		f.Close()
		go m.post(func() { // the hub must be able to close after signalling has stopped
			if m.sender == sender {
				m.sender = nil
				m.observer.FeedEnded(ssrcs.Video, sender.Err())
			}
		})
	})
}

func (m *callMedia) StopSending() {
	if m.sender != nil {
		m.sender.Stop()
		m.sender = nil
	}
}

func (m *callMedia) Show(from string, ssrcs service.SSRCs) {
	if _, shown := m.shown[ssrcs.Video]; shown || m.closed {
		return
	}
	m.session.Show(m.hub.env.Config().MemberName(from), media.SSRCs(ssrcs), func(received *media.Stream) {
		m.shown[ssrcs.Video] = showing{received, m.publish(from, ssrcs.Video, received)}
	})
}

// publish hands a received stream to the outputs until it ends.
func (m *callMedia) publish(from string, ssrc uint32, received *media.Stream) *stream {
	s := &stream{
		call: m.call, from: from, ssrc: ssrc, done: received.Done(),
		subscribe: received.Subscribe, quality: func() service.Quality { return describeReception(received.Quality()) },
	}
	m.hub.record(s)
	m.hub.add(s)
	m.hub.jobs.Go(func() {
		<-received.Done()
		m.hub.remove(s)
	})
	return s
}

// Hide lets the stream's last pictures reach those who have it. Whoever comes now waits for the next.
func (m *callMedia) Hide(videoSSRC uint32) {
	if s, shown := m.shown[videoSSRC]; shown {
		m.hub.remove(s.listed)
		s.received.Hide()
		delete(m.shown, videoSSRC)
	}
}

func (m *callMedia) Close() {
	m.closed, m.sender = true, nil
	for _, s := range m.shown {
		m.hub.remove(s.listed)
	}
	clear(m.shown)
	m.session.Close()
	m.hub.jobs.Go(func() { <-m.session.Done() })
}

// countDrop counts a refused datagram. The first under an unknown key is reported,
// once for each group: anyone can forge more.
func (h *Hub) countDrop(call service.CallInfo, why error) {
	report := false
	h.mu.Lock()
	switch {
	case errors.Is(why, keys.ErrClear):
		h.drops.Clear++
	case errors.Is(why, keys.ErrAltered):
		h.drops.Altered++
	case errors.Is(why, keys.ErrReplayed):
		h.drops.Replayed++
	case errors.Is(why, keys.ErrUnknownKey):
		h.drops.UnknownKey++
		if report = call.Group != "" && !slices.Contains(h.wrongKey, call.Group); report {
			h.wrongKey = append(h.wrongKey, call.Group)
		}
	default:
		h.drops.Malformed++
	}
	h.mu.Unlock()
	if report {
		h.env.Emit(service.Event{Type: service.WrongKey, Group: call.Group, Text: "video in " + call.Group + " cannot be opened: the " + why.Error()})
	}
}
