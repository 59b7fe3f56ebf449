package media

import (
	"fmt"
	"slices"
	"time"
)

const (
	statusEvery      = 500 * time.Millisecond
	lossyStatusEvery = 60 * time.Millisecond
	// copyStatusEvery gives a copy's receiver the clock often enough to see a queue grow.
	copyStatusEvery = 100 * time.Millisecond
	// leastStatusGap bounds the statuses that receivers can ask for.
	leastStatusGap = 10 * time.Millisecond
	// quietStatus is the pause after which a status shows up the loss of the last packets.
	quietStatus = 80 * time.Millisecond
	// youth is how long a new receiver is sent back to the first packet.
	youth = 1500 * time.Millisecond
)

// copyStatusGap keeps the statuses of all copies to about a hundred a second.
func copyStatusGap(receivers int) time.Duration {
	return copyStatusEvery * time.Duration(max(receivers, 10)) / 10
}

// pump sends what is due and allowed, and sets the alarm for the rest.
func (s *Sender) pump(now instant) {
	session := s.session
	if now >= s.tailEnd {
		s.finish(now)
		return
	}
	wake := s.tailEnd
	if s.began != never && session.route.Load() != nil {
		wake = min(wake, s.transmit(now))
	}
	switch {
	case s.stopped():
	case session.out.fault != nil:
		s.stop(now, fmt.Errorf("the video cannot be protected: %w", session.out.fault), 0)
		return
	case s.draining && !slices.ContainsFunc(s.lanes, func(l *lane) bool { return s.waiting(l) && !l.aside }):
		s.stop(now, nil, session.tail())
		return
	}
	s.alarm.set(now, wake)
}

func (s *Sender) transmit(now instant) (wake instant) {
	wake = s.review(now)
	if now >= s.reportAt && !s.stopped() {
		s.sendReports(now, false)
	}
	if group := s.lanes[0]; group.lastStatus == longAgo {
		s.sendStatus(now, group) // ahead of the first train, or everyone would ask for it
	}
	s.sendSound(now)
	quietUntil := s.probe(now)
	if s.prober.opened != nil || s.prober.clearing {
		wake = min(wake, quietUntil)
	}
	// The lanes take turns to be first, so that none always waits behind the others.
	s.turn++
	for i := range s.lanes {
		l := s.lanes[(s.turn+i)%len(s.lanes)]
		held := s.heldUntil(l)
		if held > now {
			wake = min(wake, max(s.prober.copyAt, quietUntil, now+time.Millisecond))
		}
		wake = min(wake, s.drive(now, l, max(quietUntil, held)))
	}
	s.video.release(s.follow(now))
	s.forget(now)
	return wake
}

// sendSound waits for no pacer: sound is little, and worth more than pictures.
func (s *Sender) sendSound(now instant) {
	t := &s.audio
	for sequence := t.next(); sequence < t.end; sequence++ {
		b := t.blockOf(sequence)
		datagram := t.datagram(b, sequence)
		for _, l := range s.lanes {
			if !l.idle {
				s.session.enclose(s.pathOn(now, l, audioPort), datagram)
				s.noteSent(now, l, b, sequence)
			}
		}
		b.sentAt = now
		s.media.add(now, b.pieces[sequence-b.first].size())
	}
	s.session.flush()
	t.release(t.end)
}

// drive sends on one lane: urgent repair, then pictures, then what late joiners want.
func (s *Sender) drive(now instant, l *lane, quietUntil instant) (wake instant) {
	s.pace(now, l)
	l.repairs.fill(now, s.media.rate(now))
	s.keepUp(now, l)
	// A copy's status costs no frame of its own at the end of a run of packets, but a receiver needs the first one first.
	if l.statusDue(now) && (!l.isCopy() || l.lastStatus == longAgo) {
		s.sendStatus(now, l)
	}
	for !l.idle && now >= quietUntil && l.pacer.level > 0 && (s.sendUrgentRepair(now, l) || s.sendVideo(now, l) || s.sendCatchUp(now, l)) {
	}
	if l.statusDue(now) && (l.unannounced == now || now >= min(l.statusAt, l.unannounced)+quietStatus || s.stopped()) {
		s.sendStatus(now, l)
	}
	if s.session.flush(); s.session.out.congested {
		s.session.out.congested = false
		l.pacer.level = min(l.pacer.level, -l.pacer.rate/8*congestedPause.Seconds())
	}

	// A steady source pumps often enough, and a near alarm would cost a wake-up for each picture.
	switch wake = max(l.statusAt, now+statusEvery); {
	case s.stopped():
		wake = l.statusAt
	case l.audience.troubled || s.frameGap > quietStatus/2:
		wake = min(wake, l.unannounced+quietStatus)
	}
	ready := l.repairs.readyAt()
	if s.waiting(l) {
		ready = now
	}
	if l.idle {
		return wake
	}
	level := l.pacer.burst / 3
	if l.isCopy() {
		level = min(l.pacer.burst*2/3, s.backlog(l)/8)
	}
	return min(wake, max(ready, quietUntil, l.pacer.reaches(level, l.pacer.rate)))
}

