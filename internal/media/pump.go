package media

import (
	"fmt"
	"time"
)

const (
	// With no known limit, packets leave at paceFactor times the stream's rate, or leastPace,
	// in bursts that a default socket buffer holds with room to spare.
	leastPace  = 20e6
	paceFactor = 3
	freeBurst  = 48 << 10
	// On a limited link a burst lasts this long, which is all that signalling waits behind media.
	limitedBurst = 20 * time.Millisecond
	// congestedPause lets a full send queue drain.
	congestedPause = 10 * time.Millisecond

	statusEvery      = 500 * time.Millisecond
	lossyStatusEvery = 60 * time.Millisecond
	// leastStatusGap bounds the statuses that receivers can ask for.
	leastStatusGap = 10 * time.Millisecond
	// quietStatus is the pause after which a status shows up the loss of the last packets.
	quietStatus = 80 * time.Millisecond
	// youth is how long a new receiver is sent back to the first packet.
	youth = 1500 * time.Millisecond
)

// A bucket rations octets. It may go into debt by one packet.
type bucket struct {
	level float64
	at    instant
}

// fill adds what a rate in bits a second has earned.
func (b *bucket) fill(now instant, rate, depth float64) {
	b.level, b.at = min(b.level+rate/8*(now-b.at).Seconds(), depth), now
}

// reaches returns when the bucket will hold a level.
func (b *bucket) reaches(level, rate float64) instant {
	return b.at + time.Duration(max(level-b.level, 0)*8/rate*float64(time.Second)) + time.Millisecond
}

type pacer struct {
	bucket
	rate, burst float64
	started     bool
}

func (s *Sender) pace(now instant) {
	p := &s.pacer
	p.rate, p.burst = max(leastPace, paceFactor*s.media.rate(now)), freeBurst
	if s.control.limited() {
		p.rate = s.control.capacity
		p.burst = min(max(p.rate/8*limitedBurst.Seconds(), 2*maxDatagram), freeBurst)
	}
	if p.fill(now, p.rate, p.burst); !p.started {
		p.level, p.started = p.burst, true
	}
}

func (s *Sender) spend(now instant, payload int) {
	s.pacer.level -= float64(payload + airOverhead)
	s.air.add(now, payload+airOverhead)
}

// pump sends what is due and allowed: sound, then urgent repair, then pictures, then
// what late joiners want. It sets the alarm for the rest.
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
	case s.draining && s.video.next == s.video.end:
		s.stop(now, nil, session.tail())
		return
	}
	s.alarm.set(now, wake)
}

func (s *Sender) transmit(now instant) (wake instant) {
	s.pace(now)
	s.repairs.fill(now, s.media.rate(now))
	s.forget(now)
	if now >= s.reportAt && !s.stopped() {
		s.sendReports(now, false)
	}
	if now >= s.statusAt || now >= s.unannounced+quietStatus {
		s.sendStatus(now)
	}
	for s.audio.next < s.audio.end {
		s.sendMedia(now, &s.audio)
	}
	for s.pacer.level > 0 && s.sendOne(now) {
	}
	s.session.flush()
	if s.session.out.congested {
		s.session.out.congested = false
		s.pacer.level = min(s.pacer.level, -s.pacer.rate/8*congestedPause.Seconds())
	}

	// A steady source pumps often enough, and a near alarm would cost a wake-up for each picture.
	switch wake = max(s.statusAt, now+statusEvery); {
	case s.stopped():
		wake = s.statusAt
	case s.audience.troubled || s.frameGap > quietStatus/2:
		wake = min(wake, s.unannounced+quietStatus)
	}
	ready := s.repairs.readyAt()
	if s.video.next < s.video.end {
		ready = now
	}
	return min(wake, max(ready, s.pacer.reaches(s.pacer.burst/3, s.pacer.rate)))
}

func (s *Sender) sendOne(now instant) bool {
	if s.sendUrgentRepair(now) {
		return true
	}
	if s.video.next < s.video.end {
		s.sendMedia(now, &s.video)
		return true
	}
	return s.sendCatchUp(now)
}

func (s *Sender) sendMedia(now instant, t *track) {
	session, b := s.session, t.upNext()
	if b.startsKey && t.next == b.first {
		s.key = b.first
		s.sendStatus(now)
	}
	remote := &session.route.Load().remote
	payloadType := remote.Video.PayloadType
	if t.port == audioPort {
		payloadType = remote.Audio.PayloadType
	}
	p := &b.pieces[t.next-b.first]
	datagram := appendHeader(session.draft(t.port), payloadType, p.marker, uint16(t.next), p.timestamp, t.ssrc)
	session.post(append(append(datagram, p.prefix[:p.prefixSize]...), p.body...))

	t.next++
	t.queued -= p.size() + airOverhead
	t.packetCount, t.octetCount = t.packetCount+1, t.octetCount+uint32(p.size())
	b.sentAt, s.unannounced = now, now
	s.spend(now, p.size())
	s.media.add(now, p.size())
	s.repairs.earn(p.size()+airOverhead, s.control.limited())
	if t.next == b.end() && !b.growing {
		s.protect(b)
	}
}

// forget drops what no receiver can still use. For a source that cannot be asked
// for a keyframe, late joiners can use all since the last one.
func (s *Sender) forget(now instant) {
	keep := s.video.end
	if s.encoder == nil && s.key >= s.video.oldest && s.repairing() {
		keep = s.key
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

func (s *Sender) sendStatus(now instant) {
	st := status{
		roundTrip: s.audience.roundTrip, receivers: len(s.audience.members), key: uint16(s.key),
		video: s.video.extent(), audio: s.audio.extent(), audioSSRC: s.audio.ssrc,
		videoTime: s.video.timestamp(now - s.origin), audioTime: s.audio.timestamp(now - s.origin),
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
	set(statusKey, s.key >= 0 && s.video.next-s.key < windowSize)
	set(statusRepair, s.repairing())
	s.session.post(st.append(s.session.draftMessage(kindStatus, s.video.ssrc, wireClock(now))))
	s.spend(now, statusSize)

	every := statusEvery
	if s.stopped() || s.audience.troubled || s.control.limited() {
		every = lossyStatusEvery
	}
	s.lastStatus, s.statusAt, s.unannounced = now, now+every, never
}
