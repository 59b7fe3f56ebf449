package demux

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"time"

	"sidecast/internal/wire/avc"
)

// Sizes of the fields before a sample entry's child boxes (14496-12 12.1.3, 12.2.3).
const (
	visualEntrySize = 78
	audioEntrySize  = 28
)

// maxOpusPacket is 120 ms of the largest frames (RFC 6716 3.2.5).
const maxOpusPacket = 48 * 1275

var codecNames = map[string]string{
	"hvc1": "H.265", "hev1": "H.265", "av01": "AV1", "vp09": "VP9", "mp4v": "MPEG-4 part 2", "encv": "encrypted",
	"mp4a": "AAC", "ac-3": "AC-3", "ec-3": "E-AC-3", "fLaC": "FLAC", "Opus": surroundOpus,
}

// mp4 reads the first H.264 and the first Opus track of a plain or fragmented file.
type mp4 struct {
	root         box
	video, sound *track
	contents     Contents

	gate        avc.Gate
	description int64
	lengthSize  int
	fruitless   int64 // bytes read since the last picture
}

type track struct {
	descriptions box
	timescale    int64
	shift        time.Duration // from the edit list
	table        *sampleTable
	fragments    *fragments // nil unless the file is fragmented
	head         entry
	more         bool
}

func newMP4(r io.ReaderAt, size int64) (*mp4, error) {
	m := &mp4{root: box{file: r, end: size}}
	moov := m.root.find("moov")
	if !moov.exists() {
		return nil, errors.New("the MP4 has no index (moov box); it was cut short or is still being written")
	}
	var otherVideo string
	for trak := moov.find("trak"); trak.exists(); trak = moov.after(trak, "trak") {
		handler := string(trak.find("mdia", "hdlr").skip(8).fields().bytes(4))
		descriptions := trak.find("mdia", "minf", "stbl", "stsd").skip(8)
		first := descriptions.childAt(descriptions.start)
		name := cmp.Or(codecNames[first.kind], fmt.Sprintf("%q", first.kind))
		switch {
		case m.video == nil && (first.kind == "avc1" || first.kind == "avc3"):
			m.video, m.contents.Rotated = m.newTrack(moov, trak, descriptions), isRotated(trak.find("tkhd"))
		case m.sound == nil && first.kind == "Opus" && first.skip(audioEntrySize).find("dOps").skip(1).fields().uint(1) <= 2:
			m.sound = m.newTrack(moov, trak, descriptions)
		case handler == "vide":
			otherVideo = name
		case handler == "soun":
			m.contents.OtherSound = name
		}
	}
	if m.video == nil && otherVideo != "" {
		return nil, notH264(otherVideo)
	} else if m.video == nil {
		return nil, errNoVideoTrack
	}
	if m.sound != nil {
		m.contents.Opus, m.contents.OtherSound = true, ""
	}
	m.contents.CutShort = m.root.find("mdat").cut
	return m, nil
}

// isRotated reads the matrix of a track header (8.3.2.2), in which scaling alone leaves b and c zero.
func isRotated(header box) bool {
	f := header.fullFields()
	f.wide()
	f.wide()
	f.bytes(8) // the track's ID
	f.wide()
	f.bytes(16) // layer, group and volume
	a, b, _, c, d := f.int32(), f.int32(), f.int32(), f.int32(), f.int32()
	return a < 0 || b != 0 || c != 0 || d < 0
}

// afterDates reads the field that follows the creation and modification times.
func afterDates(header box) int64 {
	f := header.fullFields()
	f.wide()
	f.wide()
	return f.uint(4)
}

