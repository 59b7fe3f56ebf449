package arbitration

import (
	"cmp"
	"slices"
	"time"
)

const (
	// maxTransmitters bounds what is remembered of others: the highest limit, and as many again anyway.
	maxTransmitters = 512
	// reorderWindow is how far a statement's sequence number may lag and be taken for a late one.
	reorderWindow = 256
)

// holder is a transmission as this device knows it.
type holder struct {
	Transmission
	since, heard time.Time
	recent       bool
	// confirmed is false while only its grant has been heard, and nothing from the member itself.
	confirmed bool
	// silent is set once it has ignored this device's requests, until it is heard again.
	silent bool
	// A revoked transmission frees its place at once, but is shown until its member lets go.
	revoked time.Time
	reason  Reason

	// sender and sequence are those of the last statement.
	sender   uint32
	sequence Optional[uint16]
}

func (h *holder) revoke(reason Reason, now time.Time) {
	if h.revoked.IsZero() {
		h.revoked, h.reason = now, reason
	}
}

// outdates reports whether the holder's last statement is as new as this one.
func (h *holder) outdates(statement *Message) bool {
	return h.sequence.Present && statement.Sequence.Present && h.sender == statement.SSRC &&
		h.sequence.Value-statement.Sequence.Value < reorderWindow
}

func (m *Machine) holder(member string) *holder {
	for _, h := range m.holders {
		if h.Member == member {
			return h
		}
	}
	return nil
}

// live reports whether the holder is thought to transmit still. Its video is shown
// for much longer, since dropping a picture in error costs more than a grant in error.
func (m *Machine) live(h *holder) bool {
	return !h.silent && h.revoked.IsZero() && m.within(m.config.Timers.overdue(), h.heard)
}

func (m *Machine) expiry(h *holder) time.Time {
	if !h.revoked.IsZero() {
		return h.heard.Add(m.config.Timers.overdue())
	}
	return h.heard.Add(m.config.Timers.T203)
}

func (m *Machine) holderNames(except string) []string {
	var names []string
	for _, h := range m.ranking(except) {
		names = append(names, h.Member)
	}
	return names
}

// other reports whether a name in a message is that of another member.
func (m *Machine) other(member string) bool {
	return member != "" && member != m.config.Self && len(member) <= maxValueSize
}

// onStatement takes a transmitter's own word, which overrules whatever else was heard of it.
func (m *Machine) onStatement(message *Message) {
	t := m.subject(message, cmp.Or(message.Transmitter, message.User))
	if !m.other(t.Member) || m.ended.has(t, m.now) {
		return
	}
	if _, barred := m.config.barred(t.Member); barred {
		if m.arbitrating() {
			m.send(m.revokedMessage(t, RevokeNoPermission, ""))
		}
		return
	}
	h := m.holder(t.Member)
	if h != nil && h.outdates(message) && m.within(m.config.Timers.overdue(), h.heard) {
		return
	}
	if h != nil && !message.Priority.Present {
		t.Priority = h.Priority // a standard statement does not repeat what was granted
	}
	if h != nil && message.concerns(h.Transmission) {
		t.SSRCs = cmp.Or(t.SSRCs, h.SSRCs)
	} else if h != nil {
		m.ended.add(h.Transmission, m.now.Add(m.config.Timers.quiet()))
	}
	arrived := h == nil || h.SSRCs != t.SSRCs || !h.confirmed || !m.live(h)
	h = m.record(t)
	if !h.confirmed {
		h.since = m.now
	}
	m.confirm(h)
	h.recent, h.sender, h.sequence = message.Extension.Recent, message.SSRC, message.Sequence

	if m.config.Approach == SingleArbitrator {
		m.noteRole(h, message)
	}
	if m.holding() {
		m.keepLimit(h, arrived)
	}
}

// keepLimit is what a transmitter does on hearing another.
func (m *Machine) keepLimit(h *holder, arrived bool) {
	if h.Anyway || len(m.holders) < m.config.Limit {
		return
	}
	if m.rank(h, m.own()) < 0 {
		m.yieldIfDisplaced()
	}
	if arrived {
		m.hasten() // whoever has to yield needs proof of this transmission
	}
	// The arbitrator speaks for transmitters that are out of each other's range.
	if m.arbitrating() && h.revoked.IsZero() {
		if displacer := m.displacer(h); displacer != nil {
			m.revoke(h, m.causeOfDisplacement(displacer, h), displacer.Member)
		}
	}
}

