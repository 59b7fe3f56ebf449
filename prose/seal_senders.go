package prose

import "time"

const (
	// maxSenders bounds the devices remembered, each start counting as another.
	// Only half may be unproven, so recordings cannot crowd out the living.
	maxSenders = 2048
	// A sender is forgotten after forgetAfter, or after forgetWhenFull if room
	// is short. Either way, its datagrams are long stale.
	forgetAfter    = 10 * time.Minute
	forgetWhenFull = 5 * freshFor
	// windowSize is how many of a sender's datagrams may overtake one.
	windowSize = 256
)

// A sender is one run of another device. Its counters start at 1.
type sender struct {
	heard    time.Duration
	answered uint32 // The highest counter that has set off a handshake.
	highest  uint32 // The highest counter accepted.
	accepted [windowSize / 64]uint64
}

func (s *sender) bit(counter uint32) (word *uint64, mask uint64) {
	return &s.accepted[counter%windowSize/64], 1 << (counter % 64)
}

func (s *sender) seen(counter uint32) bool {
	word, mask := s.bit(counter)
	return counter <= s.highest && (s.highest-counter >= windowSize || *word&mask != 0)
}

func (s *sender) accept(now time.Duration, counter uint32) {
	if counter > s.highest {
		for skipped := range min(counter-s.highest, windowSize) {
			word, mask := s.bit(counter - skipped)
			*word &^= mask
		}
		s.highest = counter
	}
	word, mask := s.bit(counter)
	*word |= mask
	s.heard = now
}

type senders struct {
	byID  map[uint64]*sender
	swept time.Duration
}

// get finds or adds a sender, and returns nil if there is no room.
func (ss *senders) get(now time.Duration, id uint64, proven bool) *sender {
	if s := ss.byID[id]; s != nil {
		return s
	}
	if now-ss.swept >= time.Second {
		ss.sweep(now)
	}
	if len(ss.byID) >= maxSenders || !proven && len(ss.byID) >= maxSenders/2 {
		return nil
	}
	s := &sender{heard: now}
	ss.byID[id] = s
	return s
}

func (ss *senders) sweep(now time.Duration) {
	limit := forgetAfter
	if len(ss.byID) >= maxSenders/2 {
		limit = forgetWhenFull
	}
	for id, s := range ss.byID {
		if now-s.heard > limit {
			delete(ss.byID, id)
		}
	}
	ss.swept = now
}
