package media

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/media/airtime"
)

const (
	planEvery = 100 * time.Millisecond
	// gathering is how long multicast that is known to be slow waits for the receivers to ask for copies.
	gathering = 250 * time.Millisecond
	// settling is how long they have to show themselves where multicast will do meanwhile.
	settling = 200 * time.Millisecond
	// crowded is the share of the air above which the choice cannot wait for that.
	crowded = 0.35
	// plainlySlow is a cost of multicast that no busy processor makes up.
	plainlySlow = 6 * airtime.Wired
	// retried is what a copy costs over a train that was lucky enough to meet no retry and no other sender.
	retried = 1.2
	// proofWait is how long a receiver waits for its copy before it is served by multicast.
	proofWait = 400 * time.Millisecond
	// Copies to a receiver that has left are each tried seven times, so they stop after two reports are missed.
	missedReports = 2
	missedFor     = time.Minute
	// copiesBarred is how long a receiver is on multicast again after its copies were lost too.
	copiesBarred = 20 * time.Second
	// standardSilence is five of the intervals of RFC 3550 6.3.5.
	standardSilence = 5 * receiverReportEvery
	// lossFades is how soon a receiver on copies is assumed to lose no more multicast than others.
	lossFades = 15 * time.Second
	// A copy takes laneAir beyond its bits: a frame for each picture, its statuses and its reports.
	// Sound adds 50 small frames a second, which are never aggregated.
	laneAir, soundAir = 40 * 0.2e-3, 50 * 0.3e-3
)

// A plan is how a press uses the channel.
type plan struct {
	// at is when the next review is due, and last when the latest was.
	at, last instant
	known    knowledge
	// blind is set if nothing was remembered of the link, and answered once a Sidecast receiver has spoken.
	blind, answered bool
	// radio is set if multicast is not free. roll then asks every receiver for a path.
	radio, roll        bool
	wasWired, rivalled bool
	// byCopies is set while most get copies.
	byCopies        bool
	copiesSureUntil instant
	missedUntil     instant
	// ours is what other transmitters are told, and carried the bit rate that our air buys each lane.
	ours    airtime.Transmitter
	carried float64
}

// choosesWays reports whether the press goes to a group whose receivers can say how it arrives.
func (s *Sender) choosesWays() bool { return s.session.direct != nil }

func (s *Sender) stamp() stamp {
	if !s.choosesWays() {
		return stamp{}
	}
	return stamp{s.session.direct.Port(), s.plan.roll && !s.stopped(), s.plan.ours}
}

// review follows the receivers' reports: who gets which way, at what rate, and what the source should make.
// It returns when it must next run even if nothing happens.
func (s *Sender) review(now instant) (wake instant) {
	p := &s.plan
	if now >= p.at {
		elapsed := now - p.last
		p.at, p.last = now+planEvery, now
		s.forgetSilent(now)
		for _, l := range s.lanes {
			l.audience.review(p.ours.Urgency)
		}
		if !s.stopped() {
			s.replan(now, elapsed)
		}
	}
	if s.lanes[0].idle && now-s.began < gathering {
		p.at = min(p.at, s.began+gathering)
		return p.at
	}
	return never
}

func (s *Sender) replan(now instant, elapsed time.Duration) {
	if s.choosesWays() {
		s.chooseWays(now, elapsed)
		s.moveMembers(now)
		s.shareAir(now)
	}
	s.pickLead()
	s.controlRates(now, elapsed)
	s.steer(now)
}

// reportGap is the longest that a receiver with something to report leaves between reports.
func reportGap(receivers int) time.Duration {
	return max(measureEvery, time.Duration(receivers)*reportShare+measureEvery/2)
}

func (s *Sender) forgetSilent(now instant) {
	silence := 3 * max(calmReports, reportGap(len(s.members)))
	s.members = slices.DeleteFunc(s.members, func(m *member) bool {
		gone := now-m.heard > silence && (!m.standard || now-m.heard > standardSilence)
		if gone {
			s.leaveLane(now, m, nil)
		}
		return gone
	})
}

