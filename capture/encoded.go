package capture

import (
	"image"
	"sync"
	"time"

	"sidecast/capture/internal/encode"
	"sidecast/internal/wire/avc"
)

// encoded is a live source whose pictures are encoded here.
type encoded struct {
	*live
	keyInterval time.Duration

	targetMu sync.Mutex
	target   Target
	keyAsked bool

	// The rest belongs to the worker that makes the pictures.
	encoder encode.H264
	built   Target
	keyOwed bool
	lastKey time.Duration
}

func newEncoded(info Info, o Options) *encoded {
	return &encoded{live: newLive(info, o), keyInterval: o.KeyframeInterval, target: o.Target}
}

func (e *encoded) RequestKeyframe() {
	e.targetMu.Lock()
	defer e.targetMu.Unlock()
	e.keyAsked = true
}

func (e *encoded) SetTarget(change Target) error {
	e.targetMu.Lock()
	defer e.targetMu.Unlock()
	t, err := e.target.with(change)
	if err == nil {
		e.target = t
	}
	return err
}

func (e *encoded) Target() Target {
	e.targetMu.Lock()
	defer e.targetMu.Unlock()
	return e.target
}

// sendPicture encodes img, which has the size of t, unless the bit rate leaves no room for it.
func (e *encoded) sendPicture(img *image.YCbCr, t Target, pts time.Duration) error {
	if err := e.retune(t); err != nil {
		return err
	}
	e.targetMu.Lock()
	e.keyOwed = e.keyOwed || e.keyAsked || pts-e.lastKey >= e.keyInterval-t.interval()/2
	e.keyAsked = false
	e.targetMu.Unlock()

	nalus, err := e.encoder.Encode(img, e.keyOwed)
	if err != nil || len(nalus) == 0 {
		return err
	}
	f := Frame{Kind: Video, NALUs: nalus, PTS: pts, Key: avc.IsIDR(nalus)}
	if f.Key {
		e.keyOwed, e.lastKey = false, pts
	}
	e.send(f)
	return nil
}

// retune follows the target. Only the bit rate can change without a keyframe.
func (e *encoded) retune(t Target) (err error) {
	was := e.built
	e.built = t
	switch {
	case t.FrameRate != was.FrameRate || t.Width != was.Width || t.Height != was.Height:
		e.closeEncoder()
		e.encoder, err = encode.NewH264(encode.Settings(t))
	case t.Bitrate != was.Bitrate:
		err = e.encoder.SetBitrate(t.Bitrate)
	}
	return err
}

func (e *encoded) closeEncoder() {
	if e.encoder != nil {
		e.encoder.Close()
		e.encoder = nil
	}
}

// sendSound encodes the samples that next fills in, until it reports false.
func (e *encoded) sendSound(next func(samples []int16) (pts time.Duration, ok bool)) error {
	if !e.awaitReader() {
		return nil
	}
	encoder, err := encode.NewOpus()
	if err != nil {
		return err
	}
	defer encoder.Close()
	samples := make([]int16, encode.PacketSamples)
	for pts, ok := next(samples); ok; pts, ok = next(samples) {
		packet, err := encoder.Encode(samples)
		if err != nil {
			return err
		}
		e.send(Frame{Kind: Audio, Opus: packet, PTS: pts})
	}
	return nil
}
