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

// repairs holds what a lane owes in parity.
type repairs struct {
	// urgent debts are within the latency budget, and catchUp ones older.
	urgent, catchUp              queue[*debt]
	allowance, savings, throttle bucket
	catchUpRate                  float64
	// credit carries the fraction of a parity packet from block to block, for each track.
	videoCredit, audioCredit float64
}

// A debt is one lane's parity for a block.
type debt struct {
	*block
	lane *lane
	// link leads to the block's debts on other lanes.
	link *debt
	// row is the next parity to send, and owed how many are to go.
	row, owed int
	// answers remembers when the latest parity left, the newest first.
	answers [4]answer
}

type answer struct {
	at    instant
	count int
}

func (b *block) debtOn(l *lane) *debt {
	for d := b.debts; d != nil; d = d.link {
		if d.lane == l {
			return d
		}
	}
	d := &debt{block: b, lane: l, link: b.debts}
	if l.isCopy() {
		d.row = erasure.Rows / 2 // the receiver may hold the first rows, from the multicast
	}
	b.debts = d
	return d
}

func (d *debt) noteAnswer(now instant) {
	if d.answers[0].at != now {
		copy(d.answers[1:], d.answers[:])
		d.answers[0] = answer{at: now}
	}
	d.answers[0].count++
}

// underway counts the parity that a receiver had no chance to see, if it has had all sent up to seen.
func (d *debt) underway(seen instant) int {
	count := d.owed
	for _, a := range d.answers {
		if a.at > seen {
			count += a.count
		}
	}
	return count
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

func (r *repairs) earn(octets int, full bool) {
	share := repairShare
	if full {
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

// protect owes a block that has just been sent the parity that the reports call for: the expected
// losses, and a margin that grows with the audience and the round trip. A full link gets
// none unasked, nor does a copy on a radio, which loses whole pictures or nothing.
func (s *Sender) protect(l *lane, b *block) {
	a := &l.audience
	if a.loss < noticeableLoss || a.overflowing || l.isCopy() && s.plan.radio || !s.repairing() {
		return
	}
	margin := 0.5 * math.Sqrt(2*math.Log(float64(max(a.lossy, 1))))
	switch {
	case a.roundTrip > slowRoundTrip:
		margin += 1.5
	case s.plan.radio && !s.control.measured && a.reporting < 2*smallestRoll:
		margin /= 2 // on air, a request costs less than parity that nobody needs
	}
	expected, credit := float64(len(b.pieces))*a.loss, &l.repairs.videoCredit
	if b.track == &s.audio {
		credit = &l.repairs.audioCredit
	}
	*credit += min((expected+margin*math.Sqrt(expected))/(1-a.loss), float64(len(b.pieces)))
	if count := int(*credit); count > 0 {
		*credit -= float64(count)
		b.debtOn(l).owe(count, true)
	}
}

func (d *debt) owe(count int, urgent bool) {
	switch r := &d.lane.repairs; {
	case d.owed > 0:
	case urgent:
		r.urgent.push(d)
	case d.inKey:
		r.catchUp.pushFront(d) // it puts a picture on a new joiner's screen
	default:
		r.catchUp.push(d)
	}
	d.owed += count
}

// A request is what is known of a receiver that asks.
type request struct {
	*member
	// seen is when the latest packets left that it can have had.
	seen     instant
	entering bool
}

// answer owes what a receiver lacks, less the parity that is on its way, and a little more for what will be lost.
func (s *Sender) answer(now instant, r request, t *track, n *need) {
	mode, sent := s.session.options.Mode, t.next()
	first := nearest(sent, n.first)
	from := first
	if t == &s.video {
		if from = max(from, r.lane.floor); !s.stopped() {
			sent = r.lane.next
		}
	}
	for i := t.search(from); i < t.blocks.len(); i++ {
		b := *t.blocks.at(i)
		if b.first >= first+needSpan || b.end() > sent {
			return
		}
		lacking, timely := n.within(uint16(b.first), len(b.pieces)), now-b.sentAt <= mode.budget()
		if lacking == 0 || !timely && !r.entering && mode == UrgentRealTime {
			continue
		}
		d := b.debtOn(r.lane)
		if d.answers[0].count == 0 && d.owed == 0 {
			s.noteLoss(now, r.member, b)
		}
		if wanted := lacking - d.underway(r.seen); wanted > 0 {
			b.growing = false
			d.owe(wanted+int(float64(wanted)*r.radioLoss+0.3), timely && !r.entering || s.young(now))
		}
	}
}

func (s *Sender) sendUrgentRepair(now instant, l *lane) bool {
	r := &l.repairs
	d := nextOwed(&r.urgent)
	if d == nil || r.allowance.level <= 0 {
		return false
	}
	cost := s.sendParity(now, d)
	r.allowance.level -= cost
	l.parity.add(now, int(cost))
	nextOwed(&r.urgent)
	return true
}

func (s *Sender) sendCatchUp(now instant, l *lane) bool {
	r := &l.repairs
	d := nextOwed(&r.catchUp)
	if d == nil || r.savings.level <= 0 || !d.inKey && (r.throttle.level <= 0 || r.savings.level <= keyReserve) {
		return false
	}
	cost := s.sendParity(now, d)
	if r.savings.level -= cost; !d.inKey {
		r.throttle.level -= cost
	}
	nextOwed(&r.catchUp)
	return true
}

// nextOwed clears a queue's head of debts that are paid or void, and returns the first left.
func nextOwed(q *queue[*debt]) *debt {
	for q.len() > 0 {
		d := *q.at(0)
		if d.owed > 0 && d.first >= d.track.oldest && (d.track.port == audioPort || d.first >= d.lane.floor) {
			return d
		}
		q.pop().owed = 0
	}
	return nil
}

// sendParity sends a debt's next parity, and returns its octets on air.
func (s *Sender) sendParity(now instant, d *debt) float64 {
	session := s.session
	datagram := session.draftMessage(s.pathOn(now, d.lane, repairPort), d.track.parity, s.video.ssrc, wireClock(now))
	datagram = append(be.AppendUint16(datagram, uint16(d.first)), byte(len(d.pieces)), byte(d.row))
	symbol := datagram[len(datagram):][:symbolHeaderSize+d.longest]
	clear(symbol)
	for column := range d.pieces {
		session.coder.add(symbol, d.row, column, &d.pieces[column])
	}
	session.post(datagram[:len(datagram)+len(symbol)])

	d.row, d.owed = (d.row+1)%erasure.Rows, d.owed-1
	d.noteAnswer(now)
	s.repaired++
	s.spend(now, d.lane, parityOverhead+d.longest)
	return float64(parityOverhead + d.longest + airOverhead)
}
