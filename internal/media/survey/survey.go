// Package survey measures what a channel carries to the members of a group, by multicast and by
// unicast, with no call running. It sends short trains of datagrams back to back, and each member's
// [Responder] says how many came and how far the channel had spread them. docs/protocol/link.md has the format.
//
// It takes its link and its clock from outside, so it runs on the simulated radio too.
package survey

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"sidecast/internal/team/config"
	"sidecast/prose"
)

const (
	// priority is that of normal video: the survey meets the same queue, and signalling overtakes it.
	priority prose.Priority = 5
	// probeSize is that of a full packet of video, IP header included.
	probeSize = 1400

	// Trains grow from the shortest until one fills the channel for queueLimit.
	shortestTrain, longestTrain = 8, 256
	// longestGroupTrain is what an access point keeps for stations that doze.
	longestGroupTrain = 128
	queueLimit        = 120 * time.Millisecond
	// enoughProbes tell a path's loss to within a few points.
	enoughProbes = 200
	// The most time for the trains to the group, to one member, and to all members.
	groupBudget, memberBudget, membersBudget = 1500 * time.Millisecond, 250 * time.Millisecond, 4 * time.Second
	// timeLimit ends the trains however slowly members answer.
	timeLimit = 10 * time.Second

	// askEvery is no multiple of a beacon's 102 ms.
	askEvery = 70 * time.Millisecond
	// rollCall also gives each member some round trips by multicast.
	rollCall = 8 * askEvery
	// resolving outlasts two lost ARP requests, which are a second apart.
	resolving = 2300 * time.Millisecond
	// answerLimit is how long a question may queue behind a train.
	answerLimit = time.Second
	roundTrips  = 3
	glance      = time.Millisecond
	maxMembers  = 64
)

// A Clock is the time in which a survey runs.
type Clock struct {
	Now   func() time.Time
	Sleep func(time.Duration)
}

// A surveyor is one survey in progress.
type surveyor struct {
	Clock
	ctx      context.Context
	deadline time.Time
	group    *config.Group
	self     memberID
	keys     keyring
	at       netip.AddrPort
	socket   prose.Socket
	// size is that of a probe's IP packet, and headers the part of it that is not ours.
	size, headers int

	mu    sync.Mutex
	train trainID
	// asked is when each question left, by its number. Those before current
	// are of an earlier round, and unicast ones before resolved may have waited for ARP.
	asked             []time.Time
	current, resolved int
	members           []*member
}

// A member is one that has answered.
type member struct {
	id                 memberID
	at                 netip.AddrPort
	multicast, unicast path
	// answer is to the current round of questions, once it has come.
	answer *tally
}

// Run surveys the group as the member self, and returns those who answered, in the order of their
// IDs. It takes a few seconds, and sends no train after ten. The end of ctx cuts it short.
func Run(ctx context.Context, link prose.Link, group *config.Group, self string, clock Clock) ([]Result, error) {
	keys, err := keysOf(group)
	if err != nil {
		return nil, err
	}
	s := &surveyor{Clock: clock, ctx: ctx, deadline: clock.Now().Add(timeLimit), group: group, self: idOf(self), keys: keys,
		at: netip.AddrPortFrom(group.Address, Port), size: min(probeSize, link.MTU()), headers: 28, train: trainID{Survey: rand.Uint64()}}
	if group.Address.Is6() {
		s.headers = 48
	}
	s.size = max(s.size, s.headers+questionSize)
	if s.socket, err = link.Listen(netip.AddrPort{}, func(from netip.AddrPort, d []byte) { s.hear(from, d, false) }); err != nil {
		return nil, err
	}
	defer s.socket.Close()
	listener, err := link.Listen(s.at, func(from netip.AddrPort, d []byte) { s.hear(from, d, true) })
	if err != nil {
		return nil, err
	}
	defer listener.Close()

	s.ask(rollCall, func() []netip.AddrPort { return []netip.AddrPort{s.at} })
	s.mu.Lock()
	members := slices.Clone(s.members)
	s.mu.Unlock()
	if len(members) == 0 {
		return nil, ctx.Err()
	}
	reached := s.reach(members)
	s.measure(s.at, members, groupBudget, longestGroupTrain)
	for _, m := range reached {
		s.measure(m.at, []*member{m}, min(memberBudget, membersBudget/time.Duration(len(reached))), longestTrain)
	}
	return s.results(members), ctx.Err()
}

// reach returns the members that answer by unicast, and times the way to them.
func (s *surveyor) reach(members []*member) []*member {
	s.ask(resolving, func() []netip.AddrPort { return addresses(silent(members)) })
	s.mu.Lock()
	members = slices.DeleteFunc(slices.Clone(members), func(m *member) bool { return m.answer == nil })
	s.resolved = len(s.asked)
	s.mu.Unlock()
	for range roundTrips {
		s.ask(3*askEvery, func() []netip.AddrPort { return addresses(silent(members)) })
	}
	return members
}

