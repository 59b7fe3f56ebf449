package media

import (
	"slices"

	"sidecast/internal/media/airtime"
)

// Each receiver that loses multicast asks for repair at about requestBitrate, until they hold each other back.
const requestBitrate, mostRequests = 4e3, 120e3

// shareAir works out this press's part of the channel, and each lane's part of that.
func (s *Sender) shareAir(now instant) {
	p, group, wanted := &s.plan, s.lanes[0], s.wanted(now)
	group.cost = s.multicastCost(now)
	chosen := slices.ContainsFunc(group.audience.members, func(m *member) bool { return m.copy.to.IsValid() && !m.wantsCopy })
	copies := slices.ContainsFunc(s.members, func(m *member) bool { return m.wantsCopy && !m.unreachable(now) })

	var lanes []*lane
	var parts []airtime.Lane
	for _, l := range s.lanes {
		if l.isCopy() {
			l.cost = s.copyCost(l.audience.members[0])
		}
		// Whoever is not sent the way that most are must not cost those their picture.
		if l.aside, l.allowance = l.isCopy() == chosen && (copies || len(s.members) == 0 && p.radio && now-s.began > youth), 0; !l.idle {
			lanes, parts = append(lanes, l), append(parts, airtime.Lane{Cost: l.cost, Aside: l.aside || l.own.limited()})
		}
	}
	if len(lanes) == 0 || group.cost == 0 && now-s.began < cautionLasts {
		return
	}
	if p.ours.Demand, p.carried = 0, 0; !p.radio {
		if s.control.estimate > 0 && !p.radio {
			s.control = rateControl{} // the link only seemed slow
		}
		for _, l := range lanes {
			l.aside = l.aside || l.own.limited()
		}
		return
	}

	fixed := s.fixedAir() * float64(len(lanes))
	if !group.idle && !group.aside {
		fixed += group.cost.Air(min(requestBitrate*float64(group.audience.lossy), mostRequests) + soundBitrate/2*float64(flag(s.sendsSound())))
	}
	for i, l := range lanes {
		parts[i].Cost = airtime.WithRepair(l.cost, l.audience.loss, l.audience.lossy, wanted)
		if !l.aside {
			p.ours.Demand += parts[i].Cost.Air(wanted)
		}
	}
	if p.ours.Demand += fixed; now-s.began < gathering {
		p.ours.Demand = max(p.ours.Demand, 1) // not all have spoken yet
	}
	rivals := s.session.options.Memory.rivals(s.session.epoch.Add(now), s.video.ssrc, p.ours)
	air, bound := airtime.Share(p.ours, rivals)
	outranked := slices.ContainsFunc(rivals, func(t airtime.Transmitter) bool { return t.Urgency > p.ours.Urgency })
	p.rivalled = len(rivals) > 0
	if slices.ContainsFunc(rivals, func(t airtime.Transmitter) bool { return t.Urgency < p.ours.Urgency }) {
		s.control.trustFrom = max(s.control.trustFrom, s.began+cutSettles) // the queue is theirs to take back
	}
	p.carried = airtime.Divide(max(air-fixed, air/4), parts, wanted)
	if s.encoder != nil || !group.idle && !group.aside {
		p.carried *= headroom // only copies of a source that cannot make less are worth trying to the brim
	}
	if s.encoder != nil && p.byCopies && p.known.usual.Count() < airtime.Enough {
		p.carried *= headroom * headroom
	}
	if s.mostCollide(now) {
		p.carried /= 2 // senders that cannot hear each other need empty air between their frames
	}
	// Lanes that are aside give way first when the channel carries less than it should.
	credible := 1.0
	if c := &s.control; c.measured && c.estimate > 0 {
		credible = min(max(c.capacity/c.estimate, 0.5), 1)
	}
	carried, repair := 0.0, 1.0
	for i, l := range lanes {
		// A lane's rate has its repair in it, and the estimate has not.
		if parts[i].Aside && !l.wasAside {
			s.control.reconsider(now)
		}
		switch l.aside, l.wasAside = parts[i].Aside, parts[i].Aside; {
		case parts[i].Air > 0:
			l.allowance = max(credible*parts[i].Air/float64(l.cost), leastCapacity/2)
		case bound && (s.encoder != nil || s.control.measured || outranked):
			l.allowance = max(p.carried*float64(parts[i].Cost/l.cost), leastCapacity)
		}
		if l.colliding(now) && (l.allowance == 0 || l.allowance > collidingPace*wanted) {
			l.allowance = collidingPace * wanted
		}
		if !l.aside || carried == 0 {
			repair = float64(parts[i].Cost / l.cost)
			carried = p.carried * repair
		}
	}
	s.control.expect(now, carried, wanted*repair)
}

// pickLead finds the lane that the source is fitted to: the furthest behind of those that are not aside.
func (s *Sender) pickLead() {
	rank := func(l *lane) []int64 { return []int64{int64(flag(l.idle)), int64(flag(l.aside)), l.next} }
	lead := s.lead
	for _, l := range s.lanes {
		if slices.Compare(rank(l), rank(lead)) < 0 {
			lead = l
		}
	}
	s.lead = lead
}
