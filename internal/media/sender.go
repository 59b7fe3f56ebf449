package media

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"sidecast/capture"
	"sidecast/internal/wire/avc"
)

const (
	// maxTails bounds the stopped senders that still repair.
	maxTails = 4
	// shortestTail is the least time for which a stopped sender repairs.
	shortestTail = 500 * time.Millisecond
)

// Sender sends one press.
type Sender struct {
	session *Session
	encoder capture.Encoder // nil for a source that passes through
	outputs fanout
	cancel  context.CancelFunc
	done    chan struct{}
	err     error
	alarm   alarm

	video, audio track
	hasSound     bool
	params       avc.Params
	// began is when the first frame came, and origin when time zero was on the source's timeline.
	began, origin instant
	// frameGap is the time between the last two frames, of which the latter came at lastFrame.
	frameGap  time.Duration
	lastFrame instant
	// key is the first packet of the latest keyframe sent, or -1.
	key int64
	// shedding is set while pictures are dropped until a keyframe.
	shedding bool
	// draining is set once the source has ended, and tailEnd once nothing more is sent.
	draining bool
	tailEnd  instant

	pacer    pacer
	repairs  repairs
	audience audience
	control  rateControl
	keys     keyRation

	statusAt, lastStatus, reportAt instant
	// unannounced is when the last packet left, if no status has followed it.
	unannounced instant
	// offered measures the source, media what is sent of it, and air that with repair and headers.
	offered, media, air gauge
	quality             Quality
	rank                Rank
}

// Send sends a source until it ends or is stopped, in place of any other. The caller
// closes the source afterwards. Every press needs new SSRCs.
func (s *Session) Send(source capture.Source, ssrcs SSRCs) *Sender {
	info := source.Info()
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now()
	if current := s.sending(); current != nil {
		current.stop(now, nil, s.tail())
	}
	if len(s.senders) >= maxTails {
		s.senders[0].finish(now)
	}
	ctx, cancel := context.WithCancel(context.Background())
	sender := &Sender{
		session: s, cancel: cancel, done: make(chan struct{}), hasSound: info.Audio,
		video: s.newTrack(ssrcs.Video, videoPort, kindVideoParity, videoClock),
		audio: s.newTrack(ssrcs.Audio, audioPort, kindAudioParity, audioClock),
		began: never, key: -1, shedding: true, tailEnd: never, lastStatus: longAgo, unannounced: never,
	}
	sender.outputs.info = info
	sender.encoder, _ = source.(capture.Encoder)
	sender.control = newRateControl(s.options.Limits, sender.encoder)
	sender.repairs = newRepairs(now)
	sender.alarm = newAlarm(s.locked(sender.pump))
	s.senders, s.out.fault = append(s.senders, sender), nil
	if s.closing {
		sender.stop(now, nil, 0)
	} else {
		go sender.read(ctx, source)
	}
	return sender
}

func (s *Session) sending() *Sender {
	if n := len(s.senders); n > 0 && !s.senders[n-1].stopped() {
		return s.senders[n-1]
	}
	return nil
}

func (s *Session) tail() time.Duration { return max(s.options.Mode.budget(), shortestTail) }

// Stop ends the press. No media leaves after it returns, though what was sent is
// still repaired for as long as the mode allows.
func (s *Sender) Stop() {
	s.session.locked(func(now instant) { s.stop(now, nil, s.session.tail()) })()
}

// A Rank orders the transmissions that share a channel: by urgency, then by priority. More wins.
type Rank struct{ Urgency, Priority uint8 }

// SetRank says how the press ranks from now on.
func (s *Sender) SetRank(rank Rank) { s.session.locked(func(instant) { s.rank = rank })() }

// Done is closed when the sender has been stopped, or has sent all of a source that ended.
func (s *Sender) Done() <-chan struct{} { return s.done }

// Err says, after Done, why the source failed. It is nil after Stop and at the end of a file.
func (s *Sender) Err() error { return s.err }

// Subscribe returns the source's frames from the latest keyframe on, shed or not.
func (s *Sender) Subscribe() capture.Source { return s.outputs.subscribe() }

// Quality measures what is sent.
func (s *Sender) Quality() Quality {
	s.session.mu.Lock()
	defer s.session.mu.Unlock()
	q := s.quality
	q.Bitrate, q.Loss = int(s.media.rate(s.session.now())), s.audience.loss
	return q
}

func (s *Sender) stopped() bool { return s.tailEnd != never }

