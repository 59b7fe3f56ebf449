package mux

import "encoding/binary"

// Fragments (ISO/IEC 14496-12 8.8) are written here, as mediacommon's writer takes
// some 50 times as long, and makes over twice the video's size in garbage.

const lengthSize = 4 // before each NAL unit

// boxes appends nested boxes to a buffer.
type boxes struct{ buf []byte }

func (b *boxes) box(kind string, contents func()) {
	start := len(b.buf)
	b.u32(0)
	b.buf = append(b.buf, kind...)
	contents()
	binary.BigEndian.PutUint32(b.buf[start:], uint32(len(b.buf)-start))
}

// words appends a box that holds only 32-bit fields.
func (b *boxes) words(kind string, fields ...uint32) { b.box(kind, func() { b.u32(fields...) }) }

func (b *boxes) u32(values ...uint32) {
	for _, v := range values {
		b.buf = binary.BigEndian.AppendUint32(b.buf, v)
	}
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
			b.buf = append(b.buf, part...)
		}
	}
}
