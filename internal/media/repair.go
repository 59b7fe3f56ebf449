package media

import (
	"math"
	"time"

	"sidecast/internal/media/erasure"
)

// What repair may cost, however many receivers ask and whatever they say.
const (
	// Urgent repair earns these shares of the media sent, and a trickle for a source that is idle.
	repairShare        = 1.5
	limitedRepairShare = 0.6
	repairTrickle      = 64e3
	repairDepth        = 1 << 20

	// Catching up earns this share, and may save up for one whole group of pictures.
	// It is spent at catchUpSpeed times the stream's rate, or leastCatchUp.
	catchUpShare = 0.5
	catchUpDepth = maxCached + keyReserve
	catchUpSpeed = 2
	leastCatchUp = 1e6
	// keyReserve is the part of the savings that only a keyframe may use.
	keyReserve = 512 << 10

	// noticeableLoss is where parity starts to be sent unasked.
	noticeableLoss = 0.005
	// slowRoundTrip is where asking costs so much time that more parity is sent unasked.
	slowRoundTrip = 40 * time.Millisecond
)

// repairs holds the blocks that are owed parity.
type repairs struct {
	// urgent blocks are within the latency budget, and catchUp ones older.
	urgent, catchUp              queue[*block]
	allowance, savings, throttle bucket
	catchUpRate                  float64
}

func newRepairs(now instant) repairs {
	return repairs{allowance: bucket{repairDepth, now}, savings: bucket{catchUpDepth, now}, throttle: bucket{at: now}}
}

func (r *repairs) fill(now instant, mediaRate float64) {
	r.catchUpRate = max(leastCatchUp, catchUpSpeed*mediaRate)
	r.allowance.fill(now, repairTrickle, repairDepth)
	r.savings.fill(now, repairTrickle, catchUpDepth)
	r.throttle.fill(now, r.catchUpRate, freeBurst)
}

func (r *repairs) earn(octets int, limited bool) {
	share := repairShare
	if limited {
		share = limitedRepairShare
	}
	r.allowance.level += share * float64(octets)
	r.savings.level += catchUpShare * float64(octets)
}

// readyAt returns when some parity may next be sent.
func (r *repairs) readyAt() instant {
	at := never
	if r.urgent.len() > 0 {
		at = r.allowance.reaches(1, repairTrickle)
	}
	if r.catchUp.len() > 0 {
		ready := max(r.throttle.reaches(freeBurst/3, r.catchUpRate), r.savings.reaches(keyReserve+1, repairTrickle))
		if (*r.catchUp.at(0)).inKey {
			ready = r.savings.reaches(1, repairTrickle)
		}
		at = min(at, ready)
	}
	return at
}

func (s *Sender) repairing() bool {
	return !s.session.options.NoRepair && s.session.reaches(repairPort)
}

// protect owes a block that has just been sent the parity that the reports call for:
// the expected losses, and a margin that grows with the audience and the round trip.
func (s *Sender) protect(b *block) {
	a := &s.audience
	if a.loss < noticeableLoss || !s.repairing() {
		return
	}
	margin := 0.5 * math.Sqrt(2*math.Log(float64(max(a.lossy, 1))))
	if a.roundTrip > slowRoundTrip {
		margin += 1.5
	}
	expected, t := float64(len(b.pieces))*a.loss, b.track
	t.credit += min((expected+margin*math.Sqrt(expected))/(1-a.loss), float64(len(b.pieces)))
	count := int(t.credit)
	t.credit -= float64(count)
	s.owe(b, count, true)
}

func (s *Sender) owe(b *block, count int, urgent bool) {
	switch r := &s.repairs; {
	case count <= 0:
		return
	case b.owed > 0:
	case urgent:
		r.urgent.push(b)
	case b.inKey:
		r.catchUp.pushFront(b) // it puts a picture on a new joiner's screen
	default:
		r.catchUp.push(b)
	}
	b.owed += count
}

// A request is what is known of a receiver that asks.
type request struct {
	// seen is when the latest packets left that it can have had.
	seen     instant
	loss     float64
	entering bool
}

// answer owes what a receiver lacks, less the parity that is on its way, and a little more for what will be lost.
func (s *Sender) answer(now instant, r request, t *track, n *need) {
	mode := s.session.options.Mode
	first := nearest(t.next, n.first)
	for i := t.search(first); i < t.blocks.len(); i++ {
		b := *t.blocks.at(i)
		if b.first >= first+needSpan || b.end() > t.next {
			return
		}
		wanted, timely := n.within(uint16(b.first), len(b.pieces))-b.underway(r.seen), now-b.sentAt <= mode.budget()
		if wanted > 0 && (timely || r.entering || mode != UrgentRealTime) {
			b.growing = false
			s.owe(b, wanted+int(float64(wanted)*r.loss+0.3), timely && !r.entering || s.young(now))
		}
	}
}

func (s *Sender) sendUrgentRepair(now instant) bool {
	r := &s.repairs
	b := nextOwed(&r.urgent)
	if b == nil || r.allowance.level <= 0 {
		return false
	}
	r.allowance.level -= s.sendParity(now, b)
	nextOwed(&r.urgent)
	return true
}

func (s *Sender) sendCatchUp(now instant) bool {
	r := &s.repairs
	b := nextOwed(&r.catchUp)
	if b == nil || r.savings.level <= 0 || !b.inKey && (r.throttle.level <= 0 || r.savings.level <= keyReserve) {
		return false
	}
	cost := s.sendParity(now, b)
	if r.savings.level -= cost; !b.inKey {
		r.throttle.level -= cost
	}
	nextOwed(&r.catchUp)
	return true
}

// nextOwed clears a queue's head of blocks that are paid or forgotten, and returns the first left.
func nextOwed(q *queue[*block]) *block {
	for q.len() > 0 {
		if b := *q.at(0); b.owed > 0 && b.first >= b.track.oldest {
			return b
		}
		q.pop()
	}
	return nil
}

// sendParity sends a block's next parity, and returns its octets on air.
func (s *Sender) sendParity(now instant, b *block) float64 {
	session := s.session
	datagram := session.draftMessage(b.track.parity, s.video.ssrc, wireClock(now))
	datagram = append(be.AppendUint16(datagram, uint16(b.first)), byte(len(b.pieces)), byte(b.row))
	symbol := datagram[len(datagram):][:symbolHeaderSize+b.longest]
	clear(symbol)
	for column := range b.pieces {
		session.coder.add(symbol, b.row, column, &b.pieces[column])
	}
	session.post(datagram[:len(datagram)+len(symbol)])

	b.row, b.owed = (b.row+1)%erasure.Rows, b.owed-1
	b.noteAnswer(now)
	s.quality.Repaired++
	s.spend(now, parityOverhead+b.longest)
	return float64(parityOverhead + b.longest + airOverhead)
}