func (s *Sender) leaveLane(now instant, m *member, next *lane) {
	left := m.lane
	if m.moveTo(now, next); left.isCopy() {
		s.lanes = slices.DeleteFunc(s.lanes, func(l *lane) bool { return l == left })
		if s.lead == left {
			s.lead = s.lanes[0]
		}
	}
}

// copyCost is what a copy to a member costs, or failing that what the others' do.
func (s *Sender) copyCost(m *member) airtime.Cost {
	if c := &m.copy.costs; c.Count() >= airtime.Enough {
		return c.Low() * retried
	}
	return s.usualCopy(m.address)
}

// usualCopy does not let one reading decide: it may have met anything on the air.
func (s *Sender) usualCopy(to netip.Addr) airtime.Cost {
	usual, guess := &s.plan.known.usual, cmp.Or(s.session.options.Memory.guess(to), airtime.UsualCopy)
	switch usual.Count() {
	case 0:
		return guess
	case 1:
		return min(usual.Low()*retried, 4*guess)
	}
	return usual.Low() * retried
}

func (s *Sender) chooseWays(now instant, elapsed time.Duration) {
	p, delivery, multicast, wanted := &s.plan, s.session.options.Delivery, s.multicastCost(now), s.wanted(now)
	p.wasWired = p.wasWired || multicast > 0 && multicast < airtime.Wired && now-s.began > youth
	if radio := multicast >= airtime.Wired; radio != p.radio {
		p.radio = radio
		s.lanes[0].audience.assume(usualLoss * float64(flag(radio)))
	}
	if roll := delivery == Unicast || delivery == Auto && p.radio; roll != p.roll {
		p.roll, s.lanes[0].statusAt = roll, now
	}
	if delivery == Multicast {
		return
	}
	// shared is the bit rate that copies to all would have.
	count, usual := float64(len(s.members)), s.usualCopy(netip.Addr{})
	shared := min(wanted, max((headroom/count-s.fixedAir())/float64(usual), leastCapacity/4))
	others := usualLoss
	if group := s.lanes[0]; !group.idle && group.audience.reporting > 0 {
		others = group.audience.loss
	}
	receivers := make([]airtime.Receiver, len(s.members), len(s.members)+1)
	for i, m := range s.members {
		c := &m.copy
		if m.lane.isCopy() {
			m.multicastLoss += (min(m.multicastLoss, others) - m.multicastLoss) * min(float64(elapsed)/float64(lossFades), 1)
			if m.heavy > 2 && m.queueing <= standingQueue && delivery == Auto && !p.radio {
				c.barredUntil = now + copiesBarred
			}
		}
		receivers[i] = airtime.Receiver{Loss: m.multicastLoss, Copied: m.wantsCopy}
		if c.to.IsValid() && now >= c.barredUntil && !m.unreachable(now) {
			receivers[i].Copy = s.copyCost(m) + airtime.Cost(s.fixedAir()/shared)
		}
	}
	if s.unheardListeners(now) {
		receivers = append(receivers, airtime.Receiver{})
	}
	// A link that turns slow later may be so for copies too, and there is time to find out.
	guessing := p.known.usual.Count() < airtime.Enough && p.wasWired
	early := now-s.began < settling && airtime.WithRepair(multicast, usualLoss, len(s.members), wanted).Air(wanted) < crowded && !p.known.copied
	if delivery == Auto {
		unsure := s.prober.multicast.InDoubt() && multicast < plainlySlow
		if (guessing || unsure) && len(s.lanes) == 1 || early {
			multicast = 0
		}
		airtime.Choose(multicast, receivers, wanted)
	}
	for i, m := range s.members {
		wants := receivers[i].Copied || delivery == Unicast && m.copy.to.IsValid() || m.unreachable(now)
		if wants && !m.wantsCopy {
			m.wantedAt = now
		}
		m.wantsCopy = wants
	}
}

