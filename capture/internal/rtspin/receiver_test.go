package rtspin

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"

	"sidecast/capture/internal/demux"
	"sidecast/internal/wire/avc"
	"sidecast/internal/wire/avc/avctest"
)

func receive(packets []*rtp.Packet) (pictures [][]byte) {
	r := newReceiver(func(s demux.Sample) { pictures = append(pictures, avc.AppendAnnexB(nil, s.NALUs)) })
	for _, p := range packets {
		r.video(p, time.Unix(1, 0))
	}
	return pictures
}

func TestPictureThatLostAnyPacketIsNotPassedOn(t *testing.T) {
	packets := avctest.RTP(t, avctest.Clip(t, "clip.mp4", avctest.X264["slices"], ""), "h264parse ! rtph264pay mtu=300 config-interval=-1")
	whole := receive(packets)
	if len(whole) != 50 {
		t.Fatalf("%d pictures without loss", len(whole))
	}
	// The loss of what precedes the first packet cannot be seen.
	for lost := 1; lost < len(packets); lost++ {
		got := receive(slices.Delete(slices.Clone(packets), lost, lost+1))
		for _, picture := range got {
			if !slices.ContainsFunc(whole, func(p []byte) bool { return bytes.Equal(p, picture) }) {
				t.Fatalf("without packet %d a damaged picture was passed on", lost)
			}
		}
		if lost > len(packets)/2 && len(got) < 48 {
			t.Fatalf("packet %d cost %d pictures", lost, 50-len(got))
		}
	}
}

func TestClockRunsOnThroughAWrapAndAStep(t *testing.T) {
	c := clock{rate: 90000}
	for i, timestamp := range []uint32{1<<32 - 3600, 0, 3600, 1 << 30, 1<<30 + 3600} {
		want := time.Duration(i) * 40 * time.Millisecond
		arrival := want + time.Duration(i%3)*time.Millisecond // jitter, but for the first of each run
		if got := c.pts(timestamp, arrival); got != want {
			t.Errorf("picture %d is at %v, want %v", i, got, want)
		}
	}
}

// FuzzReceiver reads packets as a length, a byte of header fields and a payload.
func FuzzReceiver(f *testing.F) {
	f.Add([]byte("\x06\x00\x67\x4d\x00\x1e\xf4\xf2\x04\x00\x68\xce\x38\x80\x04\x00\x7c\x85\x88\x84\x04\x01\x7c\x45\x08\xff"))
	f.Fuzz(func(t *testing.T, script []byte) {
		var packets []*rtp.Packet
		var sequence uint16
		for len(script) >= 2 && len(script) >= 2+int(script[0]) {
			fields, end := script[1], 2+int(script[0])
			sequence += 1 + uint16(fields>>1&1)
			header := rtp.Header{Marker: fields&1 != 0, SequenceNumber: sequence, Timestamp: uint32(fields >> 2)}
			packets, script = append(packets, &rtp.Packet{Header: header, Payload: script[2:end]}), script[end:]
		}
		if got := receive(packets); len(got) > len(packets) {
			t.Fatalf("%d packets made %d pictures", len(packets), len(got))
		}
	})
}
