package mux

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4/seekablebuffer"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/mp4/codecs"

	"sidecast/internal/wire/avc"
)

const (
	videoTrackID = 1
	soundTrackID = 2

	// MaxNote is the most bytes that Options.Note may have.
	MaxNote = 4096
	// fileType is the whole ftyp box. ReadNote knows our files by it.
	fileType = "\x00\x00\x00\x1cftypiso5\x00\x00\x00\x00iso5iso6mp41"
)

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

// appendHeader describes the first picture. Keyframes keep their own parameter
// sets, which is how a second PPS or a change of resolution reaches the decoder. Strictly
// that makes the track "avc3", but more players open "avc1", and they follow the change.
func appendHeader(buf []byte, first avc.Slice, o Options) ([]byte, error) {
	tracks := []*fmp4.InitTrack{{ID: videoTrackID, TimeScale: videoClock, Codec: &codecs.H264{SPS: first.SPS.NALU, PPS: first.PPS}}}
	if o.Audio { // a stereo decoder plays mono packets too
		tracks = append(tracks, &fmp4.InitTrack{ID: soundTrackID, TimeScale: soundClock, Codec: &codecs.Opus{ChannelCount: 2}})
	}
	var header seekablebuffer.Buffer
	if err := (fmp4.Init{Tracks: tracks}).Marshal(&header); err != nil {
		return buf, err
	}
	b := &boxes{append(buf, fileType...)}
	if len(o.Note) > 0 {
		b.box("free", func() { b.buf = append(b.buf, o.Note...) })
	}
	itsFileType := binary.BigEndian.Uint32(header.Bytes())
	return append(b.buf, header.Bytes()[itsFileType:]...), nil
}
