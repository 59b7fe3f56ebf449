package sim

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
	"time"

	"sidecast/capture"
	"sidecast/internal/keys"
	"sidecast/internal/media"
	"sidecast/internal/media/airtime"
	"sidecast/internal/service"
	"sidecast/internal/wire/sdp"
	"sidecast/prose"
)

// realPath is a [service.Media] that is the daemon's own: packetising, repair, pacing and the
// choice of rate and of way all run, in virtual time.
type realPath struct {
	*call
	session *media.Session
	sender  *media.Sender
	streams map[uint32]*media.Stream
}

func openReal(c *call, link prose.Link, local sdp.Description) (_ service.Media, err error) {
	m := &realPath{call: c, streams: map[uint32]*media.Stream{}}
	var seed [8]byte
	_, _ = c.random.Read(seed[:])
	m.session, err = media.Open(link, local, media.Options{
		Clock: clock{c.life}, Seed: binary.BigEndian.Uint64(seed[:]) | 1, Memory: &c.memory,
		Limits: media.Limits{MinBitrate: min(c.Settings.Groups[0].Video.MinBitrate, c.world.options.Bitrate)},
		Heard: func(ssrc uint32) {
			if slices.Contains(c.calls, c) {
				c.touch()
				c.observer.Heard(ssrc)
			}
		},
	})
	return m, err
}

func (m *realPath) Local() sdp.Description       { return m.session.Local() }
func (m *realPath) SetPriority(p prose.Priority) { m.session.SetPriority(p) }

func (m *realPath) Connect(remote sdp.Description, protector keys.Protector) {
	m.session.Connect(remote, protector)
}

func (m *realPath) Send(opened service.Feed, ssrcs service.SSRCs) {
	o := m.world.options
	camera := &encoder{interval: o.FrameInterval, bitrate: o.Bitrate}
	sender := m.session.Begin(camera, media.SSRCs(ssrcs))
	m.sender = sender
	m.start(opened, ssrcs.Video, func() { sender.Put(camera.picture()) }, sender.Stop)
}

func (m *realPath) SetRank(class service.CallType, priority uint8) {
	m.sender.SetRank(airtime.Rank{Urgency: uint8(class.Urgency()), Priority: priority})
}

func (m *realPath) Show(from string, ssrcs service.SSRCs) {
	m.call.Show(from, ssrcs)
	m.streams[ssrcs.Video] = m.session.Show(from, media.SSRCs(ssrcs), func(s *media.Stream) {
		s.OnFrame(func(capture.Frame) { m.display(ssrcs.Video) })
	})
}

func (m *realPath) Hide(videoSSRC uint32) {
	m.call.Hide(videoSSRC)
	m.streams[videoSSRC].Hide()
	delete(m.streams, videoSSRC)
}

func (m *realPath) Close() {
	m.call.Close()
	m.session.Close()
}

// keyEvery is the time between the keyframes that nobody has asked for.
const keyEvery = 2 * time.Second

// encoder makes pictures with H.264's headers, the size that its rate asks, and nothing to see.
type encoder struct {
	interval, pts, nextKey time.Duration
	bitrate                int
}

func (e *encoder) Info() capture.Info { return capture.Info{Name: "the drill's camera"} }
func (e *encoder) RequestKeyframe()   { e.nextKey = 0 }

func (e *encoder) Target() capture.Target {
	return capture.Target{Bitrate: e.bitrate, FrameRate: int(time.Second / e.interval), Width: 640, Height: 360}
}

func (e *encoder) SetTarget(t capture.Target) error {
	e.bitrate = cmp.Or(t.Bitrate, e.bitrate)
	return nil
}

// picture makes a keyframe four times the size of another.
func (e *encoder) picture() capture.Frame {
	frame := capture.Frame{PTS: e.pts, Key: e.pts >= e.nextKey}
	size, slice := e.bitrate/8*int(keyEvery/time.Second)/(int(keyEvery/e.interval)+3), []byte{0x41, 0x9a, 0x20}
	if frame.Key {
		size, slice, e.nextKey = 4*size, []byte{0x65, 0x88, 0x84}, e.pts+keyEvery
		frame.NALUs = [][]byte{{0x67, 0x42, 0x00, 0x1e, 0xda, 0x79}, {0x68, 0xce, 0x38, 0x80}}
	}
	frame.NALUs = append(frame.NALUs, append(slice, bytes.Repeat([]byte{0xff}, size)...))
	e.pts += e.interval
	return frame
}

// clock is the world's time, for as long as one process lives.
type clock struct{ life *life }

func (c clock) Now() time.Time                   { return c.life.world.Radio.Now() }
func (c clock) NewTimer(ring func()) media.Timer { return &alarm{life: c.life, ring: ring} }

type alarm struct {
	life   *life
	ring   func()
	resets uint64
}

func (a *alarm) Stop()  { a.resets++ }
func (a *alarm) Close() { a.ring = func() {} }

func (a *alarm) Reset(after time.Duration) {
	a.Stop()
	set := a.resets
	a.life.world.After(after, func() {
		if a.resets == set && a.life.alive() {
			a.ring()
		}
	})
}
