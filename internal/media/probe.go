package media

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/media/airtime"
)

const (
	// The packets of a train. An offer only proves a path, and has no padding.
	multicastTrain, copyTrain, offerTrain = 4, 6, 3
	leastProbePadding                     = 256

	// probeShare is the air that the probes of each way may take, and doubtShare that while in doubt.
	probeShare, doubtShare = 0.003, 0.03
	leastProbeGap          = 80 * time.Millisecond
	steadyProbeGap         = time.Second
	longestProbeGap        = 10 * time.Second
	// eagerProbes bounds the trains in a row that doubt may hasten.
	eagerProbes = 4
	// answersCounted is how many receivers' readings of one train are kept, so that one train cannot outvote the rest.
	answersCounted = 3
	// longestHush bounds how long video waits for the channel to empty before a train, and again for the train.
	longestHush = 40 * time.Millisecond
	openingLead = 1500 * time.Microsecond

	// An offer is repeated after offerGap, then twice as late each time.
	offerGap, longestOfferGap = 60 * time.Millisecond, 4 * time.Second

	// Until the first reading, multicast starts at what the slowest Wi-Fi carries, and doubles
	// this often: a keyframe sent blindly would hold such a channel for half a second.
	cautiousRate    = 600e3
	cautionDoubling = 100 * time.Millisecond
	readingWait     = 100 * time.Millisecond
	// cautiousCopies is what all copies together send until one has been measured.
	cautiousCopies = 3.5e6
	cautionLasts   = 600 * time.Millisecond
)

// A prober times the trains that measure what each way costs.
type prober struct {
	serial uint8
	// multicast holds the readings, of which answers are of the train multicastSerial.
	multicast       airtime.Samples
	multicastSerial uint8
	answers, eager  int
	// multicastAt is when it was last measured, and copyAt when a copy may be next.
	multicastAt, copyAt instant
	// unanswered is when the first train left that a receiver was there to answer.
	unanswered instant
	// busyUntil is when what we have sent should be off the air. Video waits until quietUntil.
	busyUntil, quietUntil instant
	clearing              bool
	// opened is the receiver whose train has been begun.
	opened       *member
	openedSerial uint8
}

func airFor(cost airtime.Cost, payload int) time.Duration {
	return seconds(cost.Air(8 * float64(payload+airOverhead)))
}

func (p *prober) occupy(now instant, cost airtime.Cost, payload int) {
	p.busyUntil = min(max(p.busyUntil, now)+airFor(cost, payload), now+longestHush)
}

func (p *prober) takeReading(r reading) (news bool) {
	if r.cost == 0 || r.serial != p.multicastSerial && p.multicast.Count() > 0 || p.answers == answersCounted {
		return false
	}
	// Receivers that were all busy read a train all at once, so a first cheap one is only believed after a second.
	if p.answers++; p.answers == 2 && p.multicast.Count() == 1 && r.cost < plainlySlow {
		p.answers = answersCounted
	}
	p.multicast.Add(r.cost)
	return true
}

// caution is the most that a lane sends while nothing is known of its way.
func (s *Sender) caution(now instant, l *lane) float64 {
	switch age := now - max(s.began, l.openedAt); {
	case age >= cautionLasts:
	case l.isCopy() && s.plan.radio && s.plan.known.usual.Count() == 0:
		return cautiousCopies / float64(len(s.members))
	case !l.isCopy() && s.plan.blind && s.prober.multicast.Count() == 0:
		return cautiousRate * math.Exp2(float64(age)/float64(cautionDoubling))
	}
	return math.Inf(1)
}

// heldUntil is how long a new copy waits for the first reading, which needs an idle channel.
func (s *Sender) heldUntil(l *lane) instant {
	if l.isCopy() && s.plan.radio && s.plan.known.usual.Count() == 0 {
		return s.lanes[1].openedAt + readingWait
	}
	return longAgo
}

