package media

import (
	"context"
	"io"
	"slices"
	"sync"
	"time"

	"sidecast/capture"
)

const (
	// maxCached bounds the group of pictures kept for those who come late: 16 s at 4 Mbit/s.
	maxCached = 8 << 20
	// A subscriber skips to a keyframe once it is this far behind, in time or in octets.
	maxLag     = 5 * time.Second
	maxBacklog = 2 * maxCached
	// bookkeeping is about what a frame or a NAL unit costs beside its data.
	bookkeeping = 64
)

func frameCost(f capture.Frame) int {
	return pictureSize(f.NALUs) + len(f.Opus) + bookkeeping*(1+len(f.NALUs))
}

// A fanout hands one stream's frames to any number of subscribers and waits for none.
type fanout struct {
	mu          sync.Mutex
	info        capture.Info
	cache       []capture.Frame // from the latest keyframe on, or empty
	cached      int
	subscribers []*subscriber
	ended       bool
}

func (f *fanout) setAudio() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.info.Audio = true
}

func (f *fanout) publish(frame capture.Frame) {
	f.mu.Lock()
	defer f.mu.Unlock()
	cost := frameCost(frame)
	if frame.Key || f.cached+cost > maxCached {
		clear(f.cache)
		f.cache, f.cached = f.cache[:0], 0
	}
	if frame.Key || len(f.cache) > 0 {
		f.cache, f.cached = append(f.cache, frame), f.cached+cost
	}
	for _, s := range f.subscribers {
		s.offer(frame, cost)
	}
}

func (f *fanout) end() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.ended = true
	for _, s := range f.subscribers {
		s.wake()
	}
}

func (f *fanout) subscribe() capture.Source {
	f.mu.Lock()
	defer f.mu.Unlock()
	s := &subscriber{fanout: f, ready: make(chan struct{}, 1), skipping: true}
	for _, frame := range f.cache {
		s.offer(frame, frameCost(frame))
	}
	f.subscribers = append(f.subscribers, s)
	return s
}

// A subscriber is guarded by its fanout's lock.
type subscriber struct {
	fanout   *fanout
	ready    chan struct{}
	queue    queue[queuedFrame]
	backlog  int
	skipping bool // until a keyframe
	closed   bool
}

type queuedFrame struct {
	frame capture.Frame
	since time.Time
}

func (s *subscriber) offer(frame capture.Frame, cost int) {
	now := time.Now()
	if s.queue.len() > 0 && (s.backlog+cost > maxBacklog || frame.Key && now.Sub(s.queue.at(0).since) > maxLag) {
		s.queue, s.backlog, s.skipping = queue[queuedFrame]{}, 0, true
	}
	if s.skipping = s.skipping && !frame.Key; !s.skipping {
		s.queue.push(queuedFrame{frame, now})
		s.backlog += cost
		s.wake()
	}
}

func (s *subscriber) wake() {
	select {
	case s.ready <- struct{}{}:
	default:
	}
}

func (s *subscriber) Read(ctx context.Context) (capture.Frame, error) {
	for {
		if frame, ok, err := s.poll(); ok || err != nil {
			return frame, err
		}
		select {
		case <-s.ready:
		case <-ctx.Done():
			return capture.Frame{}, ctx.Err()
		}
	}
}

func (s *subscriber) poll() (frame capture.Frame, ok bool, err error) {
	s.fanout.mu.Lock()
	defer s.fanout.mu.Unlock()
	switch {
	case s.closed:
		err = capture.ErrClosed
	case s.queue.len() > 0:
		frame, ok = s.queue.pop().frame, true
		s.backlog -= frameCost(frame)
	case s.fanout.ended:
		err = io.EOF
	}
	return frame, ok, err
}

func (s *subscriber) Info() capture.Info {
	s.fanout.mu.Lock()
	defer s.fanout.mu.Unlock()
	return s.fanout.info
}

func (s *subscriber) Close() error {
	f := s.fanout
	f.mu.Lock()
	defer f.mu.Unlock()
	f.subscribers = slices.DeleteFunc(f.subscribers, func(other *subscriber) bool { return other == s })
	s.queue, s.closed = queue[queuedFrame]{}, true
	s.wake()
	return nil
}
