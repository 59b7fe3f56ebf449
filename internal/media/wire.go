package media

import (
	"encoding/binary"
	"math"
	"math/bits"
	"time"

	"sidecast/internal/media/erasure"
)

// Every datagram on the repair port is an RTP packet, so SRTP protects it like
// the media. Its one CSRC is the video SSRC of the press that it is about. Its
// payload begins with a version and a kind; unknown ones are skipped, and so are
// octets after the known fields of a status or feedback.
const (
	// typeDownstream goes from a sender to its receivers. The timestamp is the sender's clock.
	typeDownstream = 126
	// typeFeedback goes back. The timestamp is that clock as the receiver last saw it, run on.
	typeFeedback = 127

	wireVersion = 1
	csrcSize    = 4
)

type messageKind uint8

const (
	kindVideoParity messageKind = 1 + iota
	kindAudioParity
	kindStatus
	kindFeedback
	kindProbe
)

// wireClock counts microseconds, and wraps.
func wireClock(t instant) uint32 { return uint32(t.Microseconds()) }

func clockSince(later, earlier uint32) time.Duration {
	return time.Duration(int32(later-earlier)) * time.Microsecond
}

var be = binary.BigEndian

func appendMilliseconds(b []byte, d time.Duration) []byte {
	return be.AppendUint16(b, uint16(min(max(d.Milliseconds(), 0), math.MaxUint16)))
}

func milliseconds(b []byte) time.Duration { return time.Duration(be.Uint16(b)) * time.Millisecond }

// A parity is one repair symbol: first sequence number 2 | count 1 | row 1 | symbol.
type parity struct {
	first      uint16
	count, row int
	symbol     []byte
}

const (
	parityHeaderSize = 4
	// parityOverhead is by how much a repair packet outgrows the longest that it covers.
	parityOverhead = csrcSize + 2 + parityHeaderSize + symbolHeaderSize
)

func parseParity(b []byte) (parity, bool) {
	if len(b) < parityHeaderSize+symbolHeaderSize {
		return parity{}, false
	}
	p := parity{be.Uint16(b), int(b[2]), int(b[3]), b[parityHeaderSize:]}
	return p, p.count >= 1 && p.count <= erasure.MaxData && p.row < erasure.Rows
}

// An extent is the packets of a track that can be repaired: from oldest to before next.
type extent struct{ oldest, next uint16 }

type statusFlags uint8

const (
	// statusYoung: the extents reach back to the start, and a new receiver should begin there.
	statusYoung statusFlags = 1 << iota
	statusEnded
	// statusEncoder: a keyframe can be had for the asking.
	statusEncoder
	statusAudio
	// statusKey: key is valid.
	statusKey
	statusRepair
)

// A status is what a sender tells its receivers a few times a second.
type status struct {
	flags     statusFlags
	roundTrip time.Duration
	receivers int
	// key is the first packet of the latest keyframe.
	key          uint16
	video, audio extent
	audioSSRC    uint32
	// videoTime and audioTime are the RTP timestamps of one instant.
	videoTime, audioTime uint32
	stamp                stamp
}

const statusSize = 27

func (s *status) has(flag statusFlags) bool { return s.flags&flag != 0 }

func (s *status) append(b []byte) []byte {
	b = appendMilliseconds(append(b, byte(s.flags)), s.roundTrip)
	for _, n := range [...]uint16{uint16(s.receivers), s.key, s.video.oldest, s.video.next, s.audio.oldest, s.audio.next} {
		b = be.AppendUint16(b, n)
	}
	return s.stamp.append(be.AppendUint32(be.AppendUint32(be.AppendUint32(b, s.audioSSRC), s.videoTime), s.audioTime))
}

func parseStatus(b []byte) (status, bool) {
	if len(b) < statusSize {
		return status{}, false
	}
	return status{
		flags: statusFlags(b[0]), roundTrip: milliseconds(b[1:]), receivers: min(int(be.Uint16(b[3:])), maxAudience), key: be.Uint16(b[5:]),
		video: extent{be.Uint16(b[7:]), be.Uint16(b[9:])}, audio: extent{be.Uint16(b[11:]), be.Uint16(b[13:])},
		audioSSRC: be.Uint32(b[15:]), videoTime: be.Uint32(b[19:]), audioTime: be.Uint32(b[23:]), stamp: parseStamp(b[statusSize:]),
	}, true
}

// needSpan is how many sequence numbers one request covers.
const needSpan = 256

// A need marks missing packets: first 2 | length 1 | bitmap, least bit first. It leaves
// out one for each parity held, so the marks in a block count the parity still wanted.
type need struct {
	first uint16
	marks [needSpan / 8]byte
}

func (n *need) mark(offset int) { n.marks[offset/8] |= 1 << (offset % 8) }

// within counts the marks on count packets from first.
func (n *need) within(first uint16, count int) (marked int) {
	for i := range count {
		if offset := first + uint16(i) - n.first; offset < needSpan {
			marked += int(n.marks[offset/8] >> (offset % 8) & 1)
		}
	}
	return marked
}

func (n *need) total() (marked int) {
	for _, b := range n.marks {
		marked += bits.OnesCount8(b)
	}
	return marked
}

func (n *need) append(b []byte) []byte {
	length := len(n.marks)
	for length > 0 && n.marks[length-1] == 0 {
		length--
	}
	return append(append(be.AppendUint16(b, n.first), byte(length)), n.marks[:length]...)
}

func (n *need) parse(b []byte) (rest []byte, ok bool) {
	if len(b) < 3 || len(b) < 3+int(b[2]) {
		return nil, false
	}
	end := 3 + int(b[2])
	n.first = be.Uint16(b)
	copy(n.marks[:], b[3:end])
	return b[end:], true
}

type feedbackFlags uint8

const (
	// feedbackEcho: the RTP timestamp is valid.
	feedbackEcho feedbackFlags = 1 << iota
	feedbackWantStatus
	feedbackWantKey
	// feedbackMeasured: the report is valid.
	feedbackMeasured
	// feedbackEntering: the request is for what a late joiner has missed.
	feedbackEntering
)

// A report is how the last quarter of a second went at a receiver.
type report struct {
	// serial tells a new report from one that is repeated with a request.
	serial uint8
	// loss is the share of video packets lost before repair.
	loss float64
	// queueing is the delay that every packet had beyond the least ever seen.
	queueing time.Duration
	// rate is the bits a second that arrived, repair and headers included.
	rate float64
}

// A feedback is a report and a request in one.
type feedback struct {
	flags feedbackFlags
	report
	video, audio need
	receipt      receipt
}

const reportSize = 9

func (f *feedback) has(flag feedbackFlags) bool { return f.flags&flag != 0 }

func (f *feedback) append(b []byte) []byte {
	b = appendMilliseconds(append(b, byte(f.flags), f.serial, byte(math.Round(f.loss*255))), f.queueing)
	return f.receipt.append(f.audio.append(f.video.append(be.AppendUint32(b, uint32(min(f.rate, math.MaxUint32))))))
}

func parseFeedback(b []byte) (f feedback, ok bool) {
	if len(b) < reportSize {
		return f, false
	}
	f.flags = feedbackFlags(b[0])
	f.report = report{b[1], float64(b[2]) / 255, milliseconds(b[3:]), float64(be.Uint32(b[5:]))}
	if b, ok = f.video.parse(b[reportSize:]); ok {
		b, ok = f.audio.parse(b)
	}
	f.receipt = parseReceipt(b)
	return f, ok
}
