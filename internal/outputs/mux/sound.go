package mux

import "github.com/bluenviron/mediacommon/v2/pkg/codecs/opus"

// Sound is timed in samples of 48 kHz.
const (
	soundClock    = 48000
	silenceLength = soundClock / 50
	// maxOverlap is how far ahead of its own times the track may run, as it does
	// when the sender's sound clock is fast. Beyond that a packet is dropped.
	maxOverlap = 2 * silenceLength
	// maxSilence is the longest hole that is filled rather than left.
	maxSilence = 10 * soundClock
	// maxSoundLead is how far from the pictures sound can be on the same clock.
	maxSoundLead = 5 * second
)

// silence is a 20 ms CELT frame with its silence flag set (RFC 6716 3.1, 4.3).
var silence = [][]byte{{0xf8, 0xff, 0xfe}}

// soundTrack lays Opus packets end to end. Players stall or drift at holes in a
// sound track, so where packets are lost or late it puts silence.
type soundTrack struct {
	run
	end int64

	heard    bool
	offset   int64 // ticks from the sender's time to ours
	lastSent int64
}

func samplesOf(ticks int64) int64 { return ticks * soundClock / videoClock }

// place returns where a packet belongs, or false if that is nowhere near the
// pictures. Sound follows a step in the pictures' clock when it steps too.
func (t *soundTrack) place(sent, videoOffset, videoNow int64) (int64, bool) {
	distance := func(offset int64) int64 { return max(sent+offset-videoNow, videoNow-sent-offset) }
	if !t.heard || distance(videoOffset) < distance(t.offset) && (sent <= t.lastSent || distance(t.offset) > second/2) {
		t.offset = videoOffset
	}
	t.heard, t.lastSent = true, sent
	// While pictures are lost, sound runs ahead of them but stays continuous.
	at := samplesOf(sent + t.offset)
	return at, at >= t.end-maxOverlap && (distance(t.offset) <= maxSoundLead || t.canBridge(at))
}

func (t *soundTrack) canBridge(to int64) bool { return to-t.end <= maxSilence }

func (t *soundTrack) addPacket(at int64, packet []byte) {
	length := opus.PacketDuration2(packet)
	if length == 0 || t.full() {
		return
	}
	if t.end == 0 { // silence up to the first packet ends exactly where that begins
		t.end = max(0, at) % silenceLength
	}
	t.fillTo(at)
	t.add(sample{parts: [][]byte{packet}, size: len(packet), dts: t.end, pts: t.end, duration: length, key: true})
	t.end += length
}

// keepUpWith fills the track up to the pictures once no sound has come for a while.
func (t *soundTrack) keepUpWith(videoNow, patience int64) {
	lastHeard := int64(0)
	if t.heard {
		lastHeard = t.lastSent + t.offset
	}
	if videoNow-lastHeard > patience {
		t.fillTo(samplesOf(videoNow))
	}
}

func (t *soundTrack) fillTo(at int64) {
	if !t.canBridge(at) {
		if len(t.samples) > 0 {
			return // a hole can only lie between fragments
		}
		t.end = at
	}
	for ; at-t.end > silenceLength*3/4; t.end += silenceLength {
		t.add(sample{parts: silence, size: len(silence[0]), dts: t.end, pts: t.end, duration: silenceLength, key: true})
	}
}
