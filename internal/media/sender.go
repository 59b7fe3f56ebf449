package media

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"sidecast/capture"
	"sidecast/internal/media/airtime"
	"sidecast/internal/wire/avc"
)

const (
	// maxTails bounds the stopped senders that still repair.
	maxTails = 4
	// shortestTail is the least time for which a stopped sender repairs.
	shortestTail = 500 * time.Millisecond
	// offeredSpan evens out the keyframes in the measure of a source.
	offeredSpan = 3 * time.Second
)

// Sender sends one press.
type Sender struct {
	session  *Session
	encoder  capture.Encoder  // nil for a source that passes through
	follower capture.Follower // nil for a source that cannot make less
	outputs  fanout
	cancel   context.CancelFunc
	done     chan struct{}
	err      error
	alarm    alarm

	video, audio track
	hasSound     bool
	params       avc.Params
	// began is when the first frame came, and origin when time zero was on the source's timeline.
	began, origin instant
	// frameGap is the time between the last two frames, of which the latter came at lastFrame.
	frameGap  time.Duration
	lastFrame instant
	// key is the first packet of the latest keyframe taken, or -1.
	key int64
	// draining is set once the source has ended, and tailEnd once nothing more is sent.
	draining bool
	tailEnd  instant
	reportAt instant

	// lanes begins with the call's own. The source is made to fit lead.
	lanes   []*lane
	lead    *lane
	turn    int
	members []*member
	plan    plan
	prober  prober
	control rateControl
	steering

	// offered measures the source, and media what is sent of it.
	offered, media gauge
	// Of the pictures taken, some are shed before any lane has them, and the lead lane skips others.
	taken, shed, skipped, repaired uint64
}

// Send sends a source until it ends or is stopped, in place of any other. The caller
// closes the source afterwards. Every press needs new SSRCs.
func (s *Session) Send(source capture.Source, ssrcs SSRCs) *Sender {
	ctx, cancel := context.WithCancel(context.Background())
	sender := s.begin(source, ssrcs, cancel)
	go sender.read(ctx, source)
	return sender
}

// A Feed describes what a Sender is given. It may be a capture.Encoder or a capture.Follower too.
type Feed interface{ Info() capture.Info }

// Begin is Send for a caller that hands over each frame itself, with Put.
func (s *Session) Begin(feed Feed, ssrcs SSRCs) *Sender { return s.begin(feed, ssrcs, func() {}) }

// Put sends the next frame of a Sender from Begin.
func (s *Sender) Put(frame capture.Frame) { s.take(frame, nil, false) }

func (s *Session) begin(feed Feed, ssrcs SSRCs, cancel func()) *Sender {
	info := feed.Info()
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now()
	if current := s.sending(); current != nil {
		current.stop(now, nil, s.tail())
	}
	if len(s.senders) >= maxTails {
		s.senders[0].finish(now)
	}
	sender := &Sender{
		session: s, cancel: cancel, done: make(chan struct{}), hasSound: info.Audio,
		video: s.newTrack(ssrcs.Video, videoPort, kindVideoParity, videoClock),
		audio: s.newTrack(ssrcs.Audio, audioPort, kindAudioParity, audioClock),
		began: never, key: -1, tailEnd: never, offered: gauge{span: offeredSpan}, prober: prober{unanswered: never},
	}
	sender.outputs.info = info
	sender.lead = newLane(now, cursor{next: sender.video.start, key: -1})
	sender.lanes = []*lane{sender.lead}
	sender.follower, _ = feed.(capture.Follower)
	if sender.encoder, _ = feed.(capture.Encoder); sender.encoder != nil {
		sender.ladder = newLadder(s.options.Limits, sender.encoder.Target())
	}
	sender.recall(now)
	sender.alarm = s.newAlarm(sender.pump)
	s.senders, s.out.fault = append(s.senders, sender), nil
	if s.closing {
		sender.stop(now, nil, 0)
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

// SetRank says how the press ranks from now on.
func (s *Sender) SetRank(rank airtime.Rank) {
	s.session.locked(func(instant) { s.plan.ours.Rank = rank })()
}

// Done is closed when the sender has been stopped, or has sent all of a source that ended.
func (s *Sender) Done() <-chan struct{} { return s.done }

// Err says, after Done, why the source failed. It is nil after Stop and at the end of a file.
func (s *Sender) Err() error { return s.err }

// Subscribe returns the source's frames from the latest keyframe on, shed or not.
func (s *Sender) Subscribe() capture.Source { return s.outputs.subscribe() }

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
		s.remember(now)
		s.err = err
		s.announce(now)
		close(s.done)
	}
	if s.began == never {
		tail = 0
	}
	s.tailEnd = min(s.tailEnd, now+tail)
	s.pump(now)
}

// announce makes a status due on every lane.
func (s *Sender) announce(now instant) {
	for _, l := range s.lanes {
		l.statusAt = now
	}
}

func (s *Sender) finish(now instant) {
	session := s.session
	if i := slices.Index(session.senders, s); i >= 0 {
		if s.began != never {
			s.sendReports(now, true)
		}
		s.alarm.close()
		s.tailEnd, s.video, s.audio, s.lanes, s.members = now, track{}, track{}, nil, nil
		s.lead.repairs = repairs{}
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
			s.offered.since, s.media.since, s.lead.air.since = now, now, now
		}
		s.frameGap, s.lastFrame = now-s.lastFrame, now
		if !s.hasSound && (hasSound || frame.Kind == capture.Audio) {
			s.hasSound = true
			s.announce(now)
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
	if s.sendsSound() && len(frame.Opus) > 0 && len(frame.Opus) <= s.session.payloadLimit() && s.audio.end-s.audio.next() < maxHeldSound {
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
	s.taken++
	if s.sheds(now, frame) {
		s.shed++
		return
	}
	first := s.video.end
	s.video.addPicture(now, packetize(frame.NALUs, s.video.timestamp(frame.PTS), s.session.payloadLimit()), frame.Key)
	if frame.Key && s.video.end > first {
		s.key = first
	}
}

// sheds decides whether no lane gets a picture. One that no other refers to is the cheapest
// to do without when the link is behind; beyond that, each lane thins the stream for itself.
func (s *Sender) sheds(now instant, frame capture.Frame) bool {
	switch {
	case s.video.end-s.video.sealedFrom > 2*maxQueued: // nothing drains it before Connect
		s.key = -1
		return true
	case frame.Key:
		return false
	case s.key < 0:
		s.askKey(now)
		return true
	case disposable(frame.NALUs) && seconds(s.backlog(s.lead)/s.lead.rate()) > s.session.options.Mode.budget()/4:
		s.shedAt = now
		return true
	}
	return false
}
