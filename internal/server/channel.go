package server

import (
	"net/netip"
	"slices"

	"golang.org/x/time/rate"

	"sidecast/arbitration"
	"sidecast/internal/service"
	"sidecast/internal/wire/mcsip"
)

const (
	// maxTries is C4 and C6: one more than their default, to outlast an outage that is too short
	// for the client to notice. maxIdleTries is C2, and also bounds the repeats of a revocation.
	maxTries     = 4
	maxIdleTries = 10
	// A member may send controlBurst control datagrams at once, and controlRate a second from then on.
	controlRate  = 500
	controlBurst = 1000
)

type controlDatagram struct {
	from netip.AddrPort
	data []byte
}

// A channel is a leg's transmission control.
type channel struct {
	control        *mcsip.Control
	datagrams      *rate.Limiter
	unacknowledged map[arbitration.Kind]*batch
}

// A batch is the messages of one kind that await acknowledgement. An Ack names only the kind,
// so the batch is done when there have been as many Acks as messages.
type batch struct {
	messages []arbitration.Message
	awaited  int
	tries    int
	repeat   mcsip.Timer
}

// connect follows the exchange of offer and answer.
func (l *leg) connect() {
	l.connected = true
	l.channel = channel{
		control:        l.call.server.endpoint.NewControl(l.session.csk, l.local.Control, l.remote.Control, arbitration.SSRCFields14And24),
		datagrams:      rate.NewLimiter(controlRate, controlBurst),
		unacknowledged: map[arbitration.Kind]*batch{},
	}
}

// offerControl runs on the relay's goroutine.
func (c *call) offerControl(d controlDatagram) { c.server.env.Post(func() { c.takeControl(d) }) }

func (c *call) takeControl(d controlDatagram) {
	i := slices.IndexFunc(c.legs, func(l *leg) bool { return l.connected && l.remote.ControlAddress() == d.from })
	if i < 0 {
		c.early = append(c.early[max(0, len(c.early)+1-mcsip.MaxEarly):], d)
		return
	}
	l := c.legs[i]
	messages, _ := l.control.Open(d.data)
	if len(messages) == 0 || !l.datagrams.AllowN(c.server.clock.Now(), 1) {
		return
	}
	for _, m := range messages {
		if l.connected {
			l.take(m)
		}
	}
}

func (c *call) takeEarlyControl() {
	early := c.early
	c.early = nil
	for _, d := range early {
		c.takeControl(d)
	}
}

func (l *leg) take(m arbitration.Message) {
	c := l.call
	c.server.log.Debug("control received", "member", l.member.Name, "message", m)
	if m.WantsAck && m.Kind != arbitration.TransmissionControlAck {
		l.send(arbitration.Message{Kind: arbitration.TransmissionControlAck,
			Source: arbitration.Some(arbitration.FromControllingFunction), Acknowledges: arbitration.Some(m.Kind)})
	}
	switch m.Kind {
	case arbitration.TransmissionRequest:
		c.request(l, m.Priority.Value)
	case arbitration.TransmissionEndRequest, arbitration.TransmissionRelease:
		c.release(l, m)
	case arbitration.QueuePositionRequest:
		c.restate(l)
	case arbitration.ReceiveMediaRequest:
		c.receive(l, m)
	case arbitration.MediaReceptionEndRequest:
		c.stopReceiving(l, m)
	case arbitration.TransmissionControlAck:
		if b := l.unacknowledged[m.Acknowledges.Value]; b != nil && m.Acknowledges.Present {
			if b.awaited--; b.awaited == 0 {
				l.forget(m.Acknowledges.Value, anySSRC)
			}
		}
	}
}

func (l *leg) send(m arbitration.Message) {
	datagram, err := l.control.Seal(m)
	l.call.server.log.Debug("control sent", "member", l.member.Name, "message", m, "error", err)
	if err == nil {
		l.call.relay.send(controlLane, l.remote.ControlAddress(), datagram)
	}
}

// deliver sends a message until it is acknowledged. It replaces one of its kind about the same stream.
func (l *leg) deliver(m arbitration.Message) {
	m.WantsAck = true
	l.forget(m.Kind, m.VideoSSRC.Value)
	b := l.unacknowledged[m.Kind]
	if b == nil {
		b = &batch{}
		l.unacknowledged[m.Kind] = b
		b.repeat.Set(l.call.server.clock, l.call.server.config.Timers.Repeat, func() { l.repeat(m.Kind) })
	}
	const most = 255 // the greatest limit of transmissions
	b.messages = append(b.messages[max(0, len(b.messages)+1-most):], m)
	b.awaited++
	b.tries = 1
	l.send(m)
}

func (l *leg) repeat(kind arbitration.Kind) {
	b, limit := l.unacknowledged[kind], maxTries
	if kind == arbitration.TransmissionIdle || kind == arbitration.TransmissionRevoked {
		limit = maxIdleTries
	}
	if b.tries++; b.tries > limit {
		l.forget(kind, anySSRC)
		return
	}
	b.awaited = len(b.messages)
	b.repeat.Set(l.call.server.clock, l.call.server.config.Timers.Repeat, func() { l.repeat(kind) })
	for _, m := range b.messages {
		l.send(m)
	}
}

// forget stops the repeats of one kind of message, about one stream or about any.
func (l *leg) forget(kind arbitration.Kind, videoSSRC uint32) {
	b := l.unacknowledged[kind]
	if b == nil {
		return
	}
	b.messages = slices.DeleteFunc(b.messages, func(m arbitration.Message) bool { return videoSSRC == anySSRC || m.VideoSSRC.Value == videoSSRC })
	if len(b.messages) == 0 {
		b.repeat.Stop()
		delete(l.unacknowledged, kind)
	}
}

func indicate(kind service.CallType) arbitration.Optional[arbitration.Indicator] {
	if kind == service.BroadcastCall {
		return arbitration.Some(arbitration.IndicateBroadcast)
	}
	return arbitration.Some(arbitration.CallType(kind.Urgency()).Indicator())
}
