package mux

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"

	"sidecast/capture"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/wire/avc"
	"sidecast/internal/wire/avc/avctest"
)

func isSet(nalu []byte) bool { return avc.Type(nalu) == avc.TypeSPS || avc.Type(nalu) == avc.TypePPS }

// hoarding repeats before each keyframe every set seen so far, as our first release does.
func hoarding(stream []byte) (out []byte) {
	var sets [][]byte
	numbered := map[string]int{}
	for _, nalu := range avc.Split(stream) {
		if isSet(nalu) {
			key := string(nalu)
			if avc.Type(nalu) == avc.TypePPS { // a number is used again for another SPS
				code := bitsOf(nalu[1:])
				key = code[:2*strings.Index(code, "1")+1]
			}
			if at, ok := numbered[key]; ok {
				sets[at] = nalu
			} else {
				numbered[key], sets = len(sets), append(sets, nalu)
			}
			continue
		}
		if avc.Type(nalu) == avc.TypeIDR {
			out = avc.AppendAnnexB(out, slices.SortedStableFunc(slices.Values(sets), func(a, b []byte) int { return avc.Type(a) - avc.Type(b) }))
		}
		out = avc.AppendAnnexB(out, [][]byte{nalu})
	}
	return out
}

func bitsOf(data []byte) string {
	var code strings.Builder
	for _, b := range h264.EmulationPreventionRemove(data) {
		fmt.Fprintf(&code, "%08b", b)
	}
	return code.String()
}

// withPPSOne changes a PPS number of 0 to 1, after skipping some Exp-Golomb codes. It suits CAVLC only.
func withPPSOne(nalu []byte, skip int) []byte {
	code, at := strings.TrimRight(bitsOf(nalu[1:]), "0"), 0
	for range skip {
		at += 2*strings.Index(code[at:], "1") + 1
	}
	out := []byte{nalu[0]}
	for code = code[:at] + "010" + code[at+1:] + "0000000"; len(code) >= 8; code = code[8:] {
		b, _ := strconv.ParseUint(code[:8], 2, 8)
		if b <= 3 && bytes.HasSuffix(out, []byte{0, 0}) {
			out = append(out, 3)
		}
		out = append(out, byte(b))
	}
	return out
}

// dormantPPS gives its sets only at the start, and first uses one of them some pictures after its last keyframe.
func dormantPPS(t *testing.T) (out []byte) {
	pictures := 0
	for _, nalu := range avc.Split(avctest.Load(t, avctest.Clip(t, "clip.h264", "", "-profile:v baseline"))) {
		switch kind := avc.Type(nalu); {
		case isSet(nalu) && pictures > 0:
			continue
		case kind == avc.TypePPS:
			out = avc.AppendAnnexB(out, [][]byte{withPPSOne(nalu, 0)})
		case kind == avc.TypeSlice || kind == avc.TypeIDR:
			if pictures++; pictures > 45 {
				nalu = withPPSOne(nalu, 2)
			}
		}
		out = avc.AppendAnnexB(out, [][]byte{nalu})
	}
	return out
}

func TestLateJoinerGetsTheParameterSetsInUseAndNoOthers(t *testing.T) {
	renumbered := func(t *testing.T) []byte { return avctest.Load(t, "testdata/renumbered.h264") }
	for name, c := range map[string]struct {
		stream   func(*testing.T) []byte
		mostSets int
	}{
		"new numbers at each keyframe":  {renumbered, 2},
		"every set at each keyframe":    {func(t *testing.T) []byte { return hoarding(renumbered(t)) }, 3},
		"several sets, given once":      {func(t *testing.T) []byte { return avctest.Load(t, testlab.Shared(t, "video/MPS_MW_A.264")) }, 3},
		"a PPS first used in mid-group": {dormantPPS, 3},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := avctest.Save(t, c.stream(t))
			frames, want := load(t, path), avctest.Pictures(t, path, "-f", "h264")
			joined := 0
			for i, f := range frames {
				if sets := slices.DeleteFunc(slices.Clone(f.NALUs), func(n []byte) bool { return !isSet(n) }); len(sets) > c.mostSets {
					t.Fatalf("picture %d has %d parameter sets", i, len(sets))
				}
				if f.Key && i <= len(frames)*4/5 {
					joined = i
				}
			}
			if joined == 0 {
				t.Fatal("there is no late keyframe")
			}
			var raw bytes.Buffer
			write(t, NewAnnexB(&raw), frames[joined:])
			avctest.SamePictures(t, avctest.Pictures(t, avctest.Save(t, raw.Bytes()), "-f", "h264"), want[joined:])
			eachMode(t, frames[joined:], false, playsAs(want[joined:]))
		})
	}
}

// 32 bits hold 13 hours of the pictures' clock and 25 of the sound's.
func TestTimesOutgrowThirtyTwoBits(t *testing.T) {
	const parts, apart = 30, 55 * time.Minute
	source := avctest.Clip(t, "clip.mp4", avctest.X264["b-frames"], "-c:a libopus -t 0.4")
	clip := load(t, source)
	var frames []capture.Frame
	var want []string
	for part := range parts {
		for _, f := range clip {
			f.PTS += time.Duration(part) * apart
			frames = append(frames, f)
		}
		want = append(want, avctest.Pictures(t, source)...)
	}
	eachMode(t, frames, true, func(t *testing.T, path string) {
		playsAs(want)(t, path)
		for _, track := range []string{"v", "a"} {
			if last := slices.Max(times(t, path, track, "packet=pts_time")); math.Abs(last-((parts-1)*apart).Seconds()) > 1 {
				t.Errorf("track %s ends at %.1f s", track, last)
			}
		}
		if again := load(t, path); (again[len(again)-1].PTS - frames[len(frames)-1].PTS).Abs() > time.Second/2 {
			t.Errorf("read again, it ends at %v", again[len(again)-1].PTS)
		}
	})
}
