package rtspin

import (
	"bytes"
	"errors"
	"sync"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph264"
	"github.com/pion/rtp"

	"sidecast/capture/internal/demux"
	"sidecast/internal/wire/avc"
)

// receiver turns one connection's RTP packets into samples.
type receiver struct {
	mu      sync.Mutex // over UDP each track has its own goroutine
	deliver func(demux.Sample)

	decoder rtph264.Decoder
	gate    avc.Gate

	nalus     [][]byte
	size      int
	timestamp uint32
	damaged   bool
	heard     bool
	sequence  uint16

	videoClock, soundClock clock
	firstPicture           time.Time
}

// clock puts one track's RTP timestamps on the connection's timeline.
type clock struct {
	rate    int64
	running bool
	start   time.Duration
	last    uint32
	ticks   int64
}

func (c *clock) pts(timestamp uint32, arrival time.Duration) time.Duration {
	const maxJump = 10 // seconds; a longer step means that the camera set its clock
	step := int64(int32(timestamp - c.last))
	if !c.running || max(step, -step) > maxJump*c.rate {
		c.running, c.start, c.ticks, step = true, arrival, 0, 0
	}
	c.last, c.ticks = timestamp, c.ticks+step
	return c.start + time.Duration(c.ticks/c.rate)*time.Second + time.Duration(c.ticks%c.rate)*time.Second/time.Duration(c.rate)
}

func newReceiver(deliver func(demux.Sample), parameterSets ...[]byte) *receiver {
	r := &receiver{
		deliver: deliver, decoder: rtph264.Decoder{PacketizationMode: 1},
		videoClock: clock{rate: 90000}, soundClock: clock{rate: 48000},
	}
	r.gate.Learn(parameterSets...)
	return r
}

// video gathers pictures itself, because the library's decoder neither allows
// many slices nor drops a picture that lost a whole NAL unit.
func (r *receiver) video(p *rtp.Packet, now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	lost := r.heard && p.SequenceNumber != r.sequence+1
	r.heard, r.sequence = true, p.SequenceNumber
	r.damaged = r.damaged || lost
	if p.Timestamp != r.timestamp { // some cameras set no marker
		r.finishPicture(now)
		r.timestamp, r.damaged = p.Timestamp, lost
	}

	single := rtp.Packet{Header: p.Header, Payload: bytes.Clone(p.Payload)}
	single.Marker = true
	nalus, err := r.decoder.Decode(&single)
	r.size += len(p.Payload)
	if err != nil && !errors.Is(err, rtph264.ErrMorePacketsNeeded) ||
		r.size > avc.MaxPictureSize || len(r.nalus)+len(nalus) > avc.MaxPictureNALUs {
		r.damaged = true
	}
	if !r.damaged {
		r.nalus = append(r.nalus, nalus...)
	}
	if p.Marker {
		r.finishPicture(now)
	}
}

func (r *receiver) finishPicture(now time.Time) {
	nalus, damaged := r.nalus, r.damaged
	r.nalus, r.size, r.damaged = nil, 0, false
	if damaged {
		return
	}
	picture, ok := r.gate.Admit(nalus)
	if !ok {
		return
	}
	if r.firstPicture.IsZero() {
		r.firstPicture = now
	}
	r.deliver(demux.Sample{NALUs: picture.NALUs, Key: picture.Key, PTS: r.videoClock.pts(r.timestamp, now.Sub(r.firstPicture))})
}

// sound lines the tracks up by when they first arrive, as the sender reports
// that would do it exactly may be seconds away.
func (r *receiver) sound(p *rtp.Packet, now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.firstPicture.IsZero() && len(p.Payload) > 0 {
		r.deliver(demux.Sample{Opus: bytes.Clone(p.Payload), PTS: r.soundClock.pts(p.Timestamp, now.Sub(r.firstPicture))})
	}
}
