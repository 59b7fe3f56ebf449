package media

import (
	"bytes"
	"net/netip"
	"runtime"
	"testing"

	"github.com/pion/rtcp"

	"sidecast/capture"
)

// In a clear group anyone can send, so no datagram may cost much more than the limits count it for.

func heapInUse() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestFillerIsNotKeptWithItsPicture(t *testing.T) {
	const pictures, fillers = 100, 200
	var kept []capture.Frame
	a := assembler{emit: func(frame capture.Frame) { kept = append(kept, frame) }}
	take := func(nalu []byte, last bool) {
		p := newPacket()
		defer p.release()
		p.Payload, p.Marker, p.Timestamp = nalu, last, uint32(len(kept))
		a.take(p, false)
	}
	filler := append([]byte{12}, bytes.Repeat([]byte{0xff}, 1000)...)
	before := heapInUse()
	for range pictures {
		take(testSPS, false)
		take(testPPS, false)
		for range fillers {
			take(filler, false)
		}
		take(append(idrSlice[:3:3], noise[:50]...), true)
	}
	if grown, sent := heapInUse()-before, int64(pictures*fillers*len(filler)); len(kept) != pictures || grown > sent/4 {
		t.Errorf("%d pictures keep %d octets, of %d of filler", len(kept), grown, sent)
	}
	runtime.KeepAlive(kept)
}

func TestHeaderExtensionsAreNotKept(t *testing.T) {
	const words = 300
	datagram := appendHeader(nil, 96, true, 1, 0, press.Video)
	datagram[0] |= 0x10
	datagram = append(be.AppendUint16(be.AppendUint16(datagram, 0xbede), words), bytes.Repeat([]byte{0x10, 0}, 2*words)...)
	var p packet
	if err := p.open(&route{}, videoPort, append(datagram, idrSlice...)); err != nil || !bytes.Equal(p.Payload, idrSlice) || cap(p.Extensions) > 0 {
		t.Errorf("the payload is %x, with room for %d extensions: %v", p.Payload, cap(p.Extensions), err)
	}
}

func TestUnusedRTCPIsSkippedUnparsed(t *testing.T) {
	// Transport-wide feedback whose runs cover 65,535 packets, and then a request for a keyframe.
	compound := append([]byte{0x8f, 205, 0, 9, 0, 0, 0, 9, 0, 0, 0, 2, 0, 0, 0xff, 0xff, 0, 0, 0, 0}, bytes.Repeat([]byte{0x3f, 0xff}, 10)...)
	compound = append(compound, 0x81, 206, 0, 2, 0, 0, 0, 9, 0, 0, 0, 2)
	var refused error
	s := &Session{options: Options{Refused: func(why error) { refused = why }}}
	if allocations := testing.AllocsPerRun(5, func() { s.takeRTCP(0, videoReportPort, netip.Addr{}, compound) }); allocations > 100 || refused != nil {
		t.Errorf("%d octets cost %v allocations: %v", len(compound), allocations, refused)
	}
	if parts, err := parseRTCP(compound); len(parts) != 1 || *parts[0].(*rtcp.PictureLossIndication) != (rtcp.PictureLossIndication{SenderSSRC: 9, MediaSSRC: 2}) {
		t.Errorf("got %v, %v", parts, err)
	}
	if _, err := parseRTCP(compound[:len(compound)-1]); err == nil {
		t.Error("a part that is cut short was taken")
	}
}
