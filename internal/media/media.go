// Package media carries one call's video and sound over a link that loses packets.
//
// The media is plain RTP and RTCP (RFC 3550, 6184, 7587), which any receiver can
// play. Reed-Solomon repair and the feedback that steers it travel beside it, on
// a port of their own; docs/repair.md describes them.
//
//	Source -> packetize -> history -> pump -> link -> window -> assembler -> subscribers
//	                          ^                          |
//	                          +-- audience <- feedback --+
package media

import (
	"time"

	"sidecast/capture"
	"sidecast/internal/host/quiet"
)

// Mode is a video mode of TS 23.281 annex A.4. It sets how long a picture may be
// held up, whether in the sender's queue or waiting for repair.
type Mode uint8

// The modes.
const (
	NonUrgentRealTime Mode = iota
	UrgentRealTime
	NonRealTime
)

func (m Mode) budget() time.Duration {
	switch m {
	case UrgentRealTime:
		return 200 * time.Millisecond
	case NonRealTime:
		return 5 * time.Second
	default:
		return time.Second
	}
}

// Options tune a Session. The zero value is usable.
type Options struct {
	Mode Mode
	// NoRepair stops this device from sending repair.
	NoRepair bool
	Limits   Limits
	// Heard is called a few times a second for each authentic video stream, shown or not.
	Heard func(videoSSRC uint32)
	// Refused is called for each datagram that is thrown away, with ErrMalformed or
	// an error of package keys. It must not block or call the Session.
	Refused func(error)
}

// Limits are what a group allows of the video that is encoded here.
type Limits struct {
	// A MaxBitrate of zero means the rate at which the encoder starts.
	MinBitrate, MaxBitrate int
	// Formats lists sizes with frame rates, in order of preference.
	Formats []capture.Target
}

// SSRCs identify the streams of one press.
type SSRCs struct{ Audio, Video uint32 }

// Quality measures a stream. At a sender, Loss is that of the worst receiver served,
// Repaired counts the repair packets sent, and PicturesLost the pictures shed.
type Quality struct {
	Bitrate      int
	Loss         float64
	Repaired     uint64
	Pictures     uint64
	PicturesLost uint64
}

// An instant is monotonic time since the session was opened.
type instant = time.Duration

const (
	never   instant = 1 << 62
	longAgo instant = -never
)

// RTP clock rates.
const (
	videoClock = 90000
	audioClock = 48000
)

// ticks converts a time to an RTP clock, rounding to the nearest tick.
func ticks(d time.Duration, clock int64) int64 {
	if d < 0 {
		return -ticks(-d, clock)
	}
	const second = int64(time.Second)
	return int64(d)/second*clock + (int64(d)%second*clock+second/2)/second
}

func duration(ticks, clock int64) time.Duration {
	return time.Duration(ticks/clock)*time.Second + time.Duration(ticks%clock)*time.Second/time.Duration(clock)
}

// nearest extends a sequence number to the value that lies closest to a known one.
func nearest(known int64, sequence uint16) int64 {
	return known + int64(int16(sequence-uint16(known)))
}

// An alarm calls a function at the instant last set.
type alarm struct {
	timer *quiet.Timer
	at    instant
}

func newAlarm(ring func()) alarm { return alarm{quiet.NewTimer(ring), never} }

func (a *alarm) close() { a.timer.Close() }

func (a *alarm) set(now, at instant) {
	switch {
	case at == a.at && at > now:
	case at >= never:
		a.timer.Stop()
	default:
		a.timer.Reset(at - now)
	}
	a.at = at
}
