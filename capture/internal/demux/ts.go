package demux

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"time"

	"sidecast/internal/wire/avc"
)

// MPEG-TS, ITU-T H.222.0.
const (
	tsPacketSize = 188
	// m2tsPacketSize has the arrival time that camcorders put before each packet.
	m2tsPacketSize = 4 + tsPacketSize
	tsSync         = 0x47
	tsClock        = 90000
	// maxTimeJump is the longest gap taken as a gap, and not as a new timeline.
	maxTimeJump = 10 * time.Second
)

// ts reads the first H.264 and the first Opus stream of the first program.
type ts struct {
	in       *input
	stride   int // from one packet to the next
	interval time.Duration
	partial  []byte // the start of a packet
	ready    []Sample
	err      error

	program  program
	counter  byte // continuity counter of the last video packet
	counting bool
	splitter avc.Splitter[stamp]
	gate     avc.Gate
	pesLeft  int // bytes to come of a video PES packet that states its length
	inPES    bool
	pesEnded bool   // the last video packet was seen to end its PES packet
	sound    []byte // the unfinished Opus PES packet

	timed     bool
	lastTicks int64         // the last video DTS as written,
	lastDTS   time.Duration // and on our timeline
	ticks     int64         // the same in ticks, which do not round
}

// stamp is the times in a PES header.
type stamp struct {
	pts, dts int64
	valid    bool
}

func newTS(in *input, stride int, interval time.Duration) *ts {
	return &ts{in: in, stride: stride, interval: interval}
}

func (t *ts) Contents() Contents {
	return Contents{Opus: t.program.opusPID != 0, OtherSound: t.program.otherSound}
}

func (t *ts) Next() (Sample, error) {
	for len(t.ready) == 0 {
		if t.err != nil {
			return Sample{}, t.err
		}
		t.err = t.fill()
	}
	s := t.ready[0]
	t.ready[0], t.ready = Sample{}, t.ready[1:]
	return s, nil
}

func (t *ts) fill() error {
	chunk, _, err := t.in.read()
	if errors.Is(err, io.EOF) {
		t.splitter.Flush()
		t.takePictures()
		t.takeSound()
	}
	if err != nil {
		return err
	}
	t.partial = append(t.partial, chunk...)
	data, syncAt := t.partial, t.stride-tsPacketSize
	for len(data) >= t.stride {
		if next := t.stride + syncAt; data[syncAt] != tsSync || len(data) > next && data[next] != tsSync {
			data = data[1:] // out of step
			continue
		}
		if err := t.packet(data[syncAt:t.stride]); err != nil {
			return err
		}
		data = data[t.stride:]
	}
	t.partial = append(t.partial[:0], data...)
	return nil
}

// packet takes one transport packet (2.4.3.2).
func (t *ts) packet(p []byte) error {
	damaged, start, pid := p[1]&0x80 != 0, p[1]&0x40 != 0, pidAt(p[1:])
	if damaged || p[3]&0x10 == 0 {
		return nil
	}
	payload, padded, restarted := p[4:], false, false
	if p[3]&0x20 != 0 {
		length := int(p[4])
		if length >= len(payload) {
			return nil
		}
		padded = isPadded(payload[1 : 1+length])
		restarted = length > 0 && p[5]&0x80 != 0
		payload = payload[1+length:]
	}
	switch pid {
	case 0, t.program.mapPID:
		return t.program.section(pid, start, payload)
	case t.program.videoPID:
		if !t.inSequence(p[3]&0x0f, start, restarted) {
			return nil
		}
		return t.video(start, padded, payload)
	case t.program.opusPID:
		t.audio(start, payload)
	}
	return nil
}

// inSequence refuses a repeated packet, and drops the picture that lost one.
func (t *ts) inSequence(counter byte, start, restarted bool) bool {
	last, counting := t.counter, t.counting && !restarted
	t.counter, t.counting = counter, true
	switch {
	case !counting || counter == (last+1)&0x0f:
	case start && counter == 0 && t.pesEnded: // one file joined to another
	case counter == last:
		return false
	default:
		t.splitter.Discard()
		t.inPES = false
	}
	return true
}

func (t *ts) video(start, padded bool, payload []byte) error {
	if start {
		var times stamp
		if times, t.pesLeft, payload, t.inPES = parsePES(payload); t.inPES {
			t.splitter.Mark(times)
		}
	}
	if !t.inPES {
		return nil
	}
	if err := t.splitter.Write(payload); err != nil {
		return err
	}
	// Only the last transport packet of a PES packet needs padding.
	if t.pesEnded = padded || t.pesLeft == len(payload); t.pesEnded && t.in.live {
		t.splitter.Pause()
	}
	t.pesLeft = max(0, t.pesLeft-len(payload))
	t.takePictures()
	return nil
}

func (t *ts) takePictures() {
	for unit, ok := t.splitter.Next(); ok; unit, ok = t.splitter.Next() {
		picture, ok := t.gate.Admit(unit.NALUs)
		if !ok {
			continue
		}
		t.in.fruitless = 0
		step := int64(cmp.Or(picture.Slice.SPS.Interval(), t.interval) * tsClock / time.Second)
		times := unit.Mark
		if !times.valid {
			times.pts, times.dts = t.lastTicks+step, t.lastTicks+step
		}
		if gap := ticksBetween(t.lastTicks, times.dts); t.timed && gap >= 0 && duration(gap, tsClock) <= maxTimeJump {
			step = gap
		}
		t.ticks += step
		t.timed, t.lastTicks, t.lastDTS = true, times.dts, duration(t.ticks, tsClock)
		s := pictureSample(picture)
		s.DTS, s.PTS = t.lastDTS, duration(t.ticks+ticksBetween(times.dts, times.pts), tsClock)
		t.ready = append(t.ready, s)
	}
}

func (t *ts) audio(start bool, payload []byte) {
	const maxPES = 6 + 0xffff
	if start {
		t.takeSound()
	} else if len(t.sound) == 0 || len(t.sound) > maxPES {
		return
	}
	t.sound = append(t.sound, payload...)
	if _, length, body, ok := parsePES(t.sound); ok && length > 0 && len(body) >= length {
		t.takeSound()
	}
}

func (t *ts) takeSound() {
	times, length, body, ok := parsePES(t.sound)
	t.sound = t.sound[:0]
	lead := duration(ticksBetween(t.lastTicks, times.pts), tsClock)
	if !ok || !times.valid || !t.timed || len(body) < length || lead.Abs() > maxTimeJump {
		return
	}
	at := t.lastDTS + lead
	for _, packet := range opusPackets(body) {
		t.ready = append(t.ready, Sample{Opus: bytes.Clone(packet), PTS: at, DTS: at})
		at += opusDuration(packet)
	}
}

// ticksBetween subtracts times that wrap at 33 bits.
func ticksBetween(from, to int64) int64 { return (to - from) << 31 >> 31 }
