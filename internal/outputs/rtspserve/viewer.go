package rtspserve

import (
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph264"
	"github.com/pion/rtp"

	"sidecast/capture"
	"sidecast/internal/wire/avc"
)

const (
	videoType = 96
	soundType = 111
	// drainTime lets the last pictures leave before the connection is closed.
	drainTime = 500 * time.Millisecond
)

// viewer is one connection. It has its own source and queue, so that a slow one
// loses only its own pictures.
type viewer struct {
	ctx    context.Context
	cancel context.CancelFunc

	path   string
	source capture.Source
	first  capture.Frame
	stream *gortsplib.ServerStream

	asked   atomic.Bool // for PLAY
	playing chan struct{}
	start   func()
	behind  atomic.Bool // its queue overflowed

	video, sound  *description.Media
	packetiser    *rtph264.Encoder
	soundSequence uint16
	timeBase      uint32
	began         time.Time
}

func newViewer(ctx context.Context) *viewer {
	v := &viewer{playing: make(chan struct{}), soundSequence: uint16(rand.Uint32()), timeBase: rand.Uint32()}
	v.ctx, v.cancel = context.WithCancel(ctx)
	v.start = sync.OnceFunc(func() { close(v.playing) })
	return v
}

func (v *viewer) isPlaying() bool { return v.asked.Load() }

// open waits for a keyframe, as players want its parameter sets in the description.
func (v *viewer) open(server *gortsplib.Server, open func(context.Context, string) (capture.Source, error), path string) (err error) {
	// The context outlives this call, in case the source is tied to it.
	timeout := time.AfterFunc(openTimeout, v.cancel)
	defer timeout.Stop()
	if v.source, err = open(v.ctx, path); err != nil {
		return err
	}
	for v.path = path; err == nil && !v.first.Key; {
		v.first, err = v.source.Read(v.ctx)
	}
	if err == nil {
		err = v.describe(server)
	}
	if err != nil {
		_ = v.source.Close()
	}
	return err
}

func (v *viewer) describe(server *gortsplib.Server) (err error) {
	h264 := &format.H264{PayloadTyp: videoType, PacketizationMode: 1}
	var params avc.Params
	params.Learn(v.first.NALUs...)
	if slice, ok := params.FirstSlice(v.first.NALUs); ok {
		h264.SPS, h264.PPS = slice.SPS.NALU, slice.PPS
	}
	if v.packetiser, err = h264.CreateEncoder(); err != nil {
		return err
	}
	v.video = &description.Media{Type: description.MediaTypeVideo, Formats: []format.Format{h264}}
	stream := &gortsplib.ServerStream{Server: server, Desc: &description.Session{Title: "Sidecast", Medias: []*description.Media{v.video}}}
	if v.source.Info().Audio {
		v.sound = &description.Media{Type: description.MediaTypeAudio, Formats: []format.Format{&format.Opus{PayloadTyp: soundType, ChannelCount: 2}}}
		stream.Desc.Medias = append(stream.Desc.Medias, v.sound)
	}
	if err := stream.Initialize(); err != nil {
		return err
	}
	v.stream = stream
	return nil
}

// serve sends frames until the source or the connection ends, and then ends the other.
func (v *viewer) serve() error {
	defer v.cancel()
	defer v.stream.Close()
	defer v.source.Close()
	select {
	case <-v.playing:
	case <-v.ctx.Done():
		return v.ctx.Err()
	}
	v.began = time.Now()
	f, err := v.first, error(nil)
	for ; err == nil; f, err = v.source.Read(v.ctx) {
		if err := v.send(f); err != nil {
			return err
		}
	}
	select {
	case <-time.After(drainTime):
	case <-v.ctx.Done():
	}
	return err
}

func (v *viewer) send(f capture.Frame) error {
	// After an overflow, pictures are of no use until the next keyframe.
	if f.Key {
		v.behind.Store(false)
	} else if v.behind.Load() {
		return nil
	}
	since := f.PTS - v.first.PTS
	wallClock := v.began.Add(since) // lets the player line sound up with the pictures
	timestamp := func(perMillisecond int64) uint32 {
		return v.timeBase + uint32(since.Microseconds()*perMillisecond/1000)
	}
	if f.Kind == capture.Audio {
		if v.sound == nil || len(f.Opus) > v.packetiser.PayloadMaxSize {
			return nil
		}
		v.soundSequence++
		header := rtp.Header{Version: 2, PayloadType: soundType, SequenceNumber: v.soundSequence, Timestamp: timestamp(48)}
		return v.stream.WritePacketRTPWithNTP(v.sound, &rtp.Packet{Header: header, Payload: f.Opus}, wallClock)
	}
	if len(f.NALUs) == 0 {
		return nil
	}
	packets, err := v.packetiser.Encode(f.NALUs)
	for i := 0; i < len(packets) && err == nil; i++ {
		packets[i].Timestamp = timestamp(90)
		err = v.stream.WritePacketRTPWithNTP(v.video, packets[i], wallClock)
	}
	return err
}
