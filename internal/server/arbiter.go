package server

import (
	"cmp"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"sidecast/arbitration"
	"sidecast/internal/service"
	"sidecast/internal/wire/mcsip"
)

// lingerTime is how long the end of a transmission is still forwarded and repaired.
const lingerTime = 5 * time.Second

// An arbiter is a call's transmission control (TS 24.581 6.3.4).
type arbiter struct {
	// transmissions stand in the order of their grants; their number is Cx.
	transmissions []*transmission
	// queue holds the requests that wait, the next to be granted first.
	queue     []*transmission
	lingering []*transmission
	sequence  uint16
	// inactivity is T1, and receptionInactivity T5.
	inactivity, receptionInactivity mcsip.Timer
}

// A transmission is a request, and once granted its stream.
type transmission struct {
	leg *leg
	// kind is what the member has declared by SIP, where its permission is checked.
	kind     service.CallType
	priority uint8
	ssrcs    service.SSRCs
	// position is the place in the queue that the member was last told.
	position int
	// receivers number C11.
	receivers []*leg
	heard     atomic.Bool
	// unwatched is T11.
	silence, length, unwatched mcsip.Timer
}

// compareRanks orders transmissions by effective priority (TS 24.581 4.1.1.4), lowest first.
func compareRanks(a, b *transmission) int {
	return cmp.Or(cmp.Compare(a.kind.Urgency(), b.kind.Urgency()), cmp.Compare(a.priority, b.priority))
}

func ownedBy(list []*transmission, l *leg) *transmission {
	if i := slices.IndexFunc(list, func(t *transmission) bool { return t.leg == l }); i >= 0 {
		return list[i]
	}
	return nil
}

func without[T comparable](list []T, item T) []T {
	return slices.DeleteFunc(list, func(other T) bool { return other == item })
}

func (t *transmission) message(kind arbitration.Kind) arbitration.Message {
	return arbitration.Message{Kind: kind, Transmitter: t.leg.member.ID, Indicator: indicate(t.kind),
		AudioSSRC: arbitration.Some(t.ssrcs.Audio), VideoSSRC: arbitration.Some(t.ssrcs.Video)}
}

func (c *call) newTransmission(l *leg, priority uint8) *transmission {
	return &transmission{leg: l, kind: c.transmissionType(l), priority: min(priority, l.local.Control.Priority)}
}

func (c *call) transmissionType(l *leg) service.CallType {
	if c.broadcast {
		return service.BroadcastCall
	}
	return c.standing(l.member)
}

func (c *call) mayTransmit(l *leg) bool {
	return !l.entry.ReceiveOnly && l.remote.Direction.Sends() && (!c.broadcast || l.member == c.originator)
}

// request grants, queues or rejects (6.3.4.3.3, 6.3.4.4.7, 6.3.4.4.7A).
func (c *call) request(l *leg, priority uint8) {
	if ownedBy(c.transmissions, l) != nil || ownedBy(c.queue, l) != nil {
		c.restate(l)
		return
	}
	l.forget(arbitration.TransmissionRevoked, anySSRC)
	if !c.mayTransmit(l) {
		c.reject(l, arbitration.RejectReceiveOnly)
		return
	}
	t := c.newTransmission(l, priority)
	c.queue = append(c.queue, t)
	c.arbitrate(t)
}

func (c *call) reject(l *leg, cause arbitration.Cause) {
	l.send(arbitration.Message{Kind: arbitration.TransmissionRejected, Cause: arbitration.Some(cause), Indicator: indicate(c.callType())})
}

// arbitrate grants from the head of the queue while there is room, or a transmitter of lower rank
// to take it from. fresh is a request that has had no answer yet, or nil.
//
// A pre-empted stream is cut off here at once, so the grant need not wait for its End Request as
// in 6.3.4.4.7, and a transmitter that is out of reach cannot hold up an emergency.
func (c *call) arbitrate(fresh *transmission) {
	slices.SortStableFunc(c.queue, func(a, b *transmission) int { return compareRanks(b, a) })
	for len(c.queue) > 0 {
		next := c.queue[0]
		if len(c.transmissions) >= c.group.MaxTransmissions {
			newestFirst := slices.Clone(c.transmissions)
			slices.Reverse(newestFirst)
			lowest := slices.MinFunc(newestFirst, compareRanks)
			if compareRanks(next, lowest) <= 0 {
				break
			}
			c.revoke(lowest, arbitration.RevokePreEmpted, next.leg.member.ID)
		}
		c.queue = c.queue[1:]
		c.start(next)
		c.sendGrant(next)
	}
	if fresh != nil && !fresh.leg.local.Control.Queueing && slices.Contains(c.queue, fresh) {
		c.queue = without(c.queue, fresh)
		c.reject(fresh.leg, arbitration.RejectLimitReached)
	}
	for i, t := range c.queue {
		if t.position != i+1 {
			t.position = i + 1
			c.restate(t.leg)
		}
	}
	c.watchActivity()
}

// grantAtOnce grants the implicit request of a call's first INVITE, unless a member has been quicker.
func (c *call) grantAtOnce(l *leg) *transmission {
	if !c.mayTransmit(l) || len(c.transmissions) >= c.group.MaxTransmissions {
		return nil
	}
	t := c.newTransmission(l, l.local.Control.Priority)
	c.start(t)
	return t
}

