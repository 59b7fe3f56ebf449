package arbitration

import (
	"cmp"
	"slices"
	"time"
)

// maxDelegates bounds a handover, and with it a withdrawal. Transmitters
// that are left without an arbitrator choose one among themselves.
const maxDelegates = 3

// arbitrator is who arbitrates in this device's view. There may be a time without a name:
// answers do not say who sent them.
type arbitrator struct {
	member string
	ssrc   uint32
	heard  time.Time
}

// handover is the search for a delegate (TS 23.281 7.7.2.9.2).
type handover struct {
	named []string // the last is being asked
	left  int      // C208
	next  time.Time
}

func (m *Machine) arbitrating() bool { return m.arbitrator.member == m.config.Self }

// recognise is the one place where the arbitrator changes.
func (m *Machine) recognise(a arbitrator) {
	previous := m.arbitrator.member
	m.arbitrator = a
	if a.member == previous {
		return
	}
	m.emit(ArbitratorChanged{Member: a.member})
	m.repeats = nil
	if m.handover != nil {
		m.handover = nil
		m.sayFarewell()
	}
	if m.pending() && m.other(a.member) {
		m.recount()
	}
}

func (m *Machine) takeOffice() {
	m.handover = nil
	m.comeWithinLimit()
	m.recognise(arbitrator{member: m.config.Self})
}

// noteRole reads from a statement whether its sender arbitrates. Of two arbitrators that hear
// each other the lower steps down, and everyone else picks the same one.
func (m *Machine) noteRole(h *holder, statement *Message) {
	claimant := arbitrator{cmp.Or(statement.User, h.Member), statement.SSRC, m.now}
	if statement.Kind != ArbitrationTaken || h.Anyway {
		if h.Member == m.arbitrator.member {
			m.recognise(arbitrator{heard: m.now})
		}
		return
	}
	incumbent := m.holder(m.arbitrator.member)
	if m.arbitrating() && m.holding() {
		incumbent = m.own()
	} else if !m.within(m.config.Timers.quiet(), m.arbitrator.heard) {
		incumbent = nil
	}
	if m.other(claimant.member) && (incumbent == nil || m.rank(h, incumbent) <= 0) {
		m.recognise(claimant)
	}
}

// noteAnswer takes a Granted, Rejected or Revoked as a sign that the arbitrator lives.
func (m *Machine) noteAnswer(answer *Message) {
	if m.arbitrator.member == "" || answer.SSRC == m.arbitrator.ssrc {
		m.arbitrator.heard = m.now
	}
}

// fillVacancy makes the best transmitter the arbitrator when there has been none for a while.
func (m *Machine) fillVacancy() {
	if m.config.Approach != SingleArbitrator || m.arbitrating() || m.within(m.config.Timers.overdue(), m.arbitrator.heard) {
		return
	}
	own := m.own()
	if !slices.ContainsFunc(m.holders, func(h *holder) bool { return m.live(h) && m.rank(h, own) < 0 }) {
		m.takeOffice()
	}
}

// delegate names the preferred transmitter, or else the best that has not been named yet.
// With none left, the device gives the arbitration up (TS 23.281 7.7.2.9.1).
func (m *Machine) delegate(preferred *holder) {
	over := m.handover
	candidates := slices.DeleteFunc(slices.Clone(m.holders), func(h *holder) bool {
		return !m.live(h) || slices.Contains(over.named, h.Member)
	})
	if len(candidates) == 0 || len(over.named) == maxDelegates {
		m.recognise(arbitrator{})
		return
	}
	over.named = append(over.named, cmp.Or(preferred, slices.MinFunc(candidates, m.rank)).Member)
	over.left = m.config.Timers.C208
	m.nameDelegate()
}

func (m *Machine) nameDelegate() {
	over := m.handover
	over.left, over.next = over.left-1, m.now.Add(m.config.Timers.T208)
	message := m.about(ArbitrationRelease, m.farewell.of)
	message.Transmitter = over.named[len(over.named)-1]
	message.Sequence = m.nextSequence()
	m.send(message)
}

func (m *Machine) onArbitrationRelease(message *Message) {
	if !m.noteEnd(message) {
		return
	}
	m.noteAnswer(message)
	if message.Transmitter == m.config.Self && m.holding() && m.config.Approach == SingleArbitrator {
		m.takeOffice()
		m.proclaim()
	}
}

// arbitratorExpiry is when another member stops being taken for the arbitrator.
func (m *Machine) arbitratorExpiry() time.Time {
	switch a := &m.arbitrator; {
	case a.member == "" || m.arbitrating():
		return time.Time{}
	case m.holder(a.member) == nil: // it is handing over
		return a.heard.Add(m.config.Timers.overdue())
	default:
		return a.heard.Add(m.config.Timers.T203)
	}
}

func (m *Machine) tickArbitration() {
	if m.due(m.arbitratorExpiry()) {
		m.recognise(arbitrator{})
	}
	m.tickRepeats()
	if over := m.handover; over != nil && m.due(over.next) {
		if over.left > 0 && m.holder(over.named[len(over.named)-1]) != nil {
			m.nameDelegate()
		} else {
			m.delegate(nil)
		}
	}
}