// probe sends the offers and the train that are due. It returns until when video must leave the channel to a train.
func (s *Sender) probe(now instant) (quietUntil instant) {
	p := &s.prober
	if !s.choosesWays() || s.stopped() {
		p.opened, p.clearing = nil, false
		return now
	}
	for _, m := range s.members {
		if c := &m.copy; c.offerAt <= now && !c.proven && c.to.IsValid() && (s.plan.roll || m.wantsCopy) {
			p.serial++
			count := offerTrain
			if m.multicastLoss >= airtime.HopelessLoss {
				count *= 3 // a short one may get through by luck
			}
			s.sendTrain(now, c.to, probe{serial: p.serial, count: count, urgent: true, token: c.token}, count, 0)
			p.occupy(now, s.copyCost(m), maxDatagram)
			c.offerAt, c.offers = now+min(offerGap<<min(c.offers, 8), longestOfferGap), c.offers+1
		}
	}
	if now < p.quietUntil {
		return p.quietUntil
	}
	if m := p.opened; m != nil {
		p.opened = nil
		return p.hush(now, s.probeCopy(now, m))
	}
	var m *member
	if now < s.multicastDue() {
		if m = s.nextToProbe(now); m == nil {
			p.clearing = false
			return now
		}
	}
	if p.clearing = !p.clearing && p.busyUntil > now+time.Millisecond; p.clearing {
		return p.hush(now, p.busyUntil-now)
	}
	if p.serial++; m == nil {
		return p.hush(now, s.probeMulticast(now))
	}
	// The first packet goes ahead by itself, to show whether the channel is idle.
	p.opened, p.openedSerial = m, p.serial
	s.sendTrain(now, m.copy.to, probe{serial: p.serial, count: copyTrain, token: m.copy.token}, 1, 0)
	return p.hush(now, openingLead)
}

func (p *prober) hush(now instant, lasts time.Duration) instant {
	if p.quietUntil = now; lasts > time.Millisecond {
		p.quietUntil += min(lasts, longestHush)
	}
	return p.quietUntil
}

func probeGap(lasts time.Duration, doubt bool) time.Duration {
	if doubt {
		return max(time.Duration(float64(lasts)/doubtShare), leastProbeGap)
	}
	return min(max(time.Duration(float64(lasts)/probeShare), steadyProbeGap), longestProbeGap)
}

// multicastCost is zero while it is unknown. If receivers who would answer a train do not, it is taken for the worst.
func (s *Sender) multicastCost(now instant) airtime.Cost {
	const slowest, answerWait = 50 * airtime.Wired, 150 * time.Millisecond
	if p := &s.prober; p.multicast.Count() > 0 || now-p.unanswered < answerWait {
		return p.multicast.Median()
	}
	return slowest
}

func (s *Sender) someAnswer() bool {
	return slices.ContainsFunc(s.members, func(m *member) bool { return m.copy.to.IsValid() })
}

// multicastDue returns when multicast is next measured.
func (s *Sender) multicastDue() instant {
	p := &s.prober
	cost, eager := p.multicast.Median(), p.eager < eagerProbes
	lasts := (multicastTrain - 1) * airFor(cost, maxDatagram)
	switch {
	case cost == 0 && eager:
		return p.multicastAt + time.Duration(p.eager)*measureEvery/2
	case cost == 0 && s.someAnswer():
		return p.multicastAt + 2*measureEvery
	case (p.multicast.InDoubt() || p.multicastAt < s.control.cutAt) && eager:
		// A link that is found full may have become another.
		return p.multicastAt + max(probeGap(lasts, true), time.Duration(p.eager)*2*measureEvery)
	case cost < airtime.Wired:
		return p.multicastAt + longestProbeGap
	}
	return p.multicastAt + 3*probeGap(lasts, false)
}

