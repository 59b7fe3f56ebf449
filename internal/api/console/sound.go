package console

import (
	"io"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/opus"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4/seekablebuffer"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/mp4/codecs"

	"sidecast/capture"
	"sidecast/internal/outputs/mux"
)

const (
	soundClock  = 48000
	soundTrack  = 1
	hushLength  = 20 * time.Millisecond
	longestHush = 200 * time.Millisecond // by then the browser has run dry anyway
)

// hush is a 20 ms CELT frame with its silence flag set (RFC 6716 3.1, 4.3).
var hush = []byte{0xf8, 0xff, 0xfe}

// soundWriter writes an MP4 of sound alone, with no holes, at which a browser would stop.
type soundWriter struct {
	out      fragments
	sequence uint32
	written  uint64        // samples
	due      time.Duration // the PTS that would follow the last packet
}

func newSoundWriter(out fragments) mux.Writer { return &soundWriter{out: out} }

func (w *soundWriter) Flush() error { return nil }

func (w *soundWriter) Write(frame capture.Frame) error {
	length := opus.PacketDuration2(frame.Opus)
	if frame.Kind != capture.Audio || length == 0 {
		return nil
	}
	if w.sequence == 0 {
		w.due = frame.PTS
		w.out.announce(`audio/mp4; codecs="opus"`)
		track := &fmp4.InitTrack{ID: soundTrack, TimeScale: soundClock, Codec: &codecs.Opus{ChannelCount: 2}}
		if err := w.send(&fmp4.Init{Tracks: []*fmp4.InitTrack{track}}); err != nil {
			return err
		}
	}

	track := &fmp4.PartTrack{ID: soundTrack, BaseTime: w.written}
	add := func(packet []byte) {
		samples := uint32(opus.PacketDuration2(packet))
		track.Samples = append(track.Samples, &fmp4.Sample{Duration: samples, Payload: packet})
		w.written += uint64(samples)
	}
	for range min(frame.PTS-w.due, longestHush).Round(hushLength) / hushLength {
		add(hush)
	}
	add(frame.Opus)
	w.due = frame.PTS + time.Duration(length)*time.Second/soundClock
	w.sequence++
	return w.send(&fmp4.Part{SequenceNumber: w.sequence, Tracks: []*fmp4.PartTrack{track}})
}

func (w *soundWriter) send(boxes interface{ Marshal(io.WriteSeeker) error }) error {
	var buffer seekablebuffer.Buffer
	if err := boxes.Marshal(&buffer); err != nil {
		return err
	}
	_, err := w.out.Write(buffer.Bytes())
	return err
}
