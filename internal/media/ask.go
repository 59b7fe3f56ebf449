package media

import (
	"math"
	"time"
)

const (
	// settle lets reordered packets, and parity that follows its block, come in first.
	settle = 3 * time.Millisecond
	// Requests are repeated after the round trip and retryMargin, and less often if
	// they go unanswered.
	retryMargin = 15 * time.Millisecond
	slowestAsk  = 500 * time.Millisecond
	// keyAskEvery spaces out one receiver's requests for a keyframe.
	keyAskEvery = 300 * time.Millisecond
	// reportShare is the time that each receiver adds between one's reports, so that
	// a group of any size sends about 40 a second.
	reportShare = 25 * time.Millisecond
	// calmReports is the time between reports while all is well.
	calmReports = time.Second
	// maxStatusAsks bounds the asking for a status, which a standard sender never answers.
	maxStatusAsks = 10
)

// An asker times a stream's feedback.
type asker struct {
	// at is when to ask for repair, and last when feedback was last sent.
	at, last   instant
	unanswered int
	keyAt      instant
	statusAt   instant
	statusAsks int
}

// speak sends the feedback that is due, and returns when more will be.
func (st *Stream) speak(now instant) (wake instant) {
	a := &st.asker
	measured := st.meter.measure(now, &st.video, st.way.copied)
	st.reportReception(now, measured)
	if !st.session.reaches(repairPort) {
		return never
	}
	var f feedback
	wake = never
	if !st.informed && a.statusAsks < maxStatusAsks {
		if a.statusAsks == 0 && a.statusAt == 0 {
			a.statusAt = now + settle + st.backoff()
		}
		if now >= a.statusAt {
			f.flags |= feedbackWantStatus
			a.statusAsks++
			a.statusAt = now + retryMargin*time.Duration(1+a.statusAsks)
		}
		wake = a.statusAt
	}
	if st.wantsKey() && st.informed && st.status.has(statusEncoder) && now >= a.keyAt {
		f.flags |= feedbackWantKey
		a.keyAt = now + keyAskEvery + st.status.roundTrip
	}
	st.planRequest(now)
	if a.at = max(a.at, st.mayAsk()); now >= a.at {
		f.video, f.audio = st.video.need(), st.audio.need()
		st.asked(now)
	}
	if f.flags != 0 || f.video.total()+f.audio.total() > 0 || measured && st.informed && st.reportDue(now) || now >= st.way.speakAt {
		st.sendFeedback(now, &f)
	}
	return min(wake, a.at, st.way.speakAt)
}

// wantsKey reports whether nothing that has come or can be repaired leads to a picture.
func (st *Stream) wantsKey() bool {
	key, ok := st.latestKey()
	coming := ok && key >= st.video.next || st.pictures.started && st.pictures.startsKey() || st.informed && st.status.has(statusYoung)
	return st.video.anchored && !st.pictures.synced && !coming && st.hideAt == never
}

func (st *Stream) planRequest(now instant) {
	a := &st.asker
	news := st.video.news || st.audio.news
	st.video.news, st.audio.news = false, false
	switch {
	case !st.video.stalled() && !st.audio.stalled():
		a.at, a.unanswered = never, 0
	case !st.informed || !st.status.has(statusRepair) || now-max(st.lastInReach, st.lastStatus) > lostTouch:
		a.at = never
	case a.at == never || news && a.unanswered < patientAsks:
		a.at = min(a.at, now+settle+st.backoff())
	}
}

// patientAsks is how many requests may go unanswered before a receiver slows down.
const patientAsks = 5

func (st *Stream) asked(now instant) {
	a := &st.asker
	a.unanswered++
	retry := (st.status.roundTrip + retryMargin) << min(max(a.unanswered-patientAsks, 0), 5)
	a.at = now + min(retry, slowestAsk) + st.backoff()
}

// backoff is a random wait in which another receiver's request may make ours needless.
// Few draw a short one, and the fewer the larger the group (RFC 5401 3.2.2).
func (st *Stream) backoff() time.Duration {
	if st.informed && st.status.receivers <= 1 || st.way.copied {
		return 0
	}
	size := math.Log(float64(max(st.status.receivers, 2))) + 1
	longest := min(time.Duration(size*float64(settle+st.status.roundTrip)), st.session.options.Mode.budget()/8)
	return time.Duration(float64(longest) * math.Log1p(st.session.random.Float64()*math.Expm1(size)) / size)
}

// overhear holds our request back if another receiver's covers it.
func (st *Stream) overhear(now instant, f *feedback) {
	a := &st.asker
	if st.way.copied {
		return
	}
	if st.overhearReceipt(&f.receipt); f.has(feedbackWantStatus) && !st.informed {
		a.statusAt = max(a.statusAt, now+retryMargin+st.backoff())
	}
	if f.has(feedbackWantKey) {
		a.keyAt = max(a.keyAt, now+keyAskEvery/2)
	}
	// A receiver that the sender no longer serves must not silence the others.
	if a.at != never && a.unanswered == 0 && st.video.coveredBy(&f.video) && st.audio.coveredBy(&f.audio) {
		st.asked(now)
		st.step(now)
	}
}

func (st *Stream) reportDue(now instant) bool {
	every := time.Duration(st.status.receivers) * reportShare
	// Copies stop when their receiver falls silent, so it is never calm.
	if !st.way.copied && st.meter.loss == 0 && st.meter.steadyLoss < noticeableLoss && st.meter.queueing < standingQueue {
		every = max(every, calmReports)
	}
	if !st.way.copied && st.way.reached && st.meter.queueing < standingQueue/2 {
		every = max(every, 2*measureEvery) // a radio's usual loss is no news
	}
	return now-st.asker.last >= every-measureEvery/2
}

func (st *Stream) sendFeedback(now instant, f *feedback) {
	s := st.session
	if f.report = st.meter.report; st.meter.measured {
		f.flags |= feedbackMeasured
	}
	if st.entering {
		f.flags |= feedbackEntering
	}
	if st.meter.clocked {
		f.flags |= feedbackEcho
	}
	f.receipt = st.receipt()
	asks := f.has(feedbackWantStatus|feedbackWantKey) || f.video.total()+f.audio.total() > 0
	if asks {
		st.way.askedUntil = min(max(st.way.askedUntil, now), now+askBurst*st.askGap()) + st.askGap()
	}
	s.post(f.append(s.draftMessage(st.pathBack(now, asks), kindFeedback, st.ssrcs.Video, st.meter.echo(now))))
	s.flush()
	st.asker.last = now
}
