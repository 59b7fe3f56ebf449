package arbitration

import "time"

// inquiry asks the transmitters to state themselves ahead of time. It is an extension, sent as
// a Receive Media Request, for which the standard has no off-network procedure.
type inquiry struct {
	next time.Time
	// last is when this device or another last asked.
	last time.Time
	// answered is when the answers to Join are in, on any ordinary link.
	answered time.Time
}

// Join asks who transmits, and says so if this device does. Call it on entering a call,
// and again when the link returns or the call has merged with another.
func (m *Machine) Join(now time.Time) []Action {
	return m.input(now, func() {
		m.inquiry.answered = now.Add(m.config.Timers.T201)
		m.hasten()
		m.inquire()
	})
}

// Heard tells that video has arrived under an SSRC; a few calls a second are enough.
// If no transmitter has named it, the machine asks. Media may be replayed, so unless
// [Config.TrustMedia] is set it never takes, keeps or revokes a grant.
func (m *Machine) Heard(now time.Time, videoSSRC uint32) []Action {
	return m.input(now, func() {
		if videoSSRC == 0 || m.press != nil && m.press.SSRCs.Video == videoSSRC {
			return
		}
		h := m.source(videoSSRC)
		switch {
		case h == nil:
			m.wonder(videoSSRC)
		case m.config.TrustMedia:
			m.confirm(h)
			if h.Member == m.arbitrator.member {
				m.arbitrator.heard = now
			}
		}
	})
}

// source finds whose stream it is. Trusted media is put down to a transmitter
// that named no SSRC, if there is just one.
func (m *Machine) source(videoSSRC uint32) *holder {
	var nameless []*holder
	for _, h := range m.holders {
		switch h.SSRCs.Video {
		case videoSSRC:
			return h
		case 0:
			nameless = append(nameless, h)
		}
	}
	if !m.config.TrustMedia || len(nameless) != 1 || m.ended.hasVideo(videoSSRC, m.now) {
		return nil
	}
	h := nameless[0]
	h.SSRCs.Video = videoSSRC
	m.emit(Started{h.Transmission})
	return h
}

// wonder schedules an inquiry. The whole group hears the same stream, so each device waits
// a random moment and lets the first question stand for all.
func (m *Machine) wonder(videoSSRC uint32) {
	timers := &m.config.Timers
	if m.inquiry.next.IsZero() && !m.within(timers.quiet(), m.inquiry.last) && !m.ended.hasVideo(videoSSRC, m.now) {
		m.inquiry.next = m.now.Add(time.Duration(m.random.Int64N(int64(timers.T201))))
	}
}

func (m *Machine) inquire() {
	m.inquiry.next, m.inquiry.last = time.Time{}, m.now
	m.send(m.about(ReceiveMediaRequest, Transmission{Member: m.config.Self, Type: m.callType}))
}

func (m *Machine) onInquiry() {
	m.inquiry.next, m.inquiry.last = time.Time{}, m.now
	m.hasten()
}

func (m *Machine) tickInquiry() {
	if m.due(m.inquiry.next) {
		m.inquire()
	}
}