func (l *lane) statusDue(now instant) bool { return now >= min(l.statusAt, l.unannounced+quietStatus) }

func (s *Sender) sendVideo(now instant, l *lane) bool {
	if s.keepUp(now, l); !s.waiting(l) {
		return false
	}
	t, sequence := &s.video, l.next
	b := t.blockOf(sequence)
	if b.opens && sequence == b.first {
		if l.passed.pictures++; b.inKey {
			if l.key = b.first; !l.isCopy() || l.floor == b.first {
				s.sendStatus(now, l)
			}
		}
	}
	size := b.pieces[sequence-b.first].size()
	if sequence >= t.next() {
		s.media.add(now, size)
	}
	s.session.enclose(s.pathOn(now, l, videoPort), t.datagram(b, sequence))
	l.next, l.passed.octets, b.sentAt = sequence+1, l.passed.octets+int64(size+airOverhead), now
	s.noteSent(now, l, b, sequence)
	return true
}

func (s *Sender) noteSent(now instant, l *lane, b *block, sequence int64) {
	size := b.pieces[sequence-b.first].size()
	l.unannounced, l.unanswered = now, min(l.unanswered, now)
	s.spend(now, l, size)
	l.repairs.earn(size+airOverhead, s.control.measured || l.own.measured)
	if sequence+1 == b.end() && !b.growing {
		s.protect(l, b)
	}
}

// forget drops what no receiver can still use. For a source that cannot be asked
// for a keyframe, late joiners can use all since the last one.
func (s *Sender) forget(now instant) {
	keep := s.video.end
	if key := s.lead.key; s.encoder == nil && key >= s.video.oldest && s.repairing() {
		keep = key
	}
	before := now - s.session.options.Mode.budget()
	if s.young(now) {
		before = longAgo
	}
	s.video.forget(before, keep)
	s.audio.forget(before, s.audio.end)
}

func (s *Sender) young(now instant) bool {
	return now-s.began < youth && s.video.oldest == s.video.start
}

func (s *Sender) sendStatus(now instant, l *lane) {
	st := status{
		roundTrip: l.audience.roundTrip, receivers: len(s.members), key: uint16(l.key),
		video: s.extent(l, &s.video), audio: s.extent(l, &s.audio), audioSSRC: s.audio.ssrc,
		videoTime: s.video.timestamp(now - s.origin), audioTime: s.audio.timestamp(now - s.origin),
		stamp: s.stamp(),
	}
	set := func(flag statusFlags, on bool) {
		if on {
			st.flags |= flag
		}
	}
	set(statusYoung, s.young(now))
	set(statusEnded, s.stopped())
	set(statusEncoder, s.encoder != nil)
	set(statusAudio, s.sendsSound())
	set(statusKey, l.key >= 0 && l.next-l.key < windowSize)
	set(statusRepair, s.repairing())
	s.session.post(st.append(s.session.draftMessage(s.pathOn(now, l, repairPort), kindStatus, s.video.ssrc, wireClock(now))))
	s.spend(now, l, statusSize+stampSize)

	every := statusEvery
	switch {
	case l.isCopy():
		if every = copyStatusGap(len(s.members)); !l.limited() && !l.audience.troubled {
			every *= 2
		}
	case s.plan.roll && now-s.began < gathering:
		every = gathering / 6
	case l.idle && now < s.plan.missedUntil:
		every /= 2 // it is how one who has left finds the way back
	case l.idle:
	case s.stopped() || l.audience.troubled || l.limited():
		if every = lossyStatusEvery; s.plan.radio && !s.stopped() {
			every = copyStatusEvery
		}
	}
	l.lastStatus, l.statusAt, l.unannounced = now, now+every, never
}
