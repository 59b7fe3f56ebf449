package avc

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"sidecast/internal/wire/avc/avctest"
)

// A Main profile stream, cut down to its headers.
var (
	testSPS   = []byte{0x67, 0x4d, 0x00, 0x1e, 0xf4, 0xf2}
	testPPS   = []byte{0x68, 0xce, 0x38, 0x80}
	testIDR   = []byte{0x65, 0x88, 0x84, 0x08, 0xff}
	testSlice = []byte{0x41, 0x9a, 0x24, 0xff}
)

func drain(s *Splitter[int]) (pictures [][][]byte) {
	for u, ok := s.Next(); ok; u, ok = s.Next() {
		pictures = append(pictures, u.NALUs)
	}
	return pictures
}

// cut splits a stream that arrives in pieces of the sizes that next gives.
func cut(t *testing.T, stream []byte, next func() int) [][][]byte {
	t.Helper()
	var s Splitter[int]
	for len(stream) > 0 {
		n := min(len(stream), next())
		if err := s.Write(stream[:n]); err != nil {
			t.Fatal(err)
		}
		stream = stream[n:]
	}
	s.Flush()
	return drain(&s)
}

func samePicture(a, b [][]byte) bool { return slices.EqualFunc(a, b, bytes.Equal) }

func TestPicturesAreCutWhereFFmpegCutsThem(t *testing.T) {
	for name, settings := range avctest.X264 {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := avctest.Clip(t, "clip.h264", settings, "")
			stream := avctest.Load(t, path)
			var want [][][]byte
			rest := stream
			for _, text := range avctest.Probe(t, path, "v", "packet=size") {
				size, _ := strconv.Atoi(text)
				want, rest = append(want, Split(rest[:size])), rest[size:]
			}
			random := rand.New(rand.NewPCG(1, 2))
			for _, most := range []int{1, 7, 188, 1 << 20} {
				got := cut(t, stream, func() int { return 1 + random.IntN(most) })
				if len(want) != 50 || !slices.EqualFunc(got, want, samePicture) {
					t.Fatalf("pieces of up to %d bytes gave %d pictures, unlike ffmpeg's %d", most, len(got), len(want))
				}
			}
		})
	}
}

func TestPauseEndsAPictureOnlyForAWriterOfWholePictures(t *testing.T) {
	stream := avctest.Load(t, avctest.Clip(t, "clip.h264", avctest.X264["slices"], ""))
	want := cut(t, stream, func() int { return len(stream) })
	for name, c := range map[string]struct {
		pieces func(picture [][]byte) [][]byte
		prompt bool
	}{
		"whole pictures": {func(p [][]byte) [][]byte { return [][]byte{AppendAnnexB(nil, p)} }, true},
		"slice by slice": {func(p [][]byte) (pieces [][]byte) {
			for i := range p {
				pieces = append(pieces, AppendAnnexB(nil, p[i:i+1]))
			}
			return pieces
		}, false},
		"anywhere": {func(p [][]byte) [][]byte { return slices.Collect(slices.Chunk(AppendAnnexB(nil, p), 97)) }, false},
	} {
		var s Splitter[int]
		var got [][][]byte
		for _, picture := range want {
			for _, piece := range c.pieces(picture) {
				if err := s.Write(piece); err != nil {
					t.Fatal(err)
				}
				s.Pause()
			}
		}
		if got = drain(&s); (len(got) == len(want)) != c.prompt {
			t.Errorf("%s: %d of %d pictures were out before the end", name, len(got), len(want))
		}
		if s.Flush(); !slices.EqualFunc(append(got, drain(&s)...), want, samePicture) {
			t.Errorf("%s: the pictures changed", name)
		}
	}
}

func TestPauseAfterABacklogCutsNoPicture(t *testing.T) {
	stream := avctest.Load(t, avctest.Clip(t, "clip.h264", avctest.X264["slices"], ""))
	want := cut(t, stream, func() int { return len(stream) })
	var pieces [][]byte
	for _, picture := range want {
		pieces = append(pieces, AppendAnnexB(nil, picture))
	}
	late := pausesToTrust + 3
	short := len(pieces[late+1]) - 2
	pieces[late], pieces[late+1] = append(pieces[late], pieces[late+1][:short]...), pieces[late+1][short:]

	var s Splitter[int]
	for _, piece := range pieces {
		if err := s.Write(piece); err != nil {
			t.Fatal(err)
		}
		s.Pause()
	}
	if got := drain(&s); !slices.EqualFunc(got, want, samePicture) {
		t.Errorf("%d of %d pictures were out before the end, or one was cut", len(got), len(want))
	}
}

