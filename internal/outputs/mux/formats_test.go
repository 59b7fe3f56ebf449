package mux

import (
	"bytes"
	"path/filepath"
	"strings"
	"testing"

	"sidecast/internal/lab/testlab"
	"sidecast/internal/wire/avc/avctest"
)

// containers holds ffmpeg's options for each format that a source can have
// besides Annex B.
var containers = map[string]string{
	"MP4":            "-f mp4",
	"fragmented MP4": "-f mp4 -movflags frag_keyframe+empty_moov",
	"MPEG-TS":        "-f mpegts",
}

// throughEachContainer has ffmpeg repack a stream, and checks that the pictures
// come out of both of our writers as they went in.
func throughEachContainer(t *testing.T, want []string, source, options string) {
	paths := map[string]string{}
	args := []string{"-v", "fatal", "-i", source}
	for name, format := range containers {
		paths[name] = filepath.Join(t.TempDir(), "video")
		args = append(append(args, strings.Fields("-c copy "+options+" "+format)...), paths[name])
	}
	avctest.Run(t, "ffmpeg", args...)
	for name, path := range paths {
		t.Run(name, func(t *testing.T) {
			frames := load(t, path)
			var raw, mp4 bytes.Buffer
			write(t, NewAnnexB(&raw), frames)
			write(t, NewMP4(&mp4, Options{Fragment: recordingFragment}), frames)
			avctest.SamePictures(t, avctest.Pictures(t, avctest.Save(t, raw.Bytes()), "-f", "h264"), want)
			playsAs(want)(t, avctest.Save(t, mp4.Bytes()))
		})
	}
}

func TestStreamsFromOtherEncodersSurviveEveryContainer(t *testing.T) {
	for _, name := range avctest.SharedStreams {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := testlab.Shared(t, "video/"+name)
			// Times in decoding order, as from a tool that knows nothing of B-frames.
			throughEachContainer(t, avctest.Pictures(t, path, "-f", "h264"), path, "-bsf:v setts=ts=N/25/TB")
		})
	}
}

func TestBFramesAndSlicesSurviveEveryContainer(t *testing.T) {
	for _, name := range []string{"pyramid", "slices"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := avctest.Clip(t, "clip.mp4", avctest.X264[name], "")
			throughEachContainer(t, avctest.Pictures(t, path), path, "")
		})
	}
}
