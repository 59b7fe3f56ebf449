package announce

import (
	"slices"
	"time"
)

// lookGap is the least time between two looks.
const lookGap = time.Second

// groupCall is basic call control (TS 24.281 9.3.2). Its announcements are in
// announcement.go and its type in calltype.go.
type groupCall struct {
	*groupEnv
	state State
	// session is the known call. It is set in the states Joined, Pending and Ignoring.
	session
	// over says why the known call cannot be joined again: Expired or Inactive.
	over    Cause
	history history
	// wanted is the Start that waits for its probe.
	wanted request

	// declaredHereAt is when this user last declared the call's present type, if at all.
	declaredHereAt time.Time

	transmitting, receiving bool
	accepted                []string

	probeUntil, probeAt time.Time // TFG1, TFG3
	waitUntil           time.Time // TFG4 when Pending, TFG5 when Ignoring
	lookedAt            time.Time
	schedule
}

// request is what the user asked of Start.
type request struct {
	callType CallType
	sdp      string
	wall     uint64
}

func (c *groupCall) known() bool { return c.state != Idle && c.state != Probing }

func (c *groupCall) describe() Call {
	return Call{ID: c.id, Type: c.declared.callType, Originator: c.originator, SDP: c.sdp,
		Changer: c.declared.by, DeclaredHere: !c.declaredHereAt.IsZero()}
}

func (c *groupCall) report(e CallEvent) {
	e.Call = c.describe()
	c.emit(e)
}

func (c *groupCall) start(now time.Time, r request) {
	if r.callType.urgency() == 0 {
		r.callType = BasicCall
	}
	switch {
	case c.state == Probing:
		if r.callType.urgency() > c.wanted.callType.urgency() {
			c.wanted.callType = r.callType
		}
	case c.state == Joined:
		c.activeAt = now
		if c.declare(now, r) {
			c.report(CallEvent{Kind: Changed, Member: c.Self})
		}
	case c.known() && c.over == 0:
		c.activeAt = now
		c.join(now, r)
		c.announceSoon(now) // the call may have changed unheard
	default:
		c.forget()
		c.state, c.wanted = Probing, r
		c.probe(now)
	}
}

func (c *groupCall) look(now time.Time) bool {
	if !c.lookedAt.IsZero() && now.Sub(c.lookedAt) < lookGap {
		return false
	}
	c.lookedAt = now
	if c.state == Joined {
		c.announceSoon(now)
	} else if c.state != Probing {
		c.probe(now)
	}
	return true
}

func (c *groupCall) probe(now time.Time) {
	c.probeUntil = now.Add(c.Timers.TFG1)
	c.sendProbe(now)
}

func (c *groupCall) sendProbe(now time.Time) {
	c.multicast(&Message{Type: GroupProbe, Group: c.Group})
	c.probeAt = now.Add(c.Timers.TFG3)
}

func (c *groupCall) stopProbing() { c.probeUntil, c.probeAt = never, never }

// originate makes the call that no probe found.
func (c *groupCall) originate(now time.Time) {
	r, id := c.wanted, c.drawID()
	c.session = session{
		id: id, originator: c.Self, startTime: r.wall, sdp: r.sdp, confirm: c.Confirm,
		refresh:   clampRefresh(c.Timers.TFG2),
		declared:  declaration{id, r.callType, r.wall, c.Self},
		startedAt: now, declaredAt: now, activeAt: now,
	}
	if c.history.note(c.declared) {
		c.declaredHereAt = now
	}
	c.state, c.wanted = Joined, request{}
	c.announceNews(now)
	c.report(CallEvent{Kind: Started, Originated: true})
}

func (c *groupCall) accept(now time.Time) {
	if c.state == Pending || c.state == Ignoring && c.over == 0 {
		c.join(now, request{})
	}
}

// join enters the known call, raised to the type that the user asked for.
func (c *groupCall) join(now time.Time, r request) {
	c.stopProbing()
	c.state, c.wanted, c.waitUntil = Joined, request{}, never
	c.announceLater(now)
	c.declare(now, r)
	c.confirmJoin(now)
	c.report(CallEvent{Kind: Started})
}

