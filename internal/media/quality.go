package media

import (
	"math"
	"net/netip"
	"time"
)

// Quality measures a stream. At a sender, Loss is that of the worst receiver served,
// Repaired counts the repair packets sent, and PicturesLost the pictures left out.
type Quality struct {
	Bitrate      int
	Loss         float64
	Repaired     uint64
	Pictures     uint64
	PicturesLost uint64
	// Copied and Delay are set at a receiver: whether the stream comes by unicast, and how long it takes.
	Copied bool
	Delay  time.Duration
}

// Quality measures the stream.
func (st *Stream) Quality() Quality {
	st.session.mu.Lock()
	defer st.session.mu.Unlock()
	return Quality{
		Bitrate: int(st.meter.media.rate(st.session.now())), Loss: st.meter.steadyLoss,
		Repaired: st.video.restored + st.audio.restored, Pictures: st.pictures.tally.passed, PicturesLost: st.pictures.tally.lost,
		Copied: st.way.copied || !st.session.local.Address.IsMulticast(), Delay: max(st.meter.queueing, st.status.roundTrip/2),
	}
}

// Quality measures what is sent.
func (s *Sender) Quality() Quality {
	s.session.mu.Lock()
	defer s.session.mu.Unlock()
	lost := s.shed + s.skipped
	q := Quality{Bitrate: int(s.media.rate(s.session.now())), Repaired: s.repaired, Pictures: s.taken - min(lost, s.taken), PicturesLost: lost}
	for _, l := range s.lanes {
		q.Loss = max(q.Loss, l.audience.loss)
	}
	return q
}

// A Reach is how a press gets to those who report on it.
type Reach struct {
	// Carries is the bits a second of video that the link takes, or zero while it takes all.
	Carries int
	// Shortfall is zero unless pictures are left out for most.
	Shortfall Shortfall
	Receivers []Receiver
}

// A Receiver is one device that reports on a press.
type Receiver struct {
	Address         netip.Addr
	Copied, Thinned bool
	Obstacle        Obstacle
	Bitrate         int
	Loss            float64
	Delay           time.Duration
}

// An Obstacle is why a receiver in a group cannot be sent copies.
type Obstacle uint8

// The obstacles.
const (
	NoObstacle Obstacle = iota
	OlderRelease
	OtherMaker
	NoUnicastPath
)

// Reach describes each receiver's way.
func (s *Sender) Reach() (r Reach) {
	s.session.mu.Lock()
	defer s.session.mu.Unlock()
	now, inGroup := s.session.now(), s.session.local.Address.IsMulticast()
	if room := s.room(now, s.lead); !math.IsInf(room, 1) && room < s.wanted(now)/packetHeaders {
		r.Carries = int(room)
	}
	r.Shortfall, _ = s.shortfall(now)
	for _, m := range s.members {
		if m.lane.idle && m.lane.isCopy() {
			continue // it has fallen silent
		}
		receiver := Receiver{
			Address: m.address, Copied: m.lane.isCopy() || !inGroup, Thinned: s.thinned(now, m.lane),
			Bitrate: int(m.rate), Loss: m.steadyLoss, Delay: max(m.trip-min(m.leastTrip, m.trip)/2, m.queueing),
		}
		switch {
		case !inGroup:
		case m.standard:
			receiver.Obstacle = OtherMaker
		case !m.copy.to.IsValid() && s.choosesWays():
			receiver.Obstacle = OlderRelease
		case m.unreachable(now):
			receiver.Obstacle = NoUnicastPath
		}
		r.Receivers = append(r.Receivers, receiver)
	}
	return r
}
