package media

import (
	"slices"
	"time"
)

const (
	// Copies to a receiver that has left are each tried seven times, so they stop after two reports are missed.
	missedReports = 2
	// missedFor is how long its return is then watched for.
	missedFor = time.Minute
)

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

func (s *Sender) leaveLane(now instant, m *member, next *lane) {
	left := m.lane
	if m.moveTo(now, next); left.isCopy() {
		s.lanes = slices.DeleteFunc(s.lanes, func(l *lane) bool { return l == left })
		if s.lead == left {
			s.lead = s.lanes[0]
		}
	}
}
