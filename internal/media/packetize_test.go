package media

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pion/rtp"
	"github.com/pion/rtp/codecs"

	"sidecast/capture"
	"sidecast/internal/wire/avc"
)

func payloadOf(p piece) []byte { return append(p.prefix[:p.prefixSize:p.prefixSize], p.body...) }

func packetOf(p piece) *packet {
	return &packet{Packet: rtp.Packet{Header: rtp.Header{Marker: p.marker, Timestamp: p.timestamp}, Payload: payloadOf(p)}}
}

func collector() (*assembler, *[]capture.Frame) {
	frames := new([]capture.Frame)
	return &assembler{emit: func(f capture.Frame) { *frames = append(*frames, f) }}, frames
}

// slicedKeyframe has a delimiter, an SEI and slices of sizes around the limit.
func slicedKeyframe(random *rand.Rand, limit int) [][]byte {
	nalus := [][]byte{{0x09, 0x10}, testSPS, testPPS, {0x06, 0x05, 0x01, 0x55, 0x80}}
	for i := range 1 + random.IntN(8) {
		head := []byte{0x65, 0x42, 0x21} // not the top slice
		if i == 0 {
			head = idrSlice
		}
		size := []int{0, 20, limit - 4, limit - 3, limit - 2, 2*limit - 6, 2*limit - 5, random.IntN(9 * limit)}[random.IntN(8)]
		nalus = append(nalus, append(head[:3:3], noise[i:][:size]...))
	}
	return nalus
}

func TestPicturesSurvivePacketizing(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 500 {
		limit := 100 + random.IntN(1300)
		nalus := slicedKeyframe(random, limit)
		ours, frames := collector()
		var pion codecs.H264Packet
		var annexB []byte
		pieces := packetize(nalus, 7, limit)
		for i, p := range pieces {
			if p.size() > limit || p.timestamp != 7 || p.marker != (i == len(pieces)-1) {
				t.Fatalf("packet %d of %d: %d octets for a limit of %d, marker %v", i, len(pieces), p.size(), limit, p.marker)
			}
			ours.take(packetOf(p), false)
			part, err := pion.Unmarshal(payloadOf(p))
			if err != nil {
				t.Fatal(err)
			}
			annexB = append(annexB, part...)
		}
		if len(*frames) != 1 || !slices.EqualFunc((*frames)[0].NALUs, nalus, bytes.Equal) || !bytes.Equal(annexB, avc.AppendAnnexB(nil, nalus)) {
			t.Fatalf("a picture in %d packets did not come back", len(pieces))
		}
	}
}

func TestPictureWithAnyPacketLostIsNotPassedOn(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	for range 100 {
		nalus := slicedKeyframe(random, 200)
		for lost := range packetize(nalus, 0, 200) {
			a, frames := collector()
			gap := false
			for picture := range uint32(5) {
				for i, p := range packetize(nalus, 3000*picture, 200) {
					if picture == 2 && i == lost {
						gap = true
						continue
					}
					a.take(packetOf(p), gap)
					gap = false
				}
			}
			if len(*frames) != 4 || a.tally.lost != 1 {
				t.Fatalf("packet %d lost: %d pictures passed on, %d counted as lost", lost, len(*frames), a.tally.lost)
			}
			for _, f := range *frames {
				if !slices.EqualFunc(f.NALUs, nalus, bytes.Equal) {
					t.Fatalf("packet %d lost: a damaged picture was passed on", lost)
				}
			}
		}
	}
}

func TestTimestampsWrapAndStepBack(t *testing.T) {
	var clock timeline
	for _, step := range []struct {
		timestamp uint32
		ticks     int64
	}{{1<<32 - 3000, 0}, {6000, 9000}, {0, 3000}, {1<<32 - 9000, -6000}, {1 << 30, 1<<30 + 3000}} {
		if got := ticks(clock.at(step.timestamp, videoClock), videoClock); got != step.ticks {
			t.Errorf("timestamp %d is at %d, want %d", step.timestamp, got, step.ticks)
		}
	}
}
