package prose

import (
	"slices"
	"time"
)

const (
	// greetFor is how long a device that has just started looks for others.
	greetFor = 2 * time.Second
	// A device asks again after askGap, then a quarter longer each time, up to maxAskGap.
	askGap, maxAskGap = 40 * time.Millisecond, time.Second
	// Whatever it hears, a device sends syncs at least syncGap apart. Each costs
	// syncCost, more in a crowd, and no more than syncCredit may be unpaid.
	syncGap, syncCost, syncCredit = 5 * time.Millisecond, 500 * time.Millisecond, 15 * time.Second
	// Devices that would all say the same wait a random time, of up to turn for
	// each device they know, and the first to speak silences the rest.
	turn, maxTurns = 4 * time.Millisecond, 250
	// maxEchoes keeps an answer within the smallest MTU. Only the device that drew
	// the best timeline sends so many: a crowd doing it would fill the channel.
	maxEchoes, fewEchoes = 64, 4
	maxOwed              = 4 * maxEchoes
)

// The handshake has one message, the sync, which does three things:
//
//   - It asks. Any datagram can be echoed, and a sync is one to echo.
//   - It answers. An echo proves the sync's timeline to the device echoed.
//   - It bridges. A device that changes timeline gives its age on both, so that
//     whoever believes one may believe the other without asking.
type handshake struct {
	askAt, answerAt time.Duration // Or never.
	asked           int           // Syncs since asking began.
	lastSync        time.Duration
	paidUntil       time.Duration
	greetUntil      time.Duration
	outrankedUntil  time.Duration // A better timeline was heard, and is not yet proved.
	owed            []echo
	bridgeOwed      bool
}

type echo struct {
	serial
	heard time.Duration
}

func (s *sealer) openSync(now time.Duration, e envelope) error {
	m, ok := parseSync(e.body)
	if !ok {
		return ErrMalformed
	}
	t := s.find(e.timeline)
	justProved := t == nil
	if justProved {
		if t = s.prove(now, e, m); t == nil {
			s.noticeStranger(now, e)
			return nil
		}
	}
	// A proof may be too early to pass the floor that it sets, and is good all the same.
	if !s.accept(now, t, e) && !justProved {
		return ErrReplayed
	}
	if m.former.timeline != 0 && s.find(m.former.timeline) == nil {
		lag := t.lag(now, e.age)
		s.cross(now, lag-m.slack, lag+t.slack, m.former, m.formerSlack)
	}
	if t == s.current {
		s.hearFellow(now, m)
	}
	s.meet(now, t, e)
	return nil
}

// prove learns a sync's timeline by an echo of ours or over a bridge, if it can.
func (s *sealer) prove(now time.Duration, e envelope, m syncBody) *timeline {
	for echoed, waited := range m.eachEcho {
		kept := uint32(len(s.sent))
		if echoed.sender != s.last.sender || s.last.counter-echoed.counter >= kept {
			continue
		}
		if roundTrip := now - s.sent[echoed.counter%kept]; roundTrip <= freshFor {
			return s.learn(now, e.stamp, m.slack, max(0, roundTrip-waited))
		}
	}
	if former := s.find(m.former.timeline); former != nil && former.fresh(now, m.former.age) {
		former.shared = true
		lag := former.lag(now, m.former.age)
		return s.cross(now, lag-m.formerSlack, lag+former.slack, e.stamp, m.slack)
	}
	return nil
}

// cross learns the far side of a bridge, which the near side shows to have been
// under way for between least and most.
func (s *sealer) cross(now, least, most time.Duration, far stamp, slack time.Duration) *timeline {
	least = max(0, least)
	far.age += least
	return s.learn(now, far, slack, max(0, most-least))
}

// meet follows a fresh datagram: of two timelines in use, one must go.
func (s *sealer) meet(now time.Duration, t *timeline, e envelope) {
	switch {
	case t == s.current:
		t.shared, s.greetUntil = true, 0
		s.settle(e.sender)
	case t.at(now).outranks(s.current.at(now)):
		s.former, s.current = s.current, t
		s.former.heard = now
		s.greetUntil, s.outrankedUntil, s.asked = 0, 0, 0
		s.owed, s.answerAt = s.owed[:0], never
		if s.bridgeOwed = s.former.shared; s.bridgeOwed {
			s.answerAt = now + s.wait(s.former)
		}
		t.shared = true
	default:
		s.owe(now, e.serial)
	}
}

// hearFellow takes a sync on our own timeline, which may have spoken for us.
func (s *sealer) hearFellow(now time.Duration, m syncBody) {
	if s.former != nil && m.former.timeline == s.former.id {
		s.bridgeOwed = false
	} else if s.former != nil && m.wanted == s.former.id {
		s.bridgeOwed = true
		s.answerAt = min(s.answerAt, now+s.wait(s.former))
	}
	for echoed := range m.eachEcho {
		s.settle(echoed.sender)
	}
	if s.askAt != never {
		s.askLater(now)
	}
}

