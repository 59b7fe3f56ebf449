package announce

import "time"

// Call type control (TS 24.281 9.3.3) orders changes by wall time, which field devices
// do not share. Here a more urgent declaration wins whatever its time, unless it is known
// to have ended. So an emergency is never lost to a fast clock, nor brought back by a
// member who missed its end.

// nextStamp is a time for a change made here that no earlier change of the call has.
func (c *groupCall) nextStamp(wall uint64) uint64 {
	at := c.declared.after(wall)
	for _, r := range c.history {
		if r.call == c.id {
			at = r.after(at)
		}
	}
	return at
}

// declare raises the call to the type asked for, or renews that type.
func (c *groupCall) declare(now time.Time, r request) bool {
	if r.callType.urgency() == 0 || r.callType.urgency() < c.declared.callType.urgency() {
		return false
	}
	c.declaredHereAt = now
	c.raise(now, r.callType, r.wall)
	return true
}

func (c *groupCall) raise(now time.Time, to CallType, wall uint64) {
	c.declared, c.declaredAt = declaration{c.id, to, c.nextStamp(wall), c.Self}, c.declaredHereAt
	c.history.note(c.declared)
	c.withdraw(func(m *Message) bool { return m.Type == endOf(to) }) // a standard receiver would obey it
	c.announceNews(now)
}

// insist declares again if this user's declaration is about to fall with one that had
// outranked it. An end covers only what was declared before it, and a member who
// withdraws covers nobody else.
func (c *groupCall) insist(now, endedAt time.Time, withdrawn bool) bool {
	if c.state != Joined || !endedAt.Before(c.declaredHereAt) && (!withdrawn || !c.standsHere(now)) {
		return false
	}
	c.history.end(c.declared, endedAt)
	c.raise(now, c.declared.callType, 0)
	return true
}

// standsHere reports whether this user has declared the call's type, and that would not have lapsed by itself.
func (c *groupCall) standsHere(now time.Time) bool {
	own := c.session
	own.declaredAt = c.declaredHereAt
	lapses, _, _ := own.lifetime(&c.Timers)
	return !c.declaredHereAt.IsZero() && !due(lapses, now.Add(ageSlack))
}

func (c *groupCall) downgrade(now time.Time, wall uint64, from CallType) {
	if c.state == Probing && c.wanted.callType == from {
		c.wanted.callType = BasicCall
	}
	if !c.known() || c.over != 0 || c.declared.callType != from || from.urgency() == 0 {
		return
	}
	if c.declared.by != c.Self && !c.declaredHereAt.IsZero() {
		c.declaredHereAt = never // the declaration in force is another member's, and stays
		return
	}
	basic := declaration{c.id, BasicCall, c.nextStamp(wall), c.Self}
	copies, period := c.Timers.CFG11, c.Timers.TFG11
	if from == PerilCall {
		copies, period = c.Timers.CFG12, c.Timers.TFG12
	}
	c.multicast(c.endMessage(&c.session, basic, 0))
	for i := 1; i < min(copies, maxDelayed); i++ {
		age := time.Duration(i) * period
		c.sendAt(now.Add(age), Send{Message: c.endMessage(&c.session, basic, age)})
	}
	c.retype(now, basic, now, Local)
}

// lapse is the expiry of TFG13 or TFG14. Nothing is sent: every member's timer runs out.
func (c *groupCall) lapse(now time.Time) {
	// It counts as an end made just after the declaration, so that a later one keeps its time.
	if at := c.declaredAt.Add(ageSlack); !c.insist(now, at, false) {
		c.retype(now, c.declared.lapsed(c.originator), at, Expired)
	}
}

// follow keeps track of this user's part in the emergency as the call takes on another's declaration.
func (c *groupCall) follow(d declaration, at time.Time) {
	if d.callType != c.declared.callType {
		c.declaredHereAt = never
	}
	if d.callType != BasicCall && d.by == c.Self && c.declaredHereAt.IsZero() {
		c.declaredHereAt = at // from before a restart
	}
}

