package media

import "time"

const (
	// With no known limit, packets leave at paceFactor times the stream's rate, or leastPace,
	// in bursts that a default socket buffer holds with room to spare.
	leastPace  = 20e6
	paceFactor = 3
	freeBurst  = 48 << 10
	// On a limited link a burst lasts this long, which is all that signalling waits behind media.
	limitedBurst = 20 * time.Millisecond
	// copyBurst is what Wi-Fi can carry to one receiver in one frame, for one frame's overhead.
	copyBurst = 5 * maxDatagram
	// congestedPause lets a full send queue drain.
	congestedPause = 10 * time.Millisecond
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
	return b.at + seconds(max(level-b.level, 0)*8/rate) + time.Millisecond
}

type pacer struct {
	bucket
	rate, burst float64
	started     bool
}

func (s *Sender) pace(now instant, l *lane) {
	p, free := &l.pacer, max(leastPace, paceFactor*s.media.rate(now))
	limit := min(l.rate(), s.caution(now, l))
	wasCautious := p.rate < leastPace && !l.limited()
	if p.rate, p.burst = free, freeBurst; limit < free {
		p.rate, p.burst = limit, min(max(limit/8*limitedBurst.Seconds(), 2*maxDatagram), freeBurst)
		if l.isCopy() {
			p.burst = max(p.burst, copyBurst)
		}
	}
	if p.fill(now, p.rate, p.burst); !p.started || wasCautious && p.rate == free {
		p.level, p.started = p.burst, true
	}
}

// spend accounts for a packet that a lane sends.
func (s *Sender) spend(now instant, l *lane, payload int) {
	l.pacer.level -= float64(payload + airOverhead)
	l.air.add(now, payload+airOverhead)
	s.prober.occupy(now, l.cost, payload)
}
