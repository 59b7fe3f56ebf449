package media

import (
	"slices"
	"time"

	"sidecast/capture"
)

const (
	// maxStreams bounds the streams that a session receives at once.
	maxStreams = 32
	// statusWait is how long the first packets wait to be told where the stream
	// begins. A standard sender never says.
	statusWait = 120 * time.Millisecond
	// reorderWait is how long a hole that nothing will repair may still fill by itself.
	reorderWait = 60 * time.Millisecond
	// hideGrace is how long a hidden stream waits to be told where it ends.
	hideGrace = 300 * time.Millisecond
	// lostTouch is the silence after which old sequence numbers mean nothing.
	lostTouch = 3 * time.Second
)

// Stream is one member's transmission, as it is received.
type Stream struct {
	session *Session
	ssrcs   SSRCs
	outputs fanout
	done    chan struct{}
	alarm   alarm

	video, audio window
	pictures     assembler
	sound        soundtrack
	meter        meter
	asker        asker
	reception    reception
	way          way
	tap          func(capture.Frame)

	// status is the sender's latest, if informed.
	status      status
	informed    bool
	statusClock uint32
	// openedAt is when the first packet came, and lastInReach the last video or status that the window could place.
	openedAt, lastInReach, lastStatus instant
	// entering is set while a late joiner fetches the pictures that lead up to the present.
	entering bool
	// A hidden stream ends at hideAt if it lacks nothing, and at endAt in any case.
	hideAt, endAt instant
}

// Show starts receiving a member's streams, with the packets that came a moment early.
// name describes it to subscribers. ready is called first, and whoever subscribes there
// misses nothing. Beyond maxStreams, the stream ends at once.
func (s *Session) Show(name string, ssrcs SSRCs, ready func(*Stream)) *Stream {
	st := &Stream{session: s, ssrcs: ssrcs, done: make(chan struct{}), openedAt: never, lastInReach: s.now(), hideAt: never, endAt: never}
	st.outputs.info.Name = name
	st.alarm = s.newAlarm(st.step)
	st.pictures.emit = st.emitPicture
	st.video = window{coder: &s.coder, pass: st.pictures.take}
	st.audio = window{coder: &s.coder, pass: st.passSound}
	st.asker = asker{at: never, last: longAgo, keyAt: longAgo}
	st.way = way{copiedAt: longAgo, speakAt: never}
	ready(st)

	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now()
	if earlier := s.streamOf(videoPort, ssrcs.Video); earlier != nil {
		earlier.finish(now)
	}
	if s.closing || len(s.streams) >= maxStreams {
		st.finish(now)
		return st
	}
	s.streams = append(s.streams, st)
	s.admit(now)
	st.step(now)
	return st
}

// Subscribe returns the stream's frames from the latest keyframe on. A subscriber
// that falls behind skips to a later keyframe, and holds up nobody.
func (st *Stream) Subscribe() capture.Source { return st.outputs.subscribe() }

// OnFrame gives each frame to a function that must not block or call the Session. Call it from Show's ready.
func (st *Stream) OnFrame(tap func(capture.Frame)) { st.tap = tap }

func (st *Stream) publish(frame capture.Frame) {
	if st.outputs.publish(frame); st.tap != nil {
		st.tap(frame)
	}
}

// Hide ends the stream once the packets on their way, and their repair, are in.
func (st *Stream) Hide() {
	st.session.locked(func(now instant) { st.hide(now, hideGrace+st.session.options.Mode.budget()) })()
}

// Done is closed when the stream has ended.
func (st *Stream) Done() <-chan struct{} { return st.done }

func (st *Stream) hide(now instant, limit time.Duration) {
	st.hideAt, st.endAt = min(st.hideAt, now+hideGrace), min(st.endAt, now+limit)
	st.step(now)
}

func (st *Stream) finish(now instant) {
	s := st.session
	st.releaseSound(0)
	st.video.reset()
	st.audio.reset()
	st.alarm.close()
	st.outputs.end()
	close(st.done)
	s.streams = slices.DeleteFunc(s.streams, func(other *Stream) bool { return other == st })
	s.finishIfIdle()
}

// resume starts afresh if for long no sequence number has been in reach. Statuses count:
// they go on while the video pauses, and may overtake the packets that follow.
func (st *Stream) resume(now instant, videoSequence uint16) {
	if !st.video.opened || st.video.reaches(videoSequence) {
		st.lastInReach = now
	} else if now-st.lastInReach > lostTouch {
		st.video.reset()
		st.audio.reset()
		st.informed, st.openedAt, st.lastInReach = false, never, now
	}
	st.openedAt = min(st.openedAt, now)
}

func (st *Stream) takeMedia(now instant, at port, p *packet) {
	w := &st.audio
	if at == videoPort {
		w = &st.video
		st.resume(now, p.SequenceNumber)
		st.reception.arrive(now, p.Timestamp)
	} else if !st.sound.present {
		st.expectSound()
	}
	if !w.has(w.extend(p.SequenceNumber)) { // in a clear call, it may come by both ways
		st.meter.arrive(now, len(p.Payload), true)
	}
	w.add(now, p)
	st.step(now)
}