func (s *Sender) tracks() []*track {
	if s.sendsSound() {
		return []*track{&s.video, &s.audio}
	}
	return []*track{&s.video}
}

func (s *Sender) sendsSound() bool {
	return s.hasSound && s.session.reaches(audioPort) && s.audio.ssrc != s.video.ssrc
}

func (s *Sender) stop(now instant, err error, tail time.Duration) {
	if !s.stopped() {
		s.cancel()
		s.video.dropQueue()
		s.audio.dropQueue()
		s.outputs.end()
		s.err, s.statusAt, s.unannounced = err, now, now
		close(s.done)
	}
	if s.began == never {
		tail = 0
	}
	s.tailEnd = min(s.tailEnd, now+tail)
	s.pump(now)
}

func (s *Sender) finish(now instant) {
	session := s.session
	if i := slices.Index(session.senders, s); i >= 0 {
		if s.began != never {
			s.sendReports(now, true)
		}
		s.alarm.close()
		s.tailEnd, s.video.blocks, s.audio.blocks, s.repairs = now, queue[*block]{}, queue[*block]{}, repairs{}
		session.senders = slices.Delete(session.senders, i, i+1)
		session.finishIfIdle()
	}
}

func (s *Sender) read(ctx context.Context, source capture.Source) {
	for more := true; more; {
		frame, err := source.Read(ctx)
		// A source that is itself received learns of its sound only as it goes.
		more = s.take(frame, err, err == nil && frame.Key && source.Info().Audio)
	}
}

func (s *Sender) take(frame capture.Frame, err error, hasSound bool) (more bool) {
	s.session.mu.Lock()
	defer s.session.mu.Unlock()
	now := s.session.now()
	switch {
	case s.stopped():
		return false
	case errors.Is(err, io.EOF):
		s.draining = true
	case err != nil:
		s.stop(now, err, s.session.tail())
		return false
	default:
		if s.began == never {
			s.began, s.origin = now, now-frame.PTS
			s.offered.since, s.media.since, s.air.since = now, now, now
		}
		s.frameGap, s.lastFrame = now-s.lastFrame, now
		if !s.hasSound && (hasSound || frame.Kind == capture.Audio) {
			s.hasSound, s.statusAt = true, now
			s.outputs.setAudio()
		}
		if frame.Kind == capture.Video {
			s.takePicture(now, frame)
		} else {
			s.takeSound(frame)
		}
	}
	s.pump(now)
	return !s.draining
}

func (s *Sender) takeSound(frame capture.Frame) {
	s.outputs.publish(frame)
	// RFC 7587 cannot split a packet; one this long is 120 ms at over 90 kbit/s.
	if s.sendsSound() && len(frame.Opus) > 0 && len(frame.Opus) <= s.session.payloadLimit() && s.audio.end-s.audio.next < maxHeldSound {
		s.audio.addSound(piece{body: frame.Opus, timestamp: s.audio.timestamp(frame.PTS), marker: s.audio.end == s.audio.start})
	}
}

func (s *Sender) takePicture(now instant, frame capture.Frame) {
	if s.params.Learn(frame.NALUs...); frame.Key {
		frame.NALUs = s.params.Complete(frame.NALUs)
		s.keys.wanted = false
	}
	s.outputs.publish(frame)
	s.offered.add(now, pictureSize(frame.NALUs))
	s.adapt(now)
	if s.sheds(now, frame) {
		s.quality.PicturesLost++
		return
	}
	s.quality.Pictures++
	s.video.addPicture(packetize(frame.NALUs, s.video.timestamp(frame.PTS), s.session.payloadLimit()), frame.Key)
}

// sheds decides whether a picture is dropped because the link is behind: first those
// that none refers to, then all up to the next keyframe. What is sent stays decodable.
func (s *Sender) sheds(now instant, frame capture.Frame) bool {
	var behind time.Duration
	if s.control.limited() {
		behind = time.Duration(8 * float64(s.video.queued) / s.control.capacity * float64(time.Second))
	}
	budget := s.session.options.Mode.budget()
	overrun := behind > budget || s.video.end-s.video.next > maxQueued
	switch {
	case frame.Key:
		s.shedding = overrun
	case s.shedding:
		if behind < budget/4 {
			s.askKey(now)
		}
	case disposable(frame.NALUs):
		return overrun || behind > budget/4
	default:
		s.shedding = overrun
	}
	return s.shedding
}
