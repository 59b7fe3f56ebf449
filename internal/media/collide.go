package media

import (
	"time"

	"sidecast/prose"
)

// The radio tries each copy seven times, so one that is lost all the same, with no queue to drop it,
// has met a hidden node on every try, or is at the edge of range. Wi-Fi's video queue waits at most
// 0.14 ms between tries, less than the other's frame lasts. Best effort waits up to 9 ms, and gets through.
const (
	patientPriority prose.Priority = 8
	// So many pictures with a loss, each within collisionGap of the last, are no accident.
	collisions, collisionGap = 2, time.Second
	// collisionsLast is how long a lane then stays in the patient queue, where they no longer show.
	collisionsLast = 2 * time.Minute
	// collidingPace bounds such a lane, as a multiple of the stream's rate: its repair collides too.
	collidingPace = 1.8
)

type collisionWatch struct {
	// from is the first packet that the lane has sent without a gap since.
	from          int64
	count         int
	lastAt, until instant
}

func (l *lane) colliding(now instant) bool { return now < l.collisions.until }

// noteLoss takes a receiver's first request for a block.
func (s *Sender) noteLoss(now instant, m *member, b *block) {
	l := m.lane
	c := &l.collisions
	if !l.isCopy() || !s.plan.radio || b.track != &s.video || b.first < c.from || m.queueing > growingQueue || now-b.sentAt > bloatedQueue {
		return
	}
	if c.count++; now-c.lastAt > collisionGap {
		c.count = 1
	}
	if c.lastAt = now; c.count >= collisions && !l.colliding(now) {
		c.until, s.plan.at = now+collisionsLast, now
	}
}

func (s *Sender) mostCollide(now instant) bool {
	count := 0
	for _, l := range s.lanes {
		count += int(flag(l.colliding(now)))
	}
	return 2*count >= len(s.lanes)
}

// pathOn is where a lane's packets for a port go.
func (s *Sender) pathOn(now instant, l *lane, p port) path {
	to := s.session.pathTo(p, l.to)
	if p != audioPort && l.colliding(now) {
		to.priority = patientPriority
	}
	return to
}
