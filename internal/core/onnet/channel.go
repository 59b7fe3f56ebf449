package onnet

import (
	"bytes"
	"errors"
	"net/netip"
	"time"

	"sidecast/arbitration"
	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/mcsip"
	"sidecast/prose"
)

var ssrcFields = map[config.SSRCFields]arbitration.SSRCFields{
	config.Fields14And24: arbitration.SSRCFields14And24,
	config.Fields23And24: arbitration.SSRCFields23And24,
	config.Fields14And23: arbitration.SSRCFields14And23,
}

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
		datagram = bytes.Clone(datagram)
		c.client.loop.Offer(func() { c.takeControl(from, datagram) })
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
	c.control = mcsip.NewControl(client.session.csk, c.local.Control, answer, ssrcFields[client.config.SSRCFields])
	c.participant = arbitration.NewParticipant(arbitration.ParticipantConfig{Timers: client.config.Timers.Participant,
		Self: client.config.ID, Broadcast: c.kind == service.BroadcastCall, ReceptionPriority: answer.ReceptionPriority})
	if p := c.press; p != nil && p.implicit && (answer.ImplicitRequest || answer.Granted) {
		var granted arbitration.SSRCs
		if answer.Granted {
			granted = arbitration.SSRCs{Audio: answer.AudioSSRC, Video: answer.VideoSSRC}
		}
		p.requested = true
		c.carryOut(c.participant.TransmitImplicitly(time.Now(), arbitrationType(p.kind), p.priority, granted))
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
			c.early = append(c.early, func() { c.takeControl(from, datagram) })
		}
		return
	case from.Addr().WithZone("") != c.remote.Address:
		dropped.Malformed++
		return
	}
	messages, err := c.control.Open(datagram)
	switch {
	case err == nil:
	case errors.Is(err, keys.ErrClear):
		dropped.Clear++
	case errors.Is(err, keys.ErrUnknownKey):
		dropped.UnknownKey++
	case errors.Is(err, keys.ErrAltered):
		dropped.Altered++
	case errors.Is(err, keys.ErrReplayed):
		dropped.Replayed++
	default:
		dropped.Malformed++
	}
	for _, m := range messages {
		c.client.env.Log.Debug("control received", "group", c.name, "message", m)
		c.carryOut(c.participant.Handle(time.Now(), m))
	}
}

// carryOut does what the participant asks, in order.
func (c *call) carryOut(actions []arbitration.Action) {
	if c.backlog = append(c.backlog, actions...); c.busy {
		return
	}
	c.busy = true
	changed := false
	for len(c.backlog) > 0 && c.state == connected {
		action := c.backlog[0]
		c.backlog = c.backlog[1:]
		if send, ok := action.(arbitration.Send); ok {
			c.sendControl(send.Message)
		} else if !c.followPress(action) {
			c.followStreams(action)
			changed = true
		}
	}
	c.busy = false
	if c.timer.Stop(); c.state == connected && !c.participant.Deadline().IsZero() {
		c.timer.Set(c.client.loop, time.Until(c.participant.Deadline()), func() { c.carryOut(c.participant.Tick(time.Now())) })
	}
	if changed {
		c.client.rebalance()
	}
}

// sendControl leaves a failure to the participant's timers, like a loss on the way.
func (c *call) sendControl(m arbitration.Message) {
	datagram, err := c.control.Seal(m)
	if err == nil {
		err = c.socket.Send(c.remote.ControlAddress(), prose.Priority(c.packetPriority().Signalling), datagram)
	}
	c.client.env.Log.Debug("control sent", "group", c.name, "message", m, "error", err)
}

func arbitrationType(kind service.CallType) arbitration.CallType {
	return arbitration.CallType(kind.Urgency())
}