func (st *Stream) takeParity(now instant, kind messageKind, p *packet, symbol parity) {
	w := &st.video
	if kind == kindAudioParity {
		w = &st.audio
	}
	st.meter.arrive(now, len(p.Payload), false)
	if p.direct == st.way.copied {
		st.meter.readClock(p.arrived, p.Timestamp)
	}
	if w.addParity(now, p, symbol) {
		st.asker.unanswered = 0
	}
	st.step(now)
}

func (st *Stream) takeStatus(now instant, p *packet, news status) {
	if !st.followWay(now, p, &news) {
		return
	}
	st.meter.arrive(now, len(p.Payload), false)
	st.meter.readClock(p.arrived, p.Timestamp)
	st.resume(now, news.video.next)
	if st.informed && clockSince(p.Timestamp, st.statusClock) < 0 && now-st.lastStatus < lostTouch {
		return // overtaken
	}
	if !st.informed && st.video.anchored && !st.pictures.synced {
		st.video.reset() // it started blindly, when no status came in time
		st.pictures.discard()
	}
	st.status, st.informed, st.statusClock, st.lastStatus = news, true, p.Timestamp, now
	st.video.learn(now, st.video.extend(news.video.next))
	if news.has(statusAudio) {
		st.ssrcs.Audio = news.audioSSRC
		st.expectSound()
		st.sound.tie(news.videoTime, news.audioTime)
		st.audio.learn(now, st.audio.extend(news.audio.next))
	}
	st.enter(now)
	st.step(now)
}

// enter picks the first packets to pass on, from the sender's status.
func (st *Stream) enter(now instant) {
	young := st.status.has(statusYoung)
	if w := &st.video; !w.anchored {
		first, oldest := w.next, w.extend(st.status.video.oldest)
		if young {
			first = oldest
		} else if key, ok := st.latestKey(); ok && key >= oldest && !st.status.has(statusEncoder) {
			first = key
		}
		st.entering = true
		w.anchor(now, first)
	}
	if w := &st.audio; !w.anchored && st.status.has(statusAudio) {
		first := w.next
		if young {
			first = w.extend(st.status.audio.oldest)
		}
		w.anchor(now, first)
	}
}

func (st *Stream) latestKey() (sequence int64, ok bool) {
	if !st.informed || !st.status.has(statusKey) {
		return 0, false
	}
	return st.video.extend(st.status.key), true
}

// step does whatever is due, and sets the alarm for the next thing.
func (st *Stream) step(now instant) {
	if isClosed(st.done) {
		return
	}
	wake := min(st.awaitStatus(now), st.expireVideo(now), st.expireAudio(now))
	whole := !st.video.stalled() && !st.audio.stalled()
	if now >= st.endAt || whole && (now >= st.hideAt || st.hideAt != never && st.informed && st.status.has(statusEnded)) {
		st.finish(now)
		return
	}
	if now < st.hideAt {
		wake = min(wake, st.hideAt)
	}
	st.alarm.set(now, min(wake, st.endAt, st.speak(now)))
}

// awaitStatus starts at the first packet at hand if no status comes.
func (st *Stream) awaitStatus(now instant) (wake instant) {
	if st.openedAt == never || st.video.anchored && st.audio.anchored == st.audio.opened {
		return never
	}
	if due := st.openedAt + statusWait; now < due && st.session.reaches(repairPort) {
		return due
	}
	for _, w := range [...]*window{&st.video, &st.audio} {
		if w.opened && !w.anchored {
			w.anchor(now, w.next)
		}
	}
	return never
}

// patience is how long the hole that a window is stalled at is worth waiting for.
func (st *Stream) patience(w *window, e extent) (wait time.Duration, repairable bool) {
	if st.informed && st.status.has(statusRepair) && w.next >= w.extend(e.oldest) {
		return st.session.options.Mode.budget(), true
	}
	return reorderWait, false
}

// expireVideo gives up on the holes that have had their time.
func (st *Stream) expireVideo(now instant) (wake instant) {
	w := &st.video
	for w.stalled() {
		wait, repairable := st.patience(w, st.status.video)
		if due := w.slot(w.next).since + wait; now < due && !st.superseded() {
			return due
		}
		if key, ok := st.latestKey(); ok && key > w.next {
			w.skipTo(key)
			w.advance()
			continue
		}
		// With no keyframe to skip to or ask for, late pictures are better than none.
		if repairable && !st.status.has(statusEncoder) && (st.entering || st.pictures.synced && st.session.options.Mode != UrgentRealTime) {
			return never
		}
		w.skipHole()
	}
	st.entering = false
	return never
}

// superseded reports whether the hole is in pictures that cannot be decoded, before a keyframe.
func (st *Stream) superseded() bool {
	key, ok := st.latestKey()
	return ok && key > st.video.next && !st.pictures.synced && !st.status.has(statusYoung)
}

func (st *Stream) expireAudio(now instant) (wake instant) {
	w := &st.audio
	for w.stalled() {
		wait, _ := st.patience(w, st.status.audio)
		if due := w.slot(w.next).since + wait; now < due {
			return due
		}
		w.skipHole()
	}
	return never
}
