package media

import "time"

const (
	// measureEvery is the time that one report covers.
	measureEvery = 250 * time.Millisecond
	// The least delay is taken over two of these periods, so that it follows the clocks' drift.
	baselinePeriod = 15 * time.Second
	floorPeriod    = 2 * time.Second
	// A sender drains a queue by slowing down. Delay that stays this long regardless is the path's own.
	stubbornDelay = 2500 * time.Millisecond
)

// A gauge measures a rate over about the last second, or the last span if that is longer.
type gauge struct {
	span, covered time.Duration
	since         instant
	octets        int
	value         float64
}

func (g *gauge) add(now instant, octets int) {
	g.rate(now)
	g.octets += octets
}

// rate is in bits a second.
func (g *gauge) rate(now instant) float64 {
	if elapsed := now - g.since; elapsed >= measureEvery {
		g.covered = min(g.covered+elapsed, max(g.span, time.Second))
		weight := min(elapsed.Seconds()/g.covered.Seconds(), 1)
		g.value += weight * (8*float64(g.octets)/elapsed.Seconds() - g.value)
		g.since, g.octets = now, 0
	}
	return g.value
}

// A meter measures the path from one sender, for the reports.
type meter struct {
	report
	measured   bool
	steadyLoss float64
	media      gauge

	// The period being measured.
	running            bool
	since              instant
	octets             int
	expected, received int64

	// senderClock is the last seen, at clockAt. Transit times count from the first.
	clocked     bool
	senderClock uint32
	clockAt     instant
	transit     time.Duration
	// recent and baseline hold the least transit of this period and of the one before.
	recent, baseline [2]time.Duration
	baselineAt       instant
	// clocks counts the readings behind recent, those of one burst as one.
	clocks       [2]int
	countedClock uint32
	// floor is like baseline, over periods too short for the clocks to drift apart.
	floor   [2]time.Duration
	floorAt instant
	// stubborn is the queueing that has not shrunk since stubbornSince.
	stubborn      time.Duration
	stubbornSince instant
}

func (m *meter) arrive(now instant, payload int, media bool) {
	if !m.running {
		m.running, m.since, m.media.since = true, now, now
	}
	m.octets += payload + airOverhead
	if media {
		m.media.add(now, payload)
	}
}

// readClock takes the sender's clock from a packet that came the way that the video does.
func (m *meter) readClock(now instant, clock uint32) {
	if clockSince(clock, m.countedClock).Abs() > standingQueue {
		m.clocks[0], m.countedClock = m.clocks[0]+1, clock
	}
	m.transit = m.transitOf(now, clock)
	m.senderClock, m.clockAt = clock, now
	m.recent[0] = min(m.recent[0], m.transit)
}

// transitOf returns how long a packet took, plus a constant.
func (m *meter) transitOf(now instant, clock uint32) time.Duration {
	if !m.clocked {
		m.clocked, m.senderClock, m.clockAt = true, clock, now
	}
	transit := m.transit + now - m.clockAt - clockSince(clock, m.senderClock)
	if now-m.baselineAt > baselinePeriod {
		m.baseline, m.baselineAt = [2]time.Duration{never, m.baseline[0]}, now
	}
	if now-m.floorAt > floorPeriod {
		m.floor, m.floorAt = [2]time.Duration{never, m.floor[0]}, now
	}
	m.baseline[0], m.floor[0] = min(m.baseline[0], transit), min(m.floor[0], transit)
	return transit
}

// echo is the sender's clock for a packet that would arrive now.
func (m *meter) echo(now instant) uint32 { return m.senderClock + wireClock(now-m.clockAt) }

// measure ends the period if it is over, and reports whether it did.
func (m *meter) measure(now instant, w *window, copied bool) bool {
	elapsed := now - m.since
	if !m.running || elapsed < measureEvery || m.octets == 0 {
		return false
	}
	expected, received := w.settled(now)
	if expected <= m.expected { // a sender that has paused shows nothing of the path
		m.since, m.octets = now, 0
		return false
	}
	m.serial++
	m.rate = 8 * float64(m.octets) / elapsed.Seconds()
	m.loss = min(max(0, 1-float64(received-m.received)/float64(expected-m.expected)), 1)
	m.steadyLoss += (m.loss - m.steadyLoss) / 4
	// The least delay of two periods ignores bursts, and the beacon cycle for which multicast waits.
	if m.recent[0] != never {
		if copied {
			m.recent[1] = never
		}
		m.judgeDelay(now, min(m.recent[0], m.recent[1]))
		// So few may all have waited for a beacon. A hint of a queue makes the sender send more.
		if !copied && m.clocks[0]+m.clocks[1] < 5 && m.queueing < bloatedQueue {
			m.queueing = min(m.queueing, (standingQueue+growingQueue)/2)
		}
		m.recent, m.clocks = [2]time.Duration{never, m.recent[0]}, [2]int{0, m.clocks[0]}
	}
	m.measured, m.since, m.octets, m.expected, m.received = true, now, 0, expected, received
	return true
}

func (m *meter) judgeDelay(now instant, transit time.Duration) {
	m.queueing = max(0, transit-min(m.baseline[0], m.baseline[1]))
	switch {
	case m.queueing <= standingQueue || m.stubborn <= standingQueue || m.queueing < m.stubborn*9/10:
		m.stubborn, m.stubbornSince = m.queueing, now
	case now-m.stubbornSince > stubbornDelay:
		m.baseline, m.queueing, m.stubborn = [2]time.Duration{transit, transit}, 0, 0
	}
}
