package mux

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"sidecast/internal/wire/avc"
)

// The boxes are those of ISO/IEC 14496-12, with 14496-15 for H.264 and
// "Encapsulation of Opus in ISO Base Media File Format" for sound.

const (
	videoTrackID = 1
	soundTrackID = 2
	lengthSize   = 4 // before each NAL unit

	// MaxNote is the most bytes that Options.Note may have.
	MaxNote = 4096
	// fileType is the whole ftyp box.
	fileType = "\x00\x00\x00\x1cftypiso5\x00\x00\x00\x00iso5iso6mp41"
)

// boxes appends nested boxes to a buffer.
type boxes struct{ buf []byte }

func (b *boxes) box(kind string, contents func()) {
	start := len(b.buf)
	b.u32(0)
	b.text(kind)
	contents()
	binary.BigEndian.PutUint32(b.buf[start:], uint32(len(b.buf)-start))
}

// words appends a box that holds only 32-bit fields.
func (b *boxes) words(kind string, fields ...uint32) { b.box(kind, func() { b.u32(fields...) }) }

func (b *boxes) text(s string)   { b.buf = append(b.buf, s...) }
func (b *boxes) bytes(p ...byte) { b.buf = append(b.buf, p...) }
func (b *boxes) zeros(n int)     { b.buf = append(b.buf, make([]byte, n)...) }

func (b *boxes) u16(values ...int) {
	for _, v := range values {
		b.buf = binary.BigEndian.AppendUint16(b.buf, uint16(v))
	}
}

func (b *boxes) u32(values ...uint32) {
	for _, v := range values {
		b.buf = binary.BigEndian.AppendUint32(b.buf, v)
	}
}

func (b *boxes) identityMatrix() { b.u32(1<<16, 0, 0, 0, 1<<16, 0, 0, 0, 1<<30) }

func mimeType(sps *avc.SPS, sound bool) string {
	codecs := fmt.Sprintf("avc1.%x", sps.NALU[1:4]) // RFC 6381 3.3
	if sound {
		codecs += ", opus"
	}
	return `video/mp4; codecs="` + codecs + `"`
}

// ReadNote returns the Options.Note of a file that MP4 wrote.
func ReadNote(r io.Reader) ([]byte, error) {
	head := make([]byte, len(fileType)+8)
	if _, err := io.ReadFull(r, head); err != nil {
		return nil, err
	}
	size := binary.BigEndian.Uint32(head[len(fileType):]) - 8
	if string(head[:len(fileType)]) != fileType || string(head[len(fileType)+4:]) != "free" || size > MaxNote {
		return nil, errors.New("the file has no note")
	}
	note := make([]byte, size)
	_, err := io.ReadFull(r, note)
	return note, err
}

func appendHeader(buf []byte, sps *avc.SPS, pps [][]byte, o Options) []byte {
	b := &boxes{append(buf, fileType...)}
	if len(o.Note) > 0 {
		b.box("free", func() { b.bytes(o.Note...) })
	}
	b.box("moov", func() {
		b.box("mvhd", func() {
			b.u32(0, 0, 0, 1000, 0, 1<<16, 1<<24, 0, 0) // no dates or duration; normal rate and volume
			b.identityMatrix()
			b.zeros(24)
			b.u32(soundTrackID + 1)
		})
		b.track(videoTrackID, sps.Width(), sps.Height(), func() { b.videoEntry(sps, pps) })
		if o.Audio {
			b.track(soundTrackID, 0, 0, b.soundEntry)
		}
		b.box("mvex", func() {
			if b.words("trex", 0, videoTrackID, 1, 0, 0, 0); o.Audio {
				b.words("trex", 0, soundTrackID, 1, 0, 0, 0)
			}
		})
	})
	return b.buf
}

func (b *boxes) track(id uint32, width, height int, entry func()) {
	const enabledInMovie, undetermined, sameFile = 3, 0x55c4 << 16, 1
	handler, clock, volume := "vide", uint32(videoClock), uint32(0)
	if id == soundTrackID {
		handler, clock, volume = "soun", soundClock, 1<<24
	}
	b.box("trak", func() {
		b.box("tkhd", func() {
			b.u32(enabledInMovie, 0, 0, id, 0, 0, 0, 0, 0, volume)
			b.identityMatrix()
			b.u16(width, 0, height, 0)
		})
		b.box("mdia", func() {
			b.words("mdhd", 0, 0, 0, clock, 0, undetermined)
			b.box("hdlr", func() { b.zeros(8); b.text(handler); b.zeros(13) })
			b.box("minf", func() {
				if id == videoTrackID {
					b.words("vmhd", 1, 0, 0)
				} else {
					b.words("smhd", 0, 0)
				}
				b.box("dinf", func() { b.box("dref", func() { b.u32(0, 1); b.words("url ", sameFile) }) })
				b.box("stbl", func() {
					b.box("stsd", func() { b.u32(0, 1); entry() })
					b.words("stts", 0, 0)
					b.words("stsc", 0, 0)
					b.words("stsz", 0, 0, 0)
					b.words("stco", 0, 0)
				})
			})
		})
	})
}

