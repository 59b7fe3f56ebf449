package demux

import (
	"bytes"
	"errors"
	"io"
	"os"
	"slices"
	"testing"
	"testing/iotest"
	"time"

	"sidecast/internal/wire/avc"
	"sidecast/internal/wire/avc/avctest"
)

// The files in testdata come from ffmpeg; testdata/README.md has the command.
var samples = []string{"tiny.h264", "tiny.ts", "tiny.mp4", "tiny-fragmented.mp4"}

func sampleFile(t testing.TB, name string) []byte { return avctest.Load(t, "testdata/"+name) }

// pictures reads to the end, and checks what every Reader promises.
func pictures(t *testing.T, r Reader, err error) ([][]byte, error) {
	t.Helper()
	const enough = 1000
	var all [][]byte
	for n := 0; err == nil && n < enough; n++ {
		var s Sample
		switch s, err = r.Next(); {
		case err != nil:
		case n == 0 && (!s.Key || s.PTS != 0):
			t.Fatalf("it starts with key %v at %v", s.Key, s.PTS)
		case (len(s.NALUs) == 0) == (len(s.Opus) == 0), slices.ContainsFunc(s.NALUs, func(n []byte) bool { return len(n) == 0 }):
			t.Fatalf("sample %d is malformed: %+v", n, s)
		case s.NALUs != nil:
			all = append(all, avc.AppendAnnexB(nil, s.NALUs))
		}
	}
	return all, err
}

func readFile(t *testing.T, data []byte) ([][]byte, error) {
	t.Helper()
	r, err := File(bytes.NewReader(data), int64(len(data)), time.Second/30)
	return pictures(t, r, err)
}

func readLive(t *testing.T, pipe io.Reader) ([][]byte, error) {
	t.Helper()
	r, err := Live(pipe, time.Second/30)
	return pictures(t, r, err)
}

func TestFileCutAnywhereGivesItsStart(t *testing.T) {
	for _, name := range samples {
		data := sampleFile(t, name)
		whole, err := readFile(t, data)
		if len(whole) != 6 || !errors.Is(err, io.EOF) {
			t.Fatalf("%s: %d pictures, then %v", name, len(whole), err)
		}
		most := 0
		for size := range data {
			got, _ := readFile(t, data[:size])
			// Only MP4 says how long a picture is; elsewhere the last may be cut too.
			n := len(got)
			if n > 0 && !isMP4(data) {
				n--
			}
			if most = max(most, len(got)); !slices.EqualFunc(got[:n], whole[:n], bytes.Equal) {
				t.Fatalf("%s cut at %d gives other pictures", name, size)
			}
		}
		if most < len(whole)-1 {
			t.Errorf("%s: no cut gave more than %d pictures", name, most)
		}
	}
}

func TestPipeGivesTheSameByteByByte(t *testing.T) {
	for _, name := range []string{"tiny.h264", "tiny.ts"} {
		data := sampleFile(t, name)
		want, _ := readFile(t, data)
		if got, err := readLive(t, iotest.OneByteReader(bytes.NewReader(data))); !slices.EqualFunc(got, want, bytes.Equal) {
			t.Errorf("%s: %d of %d pictures, then %v", name, len(got), len(want), err)
		}
	}
}

func TestTransportStreamDropsAPictureThatLostAPacket(t *testing.T) {
	data := avctest.Load(t, avctest.Clip(t, "clip.ts", "bframes=0", ""))
	whole, _ := readFile(t, data)
	// Loss of the very last packet cannot be seen.
	for at := 0; at < len(data)-tsPacketSize; at += tsPacketSize {
		got, _ := readFile(t, slices.Concat(data[:at], data[at+tsPacketSize:]))
		for _, picture := range got {
			if !slices.ContainsFunc(whole, func(p []byte) bool { return bytes.Equal(p, picture) }) {
				t.Fatalf("without packet %d a damaged picture was passed on", at/tsPacketSize)
			}
		}
		if at > len(data)/2 && len(got) < len(whole)-2 {
			t.Fatalf("packet %d cost %d pictures", at/tsPacketSize, len(whole)-len(got))
		}
	}
}

func TestEndlessPipeWithoutAPictureIsGivenUp(t *testing.T) {
	zeros, err := os.Open("/dev/zero")
	if err != nil {
		t.Fatal(err)
	}
	defer zeros.Close()
	nullPacket := append([]byte{tsSync, 0x1f, 0xff, 0x10}, make([]byte, tsPacketSize-4)...)
	if _, err := readLive(t, io.MultiReader(bytes.NewReader(bytes.Repeat(nullPacket, 4)), zeros)); !errors.Is(err, errNoPicture) {
		t.Fatalf("got %v", err)
	}
}

func fuzzFormat(f *testing.F, seeds ...string) {
	for _, name := range seeds {
		f.Add(sampleFile(f, name))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = readFile(t, data)
		_, _ = readLive(t, bytes.NewReader(data))
	})
}

func FuzzAnnexB(f *testing.F) { fuzzFormat(f, "tiny.h264") }
func FuzzMP4(f *testing.F)    { fuzzFormat(f, "tiny.mp4", "tiny-fragmented.mp4") }

func FuzzTS(f *testing.F) {
	var m2ts []byte
	for packet := range slices.Chunk(sampleFile(f, "tiny.ts"), tsPacketSize) {
		m2ts = append(append(m2ts, tsSync, 0, 0, 0), packet...)
	}
	f.Add(m2ts)
	fuzzFormat(f, "tiny.ts")
}

// FuzzProgramMap reaches behind the checksum, which stops FuzzTS.
func FuzzProgramMap(f *testing.F) {
	f.Add([]byte("\xe1\x00\xf0\x00\x1b\xe1\x00\xf0\x00\x06\xe1\x01\xf0\x0a\x05\x04Opus\x7f\x02\x80\x01"))
	f.Fuzz(func(t *testing.T, body []byte) {
		var p program
		if len(body) >= 4 && (p.readMap(body) == nil) != (p.videoPID != 0) {
			t.Fatalf("%+v", p)
		}
	})
}
