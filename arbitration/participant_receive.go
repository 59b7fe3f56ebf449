package arbitration

import (
	"slices"
	"time"
)

const (
	// participantMaxStreams is the greatest limit that a group can have.
	participantMaxStreams = 255
	// participantMemory is how many ended streams are remembered, against a notification that comes late.
	participantMemory = 16
)

// participantReception is a state of TS 24.581 6.2.5.
type participantReception uint8

const (
	participantNotified  participantReception = iota // no instance of the machine
	participantAccepting                             // U: pending request to receive
	participantReceiving                             // U: has permission to receive
	participantDeclining                             // U: pending reception release
)

// A participantStream is another member's transmission.
type participantStream struct {
	Transmission
	state    participantReception
	sequence uint16
	guard    participantGuard
}

// Accept asks the server to forward the transmission with this video SSRC. ReceptionChanged follows,
// unless it is already received or asked for.
func (p *Participant) Accept(now time.Time, videoSSRC uint32) []Action {
	if s := p.stream(videoSSRC); s != nil && (s.state == participantNotified || s.state == participantDeclining) {
		request := p.about(ReceiveMediaRequest, s.Transmission)
		request.User = p.config.Self
		request.ReceptionPriority = Optional[uint8]{p.config.ReceptionPriority, p.config.ReceptionPriority != 0}
		s.state = participantAccepting
		p.ask(now, &s.guard, request)
	}
	return p.flush()
}

// Decline asks the server to stop forwarding the transmission with this video SSRC.
func (p *Participant) Decline(now time.Time, videoSSRC uint32) []Action {
	if s := p.stream(videoSSRC); s != nil && (s.state == participantAccepting || s.state == participantReceiving) {
		p.setReception(s, participantDeclining, Stopped)
		p.ask(now, &s.guard, p.about(MediaReceptionEndRequest, s.Transmission))
	}
	return p.flush()
}

func (p *Participant) stream(videoSSRC uint32) *participantStream {
	if i := slices.IndexFunc(p.streams, func(s *participantStream) bool { return s.SSRCs.Video == videoSSRC }); i >= 0 {
		return p.streams[i]
	}
	return nil
}

// named finds the stream that a message is about, by its SSRC or else by its transmitter.
func (p *Participant) named(m Message) *participantStream {
	i := slices.IndexFunc(p.streams, func(s *participantStream) bool { return s.Member == m.Transmitter })
	if m.VideoSSRC.Present || i < 0 {
		return p.stream(m.VideoSSRC.Value)
	}
	return p.streams[i]
}

func (p *Participant) handleReception(m Message) {
	s := p.named(m)
	switch {
	case m.Kind == MediaTransmissionNotification:
		p.notified(s, m)
	case m.Kind == TransmissionIdle:
		for _, s := range slices.Clone(p.streams) {
			if !m.Sequence.Present || int16(m.Sequence.Value-s.sequence) >= 0 { // unless the stream overtook it
				p.endStream(s)
			}
		}
	case m.Kind == MediaReceptionEndRequest:
		p.send(Message{Kind: MediaReceptionEndResponse, Transmitter: m.Transmitter, AudioSSRC: m.AudioSSRC, VideoSSRC: m.VideoSSRC})
		if s != nil {
			p.setReception(s, participantNotified, PreEmpted)
		}
	case s == nil:
		if m.Kind == TransmissionEndNotify {
			p.remember(m.VideoSSRC.Value)
		}
	case m.Kind == TransmissionEndNotify:
		p.endStream(s)
	case m.Kind == MediaReceptionEndResponse && s.state == participantDeclining:
		p.setReception(s, participantNotified, Stopped)
	case m.Kind != ReceiveMediaResponse || s.state != participantAccepting:
	case m.Result.Value:
		p.setReception(s, participantReceiving, "")
	case m.Cause.Value == ReceiveLimitReached:
		p.setReception(s, participantNotified, LimitReached)
	default:
		p.setReception(s, participantNotified, OtherReason)
	}
}

// notified takes a Media Transmission Notification (6.2.5.3.2). s is nil unless it is a repeat.
func (p *Participant) notified(s *participantStream, m Message) {
	t := Transmission{Member: m.Transmitter, SSRCs: SSRCs{m.AudioSSRC.Value, m.VideoSSRC.Value}, Type: m.Indicator.Value.CallType()}
	if t.SSRCs.Video == 0 || t.Member == p.config.Self || slices.Contains(p.ended, t.SSRCs.Video) {
		return
	}
	if s == nil {
		if earlier := p.named(Message{Transmitter: t.Member}); earlier != nil && t.Member != "" {
			p.endStream(earlier)
		}
		if len(p.streams) == participantMaxStreams {
			return
		}
		s = &participantStream{Transmission: t, sequence: m.Sequence.Value}
		p.streams = append(p.streams, s)
		p.tell(Started{t})
	} else if s.Type != t.Type {
		s.Type = t.Type
		p.tell(Changed{s.Transmission})
	}
	if !m.ManualReception.Value && m.ManualReception.Present && s.state != participantDeclining {
		p.setReception(s, participantReceiving, "")
	}
}

func (p *Participant) setReception(s *participantStream, state participantReception, reason Reason) {
	was := s.state
	s.state, s.guard = state, participantGuard{}
	if was != state && (state == participantReceiving || was == participantReceiving || was == participantAccepting) {
		p.tell(ReceptionChanged{s.Transmission, state == participantReceiving, reason})
	}
}

func (p *Participant) endStream(s *participantStream) {
	p.streams = slices.DeleteFunc(p.streams, func(other *participantStream) bool { return other == s })
	p.remember(s.SSRCs.Video)
	p.tell(Ended{s.Transmission, Stopped})
}

func (p *Participant) remember(videoSSRC uint32) {
	p.ended = append(p.ended[max(0, len(p.ended)+1-participantMemory):], videoSSRC)
}