func TestEndlessPictureIsRefused(t *testing.T) {
	var s Splitter[int]
	err, written := s.Write(AppendAnnexB(nil, [][]byte{testIDR})), 0
	for more := bytes.Repeat([]byte{0xff}, 1<<20); err == nil && written <= MaxPictureSize; written += len(more) {
		err = s.Write(more)
	}
	if err == nil {
		t.Fatalf("took a picture of %d bytes", written)
	}
}

func TestGateWaitsForAKeyframeAndGivesEachItsParameterSets(t *testing.T) {
	filler, delimiter := []byte{typeFiller, 0xff, 0x80}, []byte{TypeAUD, 0x10}
	var g Gate
	for i, c := range []struct{ in, want [][]byte }{
		{[][]byte{testIDR}, nil},
		{[][]byte{testSPS, testPPS, testSlice}, nil},
		{[][]byte{delimiter, testIDR}, [][]byte{delimiter, testSPS, testPPS, testIDR}},
		{[][]byte{testSlice, filler}, [][]byte{testSlice}},
		{[][]byte{testPPS, testIDR}, [][]byte{testSPS, testPPS, testIDR}},
	} {
		if p, ok := g.Admit(c.in); ok != (c.want != nil) || ok && !samePicture(p.NALUs, c.want) {
			t.Errorf("picture %d: got %x, %v; want %x", i, p.NALUs, ok, c.want)
		}
	}
}

func TestUnusedPPSIsLeftOutUntilAPictureNeedsIt(t *testing.T) {
	var (
		secondPPS, foreignPPS = []byte{0x68, 0x53, 0x8e, 0x20}, []byte{0x68, 0x68, 0xe3, 0x88} // the latter is of SPS 1
		spare, kept           = []byte{0x01, 0x99, 0x09, 0xff}, []byte{0x41, 0x99, 0x09, 0xff} // both use secondPPS
		plainKey, fullKey     = [][]byte{testSPS, testPPS, testIDR}, [][]byte{testSPS, testPPS, secondPPS, testIDR}
	)
	var g Gate
	for i, c := range []struct{ in, want [][]byte }{
		{[][]byte{testSPS, testPPS, secondPPS, foreignPPS, testIDR}, fullKey},
		{[][]byte{testIDR}, plainKey},
		{[][]byte{foreignPPS, testSlice}, [][]byte{testSlice}},
		{[][]byte{spare}, [][]byte{secondPPS, spare}},
		{[][]byte{kept}, [][]byte{secondPPS, kept}},
		{[][]byte{kept}, [][]byte{kept}},
		{[][]byte{testIDR}, fullKey},
		{[][]byte{testIDR}, plainKey},
	} {
		if p, _ := g.Admit(c.in); !samePicture(p.NALUs, c.want) {
			t.Errorf("picture %d: got %x, want %x", i, p.NALUs, c.want)
		}
	}
}

// FuzzSplitter checks that no slice is lost or changed, however the bytes arrive.
func FuzzSplitter(f *testing.F) {
	f.Add(AppendAnnexB(nil, [][]byte{testSPS, testPPS, testIDR, testSlice, testSlice}), uint8(2))
	f.Fuzz(func(t *testing.T, stream []byte, piece uint8) {
		got, all := slices.Concat(cut(t, stream, func() int { return int(piece) + 1 })...), Split(stream)
		if len(got) > len(all) || !samePicture(got, all[:len(got)]) || slices.ContainsFunc(all[len(got):], hasSliceHeader) {
			t.Fatalf("got %x of %x", got, all)
		}
	})
}

// FuzzHeaders reads any parameter sets, SEI and slice header.
func FuzzHeaders(f *testing.F) {
	f.Add(testSPS, testPPS, []byte{TypeSEI, 6, 1, 0xc4, 0x80}, testSlice)
	f.Add(testSPS, testPPS, []byte{}, testIDR)
	f.Fuzz(func(t *testing.T, a, b, c, d []byte) {
		var g Gate
		p, ok := g.Admit([][]byte{a, b, c, d})
		if !ok {
			return
		}
		new(Counter).Count(p.Slice)
		if depth, _ := p.Slice.SPS.Reorder(); depth > MaxReorder || p.Slice.SPS.Interval() < 0 {
			t.Fatalf("depth %d, interval %v", depth, p.Slice.SPS.Interval())
		}
		if _, ok := new(Gate).Admit(p.NALUs); !p.Key || !ok {
			t.Fatalf("a late joiner could not start at %x", p.NALUs)
		}
	})
}
