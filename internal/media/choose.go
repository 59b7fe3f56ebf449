package media

import (
	"cmp"
	"net/netip"
	"time"

	"sidecast/internal/media/airtime"
)

const (
	// settling is how long receivers have to show themselves where multicast will do meanwhile.
	settling = 200 * time.Millisecond
	// crowded is the share of the air above which the choice cannot wait for that.
	crowded = 0.35
	// plainlySlow is a cost of multicast that no busy processor makes up.
	plainlySlow = 6 * airtime.Wired
	// unrepaired is how much dearer multicast counts with repair switched off: only copies are then tried again.
	unrepaired = 8
	// retried is what a copy costs over a train that was lucky enough to meet no retry and no other sender.
	retried = 1.2
	// proofWait is how long a receiver waits for its copy before it is served by multicast.
	proofWait = 400 * time.Millisecond
	// copiesBarred is how long a receiver is on multicast again after its copies were lost too.
	copiesBarred = 20 * time.Second
	// lossFades is how soon a receiver on copies is assumed to lose no more multicast than others.
	lossFades = 15 * time.Second
	// A copy takes laneAir beyond its bits: a frame for each picture, its statuses and its reports.
	// Sound adds 50 small frames a second, which are never aggregated.
	laneAir, soundAir = 40 * 0.2e-3, 50 * 0.3e-3
)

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

// chooseWays decides who should get a copy.
func (s *Sender) chooseWays(now instant, elapsed time.Duration) {
	p, delivery, multicast := &s.plan, s.session.options.Delivery, s.multicastCost(now)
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
	for _, m := range s.members {
		s.reviewCopy(now, m, elapsed)
	}
	receivers := s.describeReceivers(now)
	if delivery == Auto {
		if s.tooSoonToLeave(now, multicast) {
			multicast = 0
		} else if p.radio && !s.repairing() {
			multicast *= unrepaired
		}
		airtime.Choose(multicast, receivers, s.wanted(now))
	}
	for i, m := range s.members {
		wants := receivers[i].Copied || delivery == Unicast && m.copy.to.IsValid() || m.unreachable(now)
		if wants && !m.wantsCopy {
			m.wantedAt = now
		}
		m.wantsCopy = wants
	}
}

// reviewCopy lets a receiver on copies try multicast again: in time, or at once if copies do no better.
func (s *Sender) reviewCopy(now instant, m *member, elapsed time.Duration) {
	if !m.lane.isCopy() {
		return
	}
	others := usualLoss
	if group := s.lanes[0]; !group.idle && group.audience.reporting > 0 {
		others = group.audience.loss
	}
	m.multicastLoss += (min(m.multicastLoss, others) - m.multicastLoss) * min(float64(elapsed)/float64(lossFades), 1)
	if m.heavy > 2 && m.queueing <= standingQueue && !s.plan.radio {
		m.copy.barredUntil = now + copiesBarred
	}
}

// describeReceivers lists the members in order, and then one for any listeners who are not heard.
func (s *Sender) describeReceivers(now instant) []airtime.Receiver {
	// A copy's fixed air is spread over the bit rate that copies to all would have.
	air := headroom/float64(len(s.members)) - s.fixedAir()
	bitrate := min(s.wanted(now), max(air/float64(s.usualCopy(netip.Addr{})), leastCapacity/4))
	receivers := make([]airtime.Receiver, len(s.members)+int(flag(s.unheardListeners(now))))
	for i, m := range s.members {
		receivers[i] = airtime.Receiver{Loss: m.multicastLoss, Copied: m.wantsCopy}
		if m.copy.to.IsValid() && now >= m.copy.barredUntil && !m.unreachable(now) {
			receivers[i].Copy = s.copyCost(m) + airtime.Cost(s.fixedAir()/bitrate)
		}
	}
	return receivers
}

// tooSoonToLeave reports whether multicast will do until more is known.
func (s *Sender) tooSoonToLeave(now instant, multicast airtime.Cost) bool {
	p, wanted := &s.plan, s.wanted(now)
	// A link that turns slow later may be so for copies too.
	guessing := p.wasWired && p.known.usual.Count() < airtime.Enough
	unsure := s.prober.multicast.InDoubt() && multicast < plainlySlow
	early := now-s.began < settling && !p.known.copied && airtime.WithRepair(multicast, usualLoss, len(s.members), wanted).Air(wanted) < crowded
	return (guessing || unsure) && len(s.lanes) == 1 || early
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
