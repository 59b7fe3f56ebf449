package arbitration

import (
	"math"
	"time"
)

// about starts a message on the subject of one press. Its SSRCs go into every such message,
// so that a late or repeated one cannot be taken to mean the member's next press.
func (m *Machine) about(kind Kind, t Transmission) Message {
	indicator := t.Type.Indicator()
	if m.config.Broadcaster != "" {
		indicator = indicator&^IndicateNormal | IndicateBroadcast
	}
	return Message{
		Kind: kind, SSRC: m.config.SSRC, User: t.Member, Indicator: Some(indicator),
		AudioSSRC: Optional[uint32]{t.SSRCs.Audio, t.SSRCs.Audio != 0},
		VideoSSRC: Optional[uint32]{t.SSRCs.Video, t.SSRCs.Video != 0},
	}
}

// subject is the reverse of about.
func (m *Machine) subject(message *Message, member string) Transmission {
	return Transmission{
		Member:   member,
		SSRCs:    SSRCs{Audio: message.AudioSSRC.Value, Video: message.VideoSSRC.Value},
		Type:     message.Indicator.Value.CallType(),
		Priority: m.config.priority(member, message.Priority.Value),
		Anyway:   message.Extension.Anyway,
	}
}

// concerns reports whether a message that names t's member is about t. A standard
// message may name no SSRC, and then means whatever the member is doing.
func (message *Message) concerns(t Transmission) bool {
	return !message.VideoSSRC.Present || message.VideoSSRC.Value == t.SSRCs.Video
}

// judges reports whether a refusal or revocation applies to t as it is now.
// One that was decided before t became more urgent does not.
func (message *Message) judges(t Transmission) bool {
	upgraded := message.VideoSSRC.Present && message.Indicator.Value.CallType() < t.Type
	return message.concerns(t) && !upgraded
}

func (m *Machine) send(message Message) { m.emit(Send{message}) }

func (m *Machine) nextSequence() Optional[uint16] {
	m.sequence++
	return Some(m.sequence)
}

func (m *Machine) requestMessage(to string) Message {
	message := m.about(TransmissionRequest, m.press.Transmission)
	message.Priority = Some(m.press.Priority)
	message.Extension.To = to
	return message
}

// statement says that this device transmits, and by its kind whether it also arbitrates.
func (m *Machine) statement(kind Kind) Message {
	own := m.own()
	message := m.about(kind, own.Transmission)
	message.Transmitter = own.Member
	message.Priority = Some(own.Priority)
	message.MayRequest = Some(m.config.Broadcaster == "")
	message.Sequence = m.nextSequence()
	message.Extension = Extension{Anyway: own.Anyway, Recent: own.recent}
	return message
}

func (m *Machine) grantedMessage(t Transmission) Message {
	message := m.about(TransmissionGranted, t)
	message.Priority = Some(t.Priority)
	if length := m.config.MaxLength; length > 0 && length <= math.MaxUint16*time.Second {
		message.Duration = Some(uint16((length + time.Second - 1) / time.Second))
	}
	return message
}

func (m *Machine) rejectedMessage(t Transmission, cause Cause) Message {
	message := m.about(TransmissionRejected, t)
	message.Cause = Some(cause)
	holders := m.holderNames(t.Member)
	message.Extension.Holders = holders[:min(len(holders), maxHolders)]
	return message
}

func (m *Machine) revokedMessage(t Transmission, cause Cause, by string) Message {
	message := m.about(TransmissionRevoked, t)
	message.Cause = Some(cause)
	message.Extension.By = by
	return message
}

func refusalReason(cause Optional[Cause]) Reason {
	switch {
	case !cause.Present || cause.Value == RejectLimitReached:
		return LimitReached
	case cause.Value == RejectReceiveOnly:
		return ReceiveOnly
	default:
		return OtherReason
	}
}

func revocationReason(cause Cause) Reason {
	switch cause {
	case RevokePreEmpted:
		return PreEmpted
	case RevokeNoResources:
		return LimitReached
	case RevokeTooLong:
		return TooLong
	case RevokeNoPermission:
		return ReceiveOnly
	default:
		return OtherReason
	}
}