// retype follows a change of type other than a raise made here.
func (c *groupCall) retype(now time.Time, d declaration, at time.Time, cause Cause) {
	was := c.declared.callType
	c.follow(d, at)
	c.declared, c.declaredAt = d, at
	event := CallEvent{Kind: Changed, Member: d.by}
	if d.callType == BasicCall {
		if was == BasicCall {
			return
		}
		c.history.endAll(at)
		c.declaredAt = now // inactivity counts from here
		event.Cause = cause
		if cause == Expired {
			event.Member = ""
		}
	}
	renewal := d.callType == was && c.history.stands(d.callType, d.by)
	alarming := c.history.note(d)
	switch {
	case c.state == Joined:
		c.report(event)
	case c.state == Pending, alarming && !renewal:
		c.offer(now)
	}
}

func endOf(t CallType) MessageType {
	if t == EmergencyCall {
		return GroupEmergencyEnd
	}
	return GroupPerilEnd
}

// endMessage says that the session's declaration ended some time ago, and puts a basic one in its place.
func (c *groupCall) endMessage(s *session, basic declaration, age time.Duration) *Message {
	return &Message{
		Type: endOf(s.declared.callType), Group: c.Group, CallID: s.id, Originator: s.originator,
		ChangeTime: basic.at, Changer: basic.by,
		ext: extension{present: true, endedAt: s.declared.at, endedBy: s.declared.by, ages: ages{change: age}},
	}
}

// correct tells a peer that what it announces has ended, unless another member does so first.
func (c *groupCall) correct(now time.Time, stale *session, endedAt time.Time) {
	if c.same(stale) && c.declared.callType == stale.declared.callType && c.declared.outranks(stale.declared) {
		c.announceSoon(now) // a standard receiver would take an END for the present one
		return
	}
	if c.correction != nil {
		return
	}
	basic := stale.declared.lapsed(stale.originator)
	if c.same(stale) && c.declared.callType == BasicCall {
		basic = c.declared
	}
	c.correction = c.endMessage(stale, basic, now.Sub(endedAt))
	c.correctAt = now.Add(race(c.Random, replyWindow, c.Members))
}

// endedBy is the declaration that an END ends.
func (c *groupCall) endedBy(now time.Time, m *Message) (declaration, bool) {
	d := declaration{m.CallID, PerilCall, m.ext.endedAt, m.ext.endedBy}
	if m.Type == GroupEmergencyEnd {
		d.callType = EmergencyCall
	}
	// A standard END names no declaration, so it ends whichever is in force. Every END
	// is therefore recorded under its own time, so that its repeats do not end the next one.
	first := c.history.end(declaration{m.CallID, d.callType, m.ChangeTime, "END " + m.Changer}, now)
	if d.by != "" {
		return d, true
	}
	d.at, d.by = c.declared.at, c.declared.by
	return d, first && m.Originator == c.originator && d == c.declared
}

func (c *groupCall) onEnd(now time.Time, m *Message) {
	if !c.known() {
		return
	}
	ended, ok := c.endedBy(now, m)
	if !ok {
		return
	}
	if s := c.correction; s != nil && s.CallID == m.CallID && s.ext.endedAt == ended.at && s.ext.endedBy == ended.by {
		c.correction, c.correctAt = nil, never
	}
	at := now.Add(-m.ext.ages.change)
	news := c.history.end(ended, at)
	switch {
	case ended != c.declared:
		if news && c.declared.callType != BasicCall {
			c.announceSoon(now) // its sender does not know of ours, or will end that too
		}
	case c.over == 0 && !c.insist(now, at, m.Changer == ended.by && ended.by != c.Self):
		c.retype(now, declaration{c.id, BasicCall, m.ChangeTime, m.Changer}, at, Remote)
		c.announceSoon(now) // the basic call may now lose a merge that it had won
	}
}
