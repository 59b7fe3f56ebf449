package media

import (
	"math"
	"net/netip"
	"time"

	"sidecast/internal/media/airtime"
)

// A lane is one sending of a press: to the call's own address, or a copy to one receiver. All
// lanes send the same packets, each at its own pace, and one that falls behind leaves some out.
type lane struct {
	// to is a copy's receiver. It is invalid for the call's own address.
	to       netip.AddrPort
	audience audience
	cursor
	// floor is the first packet that is still repaired on this lane.
	floor int64
	// skipping is set while the lane waits for a keyframe.
	skipping bool
	// idle is set while nobody takes the lane. It then sends only statuses, and keeps up with the others.
	idle bool
	// aside is set if the source does not wait for the lane.
	aside, wasAside bool

	// cost is that of a packet, or zero if nothing is known.
	cost airtime.Cost
	// own is a limit of this lane alone, as of a receiver at the edge of range.
	own        rateControl
	aloneSince instant
	collisions collisionWatch
	// allowance is the bits a second that its share of the air buys, and shared those that the
	// channel carries on each lane. Zero is no bound.
	allowance, shared float64
	pacer             pacer
	repairs           repairs
	// air measures all that is sent, with repair and headers, and parity the urgent repair.
	air, parity gauge

	openedAt, statusAt, lastStatus instant
	// unannounced is when the last packet left, if no status has followed it.
	unannounced instant
	// unanswered is when the first packet left since a copy's receiver last spoke.
	unanswered instant
	// skippedAt is when it last left pictures out.
	skippedAt instant
}

// A cursor is a lane's place in the video.
type cursor struct {
	// next is the packet to send, and key the first of the latest keyframe before it, or -1.
	next, key int64
	passed    tally
}

func newLane(now instant, at cursor) *lane {
	return &lane{
		cursor: at, collisions: collisionWatch{from: at.next}, openedAt: now, repairs: newRepairs(now), air: gauge{since: now}, parity: gauge{since: now},
		lastStatus: longAgo, unannounced: never, unanswered: never, skippedAt: longAgo,
	}
}

func (l *lane) isCopy() bool { return l.to.IsValid() }

// rate is the bits a second that the lane may send. It is infinite while no limit is known.
func (l *lane) rate() float64 {
	rate := math.Inf(1)
	for _, limit := range [...]float64{l.own.capacity, l.allowance, l.shared} {
		if limit > 0 {
			rate = min(rate, limit)
		}
	}
	return rate
}

func (l *lane) limited() bool { return !math.IsInf(l.rate(), 1) }

// waiting reports whether the lane has video to send.
func (s *Sender) waiting(l *lane) bool {
	return !l.idle && !l.skipping && l.next < s.video.end && !s.stopped()
}

// backlog is the bits that wait for a lane.
func (s *Sender) backlog(l *lane) float64 {
	if !s.waiting(l) {
		return 0
	}
	return 8 * float64(s.video.total.octets-l.passed.octets)
}

// keyPatience is how many times as long a keyframe may take once begun: on the narrowest lane it is all there is.
const keyPatience = 3

// patience is how late a picture may leave. Where the source cannot make less, slow motion is better than a still,
// and this bridges the usual two seconds between keyframes on a quarter of the rate.
func (s *Sender) patience(l *lane) time.Duration {
	const slowMotion = 1450 * time.Millisecond
	mode := s.session.options.Mode
	if !l.aside && (mode == UrgentRealTime || s.encoder != nil && s.ladder.bitrate > s.ladder.least) {
		return mode.budget()
	}
	return max(mode.budget(), slowMotion)
}

// keepUp thins a lane that cannot carry the stream. It sends on in order, ever later, until a
// keyframe gives it a fresh start, so the picture slows but does not stop. Only when the
// latency budget runs out first does it wait for that keyframe.
func (s *Sender) keepUp(now instant, l *lane) {
	t := &s.video
	if l.idle || l.next == t.end || s.stopped() {
		return
	}
	budget, newerKey := s.session.options.Mode.budget(), s.key > l.next
	if !l.skipping {
		b := t.blockOf(l.next)
		late, begun := (now-b.takenAt)*time.Duration(flag(l.limited())), !b.opens || b.first != l.next
		if begun && b.inKey {
			late /= keyPatience
		}
		hopeless := newerKey && !begun && late > budget/4 && (s.encoder != nil || l.rate() < s.demand(now, l))
		if late <= s.patience(l) && !hopeless && t.end-l.next <= maxQueued {
			return
		}
		l.skipping, l.skippedAt = true, now
	}
	if s.key >= max(l.next, t.sealedFrom) && t.end-s.key <= maxQueued {
		if b := t.blockOf(s.key); now-b.takenAt <= max(budget, s.patience(l)/2) {
			s.jump(now, l, b)
			return
		}
	}
	if !l.aside {
		s.askKey(now)
	}
}

func (s *Sender) jump(now instant, l *lane, key *block) {
	if l == s.lead {
		s.skipped += uint64(key.before.pictures - l.passed.pictures)
	}
	if key.first > l.next {
		l.skippedAt = now
	}
	l.next, l.passed, l.floor, l.skipping = key.first, key.before, key.first, false
}

// startOver gives up on the pictures so far, and goes on from the next keyframe.
func (s *Sender) startOver(now instant, l *lane) {
	l.floor, l.skipping, l.skippedAt, l.statusAt = l.next, true, now, now
}

// follow keeps the idle lanes with the others, and returns the first packet that a lane may still send.
func (s *Sender) follow(now instant) (needed int64) {
	t := &s.video
	front := cursor{t.end, s.key, t.total}
	for _, l := range s.lanes {
		if s.waiting(l) && !l.aside && l.next < front.next {
			front = l.cursor
		}
	}
	needed = t.end
	for _, l := range s.lanes {
		// Those who turn up in the first moments get a lane that begins at the beginning.
		if l.idle && l.next < front.next && now-s.began >= gathering && !s.stopped() {
			if l.next == t.start {
				l.statusAt = now // a device of the first release shows itself by asking for what it has missed
			}
			l.cursor, l.skipping = front, false
		}
		if !l.skipping {
			needed = min(needed, l.next)
		}
	}
	return needed
}

func (s *Sender) extent(l *lane, t *track) extent {
	if t == &s.audio {
		return extent{uint16(t.oldest), uint16(t.next())}
	}
	return extent{uint16(min(max(t.oldest, l.floor), l.next)), uint16(l.next)}
}
