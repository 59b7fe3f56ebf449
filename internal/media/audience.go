package media

import (
	"slices"
	"time"

	"sidecast/internal/media/airtime"
)

const (
	// A queue shows as standingQueue with more loss than the radio's, as growingQueue
	// that goes on growing, or as bloatedQueue.
	standingQueue = 40 * time.Millisecond
	queueLoss     = 0.05
	growingQueue  = 60 * time.Millisecond
	queueGrowth   = 8 * time.Millisecond
	bloatedQueue  = 250 * time.Millisecond
	// urgentQueue is how much more each step of urgency puts up with. So the less urgent
	// give way first, even to a transmitter that they cannot hear.
	urgentQueue = 40 * time.Millisecond
	// heavyReports is how many reports in a row must show hopeless loss, if that alone is to mean a full link.
	heavyReports = 6
	// A report speaks of the present for freshReport, and quorum of them speak for a large group.
	freshReport = 3 * measureEvery
	quorum      = 6
)

// An audience is what a sender knows of the receivers on one lane.
type audience struct {
	members []*member
	// reporting counts those who send feedback.
	reporting int
	// loss is the worst of those served, not counting what a full link drops.
	loss float64
	// usualLoss is what a newcomer is assumed to lose.
	usualLoss float64
	// lossy counts those served who lose a noticeable share.
	lossy     int
	roundTrip time.Duration
	// struggling is set while most lose hopelessly much. Then all are served.
	struggling bool
	// overflowing is set while most report a full link, and troubled while any served reports a queue or loss.
	overflowing, troubled bool
}

// congested tells a full link from a lossy one: a radio loses packets without delaying the rest.
func (m *member) congested(urgency uint8) bool {
	queueing, growth, heavy := m.queueing-time.Duration(urgency)*urgentQueue, m.queueing-m.wasQueueing, heavyReports
	if m.lane.isCopy() {
		// Copies wait for no beacon, and the radio repeats them: a queue that stays is one, and loss is no accident.
		growth, heavy = growth+2*queueGrowth, 2
	}
	lasts, dropped := m.wasQueueing > standingQueue/2, m.loss-m.radioLoss
	return m.queueing > standingQueue && dropped > ruinousLoss ||
		m.queueing > growingQueue && lasts && dropped > queueLoss ||
		queueing > growingQueue && lasts && growth > queueGrowth ||
		queueing > bloatedQueue && growth > -m.queueing/8 || m.heavy >= heavy
}

func (a *audience) serves(m *member) bool { return a.struggling || m.steadyLoss < airtime.HopelessLoss }

// assume says what the members lose until they have reported.
func (a *audience) assume(loss float64) {
	a.usualLoss = loss
	for _, m := range a.members {
		if m.reports == 0 {
			m.radioLoss, m.earlier = loss, [2]float64{loss, loss}
		}
	}
}

// review sums up the members' reports.
func (a *audience) review(urgency uint8) {
	hopeless, congested := 0, 0
	a.reporting = 0
	for _, m := range a.members {
		if !m.standard {
			a.reporting++
			hopeless += int(flag(m.steadyLoss >= airtime.HopelessLoss))
			congested += int(flag(m.queueing > standingQueue && m.congested(urgency)))
		}
	}
	a.overflowing, a.struggling = 2*congested > a.reporting, 2*hopeless > a.reporting && !a.members[0].lane.isCopy()
	a.troubled, a.loss, a.lossy = false, 0, 0
	for _, m := range a.members {
		if m.standard || !a.serves(m) {
			continue
		}
		a.troubled = a.troubled || m.steadyLoss >= noticeableLoss || m.queueing > standingQueue
		if m.radioLoss >= noticeableLoss {
			a.loss, a.lossy = max(a.loss, m.radioLoss), a.lossy+1
		}
	}
}

// A bottleneck sums up the reports since a time, of one lane or of several.
type bottleneck struct {
	reporting, fresh, queueing int
	// rates are what got through to each that reports congestion, and loss the least of their losses.
	rates []float64
	loss  float64
	// queue is the least of their queues.
	queue time.Duration
}

func (b *bottleneck) add(now instant, a *audience, since instant, urgency uint8) {
	b.reporting += a.reporting
	for _, m := range a.members {
		if m.reports == 0 || now-m.reportedAt > freshReport {
			continue
		}
		b.fresh, b.queueing = b.fresh+1, b.queueing+int(flag(m.queueing > standingQueue))
		if m.reportedAt >= since && m.congested(urgency) {
			if len(b.rates) == 0 {
				b.loss, b.queue = m.loss, m.queueing
			}
			b.loss, b.queue = min(b.loss, m.loss), min(b.queue, m.queueing)
			// What the radio loses has had its time on air too.
			b.rates = append(b.rates, m.rate/(1-min(m.radioLoss, m.loss, ruinousLoss)))
		}
	}
}

// full reports whether most are congested. One alone does not count.
func (b *bottleneck) full() bool { return b.most(len(b.rates)) }

func (b *bottleneck) queueBuilds() bool { return b.most(b.queueing) }

// most judges a large group, whose reports are far apart, by those that are fresh.
func (b *bottleneck) most(count int) bool {
	return 2*count > b.reporting || count >= quorum && 2*count > b.fresh
}

// arriving is the rate that gets through: not the best, which a burst flatters, but near it.
func (b *bottleneck) arriving() float64 {
	slices.Sort(b.rates)
	return b.rates[len(b.rates)*2/3]
}
