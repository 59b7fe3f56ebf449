package media

import (
	"slices"
	"time"
)

const (
	// maxAudience bounds the receivers that a sender keeps track of. Others are still served.
	maxAudience = 256
	// hopelessLoss is where a receiver is no longer served, if most others do better.
	hopelessLoss = 0.5
	// A queue shows as standingQueue with some loss, or as bloatedQueue without.
	standingQueue = 40 * time.Millisecond
	queueLoss     = 0.05
	bloatedQueue  = 300 * time.Millisecond
	// heavyReports is how many reports in a row must show hopeless loss, if that alone is to mean a full link.
	heavyReports = 6
	// maxRoundTrip bounds what an echo is believed to show.
	maxRoundTrip = 2 * time.Second
	// echoSlack allows for parity that was arriving while a request was being made.
	echoSlack = time.Millisecond
)

// An audience is what a sender knows of its receivers.
type audience struct {
	members []member
	// loss is the worst of those served, not counting what a full link drops.
	loss float64
	// lossy counts those served who lose a noticeable share.
	lossy     int
	roundTrip time.Duration
	// struggling is set while most lose hopelessly much. Then all are served.
	struggling bool
	// queueBuilds is set while most report a queue, and troubled while any served reports that or loss.
	queueBuilds bool
	troubled    bool
	answered    bool
}

type member struct {
	ssrc  uint32
	heard instant
	report
	reportedAt     instant
	reports, heavy int
	// steadyLoss is smoothed over about a second. radioLoss is smoothed more, and only with no queue.
	steadyLoss, radioLoss float64
	// earlier is radioLoss one and two reports ago: a queue drops packets for that long before it shows.
	earlier [2]float64
}

func (m *member) queued() bool {
	return m.queueing > standingQueue && m.loss > queueLoss || m.queueing > bloatedQueue
}

func (m *member) congested() bool { return m.queued() || m.heavy >= heavyReports }

func (m *member) update(now instant, r report) {
	m.report, m.reportedAt = r, now
	m.reports++
	m.steadyLoss += (r.loss - m.steadyLoss) / float64(min(m.reports, 4))
	if r.queueing <= standingQueue {
		m.earlier = [2]float64{m.radioLoss, m.earlier[0]}
		m.radioLoss += (min(r.loss, hopelessLoss) - m.radioLoss) / float64(min(m.reports+1, 8))
	} else {
		m.radioLoss, m.earlier[0] = m.earlier[1], m.earlier[1]
	}
	if m.heavy++; r.loss < hopelessLoss {
		m.heavy = 0
	}
}

// find returns a receiver's record, or nil if there is no room for it.
func (a *audience) find(now instant, ssrc uint32) *member {
	i := slices.IndexFunc(a.members, func(m member) bool { return m.ssrc == ssrc })
	if i < 0 {
		if i = len(a.members); i == maxAudience {
			return nil
		}
		a.members = append(a.members, member{ssrc: ssrc})
	}
	a.members[i].heard = now
	return &a.members[i]
}

func (a *audience) serves(m *member) bool { return a.struggling || m.steadyLoss < hopelessLoss }

// review forgets the silent and sums up the rest.
func (a *audience) review(now instant) {
	silence := 3 * max(calmReports, time.Duration(len(a.members))*reportShare)
	a.members = slices.DeleteFunc(a.members, func(m member) bool { return now-m.heard > silence })
	hopeless, queueing := 0, 0
	for i := range a.members {
		if a.members[i].steadyLoss >= hopelessLoss {
			hopeless++
		}
		if a.members[i].queueing > standingQueue {
			queueing++
		}
	}
	a.queueBuilds = 2*queueing > len(a.members)
	a.struggling, a.troubled, a.loss, a.lossy = 2*hopeless > len(a.members), false, 0, 0
	for i := range a.members {
		m := &a.members[i]
		if !a.serves(m) {
			continue
		}
		a.troubled = a.troubled || m.steadyLoss >= noticeableLoss || m.queueing > standingQueue
		if m.radioLoss >= noticeableLoss {
			a.loss, a.lossy = max(a.loss, m.radioLoss), a.lossy+1
		}
	}
}

// bottleneck returns the best rate that reaches the receivers and their least loss, if
// more than half of them have reported congestion since a time. One alone does not count.
func (a *audience) bottleneck(since instant) (rate, loss float64, congested bool) {
	count, loss := 0, 1.0
	for i := range a.members {
		if m := &a.members[i]; m.reportedAt >= since && m.congested() {
			count, rate, loss = count+1, max(rate, m.rate), min(loss, m.loss)
		}
	}
	return rate, loss, 2*count > len(a.members)
}

func (s *Sender) takeFeedback(now instant, from, echo uint32, f *feedback) {
	a := &s.audience
	a.answered = true
	m := a.find(now, from)
	if m == nil {
		m = new(member)
	}
	if f.has(feedbackMeasured) && (m.reports == 0 || f.serial != m.serial) {
		m.update(now, f.report)
	}
	seen := now - a.roundTrip
	if trip := clockSince(wireClock(now), echo); f.has(feedbackEcho) && trip >= 0 && trip < maxRoundTrip {
		if seen = now - trip; a.serves(m) {
			a.roundTrip += (trip - a.roundTrip) / 8
		}
	}
	if f.has(feedbackWantStatus) {
		s.statusAt = min(s.statusAt, s.lastStatus+leastStatusGap)
	}
	if a.serves(m) && f.has(feedbackWantKey) {
		s.askKey(now)
	}
	if a.serves(m) && s.repairing() {
		r := request{seen: seen - echoSlack, loss: m.radioLoss}
		s.answer(now, r, &s.audio, &f.audio)
		r.entering = f.has(feedbackEntering)
		s.answer(now, r, &s.video, &f.video)
	}
	s.adapt(now)
	s.pump(now)
}

// takeStandardReport heeds RTCP if no receiver has given better feedback. Nothing
// repairs such a receiver's losses, so all of them are taken for a full link.
func (s *Sender) takeStandardReport(now instant, loss float64) {
	const tolerated = 0.1
	if !s.audience.answered && !s.young(now) && s.encoder != nil && loss > tolerated && now >= s.control.trustFrom {
		s.control.cut(now, s.air.rate(now)*(1-loss/2))
	}
}