// confirmJoin answers confirm mode: twice, because nothing acknowledges the answer.
func (c *groupCall) confirmJoin(now time.Time) {
	if !c.confirm || c.originator == c.Self {
		return
	}
	s := Send{Message: &Message{Type: GroupAccept, CallID: c.id, CallType: c.declared.callType, Group: c.Group, Sender: c.Self}}
	first := c.within(now, c.answerWindow())
	c.sendAt(first, s)
	c.sendAt(first.Add(time.Second+c.answerWindow()), s)
}

func (c *groupCall) onAccept(m *Message) {
	if c.state == Joined && m.CallID == c.id && c.originator == c.Self &&
		len(c.accepted) < maxMembers && !slices.Contains(c.accepted, m.Sender) {
		c.accepted = append(c.accepted, m.Sender)
		c.report(CallEvent{Kind: Acknowledged, Member: m.Sender})
	}
}

func (c *groupCall) offer(now time.Time) {
	c.state, c.waitUntil = Pending, now.Add(c.Timers.TFG4)
	c.report(CallEvent{Kind: Offered})
}

func (c *groupCall) leave(now time.Time, cause Cause) {
	switch c.state {
	case Probing:
		// The standard's S7: a call that answers the probe after all is ignored.
		c.emit(CallEvent{Kind: Ended, Call: Call{Type: c.wanted.callType}, Cause: cause})
		c.stopProbing()
		c.state, c.wanted = Ignoring, request{}
		c.waitUntil, c.over = now.Add(c.Timers.TFG1), Local
	case Joined, Pending:
		c.report(CallEvent{Kind: Ended, Cause: cause})
		c.setActivity(now, false, false)
		c.state, c.waitUntil = Ignoring, now.Add(c.Timers.TFG5)
		c.schedule, c.accepted = schedule{}, nil
		c.withdraw(func(m *Message) bool { return m.Type == GroupAccept })
	}
}

// forget drops the known call.
func (c *groupCall) forget() {
	c.state, c.session, c.over, c.declaredHereAt, c.waitUntil = Idle, session{}, 0, never, never
}

func (c *groupCall) setActivity(now time.Time, transmitting, receiving bool) {
	if c.state != Joined {
		return
	}
	if transmitting || receiving || c.active() {
		c.activeAt = now
	}
	if !transmitting {
		c.beaconAt = never
	} else if !c.transmitting {
		c.beaconAt = now
	}
	c.transmitting, c.receiving = transmitting, receiving
}

func (c *groupCall) active() bool { return c.transmitting || c.receiving }

// lifetime is when the known call lapses to basic, reaches its maximum duration and falls inactive.
func (c *groupCall) lifetime() (lapses, expires, idles time.Time) {
	if !c.known() || c.over != 0 {
		return never, never, never
	}
	lapses, expires, idles = c.session.lifetime(&c.Timers)
	if c.active() {
		idles = never
	}
	return lapses, expires, idles
}

func (c *groupCall) tick(now time.Time) {
	switch {
	case due(c.probeUntil, now):
		c.stopProbing()
		if c.state == Probing {
			c.originate(now)
		}
	case due(c.probeAt, now):
		c.sendProbe(now)
	}
	switch lapses, expires, idles := c.lifetime(); {
	case due(expires, now):
		c.leave(now, Expired)
		c.over = Expired
	case due(idles, now):
		c.leave(now, Inactive)
		c.over = Inactive
	case due(lapses, now):
		c.lapse(now)
	}
	switch {
	case c.state == Joined:
		c.announceDue(now)
	case c.state == Pending && due(c.waitUntil, now):
		c.leave(now, Unanswered)
	case c.state == Ignoring && due(c.waitUntil, now):
		c.forget()
		c.history = nil
	}
}

func (c *groupCall) deadline() time.Time {
	lapses, expires, idles := c.lifetime()
	return earliest(c.probeUntil, c.probeAt, c.waitUntil, lapses, expires, idles,
		c.periodicAt, c.replyAt, c.beaconAt, c.news.at, c.correctAt)
}
