package media

import (
	"slices"

	"sidecast/internal/media/airtime"
)

// Each receiver that loses multicast asks for repair at about requestBitrate, until they hold each other back.
const requestBitrate, mostRequests = 4e3, 120e3

// shareAir works out this press's part of the channel, and each lane's part of that.
func (s *Sender) shareAir(now instant) {
	p, lanes := &s.plan, s.costLanes(now)
	if len(lanes) == 0 || s.lanes[0].cost == 0 && now-s.began < cautionLasts {
		return
	}
	if p.ours.Demand, p.carried = 0, 0; !p.radio {
		if s.control.estimate > 0 {
			s.control = rateControl{} // the link only seemed slow
		}
		return
	}
	wanted, fixed, parts := s.wanted(now), s.overheadAir(len(lanes)), make([]airtime.Lane, len(lanes))
	for i, l := range lanes {
		parts[i] = airtime.Lane{Cost: airtime.WithRepair(l.cost, l.audience.loss, l.audience.lossy, wanted), Aside: l.aside}
		if !l.aside {
			p.ours.Demand += parts[i].Cost.Air(wanted)
		}
	}
	if p.ours.Demand += fixed; now-s.began < gathering {
		p.ours.Demand = max(p.ours.Demand, 1) // not all have spoken yet
	}
	air, binding := s.shareWithRivals(now)
	p.carried = airtime.Divide(max(air-fixed, air/4), parts, wanted) * s.margin(now)
	s.allot(now, lanes, parts, binding)
}

// costLanes returns the lanes that send, each with its cost, and marks those that are aside for the way they take.
func (s *Sender) costLanes(now instant) (sending []*lane) {
	group := s.lanes[0]
	group.cost = s.multicastCost(now)
	// Where multicast is the chosen way, the copies must not cost it its picture. Otherwise it must not cost theirs.
	chosen := slices.ContainsFunc(group.audience.members, func(m *member) bool { return m.copy.to.IsValid() && !m.wantsCopy })
	copies := slices.ContainsFunc(s.members, func(m *member) bool { return m.wantsCopy && !m.unreachable(now) })
	unheard := len(s.members) == 0 && s.plan.radio && now-s.began > youth
	for _, l := range s.lanes {
		if l.isCopy() {
			l.cost = s.copyCost(l.audience.members[0])
		}
		if l.aside, l.allowance = l.isCopy() == chosen && (copies || unheard) || l.own.limited(), 0; !l.idle {
			sending = append(sending, l)
		}
	}
	return sending
}

// overheadAir is what so many lanes take whatever their bit rate.
func (s *Sender) overheadAir(lanes int) float64 {
	air := s.fixedAir() * float64(lanes)
	if group := s.lanes[0]; !group.idle && !group.aside {
		air += group.cost.Air(min(requestBitrate*float64(group.audience.lossy), mostRequests) + soundBitrate/2*float64(flag(s.sendsSound())))
	}
	return air
}

// shareWithRivals returns our air, and whether it is a bound and not just an estimate. A source
// that cannot make less is held to it only for a more urgent one, or once the channel has been full.
func (s *Sender) shareWithRivals(now instant) (air float64, binding bool) {
	p := &s.plan
	rivals := s.session.options.Memory.rivals(s.session.epoch.Add(now), s.video.ssrc, p.ours)
	p.rivalled = len(rivals) > 0
	if slices.ContainsFunc(rivals, func(t airtime.Transmitter) bool { return t.Urgency < p.ours.Urgency }) {
		s.control.trustFrom = max(s.control.trustFrom, s.began+cutSettles) // the queue is theirs to take back
	}
	outranked := slices.ContainsFunc(rivals, func(t airtime.Transmitter) bool { return t.Urgency > p.ours.Urgency })
	air, bound := airtime.Share(p.ours, rivals)
	return air, bound && (s.encoder != nil || s.control.measured || outranked)
}

// margin is the part of the estimate that is used. Only copies of a source that cannot make less are tried to the brim.
func (s *Sender) margin(now instant) float64 {
	margin, group := 1.0, s.lanes[0]
	if s.encoder != nil || !group.idle && !group.aside {
		margin *= headroom
	}
	if s.encoder != nil && s.plan.byCopies && s.plan.known.usual.Count() < airtime.Enough {
		margin *= headroom * headroom
	}
	if s.mostCollide(now) {
		margin /= 2 // senders that cannot hear each other need empty air between their frames
	}
	return margin
}

// allot turns the division of the air into rates. A lane's rate has its repair in it, and the estimate has not.
func (s *Sender) allot(now instant, lanes []*lane, parts []airtime.Lane, binding bool) {
	carried, wanted := s.plan.carried, s.wanted(now)
	// Lanes that are aside give way first when the channel carries less than it should.
	credible := 1.0
	if c := &s.control; c.measured && c.estimate > 0 {
		credible = min(max(c.capacity/c.estimate, 0.5), 1)
	}
	var repair float64
	for i, l := range lanes {
		if parts[i].Aside && !l.wasAside {
			s.control.reconsider(now)
		}
		withRepair := float64(parts[i].Cost / l.cost)
		switch l.aside, l.wasAside = parts[i].Aside, parts[i].Aside; {
		case parts[i].Air > 0:
			l.allowance = max(credible*parts[i].Air/float64(l.cost), leastCapacity/2)
		case binding:
			l.allowance = max(carried*withRepair, leastCapacity)
		}
		if l.colliding(now) && (l.allowance == 0 || l.allowance > collidingPace*wanted) {
			l.allowance = collidingPace * wanted
		}
		if !l.aside || repair == 0 {
			repair = withRepair
		}
	}
	s.control.expect(now, carried*repair, wanted*repair)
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
