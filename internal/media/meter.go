package media

import "time"

const (
	// measureEvery is the time that one report covers.
	measureEvery = 250 * time.Millisecond
	// The least delay is taken over two of these periods, so that it follows the clocks' drift.
	baselinePeriod = 15 * time.Second
	// A sender drains a queue by slowing down. Delay that stays this long regardless is the path's own.
	stubbornDelay = 2500 * time.Millisecond
)

// A gauge measures a rate over about the last second.
type gauge struct {
	since  instant
	octets int
	value  float64
}

func (g *gauge) add(now instant, octets int) {
	g.rate(now)
	g.octets += octets
}

// rate is in bits a second.
func (g *gauge) rate(now instant) float64 {
	if elapsed := now - g.since; elapsed >= measureEvery {
		weight := min(elapsed.Seconds(), 1)
		if g.value == 0 {
			weight = 1
		}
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

func (m *meter) readClock(now instant, clock uint32) {
	if m.clocked {
		m.transit += now - m.clockAt - clockSince(clock, m.senderClock)
	}
	m.clocked, m.senderClock, m.clockAt = true, clock, now
	if now-m.baselineAt > baselinePeriod {
		m.baseline, m.baselineAt = [2]time.Duration{never, m.baseline[0]}, now
	}
	m.recent[0], m.baseline[0] = min(m.recent[0], m.transit), min(m.baseline[0], m.transit)
}

// echo is the sender's clock for a packet that would arrive now.
func (m *meter) echo(now instant) uint32 { return m.senderClock + wireClock(now-m.clockAt) }

// measure ends the period if it is over, and reports whether it did.
func (m *meter) measure(now instant, w *window) bool {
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
	// The least delay of two periods ignores bursts, and an access point's beacon cycle.
	if m.recent[0] != never {
		m.judgeDelay(now, min(m.recent[0], m.recent[1]))
		m.recent = [2]time.Duration{never, m.recent[0]}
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
