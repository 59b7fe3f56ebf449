//go:build cgo && linux && !android

package encode

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	"math"

	"github.com/pion/mediadevices/pkg/codec"
	"github.com/pion/mediadevices/pkg/codec/openh264"
	"github.com/pion/mediadevices/pkg/codec/opus"
	"github.com/pion/mediadevices/pkg/io/audio"
	"github.com/pion/mediadevices/pkg/io/video"
	"github.com/pion/mediadevices/pkg/prop"
	"github.com/pion/mediadevices/pkg/wave"

	"sidecast/internal/wire/avc"
)

// Full says whether this build has OpenH264 and libopus.
const Full = true

// The encoders of mediadevices pull their input; these hand it to them one piece at a time.

type openH264 struct {
	codec   codec.ReadCloser
	control h264Control
	input   *image.YCbCr
}

type h264Control interface {
	codec.KeyFrameController
	codec.BitRateController
}

// NewH264 starts an encoder, whose first picture is a keyframe.
func NewH264(s Settings) (H264, error) {
	params := openh264.Params{
		BaseParams: codec.BaseParams{BitRate: s.Bitrate},
		UsageType:  openh264.CameraVideoRealTime, RCMode: openh264.RCBitrateMode, EnableFrameSkip: true,
		MultipleThreadIdc: 1, SliceNum: 1, SliceMode: openh264.SMSingleSlice,
	}
	e := &openH264{}
	input := video.ReaderFunc(func() (image.Image, func(), error) { return e.input, func() {}, nil })
	var err error
	e.codec, err = withConstantIDs(func() (codec.ReadCloser, error) {
		return params.BuildVideoEncoder(input, prop.Media{Video: prop.Video{Width: s.Width, Height: s.Height, FrameRate: float32(s.FrameRate)}})
	})
	if err != nil {
		return nil, fmt.Errorf("OpenH264: %w", err)
	}
	var ok bool
	if e.control, ok = e.codec.Controller().(h264Control); !ok {
		e.Close()
		return nil, errors.New("OpenH264 offers no control of keyframes and bit rate")
	}
	return e, nil
}

func (e *openH264) Encode(img *image.YCbCr, key bool) ([][]byte, error) {
	if e.input = img; key {
		if err := e.control.ForceKeyFrame(); err != nil {
			return nil, err
		}
	}
	data, _, err := e.codec.Read()
	if err != nil {
		return nil, fmt.Errorf("OpenH264: %w", err)
	}
	return avc.Split(data), nil
}

func (e *openH264) SetBitrate(bitsPerSecond int) error { return e.control.SetBitRate(bitsPerSecond) }
func (e *openH264) NoisyMacroblocks() int              { return math.MaxInt }
func (e *openH264) Close()                             { _ = e.codec.Close() }

type libopus struct {
	codec codec.ReadCloser
	input wave.Int16Interleaved
}

// NewOpus starts an encoder.
func NewOpus() (Opus, error) {
	const speechBitrate = 32000
	params := opus.Params{BaseParams: codec.BaseParams{BitRate: speechBitrate}, Latency: opus.Latency(PacketDuration)}
	e := &libopus{input: wave.Int16Interleaved{Size: wave.ChunkInfo{Len: PacketSamples, Channels: 1, SamplingRate: SampleRate}}}
	input := audio.ReaderFunc(func() (wave.Audio, func(), error) { return &e.input, func() {}, nil })
	var err error
	if e.codec, err = params.BuildAudioEncoder(input, prop.Media{Audio: prop.Audio{ChannelCount: 1, SampleRate: SampleRate}}); err != nil {
		return nil, fmt.Errorf("libopus: %w", err)
	}
	return e, nil
}

func (e *libopus) Encode(samples []int16) ([]byte, error) {
	e.input.Data = samples
	packet, _, err := e.codec.Read()
	return bytes.Clone(packet), err // the library's buffer is ten times the packet
}

func (e *libopus) Close() { _ = e.codec.Close() }
