// Package avctest makes video for tests, and judges it, with ffmpeg and GStreamer.
package avctest

import (
	"bytes"
	"encoding/binary"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/pion/rtp"

	"sidecast/internal/lab/testlab"
)

// SharedStreams are streams from other encoders, in the folder "shared".
var SharedStreams = []string{
	"BA_MW_D.264", "BASQP1_Sony_C.jsv", "MPS_MW_A.264", "Zhling_1280x720.264",
	"Cisco_Men_whisper_640x320_CABAC_Bframe_9.264", "jm_1080p_allslice.264",
}

// X264 holds settings for x264 that give streams of different shapes.
var X264 = map[string]string{
	"plain":      "bframes=0",
	"b-frames":   "bframes=2:b-pyramid=none:b-adapt=0",
	"pyramid":    "bframes=7:b-pyramid=normal:b-adapt=0",
	"slices":     "bframes=3:b-adapt=0:slices=4:aud=1",
	"open-gop":   "bframes=3:b-adapt=0:open-gop=1",
	"interlaced": "bframes=2:b-adapt=0:interlaced=1",
}

// Run runs a program, which must not complain, and returns its output.
func Run(t testing.TB, program string, args ...string) string {
	t.Helper()
	testlab.Need(t, program)
	var complaints bytes.Buffer
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Stderr = &complaints
	out, err := cmd.Output()
	if err != nil || complaints.Len() > 0 {
		t.Fatalf("%s %q: %v\n%s", program, args, err, &complaints)
	}
	return string(out)
}

// answers saves asking ffmpeg the same thing twice, as starting it is most of
// what the tests cost.
var answers sync.Map

func once(question [3]string, ask func() string) string {
	if answer, ok := answers.Load(question); ok {
		return answer.(string)
	}
	answer := ask()
	answers.Store(question, answer)
	return answer
}

// Clip encodes 50 pictures at 25 a second, with a keyframe every 20, into a new
// file whose name chooses the format. The words of more come after a picture
// input and a sound input; sound is left out unless they name a codec for it.
func Clip(t testing.TB, name, x264, more string) string {
	t.Helper()
	if !strings.Contains(more, "-c:a") {
		more += " -an"
	}
	path := filepath.Join(t.TempDir(), name)
	data := once([3]string{name, x264, more}, func() string {
		Run(t, "ffmpeg", append(strings.Fields("-v error -f lavfi -i testsrc2=s=160x96:r=25:d=2 -f lavfi -i sine=r=48000:d=2 "+
			"-c:v libx264 -threads 1 -preset veryfast -x264-params keyint=20:scenecut=0:"+x264+" "+more), path)...)
		return string(Load(t, path))
	})
	if err := os.WriteFile(path, []byte(data), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// Save writes data to a new file.
func Save(t testing.TB, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "video")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// Load returns a file's contents.
func Load(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// Pictures returns a checksum of each picture that ffmpeg decodes, in the order
// shown. before holds options for the input.
func Pictures(t testing.TB, input string, before ...string) []string {
	t.Helper()
	return checksums(t, input, "error", before)
}

func checksums(t testing.TB, input, verbosity string, before []string) []string {
	t.Helper()
	args := slices.Concat([]string{"-v", verbosity, "-threads", "1"}, before, []string{"-i", input},
		strings.Fields("-map 0:v -fps_mode passthrough -enc_time_base 1:90000 -autoscale 0 -f framemd5 -"))
	var sums []string
	question := [3]string{string(Load(t, input)), verbosity, strings.Join(before, " ")}
	for line := range strings.Lines(once(question, func() string { return Run(t, "ffmpeg", args...) })) {
		if fields := strings.Fields(line); line[0] != '#' {
			sums = append(sums, fields[len(fields)-1])
		}
	}
	return sums
}

// Salvage is Pictures for a damaged file, of which ffmpeg may complain.
func Salvage(t testing.TB, input string) []string {
	t.Helper()
	return checksums(t, input, "quiet", nil)
}

// SamePictures fails the test unless both lists hold the same pictures, and some.
func SamePictures(t testing.TB, got, want []string) {
	t.Helper()
	same := 0
	for same < min(len(got), len(want)) && got[same] == want[same] {
		same++
	}
	if len(want) == 0 || same != len(want) || same != len(got) {
		t.Fatalf("got %d pictures, want %d; the first %d are the same", len(got), len(want), same)
	}
}

// Probe returns what ffprobe shows of some entries of a stream, a line for each.
func Probe(t testing.TB, path, stream, entries string) []string {
	t.Helper()
	out := Run(t, "ffprobe", "-v", "error", "-select_streams", stream, "-show_entries", entries, "-of", "csv=p=0", path)
	var lines []string
	for line := range strings.FieldsSeq(out) {
		lines = append(lines, strings.TrimRight(line, ","))
	}
	return lines
}

// RTP returns the packets that a GStreamer payloader makes of a track of an MP4 file.
func RTP(t testing.TB, path, payloader string) (packets []*rtp.Packet) {
	t.Helper()
	pipeline := "-q filesrc location=" + path + " ! qtdemux ! " + payloader + " ! rtpstreampay ! fdsink sync=false"
	for framed := []byte(Run(t, "gst-launch-1.0", strings.Fields(pipeline)...)); len(framed) > 0; { // RFC 4571
		p, end := new(rtp.Packet), 2+int(binary.BigEndian.Uint16(framed))
		if err := p.Unmarshal(framed[2:end]); err != nil {
			t.Fatal(err)
		}
		packets, framed = append(packets, p), framed[end:]
	}
	return packets
}