// causeOfDisplacement is a pre-emption only for a newcomer's sake: its victim then stops even
// if it had asked to transmit anyway, as it would have when the newcomer was granted.
func (m *Machine) causeOfDisplacement(displacer, h *holder) Cause {
	if displacer.recent && m.config.compare(displacer.Transmission, h.Transmission) > 0 {
		return RevokePreEmpted
	}
	return RevokeNoResources
}

// confirm notes a sign of life from the transmitter itself.
func (m *Machine) confirm(h *holder) {
	h.heard, h.confirmed, h.silent = m.now, true, false
	if !m.within(m.config.Timers.quiet(), h.revoked) {
		h.revoked, h.reason = time.Time{}, ""
	}
	m.stopRepeating(h.Member, TransmissionGranted)
}

// noteGrant takes the arbitrator's word for a transmission that is about to begin.
func (m *Machine) noteGrant(t Transmission) {
	if _, barred := m.config.barred(t.Member); barred || !m.other(t.Member) || m.stale(t) {
		return
	}
	t.Anyway = false
	h := m.record(t)
	*h = holder{Transmission: t, since: h.since, heard: m.now, recent: true}
}

// stale reports whether a request or its grant has been overtaken by the member's own word.
func (m *Machine) stale(t Transmission) bool {
	h := m.holder(t.Member)
	if h != nil && h.confirmed && t.SSRCs.Video != 0 {
		if h.SSRCs.Video == t.SSRCs.Video && h.sequence.Present || m.within(m.config.Timers.Restate, h.heard) {
			return true
		}
	}
	return m.ended.has(t, m.now)
}

// record enters a transmission, or brings it up to date. A member has one at most.
func (m *Machine) record(t Transmission) *holder {
	h := m.holder(t.Member)
	if h != nil && h.SSRCs == t.SSRCs {
		if h.Transmission != t {
			if t.Type > h.Type || t.Anyway {
				h.revoked, h.reason = time.Time{}, "" // it has a right to ignore the revocation
			}
			h.Transmission = t
			m.tell(h, Changed{t})
		}
		return h
	}
	if h != nil {
		m.drop(h, Stopped)
	} else if len(m.holders) == maxTransmitters {
		m.drop(slices.MinFunc(m.holders, func(a, b *holder) int { return a.heard.Compare(b.heard) }), Lost)
	}
	h = &holder{Transmission: t, since: m.now, heard: m.now}
	m.holders = append(m.holders, h)
	m.tell(h, Started{t})
	return h
}

// tell passes on news of a transmission only if it can be shown.
func (m *Machine) tell(h *holder, news Action) {
	if h.SSRCs.Video != 0 {
		m.emit(news)
	}
}

func (m *Machine) drop(h *holder, reason Reason) {
	m.holders = slices.DeleteFunc(m.holders, func(other *holder) bool { return other == h })
	m.stopRepeating(h.Member, TransmissionGranted)
	m.stopRepeating(h.Member, TransmissionRevoked)
	m.tell(h, Ended{Transmission: h.Transmission, Reason: cmp.Or(h.reason, reason)})
}

// noteEnd ends the transmission that a release is about. It reports false for
// a late message, whose sender has begun another since.
func (m *Machine) noteEnd(message *Message) bool {
	if !m.other(message.User) {
		return false
	}
	m.ended.add(m.subject(message, message.User), m.now.Add(tombstoneLife))
	h := m.holder(message.User)
	if h != nil && !message.concerns(h.Transmission) {
		return false
	}
	if h != nil {
		m.drop(h, Stopped)
	}
	return true
}

func (m *Machine) onRelease(message *Message) {
	if m.noteEnd(message) && message.User == m.arbitrator.member {
		m.recognise(arbitrator{})
	}
}

func (m *Machine) tickHolders() {
	for i := len(m.holders) - 1; i >= 0; i-- {
		if h := m.holders[i]; m.due(m.expiry(h)) {
			m.drop(h, Lost)
		}
	}
}
