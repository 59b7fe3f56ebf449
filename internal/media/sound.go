package media

import (
	"bytes"
	"time"

	"sidecast/capture"
)

const (
	// maxHeldSound bounds the packets that wait for their pictures: 10 s of the usual 20 ms.
	maxHeldSound = 500
	// soundLead is how far sound may come out ahead of pictures that are on their way.
	soundLead = 40 * time.Millisecond
	// tieWait is how long sound waits for a standard sender's reports before it is
	// placed by when it arrived.
	tieWait = 500 * time.Millisecond
	// maxDrift is how far sound may be from where the sender last placed it.
	maxDrift = 30 * time.Millisecond
)

// A soundtrack puts a stream's sound on the timeline of its pictures.
type soundtrack struct {
	present bool
	held    queue[heldSound]
	clock   timeline
	// videoTime and audioTime are the timestamps of one instant, if tied.
	videoTime, audioTime uint32
	tied, retied         bool
	offset               time.Duration
	placed               bool
	// ahead is set if sound was left waiting after the last picture.
	ahead bool
}

type heldSound struct {
	opus      []byte
	timestamp uint32
}

func (s *soundtrack) tie(videoTime, audioTime uint32) {
	s.videoTime, s.audioTime, s.tied, s.retied = videoTime, audioTime, true, true
}

func (st *Stream) expectSound() {
	st.sound.present = true
	st.outputs.setAudio()
}

func (st *Stream) emitPicture(picture capture.Frame) {
	st.publish(picture)
	st.releaseSound(st.soundPatience())
	st.sound.ahead = st.sound.held.len() > 0
}

func (st *Stream) passSound(p *packet, _ bool) {
	if len(p.Payload) == 0 {
		return
	}
	if st.sound.held.len() == maxHeldSound {
		st.sound.held.pop()
	}
	st.sound.held.push(heldSound{bytes.Clone(p.Payload), p.Timestamp})
	st.releaseSound(st.soundPatience())
}

// soundPatience is how much sound may wait for the pictures that go with it.
func (st *Stream) soundPatience() time.Duration {
	switch {
	case st.entering:
		return never
	case st.pictures.synced && (st.sound.ahead || st.pictures.started || st.video.stalled()):
		return st.session.options.Mode.budget() / 2
	default:
		return 0
	}
}

func (st *Stream) releaseSound(patience time.Duration) {
	s := &st.sound
	if s.held.len() == 0 || st.pictures.tally.passed == 0 {
		return
	}
	last := s.held.at(s.held.len() - 1).timestamp
	waited := func() time.Duration { return duration(int64(last-s.held.at(0).timestamp), audioClock) }
	if !s.tied {
		if waited() < tieWait && s.held.len() < maxHeldSound {
			return
		}
		s.tie(st.pictures.clock.last, last)
	}
	for s.held.len() > 0 {
		at := s.clock.at(s.held.at(0).timestamp, audioClock)
		if s.retied {
			offset := st.pictures.clock.peek(s.videoTime, videoClock) - s.clock.peek(s.audioTime, audioClock)
			if !s.placed || (offset-s.offset).Abs() > maxDrift {
				s.offset = offset
			}
			s.placed, s.retied = true, false
		}
		if waited() < patience && at+s.offset > st.pictures.tally.last+soundLead {
			return
		}
		st.publish(capture.Frame{Kind: capture.Audio, Opus: s.held.pop().opus, PTS: at + s.offset})
	}
}
