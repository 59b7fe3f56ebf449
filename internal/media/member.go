package media

import (
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/media/airtime"
)

const (
	// maxAudience bounds the receivers that a sender keeps track of. Others are still served, by multicast.
	maxAudience = 256
	// maxRoundTrip bounds what an echo is believed to show.
	maxRoundTrip = 2 * time.Second
	// echoSlack allows for parity that was arriving while a request was being made.
	echoSlack = time.Millisecond
	// skipShows is how long after a lane has left pictures out they may be reported as lost.
	skipShows = 3 * measureEvery
	// usualLoss is assumed of multicast until it is measured (RFC 9119 3.1.1).
	usualLoss = 0.1
	// A measure of loss rests on so many packets.
	leastEvidence, mostEvidence = 30, 200
)

// A member is a device that reports on a press.
type member struct {
	ssrc    uint32
	address netip.Addr
	// standard is set for one that has sent only RTCP.
	standard bool
	heard    instant
	lane     *lane
	movedAt  instant

	report
	reportedAt     instant
	reports, heavy int
	wasQueueing    time.Duration
	// steadyLoss is smoothed over about a second. radioLoss is smoothed more, and only with no queue.
	steadyLoss, radioLoss float64
	evidence              float64
	// earlier is radioLoss one and two reports ago: a queue drops packets for that long before it shows.
	earlier [2]float64
	// multicastLoss is steadyLoss as it was on multicast.
	multicastLoss   float64
	trip, leastTrip time.Duration
	multicastSerial uint8

	// wantsCopy is set since wantedAt, if a copy is the better way.
	wantsCopy bool
	wantedAt  instant
	copy      copyPath
}

// A copyPath is the way to one receiver by unicast.
type copyPath struct {
	// to is invalid for a receiver that cannot take copies. Nothing but offers goes there until the token has come back.
	to                netip.AddrPort
	token             uint32
	proven            bool
	offers            int
	offerAt, workedAt instant
	// barredUntil is set when copies have been lost like multicast.
	barredUntil instant

	costs    airtime.Samples
	serial   uint8
	probedAt instant
	eager    int
}

func (m *member) update(now instant, r report) {
	// What this lane did not send is no loss of the link's.
	switch unsent := m.lane.idle || now-m.movedAt < 2*measureEvery; {
	case now-m.lane.skippedAt < skipShows:
		r.loss = min(r.loss, m.radioLoss, ruinousLoss)
	case unsent && m.steadyLoss >= airtime.HopelessLoss:
		r.loss = min(r.loss, m.steadyLoss)
	case unsent:
		r.loss = m.radioLoss
	}
	if now-m.movedAt < measureEvery {
		r.queueing = 0
	}
	m.wasQueueing, m.report, m.reportedAt = m.queueing, r, now
	m.reports++
	// A report on few packets says little, and the worst of many such would be believed.
	packets := max(max(r.rate, m.lane.air.rate(now))*measureEvery.Seconds()/8/maxDatagram, 1)
	m.steadyLoss += (r.loss - m.steadyLoss) * min(1/float64(min(m.reports, 4)), packets/(packets+leastEvidence))
	if r.queueing <= standingQueue {
		m.earlier = [2]float64{m.radioLoss, m.earlier[0]}
		m.evidence = min(max(m.evidence, leastEvidence)+packets, max(8*packets, mostEvidence))
		m.radioLoss += (min(r.loss, airtime.HopelessLoss) - m.radioLoss) * packets / m.evidence
	} else {
		m.radioLoss, m.earlier[0] = m.earlier[1], m.earlier[1]
	}
	if m.heavy++; r.loss < airtime.HopelessLoss || m.steadyLoss < airtime.HopelessLoss/2 {
		m.heavy = 0
	}
	if !m.lane.isCopy() && !m.lane.idle && m.reports >= 4 && r.queueing <= standingQueue {
		if m.multicastLoss = m.radioLoss; m.heavy >= 3 {
			m.multicastLoss = m.steadyLoss
		}
	}
}

// moveTo puts a member on another lane, of which its reports so far say nothing.
func (m *member) moveTo(now instant, l *lane) {
	if m.lane != nil {
		m.lane.audience.members = slices.DeleteFunc(m.lane.audience.members, func(other *member) bool { return other == m })
		m.movedAt = now
	}
	if m.lane, m.reports, m.heavy, m.queueing, m.evidence = l, 0, 0, 0, 0; l != nil {
		// One that was beyond repair must show that it no longer is.
		if m.radioLoss = l.audience.usualLoss; m.steadyLoss < airtime.HopelessLoss {
			m.steadyLoss = 0
		}
		m.earlier, l.audience.members = [2]float64{m.radioLoss, m.radioLoss}, append(l.audience.members, m)
	}
}

