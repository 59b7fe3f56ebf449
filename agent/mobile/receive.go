package mobile

import (
	"bytes"
	"context"
	"errors"
	"io"
	"sync"

	"sidecast/agent"
	"sidecast/capture"
)

// Events is a queue of up to 256 events. An app that lets it fill misses some, and a warning says how many.
type Events struct {
	queue <-chan agent.Event
	end   context.CancelFunc
}

// Events begins with the event whose "seq" follows after, or with the oldest of the 256 kept.
// Pass 0 at first, and the last number seen to resume.
func (d *Device) Events(after int64) *Events {
	ctx, end := context.WithCancel(context.Background())
	return &Events{d.agent.EventsAfter(ctx, uint64(max(after, 0))), end}
}

// Next waits for an event and returns its JSON, or "" once the queue is closed and empty.
func (e *Events) Next() string {
	if event, open := <-e.queue; open {
		return encode(event)
	}
	return ""
}

// Close lets no more events in.
func (e *Events) Close() { e.end() }

// Frame is one received H.264 picture or Opus packet.
type Frame struct {
	Data []byte
	// Micros is when to present it. Sound and pictures share the timeline.
	Micros int64
	Sound  bool
	// Key marks a picture at which a decoder can start. Data then holds the SPS and PPS too.
	Key bool
}

// Stream is one transmission. An app that reads it slowly skips to a keyframe and slows nobody.
type Stream struct {
	life    context.Context
	end     context.CancelFunc
	source  func() (capture.Source, error)
	framing framing
	reading sync.Mutex
}

// Watch takes the running transmission of a member in a group, or else the next. Empty names match any.
func (d *Device) Watch(group, from string) *Stream {
	s := &Stream{framing: d.framing}
	s.life, s.end = context.WithCancel(context.Background())
	s.source = sync.OnceValues(func() (capture.Source, error) {
		source, err := d.agent.Watch(s.life, agent.Selector{Group: group, From: from})
		if err == nil {
			context.AfterFunc(s.life, func() { _ = source.Close() })
		}
		return source, err
	})
	return s
}

// Next waits for a frame, beginning at a keyframe. It returns none at the end of the transmission, or after Close.
func (s *Stream) Next() (*Frame, error) {
	s.reading.Lock()
	defer s.reading.Unlock()
	var frame capture.Frame
	source, err := s.source()
	if err == nil {
		frame, err = source.Read(s.life)
	}
	switch {
	case errors.Is(err, io.EOF) || s.life.Err() != nil:
		s.end()
		return nil, nil
	case err != nil:
		return nil, err
	case frame.Kind == capture.Audio:
		return &Frame{Data: bytes.Clone(frame.Opus), Micros: frame.PTS.Microseconds(), Sound: true}, nil
	}
	return &Frame{Data: s.framing.join(frame.NALUs), Micros: frame.PTS.Microseconds(), Key: frame.Key}, nil
}

// Close ends the stream, and any Next that waits.
func (s *Stream) Close() { s.end() }