// measure sends trains to an address, one at a time, and collects the tallies of the members there.
func (s *surveyor) measure(to netip.AddrPort, members []*member, budget time.Duration, longest int) {
	end := s.Now().Add(budget)
	for length, sent := shortestTrain, 0; sent < enoughProbes && s.Now().Before(end) && s.Now().Before(s.deadline) && s.ctx.Err() == nil; {
		length = s.sendTrain(to, length)
		sent += length
		s.ask(answerLimit, func() []netip.AddrPort {
			if len(silent(members)) == 0 {
				return nil
			}
			return []netip.AddrPort{to}
		})
		if took := s.collect(to, members, length); took > 0 {
			length = min(4*length, int(min(queueLimit, budget/2)/took))
		}
		length = min(max(length, shortestTrain), longest)
	}
}

// sendTrain returns how many probes the link took.
func (s *surveyor) sendTrain(to netip.AddrPort, length int) (sent int) {
	s.mu.Lock()
	s.train.Serial++
	s.mu.Unlock()
	for ; sent < length; sent++ {
		if sent%16 == 15 {
			s.Sleep(glance) // On a fast link, a whole train would overflow a small receive buffer.
		}
		err := s.socket.Send(to, priority, s.keys.seal(message{Kind: probe, Train: s.train, Number: uint16(sent)}, s.size-s.headers))
		if errors.Is(err, prose.ErrCongested) {
			break
		}
	}
	return sent
}

// collect adds up the answers about a train, and returns the longest that a probe has taken to pass.
func (s *surveyor) collect(to netip.AddrPort, members []*member, length int) (slowest time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, m := range members {
		p := m.way(to == s.at)
		if m.answer != nil {
			p.add(length, *m.answer)
		}
		slowest = max(slowest, p.each())
	}
	return slowest
}

// ask begins a round of questions. It repeats them to those whom the function
// names, under the lock, until that names nobody or the time is up.
func (s *surveyor) ask(limit time.Duration, whom func() []netip.AddrPort) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.current = len(s.asked)
	for _, m := range s.members {
		m.answer = nil
	}
	next := s.Now()
	for end := next.Add(limit); s.Now().Before(end) && len(whom()) > 0 && s.ctx.Err() == nil; {
		if now := s.Now(); !now.Before(next) {
			datagram := s.keys.seal(message{Kind: question, Train: s.train, Number: uint16(len(s.asked))}, questionSize)
			s.asked, next = append(s.asked, now), now.Add(askEvery)
			for _, to := range whom() {
				_ = s.socket.Send(to, priority, datagram) // What cannot be sent gets no answer.
			}
		}
		s.mu.Unlock()
		s.Sleep(glance)
		s.mu.Lock()
	}
}

func (s *surveyor) hear(from netip.AddrPort, datagram []byte, multicast bool) {
	now := s.Now()
	a, ok := s.keys.open(datagram)
	s.mu.Lock()
	defer s.mu.Unlock()
	if !ok || a.Kind != answer || a.Train != s.train || int(a.Number) >= len(s.asked) || a.Member == s.self {
		return
	}
	i := slices.IndexFunc(s.members, func(m *member) bool { return m.id == a.Member })
	if i < 0 && len(s.members) == maxMembers {
		return
	} else if i < 0 {
		i, s.members = len(s.members), append(s.members, &member{id: a.Member, at: from})
	}
	m := s.members[i]
	p := m.way(multicast)
	p.answers = true
	unhindered := s.train.Serial == 0 && (multicast || s.resolved > 0 && int(a.Number) >= s.resolved)
	if unhindered && len(p.trips) < len(s.asked) {
		p.trips = append(p.trips, now.Sub(s.asked[a.Number]))
	}
	if int(a.Number) >= s.current {
		m.answer = &a.Tally
	}
}

func (m *member) way(multicast bool) *path {
	if multicast {
		return &m.multicast
	}
	return &m.unicast
}

func silent(members []*member) []*member {
	return slices.DeleteFunc(slices.Clone(members), func(m *member) bool { return m.answer != nil })
}

func addresses(members []*member) (all []netip.AddrPort) {
	for _, m := range members {
		all = append(all, m.at)
	}
	return all
}

func (s *surveyor) results(members []*member) (all []Result) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, m := range members {
		r := Result{Address: m.at.Addr(), Multicast: m.multicast.summary(s.size), Unicast: m.unicast.summary(s.size)}
		if i := slices.IndexFunc(s.group.Members, func(listed config.Member) bool { return idOf(listed.ID) == m.id }); i >= 0 {
			r.Member = s.group.Members[i].ID
		}
		all = append(all, r)
	}
	slices.SortFunc(all, func(a, b Result) int { return cmp.Or(cmp.Compare(a.Member, b.Member), a.Address.Compare(b.Address)) })
	return all
}