// unreachable reports whether the offers of a copy have gone unanswered.
func (m *member) unreachable(now instant) bool {
	return m.wantsCopy && !m.copy.proven && now-m.wantedAt > proofWait
}

// unheardListeners reports whether multicast must go on for some who have not reported on this press.
func (s *Sender) unheardListeners(now instant) bool {
	return s.session.options.Unheard || len(s.members) == maxAudience || s.plan.known.listeners && now-s.began < 2*receiverReportEvery
}

func (s *Sender) fixedAir() float64 { return laneAir + soundAir*float64(flag(s.sendsSound())) }

// moveMembers gives each member its lane. The new one begins where the old one has come to,
// so nothing is sent twice, and what the old one loses is repaired on the new.
func (s *Sender) moveMembers(now instant) {
	group := s.lanes[0]
	needed := s.unheardListeners(now) || len(s.members) == 0 && (!s.plan.known.copied || !s.plan.roll || now-s.began >= gathering)
	for _, m := range s.members {
		copied := m.wantsCopy && m.copy.proven
		if l := m.lane; l.isCopy() && (!copied || l.to != m.copy.to) {
			if group.skipping || !group.idle && group.next < l.next && group.aside {
				group.cursor, group.skipping = s.reachable(l.cursor), false
			}
			group.floor = min(group.floor, l.floor)
			s.leaveLane(now, m, group)
		}
		if copied && !m.lane.isCopy() {
			s.openCopy(now, m)
		}
		needed = needed || !m.wantsCopy || m.unreachable(now)
	}
	s.setIdle(now, group, !needed)
	// What one way carried says nothing of the other.
	if byCopies := 2*(len(s.lanes)-1) > len(s.members); byCopies != s.plan.byCopies {
		s.plan.byCopies, s.control = byCopies, rateControl{trustFrom: now + measureEvery}
	}
	for _, l := range s.lanes[1:] {
		silent := now-l.unanswered > missedReports*reportGap(len(s.members))+l.audience.roundTrip+planEvery
		if silent && !l.idle && s.mostAreHeard(now) {
			s.pardon(now)
		}
		if s.setIdle(now, l, silent); silent {
			s.plan.missedUntil = now + missedFor
		}
	}
}

func (s *Sender) openCopy(now instant, m *member) {
	at := s.lanes[0].cursor
	if s.lanes[0].aside && !s.lanes[0].idle && s.lead.isCopy() {
		at = s.lead.cursor
	}
	l := newLane(now, s.reachable(at))
	l.to, l.aloneSince, s.lanes = m.copy.to, now, append(s.lanes, l)
	if s.plan.known.colliding {
		l.collisions.until = now + collisionsLast
	}
	m.moveTo(now, l)
}

// reachable moves a cursor on to the live edge if its packets can no longer be sent.
func (s *Sender) reachable(at cursor) cursor {
	if at.next < s.video.sealedFrom {
		return cursor{s.video.end, s.key, s.video.total}
	}
	return at
}

func (s *Sender) setIdle(now instant, l *lane, idle bool) {
	if l.idle && !idle {
		l.repairs, l.statusAt, l.own = newRepairs(now), now, rateControl{}
		l.collisions.from = l.next
		for _, m := range l.audience.members {
			m.movedAt = now
		}
	}
	if l.idle = idle; idle && l.skipping {
		l.cursor, l.skipping = s.reachable(l.cursor), false
	}
}

func (s *Sender) mostAreHeard(now instant) bool {
	heard := 0
	for _, m := range s.members {
		heard += int(flag(now-m.heard < reportGap(len(s.members))+planEvery))
	}
	return 2*heard >= len(s.members)
}

// pardon takes back a cut of the last moments: a receiver that has left explains the queue.
func (s *Sender) pardon(now instant) {
	if c := &s.control; c.measured && now-c.cutAt < cutSettles {
		*c = rateControl{}
	}
	s.control.trustFrom = now + cutSettles
}
