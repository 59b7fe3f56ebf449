package mobile

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/opus"

	"sidecast/capture"
	"sidecast/internal/wire/avc"
)

const (
	// maxSound fits one datagram on a usual link, as a packet of Opus must.
	maxSound = 1100
	// maxSoundSamples is 120 ms, the longest packet (RFC 6716 3.2.5).
	maxSoundSamples = 5760
)

// WriteVideo takes one buffer from the encoder: a whole picture of up to 4 MiB, its parameter
// sets, or both. micros is its presentation time. It copies the data and never waits.
// Pictures that no transmission wants are dropped without an error.
func (d *Device) WriteVideo(data []byte, micros int64) error {
	nalus, err := d.framing.split(data)
	if err != nil {
		return err
	}
	c := d.camera
	c.mu.Lock()
	defer c.mu.Unlock()
	c.gate.Learn(nalus...)
	if _, decodable := c.gate.FirstSlice(nalus); !decodable && slices.ContainsFunc(nalus, isSlice) {
		return errors.New("the picture is damaged, or its SPS and PPS have not been written")
	}
	if picture, ok := c.gate.Admit(nalus); ok {
		return c.offer(capture.Frame{NALUs: picture.NALUs, Key: picture.Key}, micros)
	}
	return nil
}

func isSlice(nalu []byte) bool {
	return avc.Type(nalu) == avc.TypeSlice || avc.Type(nalu) == avc.TypeIDR
}

// WriteSound takes one Opus packet of up to 1,100 bytes, timed by the same clock as the pictures.
// It skips the header that MediaCodec gives first, and is otherwise like WriteVideo.
func (d *Device) WriteSound(packet []byte, micros int64) error {
	switch {
	case bytes.HasPrefix(packet, []byte("AOPUSHDR")) || bytes.HasPrefix(packet, []byte("OpusHead")):
		return nil
	case len(packet) == 0 || len(packet) > maxSound:
		return fmt.Errorf("the Opus packet has %d bytes; it must have 1 to %d", len(packet), maxSound)
	}
	if samples := opus.PacketDuration2(packet); samples == 0 || samples > maxSoundSamples {
		return errors.New("the sound is not an Opus packet")
	}
	d.camera.mu.Lock()
	defer d.camera.mu.Unlock()
	return d.camera.offer(capture.Frame{Kind: capture.Audio, Opus: bytes.Clone(packet)}, micros)
}

func (c *camera) offer(frame capture.Frame, micros int64) (err error) {
	if micros < 0 {
		return fmt.Errorf("the time is %d microseconds; it must not be negative", micros)
	}
	for _, f := range c.feeds {
		if problem := f.offer(frame, micros); problem != nil {
			err = problem
		}
	}
	return err
}