func (s *Sender) probeMulticast(now instant) (lasts time.Duration) {
	p, padding := &s.prober, s.session.payloadLimit()
	cost := p.multicast.Median()
	s.sendTrain(now, netip.AddrPort{}, probe{serial: p.serial, count: multicastTrain, urgent: p.multicast.InDoubt()}, multicastTrain, padding)
	if group := s.lanes[0]; cost == 0 {
		s.pace(now, group)
		group.pacer.level -= (multicastTrain - 1) * maxDatagram * 3 / 2
	}
	if s.someAnswer() {
		p.unanswered = min(p.unanswered, now)
	}
	if p.eager++; cost > 0 && !p.multicast.InDoubt() && p.multicastAt >= s.control.cutAt {
		p.eager = 0
	}
	p.multicastAt, p.multicastSerial, p.answers = now, p.serial, 0
	return (multicastTrain - 1) * airFor(cost, padding)
}

// inDoubt reports whether a copy's cost matters and is not known well.
func (s *Sender) inDoubt(m *member) bool {
	c := &m.copy
	// When the channel is found full, one of the copies may have become dear.
	return (m.lane.isCopy() || s.plan.known.usual.Count() < airtime.Enough) && (c.eager < 2*eagerProbes && c.costs.InDoubt() || c.probedAt < s.control.cutAt)
}

// nextToProbe picks the receiver whose copy was measured longest ago, one in doubt first.
func (s *Sender) nextToProbe(now instant) (next *member) {
	if now < s.prober.copyAt || !s.plan.roll {
		return nil
	}
	for _, m := range s.members {
		c := &m.copy
		if !c.proven || m.lane.idle && m.lane.isCopy() || !s.inDoubt(m) && now < s.plan.copiesSureUntil {
			continue
		}
		if next == nil || cmp.Or(int(flag(s.inDoubt(m)))-int(flag(s.inDoubt(next))), cmp.Compare(next.copy.probedAt, c.probedAt)) > 0 {
			next = m
		}
	}
	return next
}

func (s *Sender) probeCopy(now instant, m *member) (lasts time.Duration) {
	c, padding := &m.copy, s.session.payloadLimit()
	doubt := s.inDoubt(m)
	s.sendTrain(now, c.to, probe{serial: s.prober.openedSerial, index: 1, count: copyTrain, urgent: doubt, token: c.token}, copyTrain, padding)
	if c.eager++; !c.costs.InDoubt() || c.probedAt < s.control.cutAt {
		c.eager = 0
	}
	c.probedAt = now
	lasts = (copyTrain - 1) * airFor(s.copyCost(m), padding)
	// While multicast serves everyone well, copies are only a second opinion.
	hurry := doubt && (m.lane.isCopy() || s.plan.ours.Demand > crowded)
	s.prober.copyAt, s.plan.copiesSureUntil = now+min(probeGap(lasts, hurry), 4*leastProbeGap), now+probeGap(lasts, false)
	if s.plan.ours.Demand > 1 && len(s.lanes) == 1 {
		s.plan.copiesSureUntil = now + steadyProbeGap
	} else if len(s.lanes) == 1 {
		s.plan.copiesSureUntil += 3 * steadyProbeGap
	}
	if s.plan.known.usual.Count() == 0 && m.lane.isCopy() && now-m.lane.openedAt < cautionLasts {
		s.prober.copyAt = now + readingWait/5
	}
	return lasts * 3 / 2
}

// sendTrain sends a train's packets from its index to before end.
func (s *Sender) sendTrain(now instant, direct netip.AddrPort, pr probe, end, padding int) {
	session := s.session
	for ; pr.index < end; pr.index++ {
		datagram := pr.append(session.draftMessage(session.pathTo(repairPort, direct), kindProbe, s.video.ssrc, wireClock(now)))
		if pr.index > 0 {
			datagram = append(datagram, make([]byte, padding)...)
		}
		session.post(datagram)
	}
	session.flush()
}
