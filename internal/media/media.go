// Package media carries one call's video and sound over a link that loses packets.
//
// The media is plain RTP and RTCP (RFC 3550, 6184, 7587), which any receiver can
// play. Reed-Solomon repair and the feedback that steers it travel beside it, on
// a port of their own; docs/protocol/repair.md describes them.
//
//	Source -> packetize -> history -> lanes -> link -> window -> assembler -> subscribers
//	                                    ^                 |
//	                                    +-- plan <- feedback
//
// A press goes out on lanes: the multicast, and a unicast copy for each receiver that is
// cheaper to reach so. Package airtime does the arithmetic; docs/protocol/delivery.md describes it.
package media

import (
	"time"

	"sidecast/capture"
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

// Delivery says how a group's video is sent.
type Delivery uint8

// The deliveries.
const (
	// Auto takes whichever way costs less air, for each receiver.
	Auto Delivery = iota
	Multicast
	// Unicast sends copies to all who can take them.
	Unicast
)

// Options tune a Session. The zero value is usable.
type Options struct {
	Mode Mode
	// NoRepair stops this device from sending repair.
	NoRepair bool
	Delivery Delivery
	// Unheard says that the group has listeners who never report, and so need multicast.
	Unheard bool
	Limits  Limits
	// Memory is what the device's calls know of the link. Nil keeps it for this call alone.
	Memory *Memory
	// Clock is nil for the system's.
	Clock Clock
	// Seed, unless it is zero, makes a run repeatable. That is for simulations only.
	Seed uint64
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