// videoEntry describes the first picture. Keyframes keep their own parameter
// sets, which is how a change of resolution reaches the decoder. Strictly that
// makes the track "avc3", but more players open "avc1", and they follow the change.
func (b *boxes) videoEntry(first *avc.SPS, pps [][]byte) {
	const dpi72, colour = 72 << 16, 24
	b.box("avc1", func() {
		b.u32(0, 1, 0, 0, 0, 0) // data reference 1
		b.u16(first.Width(), first.Height())
		b.u32(dpi72, dpi72, 0)
		b.u16(1) // pictures in a sample
		b.zeros(32)
		b.u16(colour, 0xffff)
		b.box("avcC", func() {
			b.bytes(1, first.NALU[1], first.NALU[2], first.NALU[3], 0xfc|(lengthSize-1))
			b.parameterSets(0xe0, [][]byte{first.NALU})
			b.parameterSets(0, pps[:min(len(pps), 255)])
			if p := first.ProfileIdc; p != 66 && p != 77 && p != 88 {
				b.bytes(0xfc|byte(first.ChromaFormatIdc), 0xf8|byte(first.BitDepthLumaMinus8), 0xf8|byte(first.BitDepthChromaMinus8), 0)
			}
		})
	})
}

func (b *boxes) parameterSets(reserved byte, sets [][]byte) {
	b.bytes(reserved | byte(len(sets)))
	for _, set := range sets {
		b.u16(len(set))
		b.bytes(set...)
	}
}

// soundEntry says stereo, as a stereo decoder plays mono packets too.
func (b *boxes) soundEntry() {
	const channels = 2
	b.box("Opus", func() {
		b.u32(0, 1, 0, 0)
		b.u16(channels, 16, 0, 0, soundClock, 0)
		b.box("dOps", func() {
			b.bytes(0, channels, 0, 0) // version; no pre-skip
			b.u32(soundClock)
			b.bytes(0, 0, 0) // no gain; mapping family 0
		})
	})
}

func appendFragment(buf []byte, sequence uint32, video, sound *run) []byte {
	b := &boxes{buf}
	start := len(buf)
	var videoOffsetAt, soundOffsetAt int
	b.box("moof", func() {
		b.words("mfhd", 0, sequence)
		videoOffsetAt = b.trackFragment(videoTrackID, video)
		soundOffsetAt = b.trackFragment(soundTrackID, sound)
	})
	b.box("mdat", func() {
		b.samples(video, videoOffsetAt, start)
		b.samples(sound, soundOffsetAt, start)
	})
	return b.buf
}

// trackFragment returns where the offset of the run's data is to be filled in.
func (b *boxes) trackFragment(id uint32, r *run) (offsetAt int) {
	const (
		version1        = 1 << 24
		baseIsMoof      = 0x020000
		everythingGiven = 0x000f01 // data offset; each sample's duration, size, flags and delay
		independent     = 0x02000000
		dependent       = 0x01010000
	)
	if len(r.samples) == 0 {
		return 0
	}
	b.box("traf", func() {
		b.words("tfhd", baseIsMoof, id)
		b.words("tfdt", version1, uint32(r.start>>32), uint32(r.start))
		b.box("trun", func() {
			b.u32(version1|everythingGiven, uint32(len(r.samples)), 0)
			offsetAt = len(b.buf) - 4
			for _, s := range r.samples {
				flags := uint32(dependent)
				if s.key {
					flags = independent
				}
				b.u32(uint32(s.duration), uint32(s.size), flags, uint32(s.pts-s.dts))
			}
		})
	})
	return offsetAt
}

func (b *boxes) samples(r *run, offsetAt, moof int) {
	if len(r.samples) == 0 {
		return
	}
	binary.BigEndian.PutUint32(b.buf[offsetAt:], uint32(len(b.buf)-moof))
	for _, s := range r.samples {
		for _, part := range s.parts {
			if r.lengths {
				b.u32(uint32(len(part)))
			}
			b.bytes(part...)
		}
	}
}
