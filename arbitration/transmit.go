package arbitration

import "time"

// farewell is the Transmission Release of this device's last press, while it is being repeated.
// It pauses during the next press, which a standard arbitrator would take it to cancel.
type farewell struct {
	of   Transmission
	left int
	next time.Time
}

// Release ends this device's transmission, whose media must have stopped (TS 23.281 7.7.2.6, 7.7.2.9).
// A press that is still unanswered ends in [Refused].
func (m *Machine) Release(now time.Time) []Action {
	return m.input(now, func() {
		if m.holding() {
			m.stop()
		} else {
			m.abort(Stopped)
		}
	})
}

// Reclassify changes the type of this device's press, pending or granted:
// up when its user declares an emergency, and down when that is over.
func (m *Machine) Reclassify(now time.Time, callType CallType) []Action {
	callType = min(callType, Emergency)
	return m.input(now, func() {
		if m.press == nil || m.press.Type == callType {
			return
		}
		m.press.Type = callType
		if m.holding() {
			m.proclaim()
		} else {
			m.recount()
			m.pursue()
		}
	})
}

// own is this device's transmission as the others rank it.
func (m *Machine) own() *holder {
	p := m.press
	return &holder{
		Transmission: p.Transmission, confirmed: true, since: p.since, heard: m.now,
		recent: m.within(m.config.Timers.youth(), p.since),
	}
}

// start grants the pending press. Its statement goes out ahead of its first picture.
func (m *Machine) start(maxLength time.Duration) {
	p := m.press
	p.granted, p.since = true, m.now
	if maxLength > 0 {
		p.end = m.now.Add(maxLength)
		p.warning = p.end.Add(-min(m.config.Timers.T207, maxLength/2))
	}
	if p.Anyway && m.arbitrating() {
		m.recognise(arbitrator{}) // the transmitters within the limit will find another
	}
	m.farewell = farewell{}
	m.proclaim()
	m.emit(Granted{p.Transmission})
}

// proclaim states news, which is worth a few quick copies.
func (m *Machine) proclaim() {
	m.press.eager = m.config.Timers.C205 - 1
	m.state()
}

func (m *Machine) state() {
	p, timers := m.press, &m.config.Timers
	// Transmitting anyway opens with Arbitration Taken (TS 23.281 7.7.2.5), marked as no claim to arbitrate.
	kind := MediaTransmissionNotification
	if m.arbitrating() || m.config.Approach == SelfArbitration || p.Anyway && p.stated.IsZero() {
		kind = ArbitrationTaken
	}
	period := timers.Restate
	if p.eager > 0 {
		p.eager--
		period = min(period, timers.T205)
	}
	p.stated, p.next = m.now, m.now.Add(period)
	m.send(m.statement(kind))
}

// hasten brings the next statement forward. However many ask, they share few answers.
func (m *Machine) hasten() {
	if !m.holding() {
		return
	}
	p := m.press
	if p.next = earliest(p.next, p.stated.Add(m.config.Timers.T201/4)); m.due(p.next) {
		m.state()
	}
}

func (m *Machine) tickPress() {
	p := m.press
	switch {
	case p == nil:
	case !p.granted:
		if m.due(p.next) {
			m.pursue()
		}
	case m.due(p.end):
		m.abort(TooLong)
	default:
		if m.due(p.warning) {
			p.warning = time.Time{}
			m.emit(LengthWarning{Remaining: p.end.Sub(m.now)})
		}
		if m.due(p.next) {
			m.takeFreePlace()
			m.fillVacancy()
			m.state()
		}
	}
}

// takeFreePlace brings a transmission made anyway within the limit once there is room,
// so that it counts against the next request, and can be pre-empted.
func (m *Machine) takeFreePlace() {
	if !m.press.Anyway || m.within(m.config.Timers.youth(), m.press.since) {
		return
	}
	// Others beyond the limit see the same room. If all took it, they would push out one who had a place.
	places, own := m.config.Limit, m.own()
	for _, h := range m.holders {
		if !h.Anyway || m.rank(h, own) < 0 {
			places--
		}
	}
	if places > 0 {
		m.comeWithinLimit()
	}
}

func (m *Machine) comeWithinLimit() {
	if p := m.press; p.Anyway {
		p.Anyway, p.since = false, m.now
	}
}

// yieldIfDisplaced keeps the limit where arbitration has failed to: after lost messages,
// simultaneous presses, or a partition. Every device ranks alike, so exactly the lowest stop.
func (m *Machine) yieldIfDisplaced() {
	displacer := m.displacer(m.own())
	switch {
	case displacer == nil:
	case m.press.request.Anyway:
		m.goBeyondLimit()
	case m.config.compare(displacer.Transmission, m.press.Transmission) > 0:
		m.giveWay(PreEmpted, displacer.Member)
	default:
		m.giveWay(LimitReached, displacer.Member)
	}
}

func (m *Machine) goBeyondLimit() {
	if m.arbitrating() {
		m.recognise(arbitrator{heard: m.now})
	}
	m.press.Anyway = true
	m.proclaim()
}

func (m *Machine) onRevoked(message *Message) {
	m.noteAnswer(message)
	reason := revocationReason(message.Cause.Value)
	switch {
	case message.User != m.config.Self:
		if h := m.holder(message.User); h != nil && message.judges(h.Transmission) {
			h.revoke(reason, m.now)
		}
	case m.press == nil || !message.judges(m.press.Transmission):
	case m.pending():
		// Granted and revoked again before the grant got here. The next request gets the answer.
	case reason != LimitReached || !m.press.request.Anyway:
		m.giveWay(reason, message.Extension.By)
	case !m.press.Anyway:
		m.goBeyondLimit()
	}
}

func (m *Machine) giveWay(reason Reason, by string) {
	m.emit(Revoked{Reason: reason, By: by})
	m.stop()
}

// abort ends the press, if there is one, in whatever state it is.
func (m *Machine) abort(reason Reason) {
	switch {
	case m.holding():
		m.giveWay(reason, "")
	case m.pending():
		m.emit(Refused{Reason: reason})
		m.stop()
	}
}

// stop ends the press and tells the group.
func (m *Machine) stop() { m.stopFor("") }

// stopFor is stop with a first choice of delegate.
func (m *Machine) stopFor(successor string) {
	last := m.press.Transmission
	m.press = nil
	m.ended.add(last, m.now.Add(tombstoneLife))
	m.farewell = farewell{of: last, left: m.config.Timers.C205}
	if m.arbitrating() {
		m.handover = &handover{}
		m.delegate(m.holder(successor))
	} else {
		m.sayFarewell()
	}
}

func (m *Machine) sayFarewell() {
	f := &m.farewell
	m.send(m.about(TransmissionRelease, f.of))
	f.next = time.Time{}
	if f.left--; f.left > 0 {
		f.next = m.now.Add(m.config.Timers.T205)
	}
}

func (m *Machine) tickFarewell() {
	if m.press == nil && m.due(m.farewell.next) {
		m.sayFarewell()
	}
}
