package mux

import (
	"bytes"
	"encoding/binary"
	"testing"
	"time"

	"pgregory.net/rapid"

	"sidecast/capture"
	"sidecast/internal/wire/avc"
)

// A Main profile SPS that does not state its reordering, with a PPS and a slice header.
var (
	testKey     = [][]byte{{0x67, 0x4d, 0x00, 0x1e, 0xf4, 0xf2}, {0x68, 0xce, 0x38, 0x80}, {0x65, 0x88, 0x84, 0x08, 0xff}}
	testPicture = [][]byte{{0x41, 0x9a, 0x24, 0xff}}
)

func TestDecodingTimesRiseWhateverComes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var params avc.Params
		params.Learn(testKey...)
		slice, _ := params.FirstSlice(testKey)
		var line timeline
		var sent int64
		last := int64(-1)
		for _, step := range rapid.SliceOf(rapid.OneOf(rapid.Int64Range(-9000, 12000), rapid.Int64Range(-1<<40, 1<<40))).Draw(t, "steps") {
			sent += step
			slice.IDR = rapid.IntRange(0, 9).Draw(t, "kind") == 0
			dts, pts := line.place(sent, slice)
			if dts <= last || pts-dts > (avc.MaxReorder+1)*maxGap || len(line.waiting) > avc.MaxReorder {
				t.Fatalf("DTS %d after %d, PTS %d, %d waiting", dts, last, pts, len(line.waiting))
			}
			last = dts
		}
	})
}

// FuzzMP4 plays a peer that sends any times it likes.
func FuzzMP4(f *testing.F) {
	f.Add(true, []byte("\x00\x00\x00\x00\x01\x00\x00\x28\x02\x00\x00\x14\x02\x40\x00\x00\x01\x00\x00\x01"))
	f.Fuzz(func(t *testing.T, live bool, script []byte) {
		var out bytes.Buffer
		o := Options{Audio: true, Fragment: time.Second}
		if live {
			o.Fragment = 0
		}
		frames, pictures := []capture.Frame{{NALUs: testKey, Key: true}}, 0
		for ; len(script) >= 4; script = script[4:] {
			step := int32(binary.BigEndian.Uint32(script)<<8) >> 8
			frame := capture.Frame{PTS: frames[len(frames)-1].PTS + time.Duration(step)*time.Millisecond}
			switch script[0] % 3 {
			case 0:
				frame.NALUs, frame.Key = testKey, true
			case 1:
				frame.NALUs = testPicture
				pictures++
			default:
				frame.Kind, frame.Opus = capture.Audio, script[:2]
			}
			frames = append(frames, frame)
		}
		write(t, NewMP4(&out, o), frames)
		if kept := bytes.Count(out.Bytes(), append([]byte{0, 0, 0, 4}, testPicture[0]...)); kept != pictures {
			t.Fatalf("%d of %d pictures were kept", kept, pictures)
		}
		if out.Len() > len(frames)*32<<10 {
			t.Fatalf("%d frames made %d bytes", len(frames), out.Len())
		}
	})
}