// start opens the way for a stream, and tells the receivers before the transmitter can send.
func (c *call) start(t *transmission) {
	t.ssrcs = service.SSRCs{Audio: c.server.endpoint.NewSSRC(), Video: c.server.endpoint.NewSSRC()}
	c.transmissions = append(c.transmissions, t)
	c.sequence++
	for _, l := range c.legs {
		if l.connected {
			l.forget(arbitration.TransmissionIdle, anySSRC)
			c.offerStream(l, t)
		}
	}
	c.reroute()
	c.watchSilence(t)
	if limit := c.group.MaxTransmissionLength; limit > 0 {
		t.length.Set(c.server.clock, limit, func() { c.cutOff(t, arbitration.RevokeTooLong) })
	}
	c.server.log.Info("granted", "member", t.leg.member.Name, "group", c.group.Name, "type", t.kind, "priority", t.priority)
}

func (c *call) sendGrant(t *transmission) {
	m := t.message(arbitration.TransmissionGranted)
	m.Transmitter, m.User, m.Priority = "", t.leg.member.ID, arbitration.Some(t.priority)
	if limit := c.group.MaxTransmissionLength; limit > 0 {
		m.Duration = arbitration.Some(uint16(min(limit/time.Second, math.MaxUint16)))
	}
	t.leg.deliver(m)
}

// restate tells a member where its request stands (6.3.4.4.8, 6.3.5.4.4).
func (c *call) restate(l *leg) {
	if t := ownedBy(c.transmissions, l); t != nil {
		c.sendGrant(t)
		return
	}
	place := arbitration.QueueInfo{Position: arbitration.NotQueued}
	if t := ownedBy(c.queue, l); t != nil {
		place = arbitration.QueueInfo{Position: arbitration.PositionUndisclosed, Priority: t.priority}
		if t.position < arbitration.NotQueued {
			place.Position = uint8(t.position)
		}
	}
	l.send(arbitration.Message{Kind: arbitration.QueuePositionInfo, Queue: arbitration.Some(place), Indicator: indicate(c.callType())})
}

// watchSilence frees the grant of a transmitter that has vanished.
func (c *call) watchSilence(t *transmission) {
	const looks = 5
	quiet := 0
	var look func()
	look = func() {
		if quiet++; t.heard.Swap(false) {
			quiet = 0
		}
		if quiet > looks {
			c.cutOff(t, arbitration.RevokeTerminate)
			return
		}
		t.silence.Set(c.server.clock, c.server.config.Timers.MediaSilence/looks, look)
	}
	look()
}

// release takes a Transmission End Request, which also cancels a queued request (6.3.5.4.5).
func (c *call) release(l *leg, m arbitration.Message) {
	l.forget(arbitration.TransmissionRevoked, anySSRC)
	l.send(arbitration.Message{Kind: arbitration.TransmissionEndResponse, Transmitter: l.member.ID, AudioSSRC: m.AudioSSRC, VideoSSRC: m.VideoSSRC})
	if t := ownedBy(c.transmissions, l); t != nil && (!m.VideoSSRC.Present || m.VideoSSRC.Value == t.ssrcs.Video) {
		c.finish(t, true)
	} else if !m.VideoSSRC.Present {
		c.queue = without(c.queue, ownedBy(c.queue, l))
	}
	c.arbitrate(nil)
}

func (c *call) cutOff(t *transmission, cause arbitration.Cause) {
	c.revoke(t, cause, "")
	c.arbitrate(nil)
}

func (c *call) revoke(t *transmission, cause arbitration.Cause, by string) {
	c.finish(t, false)
	m := t.message(arbitration.TransmissionRevoked)
	m.Transmitter, m.Cause, m.Extension.By = "", arbitration.Some(cause), by
	t.leg.deliver(m)
	c.server.log.Info("revoked", "member", t.leg.member.Name, "group", c.group.Name, "cause", cause)
}

// finish ends a transmission. One that ends of its own accord lingers in the routes.
func (c *call) finish(t *transmission, linger bool) {
	t.stopTimers()
	c.transmissions = without(c.transmissions, t)
	t.leg.forget(arbitration.TransmissionGranted, anySSRC)
	if linger {
		c.lingering = append(without(c.lingering, ownedBy(c.lingering, t.leg)), t)
		t.length.Set(c.server.clock, lingerTime, func() {
			c.lingering = without(c.lingering, t)
			c.reroute()
		})
	}
	c.reroute()
	idle := len(c.transmissions) == 0 && len(c.queue) == 0
	c.sequence++
	for _, l := range c.legs {
		if l.connected && l != t.leg {
			l.forget(arbitration.MediaTransmissionNotification, t.ssrcs.Video)
			l.deliver(t.message(arbitration.TransmissionEndNotify))
		}
		if l.connected && idle {
			l.deliver(arbitration.Message{Kind: arbitration.TransmissionIdle, Sequence: arbitration.Some(c.sequence), Indicator: indicate(c.callType())})
		}
	}
}

func (t *transmission) stopTimers() {
	t.silence.Stop()
	t.length.Stop()
	t.unwatched.Stop()
}

// withdraw takes a leg that has left out of every list.
func (c *call) withdraw(l *leg) {
	c.queue = without(c.queue, ownedBy(c.queue, l))
	for _, t := range slices.Concat(c.transmissions, c.lingering) {
		t.receivers = without(t.receivers, l)
	}
	if t := ownedBy(c.transmissions, l); t != nil {
		c.finish(t, true)
	}
	c.reroute()
	c.arbitrate(nil)
}

// rerank follows a declaration or a cancellation.
func (c *call) rerank() {
	for _, t := range c.queue {
		t.kind = c.transmissionType(t.leg)
	}
	for _, t := range c.transmissions {
		if kind := c.transmissionType(t.leg); kind != t.kind {
			t.kind = kind
			for _, l := range c.legs {
				if l.connected {
					c.offerStream(l, t)
				}
			}
		}
	}
	c.reroute()
	c.arbitrate(nil)
}

func (c *call) stopArbitrating() {
	c.inactivity.Stop()
	c.receptionInactivity.Stop()
	for _, t := range c.transmissions {
		t.stopTimers()
	}
}
