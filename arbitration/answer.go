package arbitration

import (
	"slices"
	"time"
)

// repeat is a Granted or a Revoked that the arbitrator sends on T205 until its subject acts on it.
type repeat struct {
	message Message
	left    int
	next    time.Time
}

func (m *Machine) onRequest(message *Message) {
	request := m.subject(message, message.User)
	request.Anyway = false
	if !m.other(request.Member) || m.stale(request) {
		return
	}
	_, barred := m.config.barred(request.Member)
	switch {
	case m.pending() && !barred:
		m.deferTo(request, message.SSRC)
	case !m.answers(message):
	case barred:
		m.send(m.rejectedMessage(request, RejectReceiveOnly))
	default:
		m.answer(request)
	}
}

// answers picks the one device that answers a request. Under self arbitration that is the
// transmitter asked to give way or, if the request names none, the lowest.
func (m *Machine) answers(request *Message) bool {
	switch {
	case m.config.Approach == SingleArbitrator:
		return m.arbitrating()
	case !m.holding():
		return false
	case request.Extension.To != "":
		return request.Extension.To == m.config.Self
	}
	ranking := m.ranking(request.User)
	return len(ranking) > 0 && ranking[len(ranking)-1].Member == m.config.Self
}

// answer grants, rejects or overrides (TS 23.281 7.7.2.4, 7.7.2.5, 7.7.2.7, 7.7.2.8).
func (m *Machine) answer(request Transmission) {
	m.stopRepeating(request.Member, TransmissionRevoked)
	if h := m.holder(request.Member); h != nil && h.SSRCs == request.SSRCs && m.live(h) {
		m.grant(request) // the first answer was lost
		return
	}
	victim, admitted := m.admit(request)
	switch {
	case !admitted:
		m.send(m.rejectedMessage(request, RejectLimitReached))
	case victim != nil && victim.Member == m.config.Self:
		m.emit(Revoked{Reason: PreEmpted, By: request.Member})
		m.send(m.revokedMessage(victim.Transmission, RevokePreEmpted, request.Member))
		m.grant(request)
		m.stopFor(request.Member)
	case victim != nil && m.arbitrating():
		m.revoke(victim, RevokePreEmpted, request.Member)
		m.grant(request)
	default:
		m.grant(request)
	}
}

func (m *Machine) grant(request Transmission) {
	m.noteGrant(request)
	m.sendUntilHeeded(m.grantedMessage(request))
}

func (m *Machine) revoke(h *holder, cause Cause, by string) {
	h.revoke(revocationReason(cause), m.now)
	m.stopRepeating(h.Member, TransmissionGranted)
	m.sendUntilHeeded(m.revokedMessage(h.Transmission, cause, by))
}

func (m *Machine) sendUntilHeeded(message Message) {
	m.send(message)
	m.stopRepeating(message.User, message.Kind)
	if timers := &m.config.Timers; m.arbitrating() && timers.C205 > 1 {
		m.repeats = append(m.repeats, repeat{message, timers.C205 - 1, m.now.Add(timers.T205)})
	}
}

func (m *Machine) stopRepeating(member string, kind Kind) {
	for i := range m.repeats {
		if message := &m.repeats[i].message; message.Kind == kind && message.User == member {
			m.repeats = slices.Delete(m.repeats, i, i+1)
			return
		}
	}
}

func (m *Machine) tickRepeats() {
	for i := range m.repeats {
		if r := &m.repeats[i]; m.due(r.next) {
			m.send(r.message)
			r.left, r.next = r.left-1, m.now.Add(m.config.Timers.T205)
		}
	}
	m.repeats = slices.DeleteFunc(m.repeats, func(r repeat) bool { return r.left == 0 })
}
