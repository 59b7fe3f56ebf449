package capture

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"
)

// The streams of a twoStreams, in order of rate.
const (
	smallStream = iota
	mainStream
)

// twoStreams follows the link by changing between a camera's main stream and its smaller one.
type twoStreams struct {
	*follower
	open func(ctx context.Context, stream int) (*live, error)
	// assumed stands for the main stream's rate until that is measured.
	assumed int
	refusal atomic.Pointer[string] // why the other stream could not be played

	playing int
	meters  [2]rateMeter
	// coming gets the other stream, once that has a keyframe. It is nil between changes.
	coming chan arrival
}

type arrival struct {
	source *live
	key    Frame
	err    error
}

func openTwoStreams(ctx context.Context, name string, o Options, open func(context.Context, int) (*live, error)) (Source, error) {
	s := &twoStreams{follower: newFollower(name, o), open: open, assumed: o.Target.Bitrate, playing: mainStream}
	if s.linkRate() < s.assumed {
		s.playing = smallStream
	}
	first, err := open(ctx, s.playing)
	if err != nil && s.playing == smallStream {
		s.refuse(smallStream, err)
		s.playing = mainStream
		first, err = open(ctx, mainStream)
	}
	if err != nil {
		s.end(err)
		return nil, err
	}
	s.relay(first, s.follow)
	return s, nil
}

func (s *twoStreams) Info() Info {
	info := s.follower.Info()
	if refusal := s.refusal.Load(); refusal != nil && info.Notice != "" {
		info.Notice += "; " + *refusal
	} else if refusal != nil {
		info.Notice = *refusal
	}
	return info
}

func (s *twoStreams) refuse(stream int, err error) {
	words := fmt.Sprintf("its %s stream cannot be played (%v)", [...]string{"small", "main"}[stream], err)
	s.refusal.Store(&words)
	s.steps.failed(time.Now())
}

func (s *twoStreams) follow() error {
	for {
		inner := s.inner.Load()
		var frame Frame
		select {
		case frame = <-inner.frames:
		case other := <-s.coming:
			if s.coming = nil; other.err != nil {
				s.refuse(1-s.playing, other.err)
				continue
			}
			frame, s.playing = other.key, 1-s.playing
			s.replace(other.source, s.playing)
			s.refusal.Store(nil)
			s.meters[s.playing].restart()
			s.workers.Go(func() { _ = inner.Close() })
		case <-s.ctx.Done():
			return nil
		}
		s.meters[s.playing].add(frame)
		s.pass(frame)
		if link := s.linkRate(); s.coming == nil && s.steps.due(time.Now(), s.fit(link), link) {
			coming, other := make(chan arrival), 1-s.playing
			s.coming = coming
			s.workers.Go(func() { s.fetch(other, coming) })
		}
	}
}

func (s *twoStreams) fit(link int) fit {
	main, small := s.meters[mainStream].rate, s.meters[smallStream].rate
	switch noSmaller := main > 0 && small >= main; {
	case s.playing == mainStream && noSmaller:
		return fits
	case s.playing == mainStream:
		return fitOf(link, main, 0)
	case noSmaller:
		return hasRoom
	}
	return fitOf(link, 0, cmp.Or(main+main/10, s.assumed))
}

// fetch plays a stream up to its first keyframe, while the other goes on.
func (s *twoStreams) fetch(stream int, coming chan<- arrival) {
	var a arrival
	if a.source, a.err = s.open(s.ctx, stream); a.err == nil {
		select {
		case a.key = <-a.source.frames:
		case <-time.After(2 * s.patience):
			a.err = errors.New("no keyframe came" + a.source.clue())
		case <-s.ctx.Done():
		}
	}
	select {
	case coming <- a:
		if a.err == nil {
			return
		}
	case <-s.ctx.Done():
	}
	if a.source != nil {
		_ = a.source.Close()
	}
}

// rateMeter measures a stream's video over whole groups of pictures, as a keyframe may be half of one.
type rateMeter struct {
	rate int // bits a second, or zero until known

	running bool
	since   time.Duration
	octets  int64
}

func (m *rateMeter) restart() { m.running = false }

func (m *rateMeter) add(f Frame) {
	const shortest, longest = time.Second, 4 * time.Second
	if f.Kind != Video {
		return
	}
	if span := f.PTS - m.since; !m.running || span >= longest || span >= shortest && f.Key {
		// A span with an outage in it says nothing of the rate.
		if m.running && span < 2*longest {
			rate := int(float64(8*m.octets) / span.Seconds())
			m.rate = (cmp.Or(m.rate, rate) + rate) / 2
		}
		m.running, m.since, m.octets = true, f.PTS, 0
	}
	for _, nalu := range f.NALUs {
		m.octets += int64(len(nalu))
	}
}
