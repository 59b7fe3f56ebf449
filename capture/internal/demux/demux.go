// Package demux reads timed H.264 pictures and Opus packets from Annex B,
// MPEG-TS and MP4, a little at a time.
//
// The readers are our own because a live source needs what general ones do not
// give: a picture as soon as its last byte is in, and bounded memory whatever
// the input claims. mediacommon's take six times as long over MPEG-TS, refuse a
// picture of over 50 NAL units, and hold 22 MB of index for two hours of MP4.
package demux

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"time"

	"sidecast/internal/wire/avc"
)

// Sample is one picture, or one Opus packet if NALUs is nil.
type Sample struct {
	NALUs    [][]byte
	Opus     []byte
	PTS, DTS time.Duration
	Key      bool
}

// Contents is what a stream holds, as far as it has been read.
type Contents struct {
	Opus bool
	// OtherSound names a sound track that cannot be passed on.
	OtherSound string
	// Untimed is set if the times are counted from a frame rate, not read, and
	// GuessedRate if the stream did not even state that.
	Untimed, GuessedRate bool
	// Reordered is set if an untimed stream may have B-frames.
	Reordered bool
	// Rotated is set if the container asks players to turn or mirror the pictures.
	Rotated bool
	// CutShort is set if the container is known to have lost its end.
	CutShort bool
}

// Reader yields samples in decoding order, starting with a keyframe at PTS 0.
type Reader interface {
	// Next returns io.EOF at the end.
	Next() (Sample, error)
	Contents() Contents
}

const (
	// sniffSize holds enough MPEG-TS packets to know them after a partial one.
	sniffSize = 4 * tsPacketSize
	// maxSearch is how much of a stream is read in the hope of one picture.
	maxSearch = 64 << 20
)

var errNoPicture = errors.New("no H.264 keyframe with its parameter sets (SPS and PPS) was found")

// File reads a file of any supported format. interval is the time between the
// pictures of a stream that does not state it.
func File(r io.ReaderAt, size int64, interval time.Duration) (Reader, error) {
	head := make([]byte, min(size, sniffSize))
	if _, err := r.ReadAt(head, 0); err != nil && size > 0 {
		return nil, err
	}
	in := newInput(io.NewSectionReader(r, 0, size), false)
	switch {
	case isMP4(head):
		m, err := newMP4(r, size)
		if err != nil {
			return nil, err
		}
		return &fromFirstPicture{Reader: m}, nil
	case isTS(head, tsPacketSize):
		return &fromFirstPicture{Reader: &interleaver{Reader: newTS(in, tsPacketSize, interval)}}, nil
	case isTS(head, m2tsPacketSize):
		return &fromFirstPicture{Reader: &interleaver{Reader: newTS(in, m2tsPacketSize, interval)}}, nil
	case isAnnexB(head):
		return &fromFirstPicture{Reader: &annexB{in: in, interval: interval}}, nil
	}
	return nil, unknownFormat(head, "H.264 (Annex B), MP4 or MPEG-TS")
}

// Live reads Annex B or MPEG-TS from a pipe, holding back as little as it can.
func Live(r io.Reader, interval time.Duration) (Reader, error) {
	in := newInput(r, true)
	var head []byte
	for !startsWithStartCode(head) && len(head) < sniffSize {
		chunk, _, err := in.read()
		if errors.Is(err, io.EOF) && len(head) > 0 {
			break
		} else if err != nil {
			return nil, err
		}
		head = append(head, chunk...)
	}
	in.unread = head
	switch {
	case isMP4(head):
		return nil, errors.New("MP4 cannot be read from a pipe; write MPEG-TS or Annex B")
	case isTS(head, tsPacketSize):
		return &fromFirstPicture{Reader: newTS(in, tsPacketSize, interval)}, nil
	case isAnnexB(head):
		return &fromFirstPicture{Reader: &annexB{in: in, interval: interval}}, nil
	}
	return nil, unknownFormat(head, "H.264 (Annex B) or MPEG-TS")
}

func isMP4(head []byte) bool {
	if len(head) < 8 {
		return false
	}
	switch string(head[4:8]) {
	case "ftyp", "moov", "mdat", "free", "skip", "wide":
		return true
	}
	return false
}

func isTS(head []byte, stride int) bool {
	for start := 0; start < stride && start+2*stride < len(head); start++ {
		if head[start] == tsSync && head[start+stride] == tsSync && head[start+2*stride] == tsSync {
			return true
		}
	}
	return false
}

func startsWithStartCode(head []byte) bool {
	rest := bytes.TrimLeft(head, "\x00")
	return len(head)-len(rest) >= 2 && len(rest) >= 3 && rest[0] == 1
}

func isAnnexB(head []byte) bool {
	return startsWithStartCode(head) && bytes.TrimLeft(head, "\x00")[1]&0x80 == 0 && !isHEVC(head)
}

// isHEVC looks for the video parameter set or delimiter that opens H.265.
func isHEVC(head []byte) bool {
	rest := bytes.TrimLeft(head, "\x00")
	return bytes.HasPrefix(rest, []byte{1, 0x40, 1}) || bytes.HasPrefix(rest, []byte{1, 0x46, 1})
}

func unknownFormat(head []byte, wanted string) error {
	switch {
	case len(head) == 0:
		return errors.New("it is empty")
	case isHEVC(head):
		return notH264("H.265")
	case bytes.HasPrefix(head, []byte{0x1a, 0x45, 0xdf, 0xa3}):
		return fmt.Errorf("it is Matroska or WebM, not %s", wanted)
	}
	return fmt.Errorf("it is not %s", wanted)
}

func notH264(codec string) error { return fmt.Errorf("the video is %s; only H.264 can be sent", codec) }

// fromFirstPicture starts the timeline at the first picture, and leaves out the
// sound before it.
type fromFirstPicture struct {
	Reader
	started bool
	origin  time.Duration
}

func (f *fromFirstPicture) Next() (Sample, error) {
	const primingLead = 20 * time.Millisecond // an Opus encoder's first packet starts this early at most
	for {
		s, err := f.Reader.Next()
		if errors.Is(err, io.EOF) && !f.started {
			return s, errNoPicture
		} else if err != nil {
			return s, err
		}
		if !f.started && s.NALUs != nil {
			f.started, f.origin = true, s.PTS
		}
		s.PTS, s.DTS = s.PTS-f.origin, s.DTS-f.origin
		if s.NALUs != nil {
			return s, nil
		}
		if f.started && s.PTS > -primingLead {
			s.PTS = max(s.PTS, 0)
			return s, nil
		}
	}
}

func pictureSample(p avc.Picture) Sample { return Sample{NALUs: p.NALUs, Key: p.Key} }

func sizeOf(s Sample) int {
	n := len(s.Opus)
	for _, nalu := range s.NALUs {
		n += len(nalu)
	}
	return n
}

// duration converts ticks of a clock without overflowing on long streams.
func duration(ticks, perSecond int64) time.Duration {
	return time.Duration(ticks/perSecond)*time.Second + time.Duration(ticks%perSecond)*time.Second/time.Duration(perSecond)
}
