// Package encode compresses pictures to H.264 and sound to Opus. With cgo it
// uses OpenH264 and libopus; without, a small H.264 writer of its own that is
// good for the test pattern only.
package encode

import (
	"image"
	"time"
)

// Sound is mono, in packets of 20 ms.
const (
	SampleRate     = 48000
	PacketDuration = 20 * time.Millisecond
	PacketSamples  = 960
)

// Settings are fixed for the life of an encoder, but for the bit rate.
type Settings struct{ Bitrate, FrameRate, Width, Height int }

// H264 encodes 4:2:0 pictures, without B-frames and without delay.
type H264 interface {
	// Encode returns no NAL units if it skips the picture to hold the bit rate.
	// A keyframe comes with its parameter sets.
	Encode(img *image.YCbCr, key bool) ([][]byte, error)
	SetBitrate(bitsPerSecond int) error
	// NoisyMacroblocks is how much of a picture must be noise to use the whole bit rate.
	NoisyMacroblocks() int
	Close()
}

// Opus encodes PacketSamples at a time.
type Opus interface {
	Encode(samples []int16) ([]byte, error)
	Close()
}