func (m *mp4) newTrack(moov, trak, descriptions box) *track {
	t := &track{
		descriptions: descriptions,
		timescale:    max(1, afterDates(trak.find("mdia", "mdhd"))),
		table:        newSampleTable(trak.find("mdia", "minf", "stbl")),
	}
	if mvex := moov.find("mvex"); mvex.exists() {
		t.fragments = newFragments(m.root, mvex, afterDates(trak.find("tkhd")))
	}
	// The edit list lines the tracks up (8.6.6). Its cuts are not made, as the
	// pictures that it hides are needed to decode the others.
	edits := trak.find("edts", "elst").fullFields()
	for n := edits.uint(4); n > 0 && !edits.short; n-- {
		length, from, _ := edits.wide(), edits.wide(), edits.uint(4)
		if from >= 0 {
			t.shift -= duration(from, t.timescale)
			break
		}
		t.shift += duration(length, max(1, afterDates(moov.find("mvhd"))))
	}
	t.advance()
	return t
}

func (t *track) advance() {
	if t.head, t.more = t.table.next(); t.more || t.fragments == nil {
		return
	}
	if !t.fragments.moof.exists() { // fragments go on from where the table ends
		t.fragments.at.dts = t.table.at.dts
	}
	t.head, t.more = t.fragments.next()
}

func (t *track) time(ticks int64) time.Duration { return duration(ticks, t.timescale) + t.shift }

func (m *mp4) Contents() Contents { return m.contents }

func (m *mp4) Next() (Sample, error) {
	const leastCost = 256 // charged for each sample, so that endless empty ones end too
	for m.fruitless <= maxSearch {
		t, limit := m.video, int64(avc.MaxPictureSize)
		if s := m.sound; s != nil && s.more && (!t.more || s.time(s.head.dts) < t.time(t.head.dts)) {
			t, limit = s, maxOpusPacket
		}
		e := t.head
		switch {
		case !t.more:
			return Sample{}, io.EOF
		case e.size > limit:
			return Sample{}, fmt.Errorf("the MP4 is damaged: it has a sample of %d bytes", e.size)
		case e.offset < 0 || e.offset > m.root.end-e.size: // cut short
			t.more = false
			continue
		}
		t.advance()
		if m.fruitless += max(e.size, leastCost); e.size == 0 {
			continue
		}
		data := make([]byte, e.size)
		if _, err := m.root.file.ReadAt(data, e.offset); err != nil {
			return Sample{}, err
		}
		s := Sample{Opus: data}
		if t == m.video {
			picture, ok := m.picture(e, data)
			if !ok {
				continue
			}
			s, m.fruitless = pictureSample(picture), 0
		}
		s.DTS, s.PTS = t.time(e.dts), t.time(e.dts+e.delay)
		return s, nil
	}
	return Sample{}, errNoPicture
}

// picture splits a sample into NAL units (14496-15 5.3.2). A damaged one is refused.
func (m *mp4) picture(e entry, data []byte) (avc.Picture, bool) {
	if m.lengthSize == 0 || e.description != m.description {
		m.configure(e.description)
	}
	var nalus [][]byte
	for len(data) > m.lengthSize {
		var size uint64
		for _, b := range data[:m.lengthSize] {
			size = size<<8 | uint64(b)
		}
		if data = data[m.lengthSize:]; size > uint64(len(data)) || len(nalus) == avc.MaxPictureNALUs {
			return avc.Picture{}, false
		}
		nalus, data = append(nalus, data[:size:size]), data[size:]
	}
	return m.gate.Admit(nalus)
}

// configure loads the decoder configuration (14496-15 5.3.3.1) of a sample entry.
func (m *mp4) configure(description int64) {
	list := m.video.descriptions
	e := list.childAt(list.start)
	for n := description; n > 1 && e.exists(); n-- {
		e = list.childAt(e.end)
	}
	f := e.skip(visualEntrySize).find("avcC").skip(4).fields()
	m.description, m.lengthSize = description, int(f.uint(1)&3)+1
	for _, countMask := range []int64{0x1f, 0xff} { // SPS, then PPS
		for n := f.uint(1) & countMask; n > 0; n-- {
			m.gate.Learn(f.bytes(f.uint(2)))
		}
	}
}
