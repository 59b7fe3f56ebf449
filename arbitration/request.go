package arbitration

import (
	"slices"
	"time"
)

// Request is one press of the button.
type Request struct {
	// SSRCs must be new for each press, and Video not zero: they tell one press from the next.
	SSRCs SSRCs
	Type  CallType
	// Priority is capped by the member's own and by [Config.Levels].
	Priority uint8
	// Anyway transmits where the limit would forbid it (TS 23.281 7.7.2.1).
	Anyway bool
}

// press is this device's request and, once granted, its transmission.
type press struct {
	Transmission
	request Request
	granted bool
	since   time.Time // of the press, then of the grant
	next    time.Time // T201, then the next statement

	requests int // sent since the count last began: C201

	stated       time.Time
	eager        int // statements still to follow at T205 rather than at the Restate period
	warning, end time.Time
}

func (m *Machine) pending() bool { return m.press != nil && !m.press.granted }
func (m *Machine) holding() bool { return m.press != nil && m.press.granted }

// Request asks for the right to transmit. Exactly one [Granted] or [Refused] follows,
// among the actions of this input or of a later one.
func (m *Machine) Request(now time.Time, request Request) []Action {
	return m.begin(now, request, func() {
		switch {
		case m.arbitrating():
			m.decideAlone()
		case m.config.Approach == SelfArbitration && m.config.Broadcaster == "" && now.Before(m.inquiry.answered):
			m.press.next = m.inquiry.answered // a view that is not there yet shows room
		default:
			m.pursue()
		}
	})
}

// Originate is [Machine.Request] for the device that has just set up the call.
// There is nobody to ask, so it is decided at once.
func (m *Machine) Originate(now time.Time, request Request) []Action {
	return m.begin(now, request, m.decideAlone)
}

func (m *Machine) begin(now time.Time, request Request, start func()) []Action {
	self := m.config.Self
	if m.withdrawing {
		return []Action{Refused{Reason: CallOver}}
	}
	return m.input(now, func() {
		reason, barred := m.config.barred(self)
		if m.press != nil {
			reason, barred = Busy, true
		}
		if barred {
			m.emit(Refused{Reason: reason, Holders: m.holderNames("")})
			return
		}
		m.press = &press{request: request, since: now, Transmission: Transmission{
			Member: self, SSRCs: request.SSRCs, Type: min(request.Type, Emergency),
			Priority: m.config.priority(self, request.Priority),
		}}
		start()
	})
}

// pursue runs at the press and at each expiry of T201: it asks again, or stops waiting.
func (m *Machine) pursue() {
	p, timers := m.press, &m.config.Timers
	victim, admitted := m.admit(p.Transmission)
	alone := m.config.Approach == SelfArbitration
	switch {
	case !alone && p.requests < timers.C201:
		m.ask("")
	case alone && admitted && victim != nil && p.requests < timers.C201:
		m.ask(victim.Member)
	case admitted:
		m.decideAlone()
	default:
		m.doubtRefusal()
	}
}

// doubtRefusal refuses the press by this device's own view, unless one of the transmitters in
// the way may have gone out of range (TS 23.281 7.7.2.3). Lost messages look the same, and
// being wrong breaks the limit, so that one gets twice the usual number of requests.
func (m *Machine) doubtRefusal() {
	p, timers := m.press, &m.config.Timers
	suspect := slices.MinFunc(m.ranking(""), func(a, b *holder) int { return a.heard.Compare(b.heard) })
	quiet := !m.within(timers.quiet(), suspect.heard)
	alone := m.config.Approach == SelfArbitration
	// An emergency is refused only on news from after the press: a release may have been lost.
	sure := !suspect.heard.Before(p.since) || alone && !quiet && p.Type != Emergency
	switch {
	case sure:
		m.refuse(LimitReached, nil)
	case quiet && p.requests >= 2*timers.C201:
		suspect.silent = true
		m.pursue()
	case alone:
		m.ask(suspect.Member)
	default:
		m.ask("")
	}
}

func (m *Machine) ask(to string) {
	m.press.requests++
	m.press.next = m.now.Add(m.config.Timers.T201)
	m.send(m.requestMessage(to))
}

// deferTo starts the count of requests afresh for a better rival, which will then be the
// first to run out of requests and become the arbitrator (TS 23.281 7.7.2.10).
func (m *Machine) deferTo(rival Transmission, rivalSSRC uint32) {
	order := m.config.compare(rival, m.press.Transmission)
	if order > 0 || order == 0 && rivalSSRC > m.config.SSRC {
		m.recount()
	}
}

// recount is bounded in time, so that every press ends.
func (m *Machine) recount() {
	if m.within(m.config.Timers.patience(), m.press.since) {
		m.press.requests = 0
	}
}

// decideAlone settles the press by this device's own view, and makes it the arbitrator
// (TS 23.281 7.7.2.3) unless there plainly is one, whom the requests do not reach.
func (m *Machine) decideAlone() {
	victim, admitted := m.admit(m.press.Transmission)
	if !admitted {
		m.refuse(LimitReached, nil)
		return
	}
	known := m.other(m.arbitrator.member)
	present := known && m.arbitrator.heard.After(m.press.since)
	if m.config.Approach == SingleArbitrator && !present {
		m.takeOffice()
		// A slow arbitrator may have chosen another victim. Left alone, only one of them yields.
		if victim != nil && !known {
			m.revoke(victim, RevokePreEmpted, m.config.Self)
		}
	}
	m.start(m.config.MaxLength)
}

func (m *Machine) refuse(reason Reason, named []string) {
	if reason == LimitReached && m.press.request.Anyway {
		m.press.Anyway = true
		m.start(m.config.MaxLength)
		return
	}
	holders := m.holderNames("")
	for _, member := range named {
		if member != m.config.Self && !slices.Contains(holders, member) {
			holders = append(holders, member)
		}
	}
	m.ended.add(m.press.Transmission, m.now.Add(tombstoneLife))
	m.press = nil
	m.emit(Refused{Reason: reason, Holders: holders})
}

func (m *Machine) onGranted(message *Message) {
	m.noteAnswer(message)
	granted := m.subject(message, message.User)
	switch {
	case granted.Member != m.config.Self:
		m.noteGrant(granted)
	case m.pending() && (message.concerns(m.press.Transmission) || !m.ended.has(granted, m.now)):
		length := m.config.MaxLength
		if allowed := time.Duration(message.Duration.Value) * time.Second; allowed > 0 && (length == 0 || allowed < length) {
			length = allowed
		}
		m.start(length)
	case m.press == nil || m.ended.has(granted, m.now):
		m.send(m.about(TransmissionRelease, granted)) // too late: give the place back
	}
}

func (m *Machine) onRejected(message *Message) {
	m.noteAnswer(message)
	if message.User == m.config.Self && m.pending() && message.judges(m.press.Transmission) {
		m.refuse(refusalReason(message.Cause), message.Extension.Holders)
	}
}
