//go:build cgo && linux && !android

package hardware

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"time"
	"unsafe"

	"github.com/gen2brain/malgo"
)

const (
	// maxChunks holds about a third of a second; what does not fit is dropped.
	maxChunks = 16
	// microphoneTimeout is the silence, not even of zeros, that means it is gone.
	microphoneTimeout = 2 * time.Second
)

// microphone uses miniaudio, as mediadevices does, but not through its driver:
// that one connects to the sound system when the program starts, whether or not
// sound is wanted, and panics if it cannot.
type microphone struct {
	system *malgo.AllocatedContext
	device *malgo.Device
	chunks chan chunk
	rest   chunk
	rate   int
}

type chunk struct {
	samples []int16
	heard   time.Time // the last sample
}

// OpenMicrophone starts the first microphone whose name contains name, or the
// default one.
func OpenMicrophone(name string, rate int) (Microphone, error) {
	return openMicrophone([]malgo.Backend{malgo.BackendPulseaudio, malgo.BackendAlsa}, name, rate)
}

func openMicrophone(backends []malgo.Backend, name string, rate int) (Microphone, error) {
	system, err := malgo.InitContext(backends, malgo.ContextConfig{}, nil)
	if err != nil {
		return nil, fmt.Errorf("neither PulseAudio nor ALSA is available (%w)", err)
	}
	m := &microphone{system: system, chunks: make(chan chunk, maxChunks), rate: rate}
	if err := m.start(name); err != nil {
		m.Close()
		return nil, err
	}
	return m, nil
}

func (m *microphone) start(name string) (err error) {
	config := malgo.DefaultDeviceConfig(malgo.Capture)
	config.Capture.Format, config.Capture.Channels = malgo.FormatS16, 1
	config.SampleRate, config.PeriodSizeInMilliseconds = uint32(m.rate), 20
	if name != "" {
		id, err := m.find(name)
		if err != nil {
			return err
		}
		var pinner runtime.Pinner
		defer pinner.Unpin()
		pinner.Pin(id)
		config.Capture.DeviceID = unsafe.Pointer(id)
	}
	if m.device, err = malgo.InitDevice(m.system.Context, config, malgo.DeviceCallbacks{Data: m.hear}); err == nil {
		err = m.device.Start()
	}
	if err != nil {
		return fmt.Errorf("the microphone cannot be opened (%w)", err)
	}
	return nil
}

func (m *microphone) find(name string) (*malgo.DeviceID, error) {
	devices, err := m.system.Devices(malgo.Capture)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, d := range devices {
		if id := d.ID; strings.Contains(strings.ToLower(d.Name()), strings.ToLower(name)) {
			return &id, nil
		}
		names = append(names, d.Name())
	}
	return nil, fmt.Errorf("no microphone is called %q; there are %q", name, names)
}

// hear runs on the sound system's thread, which must not wait.
func (m *microphone) hear(_, input []byte, _ uint32) {
	c := chunk{samples: make([]int16, len(input)/2), heard: time.Now()}
	for i := range c.samples {
		c.samples[i] = int16(binary.NativeEndian.Uint16(input[2*i:]))
	}
	select {
	case m.chunks <- c:
	default:
	}
}

func (m *microphone) Read(ctx context.Context, samples []int16) (time.Time, error) {
	for {
		n := copy(samples, m.rest.samples)
		if samples, m.rest.samples = samples[n:], m.rest.samples[n:]; len(samples) == 0 {
			return m.rest.heard.Add(-time.Duration(len(m.rest.samples)) * time.Second / time.Duration(m.rate)), nil
		}
		select {
		case m.rest = <-m.chunks:
		case <-time.After(microphoneTimeout):
			return time.Time{}, errors.New("the microphone delivers nothing; is it unplugged?")
		case <-ctx.Done():
			return time.Time{}, ctx.Err()
		}
	}
}

func (m *microphone) Close() {
	if m.device != nil {
		m.device.Uninit()
	}
	_ = m.system.Uninit()
	m.system.Free()
}