// noticeStranger takes a datagram on a timeline that is not proved, and reports
// whether it is news. It may be a recording, so it only ever causes a sync.
func (s *sealer) noticeStranger(now time.Duration, e envelope) bool {
	if !s.isNews(now, e.serial) {
		return false
	}
	if e.outranks(s.current.at(now)) {
		if now >= s.outrankedUntil && s.answerAt != never && !s.bridgeOwed {
			s.answerAt = now + s.answerDelay(true)
		}
		s.outrankedUntil = now + freshFor
		s.ask(now)
	}
	s.owe(now, e.serial)
	return true
}

// noticeLaggard tells the time to a device whose clock has fallen behind.
func (s *sealer) noticeLaggard(now time.Duration, t *timeline, e envelope) {
	if t.lag(now, e.age) > freshFor && s.isNews(now, e.serial) {
		s.owe(now, e.serial)
	}
}

// isNews lets each datagram cause a sync once, however often it is played.
func (s *sealer) isNews(now time.Duration, id serial) bool {
	from := s.senders.get(now, id.sender, false)
	if from == nil {
		return true
	}
	news := id.counter > max(from.answered, from.highest)
	from.answered = max(from.answered, id.counter)
	return news
}

func (s *sealer) owe(now time.Duration, id serial) {
	s.owed = slices.DeleteFunc(s.owed, func(e echo) bool { return e.sender == id.sender })
	if len(s.owed) == maxOwed {
		s.owed = slices.Delete(s.owed, 0, 1)
	}
	// A lone device that asks again draws us a new turn, in case the crowd has gone.
	if s.owed = append(s.owed, echo{id, now}); len(s.owed) == 1 {
		s.answerAt = min(s.answerAt, now+s.answerDelay(now < s.outrankedUntil))
	}
}

// settle notes that a sender needs no echo from us.
func (s *sealer) settle(sender uint64) {
	s.owed = slices.DeleteFunc(s.owed, func(e echo) bool { return e.sender == sender })
	if len(s.owed) == 0 && !s.bridgeOwed {
		s.answerAt = never
	}
}

func (s *sealer) ask(now time.Duration) {
	if s.askAt == never {
		s.askAt, s.asked = max(now+s.wait(s.current), s.lastSync+askGap), 0
	}
}

func (s *sealer) askLater(now time.Duration) {
	gap := askGap
	for range s.asked {
		gap = min(gap*5/4, maxAskGap)
	}
	s.askAt, s.asked = now+gap+2*s.anyTurn(), min(s.asked+1, 16)
}

// answerDelay leaves the word to a better timeline, if one was heard.
func (s *sealer) answerDelay(outranked bool) time.Duration {
	if outranked {
		return askGap + s.anyTurn()
	}
	return s.wait(s.current)
}

// wait lets the device that drew a timeline, and alone knows its exact age, speak for it at once.
func (s *sealer) wait(t *timeline) time.Duration {
	if t.id == s.drawn {
		return 0
	}
	return turn + s.anyTurn()
}

func (s *sealer) anyTurn() time.Duration {
	return time.Duration(s.random.Int64N(int64(s.allTurns())))
}

func (s *sealer) allTurns() time.Duration {
	return turn * time.Duration(min(1+len(s.senders.byID), maxTurns))
}

func (s *sealer) syncAt() time.Duration {
	return max(min(s.askAt, s.answerAt), s.lastSync+syncGap, s.paidUntil-syncCredit)
}

// sync returns the sync that is due, if any.
func (s *sealer) sync(now time.Duration, wanted uint64) []byte {
	outranked := now < s.outrankedUntil
	asking := outranked || now < s.greetUntil || wanted != 0
	if !asking {
		s.askAt = never
	}
	if now < s.syncAt() {
		return nil
	}
	s.forgetIdle(now)
	m := syncBody{slack: s.current.slack + tick, wanted: wanted}
	if s.former != nil {
		m.former, m.formerSlack = s.former.at(now), s.former.slack+tick
	}
	keep := max(0, len(s.owed)-maxEchoes)
	if s.current.id != s.drawn || s.outrankedUntil != 0 && now < s.outrankedUntil+keepIdle {
		s.owed, keep = s.owed[max(0, len(s.owed)-fewEchoes):], 0
	}
	for _, e := range s.owed[keep:] {
		m.echoes = appendSpan(e.appendTo(m.echoes), now-e.heard)
	}
	s.owed, s.bridgeOwed, s.answerAt, s.lastSync = s.owed[:keep], false, never, now
	s.paidUntil = max(s.paidUntil, now) + syncCost + 2*s.allTurns()
	if keep > 0 {
		s.answerAt = now
	}
	if asking {
		s.askLater(now)
	}
	return s.seal(now, nil, kindSync, m.encode())
}
