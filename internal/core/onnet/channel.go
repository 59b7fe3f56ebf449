package onnet

import (
	"bytes"
	"net/netip"

	"sidecast/arbitration"
	"sidecast/internal/core"
	"sidecast/internal/service"
	"sidecast/internal/wire/mcsip"
	"sidecast/prose"
)

// A channel is a call's transmission control.
type channel struct {
	socket prose.Socket
	// control and participant are nil until the call is connected; early waits for that.
	control     *mcsip.Control
	participant *arbitration.Participant
	early       []func()
	timer       mcsip.Timer
	// backlog holds the actions yet to be carried out, since one may lead to more.
	backlog []arbitration.Action
	busy    bool
}

func (c *call) openChannel() (err error) {
	socket, err := c.client.link.Listen(netip.AddrPort{}, func(from netip.AddrPort, datagram []byte) {
		c.client.Step(func() { c.takeControl(from, datagram) })
	})
	if err == nil {
		c.socket = socket
	}
	return err
}

func (c *call) closeChannel() {
	c.timer.Stop()
	if c.socket != nil {
		_ = c.socket.Close()
	}
}

func (c *call) startControl() {
	client, answer := c.client, c.remote.Control
	c.control = client.endpoint.NewControl(client.session.csk, c.local.Control, answer, client.config.SSRCFields.Layout())
	c.participant = arbitration.NewParticipant(arbitration.ParticipantConfig{Timers: client.config.Timers.Participant,
		Self: client.config.ID, Broadcast: c.kind == service.BroadcastCall, ReceptionPriority: answer.ReceptionPriority})
	if p := c.press; p != nil && c.implicit && (answer.ImplicitRequest || answer.Granted) {
		var granted arbitration.SSRCs
		if answer.Granted {
			granted = arbitration.SSRCs{Audio: answer.AudioSSRC, Video: answer.VideoSSRC}
		}
		c.requested = true
		c.carryOut(c.participant.TransmitImplicitly(c.client.Now, arbitrationType(p.Class), c.priority, granted))
	}
	for _, take := range c.early {
		take()
	}
	c.early = nil
}

func (c *call) takeControl(from netip.AddrPort, datagram []byte) {
	dropped := &c.client.dropped
	switch {
	case c.state == over:
		return
	case c.control == nil:
		if len(c.early) < mcsip.MaxEarly {
			datagram = bytes.Clone(datagram)
			c.early = append(c.early, func() { c.takeControl(from, datagram) })
		}
		return
	case from.Addr().WithZone("") != c.remote.Address:
		dropped.Malformed++
		return
	}
	messages, err := c.control.Open(datagram)
	if err != nil {
		core.CountDrop(dropped, err)
	}
	for _, m := range messages {
		c.client.log.Debug("control received", "group", c.name, "message", m)
		c.carryOut(c.participant.Handle(c.client.Now, m))
	}
}

// carryOut does what the participant asks, in order.
func (c *call) carryOut(actions []arbitration.Action) {
	if c.backlog = append(c.backlog, actions...); c.busy {
		return
	}
	c.busy = true
	for len(c.backlog) > 0 && c.state == connected {
		action := c.backlog[0]
		c.backlog = c.backlog[1:]
		if send, ok := action.(arbitration.Send); ok {
			c.sendControl(send.Message)
		} else if !c.followPress(action) {
			c.followStreams(action)
		}
	}
	c.busy = false
	if c.timer.Stop(); c.state == connected && !c.participant.Deadline().IsZero() {
		c.timer.Set(c.client.clock, c.participant.Deadline().Sub(c.client.clock.Now()), func() { c.carryOut(c.participant.Tick(c.client.Now)) })
	}
}

// sendControl leaves a failure to the participant's timers, like a loss on the way.
func (c *call) sendControl(m arbitration.Message) {
	datagram, err := c.control.Seal(m)
	if err == nil {
		err = c.socket.Send(c.remote.ControlAddress(), prose.Priority(c.packetPriority().Signalling), datagram)
	}
	c.client.log.Debug("control sent", "group", c.name, "message", m, "error", err)
}

func arbitrationType(kind service.CallType) arbitration.CallType {
	return arbitration.CallType(kind.Urgency())
}
