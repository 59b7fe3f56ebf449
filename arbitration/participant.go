package arbitration

import (
	"cmp"
	"time"
)

const (
	// participantPoll is how often a queued participant asks for its position. That finds a lost
	// grant, and a server that has forgotten the request.
	participantPoll = 5 * time.Second
	// participantWarning is how long before the end of a granted duration the user is warned.
	participantWarning = 3 * time.Second
)

// ParticipantTimers are those of TS 24.581 clause 11. Each timer separates the copies of a request,
// and its counter is how many are sent.
type ParticipantTimers struct {
	T100, T101, T102, T103, T104 time.Duration
	C100, C101, C102, C103, C104 int
}

// DefaultParticipantTimers returns three tries a second apart.
func DefaultParticipantTimers() ParticipantTimers {
	const retry, tries = time.Second, 3
	return ParticipantTimers{retry, retry, retry, retry, retry, tries, tries, tries, tries, tries}
}

func (t ParticipantTimers) guarding(kind Kind) (time.Duration, int) {
	switch kind {
	case TransmissionRequest:
		return t.T100, t.C100
	case TransmissionEndRequest:
		return t.T101, t.C101
	case QueuePositionRequest:
		return t.T102, t.C102
	case ReceiveMediaRequest:
		return t.T103, t.C103
	default:
		return t.T104, t.C104
	}
}

// ParticipantConfig describes one device's part in one on-network call.
type ParticipantConfig struct {
	// Self is the user's MCVideo ID.
	Self string
	// SSRC goes in the header of every message.
	SSRC uint32
	// Broadcast is set in a broadcast group call.
	Broadcast bool
	// ReceptionPriority is the negotiated mc_reception_priority, or zero.
	ReceptionPriority uint8
	// Timers left wholly zero are the defaults.
	Timers ParticipantTimers
}

// A Participant is the on-network transmission participant of TS 24.581 6.2.4 with the reception
// control of 6.2.5. A server arbitrates, and is the only party that it exchanges messages with.
type Participant struct {
	config  ParticipantConfig
	actions []Action

	state participantState
	// own is the request or the transmission in hand.
	own Transmission
	// next is a press that waits for the end of the last one to be confirmed.
	next     *Transmission
	position int
	guard    participantGuard
	// pollAt and warnAt are zero unless queued, or granted for a limited time.
	pollAt, warnAt time.Time
	// spent is the video SSRC of the last press, of which late messages may yet come.
	spent uint32

	streams []*participantStream
	// ended holds the video SSRCs of the streams that ended last.
	ended []uint32
}

// Queued tells that the server holds this device's request until there is room.
// It comes again whenever the position changes.
type Queued struct {
	// Position counts from 1. It is zero if the server does not disclose it.
	Position int
}

// ReceptionChanged tells whether the server now forwards a transmission that has Started.
type ReceptionChanged struct {
	Transmission
	Receiving bool
	// Reason says why not. It is Stopped if this device declined it.
	Reason Reason
}

func (Queued) action()           {}
func (ReceptionChanged) action() {}

// A participantGuard repeats a message until it is answered.
type participantGuard struct {
	message Message
	due     time.Time
	count   int
}

// NewParticipant returns the machine for a call that has just been set up.
func NewParticipant(config ParticipantConfig) *Participant {
	config.Timers = cmp.Or(config.Timers, DefaultParticipantTimers())
	return &Participant{config: config}
}

// Handle takes a message from the server.
func (p *Participant) Handle(now time.Time, m Message) []Action {
	if m.WantsAck && m.Kind != TransmissionControlAck {
		p.send(Message{Kind: TransmissionControlAck, Source: Some(FromParticipant), Acknowledges: Some(m.Kind)})
	}
	switch m.Kind {
	case TransmissionGranted:
		p.granted(now, m)
	case TransmissionRejected:
		p.rejected(m)
	case TransmissionRevoked, TransmissionEndRequest:
		p.revoked(now, m)
	case QueuePositionInfo:
		p.positioned(now, m)
	case TransmissionCancelRequestNotify:
		if p.state == participantQueued {
			p.refuse(OtherReason)
		}
	case TransmissionEndResponse:
		if p.state == participantEnding {
			p.finish(now)
		}
	default:
		p.handleReception(m)
	}
	return p.flush()
}

// Deadline is when Tick is next due, or zero.
func (p *Participant) Deadline() time.Time {
	deadline := earliest(p.guard.due, earliest(p.pollAt, p.warnAt))
	for _, s := range p.streams {
		deadline = earliest(deadline, s.guard.due)
	}
	return deadline
}

// Tick runs the timers that are due.
func (p *Participant) Tick(now time.Time) []Action {
	if p.expired(now, &p.guard) {
		p.unanswered(now)
	}
	if !p.pollAt.IsZero() && !now.Before(p.pollAt) {
		p.pollAt = time.Time{}
		p.ask(now, &p.guard, Message{Kind: QueuePositionRequest, User: p.config.Self})
	}
	if !p.warnAt.IsZero() && !now.Before(p.warnAt) {
		p.warnAt = time.Time{}
		p.tell(LengthWarning{participantWarning})
	}
	for _, s := range p.streams {
		if p.expired(now, &s.guard) {
			p.setReception(s, participantNotified, Lost)
		}
	}
	return p.flush()
}

// ask sends a message and guards it.
func (p *Participant) ask(now time.Time, g *participantGuard, m Message) {
	retry, _ := p.config.Timers.guarding(m.Kind)
	*g = participantGuard{m, now.Add(retry), 1}
	p.send(m)
}

// expired repeats a guarded message that is due, and reports whether its tries are used up.
func (p *Participant) expired(now time.Time, g *participantGuard) bool {
	retry, tries := p.config.Timers.guarding(g.message.Kind)
	switch {
	case g.due.IsZero() || now.Before(g.due):
		return false
	case g.count >= tries:
		*g = participantGuard{}
		return true
	}
	g.count++
	g.due = now.Add(retry)
	p.send(g.message)
	return false
}

func (p *Participant) indicator(t CallType) Optional[Indicator] {
	if p.config.Broadcast && t == Normal {
		return Some(IndicateBroadcast)
	}
	return Some(t.Indicator())
}

// about begins a message that names a transmission.
func (p *Participant) about(kind Kind, t Transmission) Message {
	return Message{Kind: kind, Transmitter: t.Member, Indicator: p.indicator(t.Type),
		AudioSSRC: Optional[uint32]{t.SSRCs.Audio, t.SSRCs.Audio != 0}, VideoSSRC: Optional[uint32]{t.SSRCs.Video, t.SSRCs.Video != 0}}
}

func (p *Participant) send(m Message) {
	m.SSRC = p.config.SSRC
	p.tell(Send{m})
}

func (p *Participant) tell(a Action) { p.actions = append(p.actions, a) }

func (p *Participant) flush() []Action {
	actions := p.actions
	p.actions = nil
	return actions
}
