package mux

import (
	"io"
	"time"

	"sidecast/capture"
	"sidecast/internal/wire/avc"
)

const (
	// maxFragmentSize ends a fragment early, whatever its times claim.
	maxFragmentSize = 4 << 20
	maxFragmentRun  = 1024 // samples of one track
	// liveMargin keeps decoding ahead of presentation when each picture's
	// duration has to be guessed. It shifts the timeline and delays nothing.
	liveMargin = second / 10
)

// Options tune an MP4.
type Options struct {
	// Audio adds an Opus track. So does sound that comes before the first
	// fragment is written; later sound is ignored if there is no track.
	Audio bool
	// Fragment is the length of a fragment; a keyframe also begins one. Zero
	// writes each picture at once, for a live viewer.
	Fragment time.Duration
	// OnCodecs is told the MIME type, with the codecs that Media Source
	// Extensions ask for, just before the first byte is written.
	OnCodecs func(mime string)
	// Note is stored at the start of the file, where ReadNote finds it and
	// players ignore it. It may have up to MaxNote bytes.
	Note []byte
}

// MP4 writes fragmented MP4, which is playable up to the end of any fragment.
// It makes one Write to the stream for each fragment, the first with the header.
//
// After an error it stays usable: the fragment is lost, and the next one begins
// at a keyframe. The stream must then hold no part of the failed Write.
type MP4 struct {
	w       io.Writer
	options Options

	params     avc.Params
	first      avc.Slice
	hasHeader  bool
	needsKey   bool
	sequence   uint32
	timeline   timeline
	video      run
	writtenDTS int64 // where the fragments written so far end
	sound      soundTrack
	buf        []byte
}

// run is the samples of one track in one fragment.
type run struct {
	lengths bool  // each part of a sample goes after its length
	start   int64 // DTS of the first
	samples []sample
	size    int
}

type sample struct {
	parts    [][]byte // NAL units, or one Opus packet
	size     int
	dts, pts int64
	duration int64
	key      bool
}

func (r *run) add(s sample) {
	if len(r.samples) == 0 {
		r.start = s.dts
	}
	r.samples, r.size = append(r.samples, s), r.size+s.size
}

func (r *run) full() bool { return r.size >= maxFragmentSize || len(r.samples) >= maxFragmentRun }

func (r *run) reset() {
	clear(r.samples)
	r.samples, r.size = r.samples[:0], 0
}

// NewMP4 returns a writer to w. It writes nothing before the first picture
// whose parameter sets it has seen.
func NewMP4(w io.Writer, o Options) *MP4 { return &MP4{w: w, options: o, video: run{lengths: true}} }

func (m *MP4) live() bool { return m.options.Fragment <= 0 }

// Write adds a frame.
func (m *MP4) Write(f capture.Frame) error {
	if f.Kind == capture.Audio {
		return m.writeSound(f)
	}
	m.params.Learn(f.NALUs...)
	slice, ok := m.params.FirstSlice(f.NALUs)
	if m.first.SPS == nil && !ok {
		return nil
	} else if m.first.SPS == nil {
		m.first = slice
	}
	s := sample{parts: f.NALUs, key: f.Key}
	for _, nalu := range f.NALUs {
		s.size += lengthSize + len(nalu)
	}
	if s.size == 0 {
		return nil
	}
	s.dts, s.pts = m.timeline.place(ticks(f.PTS), slice)
	s.duration = m.timeline.interval
	if m.live() {
		return m.writeLive(s)
	}

	var err error
	if n := len(m.video.samples); n > 0 {
		m.video.samples[n-1].duration = s.dts - m.video.samples[n-1].dts
		if s.key || m.video.full() || s.dts-m.video.start >= ticks(m.options.Fragment) {
			err = m.Flush()
		}
	}
	if m.needsKey = m.needsKey && !s.key; !m.needsKey {
		m.video.add(s)
	}
	return err
}

// writeLive writes a picture before its duration is known. A browser takes a
// hole in decoding times for a seek and waits for a keyframe, so each picture
// starts where the last was said to end, and its own duration makes up the error.
func (m *MP4) writeLive(s sample) error {
	if m.needsKey = m.needsKey && !s.key; m.needsKey {
		return nil
	}
	end := s.dts + s.duration
	s.dts, s.pts = m.writtenDTS, s.pts+liveMargin
	s.duration = min(max(end-s.dts, second/1000), maxGap)
	m.video.add(s)
	return m.Flush()
}

// Flush ends the current fragment.
func (m *MP4) Flush() error {
	if len(m.video.samples) == 0 && (len(m.sound.samples) == 0 || !m.hasHeader) {
		return nil
	}
	m.buf = m.buf[:0]
	if !m.hasHeader {
		if m.options.OnCodecs != nil {
			m.options.OnCodecs(mimeType(m.first.SPS, m.options.Audio))
		}
		var err error
		if m.buf, err = appendHeader(m.buf, m.first, m.options); err != nil {
			return err
		}
	}
	if n := len(m.video.samples); n > 0 {
		last := m.video.samples[n-1]
		m.writtenDTS = last.dts + last.duration
		if m.options.Audio {
			m.sound.keepUpWith(m.timeline.lastDTS+m.margin(), m.soundPatience())
		}
	}
	m.sequence++
	m.buf = appendFragment(m.buf, m.sequence, &m.video, &m.sound.run)
	m.video.reset()
	m.sound.reset()
	_, err := m.w.Write(m.buf)
	m.hasHeader, m.needsKey = m.hasHeader || err == nil, m.needsKey || err != nil
	return err
}

func (m *MP4) margin() int64 {
	if m.live() {
		return liveMargin
	}
	return 0
}

// soundPatience is how far sound may trail the pictures before it is given up
// for lost. A live viewer's picture waits that long; a file's reader does not.
func (m *MP4) soundPatience() int64 {
	if m.live() {
		return second * 3 / 10
	}
	return 2 * second
}

func (m *MP4) writeSound(f capture.Frame) error {
	if m.options.Audio = m.options.Audio || !m.hasHeader; !m.options.Audio || !m.timeline.started || m.needsKey {
		return nil
	}
	at, ok := m.sound.place(ticks(f.PTS), m.timeline.offset+m.margin(), m.timeline.lastDTS)
	if !ok {
		return nil
	}
	if m.sound.full() || !m.sound.canBridge(at) {
		if err := m.Flush(); err != nil {
			return err
		}
	}
	m.sound.addPacket(at, f.Opus)
	return nil
}
