package server

import (
	"slices"
	"time"

	"sidecast/arbitration"
	"sidecast/internal/service"
	"sidecast/internal/wire/mcsip"
)

// welcome tells a member who has just connected what is being transmitted.
func (c *call) welcome(l *leg) {
	for _, t := range c.transmissions {
		c.offerStream(l, t)
	}
	c.reroute()
	c.watchActivity()
	c.takeEarlyControl()
}

// manual reports whether a stream goes only to those who ask for it (TS 24.581 6.3.6.3.3).
func (c *call) manual() bool { return c.group.ManualReception && c.callType() == service.NormalCall }

// offerStream notifies a member of a stream, and forwards it unless reception is manual or at its limit.
func (c *call) offerStream(l *leg, t *transmission) {
	if l == t.leg || !l.remote.Direction.Receives() {
		return
	}
	automatic := slices.Contains(t.receivers, l) || !c.manual() && c.addReceiver(l, t)
	m := t.message(arbitration.MediaTransmissionNotification)
	m.Sequence, m.MayRequest, m.ManualReception = arbitration.Some(c.sequence), arbitration.Some(!c.broadcast), arbitration.Some(!automatic)
	l.deliver(m)
}

// addReceiver keeps to the member's limit of streams, C9. Only a more urgent stream displaces another.
func (c *call) addReceiver(l *leg, t *transmission) bool {
	if slices.Contains(t.receivers, l) {
		return true
	}
	received := slices.DeleteFunc(slices.Clone(c.transmissions), func(t *transmission) bool { return !slices.Contains(t.receivers, l) })
	if limit := l.member.MaxStreams; limit > 0 && len(received) >= limit {
		lowest := slices.MinFunc(received, compareRanks)
		if lowest.kind.Urgency() >= t.kind.Urgency() {
			return false
		}
		lowest.receivers = without(lowest.receivers, l)
		l.forget(arbitration.MediaTransmissionNotification, lowest.ssrcs.Video)
		l.deliver(lowest.message(arbitration.MediaReceptionEndRequest))
	}
	t.receivers = append(t.receivers, l)
	return true
}

// subject finds the transmission that a message names, by its SSRC or else by its transmitter.
func (c *call) subject(m arbitration.Message) *transmission {
	for _, t := range c.transmissions {
		if m.VideoSSRC.Value == t.ssrcs.Video || !m.VideoSSRC.Present && m.Transmitter == t.leg.member.ID {
			return t
		}
	}
	return nil
}

// receive takes a Receive Media Request (6.3.6.4.3).
func (c *call) receive(l *leg, m arbitration.Message) {
	response := arbitration.Message{Kind: arbitration.ReceiveMediaResponse, Result: arbitration.Some(false),
		Transmitter: m.Transmitter, AudioSSRC: m.AudioSSRC, VideoSSRC: m.VideoSSRC}
	switch t := c.subject(m); {
	case t == nil || t.leg == l:
		response.Cause = arbitration.Some(arbitration.CauseOther)
	case !l.remote.Direction.Receives():
		response.Cause = arbitration.Some(arbitration.ReceiveSendOnly)
	case !c.addReceiver(l, t):
		response.Cause = arbitration.Some(arbitration.ReceiveLimitReached)
	default:
		response.Result = arbitration.Some(true)
		l.forget(arbitration.MediaReceptionEndRequest, t.ssrcs.Video)
		c.reroute()
		c.watchActivity()
	}
	l.deliver(response)
}

func (c *call) stopReceiving(l *leg, m arbitration.Message) {
	if t := c.subject(m); t != nil {
		t.receivers = without(t.receivers, l)
		l.forget(arbitration.MediaTransmissionNotification, t.ssrcs.Video)
		l.forget(arbitration.ReceiveMediaResponse, t.ssrcs.Video)
		c.reroute()
		c.watchActivity()
	}
	l.send(arbitration.Message{Kind: arbitration.MediaReceptionEndResponse, Transmitter: m.Transmitter, AudioSSRC: m.AudioSSRC, VideoSSRC: m.VideoSSRC})
}

// watchActivity runs T1, T5 and T11 while their conditions hold. No timer ends an emergency call,
// nor a chat call, to which nobody would be invited back.
func (c *call) watchActivity() {
	if c.over {
		return
	}
	run := func(timer *mcsip.Timer, condition bool, after time.Duration, expired func()) {
		if !condition {
			timer.Stop()
		} else if !timer.Running() {
			timer.Set(c.server.clock, after, expired)
		}
	}
	receptions := 0 // C7
	for _, t := range c.transmissions {
		receptions += len(t.receivers)
		run(&t.unwatched, c.manual() && len(t.receivers) == 0, c.server.config.Timers.Unwatched, func() { c.cutOff(t, arbitration.RevokeNoReceiver) })
	}
	hangTime := c.server.config.Timers.Inactivity
	mortal := c.session != mcsip.Chat && c.callType() != service.EmergencyCall && c.caller == nil
	run(&c.inactivity, mortal && len(c.transmissions) == 0, hangTime, func() { c.end("nobody transmitted") })
	run(&c.receptionInactivity, mortal && c.manual() && receptions == 0, hangTime, func() { c.end("nobody received") })
}

// reroute gives the relay its table. Media, sender reports and repair go from each transmitter to
// its receivers; their reports and requests for repair go back. Nothing else goes anywhere.
func (c *call) reroute() {
	table := routes{}
	add := func(l lane, from, to *leg, ssrc uint32) {
		key := routeKey{l, lanesOf(from.remote)[l], ssrc}
		if target := lanesOf(to.remote)[l]; target.IsValid() && !slices.Contains(table[key].to, target) {
			table[key] = route{append(table[key].to, target), table[key].heard}
		}
	}
	for _, t := range slices.Concat(c.transmissions, c.lingering) {
		own := lanesOf(t.leg.remote)
		ssrcs := [controlLane]uint32{t.ssrcs.Audio, t.ssrcs.Audio, t.ssrcs.Video, t.ssrcs.Video, t.ssrcs.Video}
		for l, ssrc := range ssrcs {
			table[routeKey{lane(l), own[l], ssrc}] = route{heard: &t.heard}
			for _, receiver := range t.receivers {
				add(lane(l), t.leg, receiver, ssrc)
			}
		}
		for _, receiver := range t.receivers {
			add(repairLane, receiver, t.leg, t.ssrcs.Video)
			add(audioReportLane, receiver, t.leg, anySSRC)
			add(videoReportLane, receiver, t.leg, anySSRC)
		}
	}
	c.relay.routes.Store(&table)
}