// find returns a receiver's record. If there is no room for it, it is not kept.
func (s *Sender) find(now instant, ssrc uint32, address netip.Addr) *member {
	if i := slices.IndexFunc(s.members, func(m *member) bool { return m.ssrc == ssrc }); i >= 0 {
		return s.members[i]
	}
	m := &member{ssrc: ssrc, address: address, standard: true, heard: now, multicastLoss: usualLoss, leastTrip: never, movedAt: longAgo}
	if len(s.members) < maxAudience {
		s.members, s.plan.at = append(s.members, m), now
		m.moveTo(now, s.lanes[0])
	}
	m.lane = s.lanes[0]
	return m
}

func (s *Sender) takeFeedback(now instant, p *packet, f *feedback) {
	m := s.find(now, p.SSRC, p.from.Addr())
	s.plan.answered, m.standard, m.heard, m.address = true, false, now, p.from.Addr()
	s.takeReceipt(now, m, &f.receipt)
	s.checkPath(now, m, p.direct)
	l := m.lane
	a := &l.audience
	if l.unanswered = never; l.idle && l.isCopy() {
		s.plan.at = now
	}
	if f.has(feedbackMeasured) && (m.reportedAt == 0 || f.serial != m.serial) {
		m.update(now, f.report)
	}
	seen := now - a.roundTrip
	if trip := clockSince(wireClock(now), p.Timestamp); f.has(feedbackEcho) && trip >= 0 && trip < maxRoundTrip {
		m.trip, m.leastTrip = m.trip+(trip-m.trip)/4, min(m.leastTrip, trip)
		if seen = now - trip; a.serves(m) {
			a.roundTrip += (trip - a.roundTrip) / 8
		}
	}
	if f.has(feedbackWantStatus) {
		l.statusAt = min(l.statusAt, l.lastStatus+leastStatusGap)
	}
	// A keyframe costs every lane, so one that is thinned takes them as they come.
	if a.serves(m) && f.has(feedbackWantKey) && now-l.skippedAt > thinnedFor {
		s.askKey(now)
	}
	if a.serves(m) && s.repairing() && !l.idle {
		r := request{member: m, seen: seen - echoSlack}
		s.answer(now, r, &s.audio, &f.audio)
		r.entering = f.has(feedbackEntering)
		s.answer(now, r, &s.video, &f.video)
	}
	s.pump(now)
}

func (s *Sender) takeReceipt(now instant, m *member, r *receipt) {
	c, to := &m.copy, netip.AddrPortFrom(m.address, r.port)
	if r.port == 0 || !s.choosesWays() || !m.address.IsValid() || m.address.IsMulticast() {
		return
	}
	if to != c.to {
		*c = copyPath{to: to, token: s.session.random.Uint32() | 1, costs: s.plan.known.copies[m.address]}
		s.plan.at = now
	}
	if !c.proven && r.token == c.token {
		c.proven, s.plan.at = true, now
	}
	if r.copy.cost > 0 && r.copy.serial != c.serial && s.believes(r.copy.cost) {
		c.serial = r.copy.serial
		if s.plan.known.usual.Count() == 0 {
			s.plan.at = now
		}
		// No receiver has more than its share of the say in what is usual.
		if c.costs.Add(r.copy.cost); c.costs.Count() <= airtime.Enough {
			s.plan.known.usual.Add(r.copy.cost)
		}
	}
	if r.multicast.serial != m.multicastSerial && s.prober.takeReading(r.multicast) {
		m.multicastSerial, s.plan.at = r.multicast.serial, now
	}
}

// checkPath offers a copy afresh to a receiver that has long been heard only by multicast: unicast may no longer reach it.
func (s *Sender) checkPath(now instant, m *member, direct bool) {
	const deadPath = 14 // reports; a hidden sender jams unicast for shorter spells
	switch c := &m.copy; {
	case direct || !m.lane.isCopy():
		c.workedAt = now
	case c.proven && now-c.workedAt > deadPath*reportGap(len(s.members)):
		*c = copyPath{to: c.to, token: s.session.random.Uint32() | 1, costs: c.costs}
		m.wantedAt, s.plan.at = now, now
	}
}

// believes rejects what another transmitter's picture, coming between a train's packets, would explain.
func (s *Sender) believes(cost airtime.Cost) bool {
	const onePicture = 20 * airtime.Wired
	usual := s.plan.known.usual.Low()
	return !s.plan.rivalled || usual == 0 || cost < usual*3/2 || cost > usual+onePicture
}

// takeStandardReport notes a listener that needs multicast, and heeds it if no receiver has given
// better feedback. Nothing repairs its losses, so all of them are taken for a full link.
func (s *Sender) takeStandardReport(now instant, reporter uint32, from netip.Addr, loss float64) {
	const tolerated = 0.1
	if m := s.find(now, reporter, from); m.standard {
		m.heard, m.steadyLoss = now, loss
	}
	if l := s.lanes[0]; !s.plan.answered && !s.young(now) && s.encoder != nil && loss > tolerated && now >= s.control.trustFrom {
		s.control.cut(now, l.air.rate(now)*(1-loss/2))
	}
}
