package media

import (
	"maps"
	"math"
	"net/netip"
	"slices"
	"sync"
	"time"

	"sidecast/internal/media/airtime"
)

const (
	// remembered is how long what was measured of a link is believed. Each press measures again.
	remembered = 15 * time.Minute
	// rivalSilence is how long a transmitter counts after its last status.
	rivalSilence = 4 * statusEvery
	maxRivals    = 2 * maxStreams
)

// Memory is what all of a device's calls know of its link: how it was at the last press in each
// group, and who else transmits on it. The zero value is ready, and safe for concurrent use.
type Memory struct {
	// Guess, if set, says what the radio's driver expects a copy to an address to cost, or zero.
	// It must not block.
	Guess func(netip.Addr) airtime.Cost

	mu     sync.Mutex
	groups map[netip.Addr]knowledge
	heard  []rival
}

// knowledge is what one press learned.
type knowledge struct {
	at        time.Time
	multicast airtime.Samples
	copies    map[netip.Addr]airtime.Samples
	// usual stands for the copies that have not been measured.
	usual airtime.Samples
	// copied is set if all got copies who could, and listeners if some needed multicast that may be slow to say so.
	copied, listeners bool
	// colliding is set if the copies met a hidden node.
	colliding bool
	// room is the bits a second of video that fitted, or zero if all did.
	room int
	// secondHand is set if it was learned from other transmitters' probes.
	secondHand bool
}

type rival struct {
	airtime.Transmitter
	ssrc uint32
	at   time.Time
}

// Forget is for when the device is on another link.
func (m *Memory) Forget() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.groups = nil
}

// Room returns the bits a second of video that a group's link last carried, or zero for no known limit.
func (m *Memory) Room(now time.Time, group netip.Addr) int { return m.recall(now, group).room }

func (m *Memory) recall(now time.Time, group netip.Addr) knowledge {
	m.mu.Lock()
	defer m.mu.Unlock()
	maps.DeleteFunc(m.groups, func(_ netip.Addr, k knowledge) bool { return now.Sub(k.at) > remembered })
	return m.groups[group]
}

func (m *Memory) guess(to netip.Addr) airtime.Cost {
	if m.Guess == nil {
		return 0
	}
	return m.Guess(to)
}

// hear notes another transmitter's status.
func (m *Memory) hear(now time.Time, ssrc uint32, st *status) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.drop(now, ssrc); !st.has(statusEnded) {
		m.add(rival{st.stamp.Transmitter, ssrc, now})
	}
}

func (m *Memory) drop(now time.Time, ssrc uint32) {
	m.heard = slices.DeleteFunc(m.heard, func(r rival) bool { return r.ssrc == ssrc || now.Sub(r.at) > rivalSilence })
}

func (m *Memory) add(r rival) {
	if r.Demand > 0 && len(m.heard) < maxRivals {
		m.heard = append(m.heard, r)
	}
}

// rivals lists the transmitters other than ours, and makes ours known to the device's other calls.
func (m *Memory) rivals(now time.Time, ssrc uint32, ours airtime.Transmitter) (others []airtime.Transmitter) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.drop(now, ssrc)
	for _, r := range m.heard {
		others = append(others, r.Transmitter)
	}
	m.add(rival{ours, ssrc, now})
	return others
}

// learn keeps what a receiver has measured, so that even a device's first press starts right.
func (s *Session) learn(now instant, direct bool, cost airtime.Cost, receivers int, copied bool) {
	m, wall := s.options.Memory, s.epoch.Add(now)
	m.mu.Lock()
	defer m.mu.Unlock()
	k := m.groups[s.local.Address]
	if wall.Sub(k.at) > remembered {
		k = knowledge{secondHand: true}
	}
	if !k.secondHand {
		return
	}
	if direct {
		k.usual.Add(cost)
	} else {
		k.multicast.Add(cost)
	}
	k.at, k.copied, k.room = wall, copied, 0
	if copied && k.usual.Count() > 0 {
		k.room = int(max(headroom/float64(max(receivers, 1))-laneAir, laneAir) / float64(k.usual.Low()*retried) / packetHeaders / overshoot)
	}
	m.keep(s.local.Address, k)
}

func (m *Memory) keep(group netip.Addr, k knowledge) {
	if m.groups == nil {
		m.groups = map[netip.Addr]knowledge{}
	}
	m.groups[group] = k
}

// recall starts a press from what the last one learned.
func (s *Sender) recall(now instant) {
	if !s.choosesWays() {
		return
	}
	k := s.session.options.Memory.recall(s.session.epoch.Add(now), s.session.local.Address)
	s.plan.known, s.plan.blind, s.prober.multicast = k, k.at.IsZero() || k.secondHand, k.multicast
	s.prober.multicastAt = now
	s.plan.ours.Demand = 1 // until it is known, so that others make room at once
	if s.encoder != nil && k.room > 0 {
		s.aimEncoder(now, k.room, 0)
	}
}

func (s *Sender) remember(now instant) {
	m, wall := s.session.options.Memory, s.session.epoch.Add(now)
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.drop(wall, s.video.ssrc); !s.choosesWays() || len(s.members) == 0 {
		return
	}
	k := knowledge{at: wall, multicast: s.prober.multicast, copies: map[netip.Addr]airtime.Samples{}, copied: s.plan.byCopies}
	k.colliding = s.mostCollide(now) && !s.plan.known.colliding // every other press looks again
	for _, member := range s.members {
		if costs := &member.copy.costs; costs.Count() >= airtime.Enough {
			k.usual.Add(costs.Low())
		}
		k.copies[member.address], k.listeners = member.copy.costs, k.listeners || !member.copy.to.IsValid()
	}
	if k.usual.Count() < airtime.Enough {
		k.usual = s.plan.known.usual
	}
	if room := s.room(now, s.lead) / overshoot; !math.IsInf(room, 1) {
		k.room = int(room)
	}
	m.keep(s.session.local.Address, k)
}
