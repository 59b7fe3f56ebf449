package announce

import (
	"cmp"
	"slices"
	"time"
)

// Call type control (TS 24.281 9.3.3) orders changes by wall time, which field devices
// do not share. Here a more urgent declaration wins whatever its time, unless it is known
// to have ended. So an emergency is never lost to a fast clock, nor brought back by a
// member who missed its end.

// declaration is one change of a call's type.
type declaration struct {
	call     uint16
	callType CallType
	at       uint64
	by       string
}

// replaces decides between two declarations of one call.
func (d declaration) replaces(old declaration) bool {
	if d.by == old.by && d.at > old.at && d.callType == BasicCall {
		return true // the declarer took it back
	}
	return cmp.Or(
		cmp.Compare(d.callType.urgency(), old.callType.urgency()),
		cmp.Compare(d.at, old.at),
		cmp.Compare(d.by, old.by),
	) > 0
}

// after is the time of the next change: the wall's, unless that would run backwards.
func (d declaration) after(wall uint64) uint64 { return min(max(wall, d.at+1), maxStamp) }

// lapsed is the basic call that follows a time-out. Every member works out the same one.
func (d declaration) lapsed(originator string) declaration {
	return declaration{d.call, BasicCall, d.after(0), originator}
}

// history lists the emergencies and imminent perils heard of, oldest first.
type history []record

type record struct {
	declaration
	over bool
}

const maxHistory = 64

func (h history) find(d declaration) int {
	return slices.IndexFunc(h, func(r record) bool { return r.declaration == d })
}

// note reports whether the declaration is an urgent one that was not known.
func (h *history) note(d declaration) bool {
	if d.callType.urgency() == 0 || h.find(d) >= 0 {
		return false
	}
	if len(*h) == maxHistory {
		*h = slices.Delete(*h, 0, 1)
	}
	*h = append(*h, record{declaration: d})
	return true
}

func (h history) ended(d declaration) bool {
	i := h.find(d)
	return i >= 0 && h[i].over
}

func (h *history) end(d declaration) {
	h.note(d)
	if i := h.find(d); i >= 0 {
		(*h)[i].over = true
	}
}

// endAll ends the call's declaration together with those that it had outranked.
func (h history) endAll() {
	for i := range h {
		h[i].over = true
	}
}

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
	c.declared, c.declaredAt = declaration{c.id, r.callType, c.nextStamp(r.wall), c.Self}, now
	c.declaredHere = true
	c.history.note(c.declared)
	c.withdraw(func(m *Message) bool { return m.Type == endOf(r.callType) })
	c.announceNews(now)
	return true
}

func (c *groupCall) downgrade(now time.Time, wall uint64, from CallType) {
	if c.state == Probing && c.wanted.callType == from {
		c.wanted.callType = BasicCall
	}
	if !c.known() || c.over != 0 || c.declared.callType != from || from.urgency() == 0 {
		return
	}
	basic := declaration{c.id, BasicCall, c.nextStamp(wall), c.Self}
	copies, period := c.Timers.CFG11, c.Timers.TFG11
	if from == PerilCall {
		copies, period = c.Timers.CFG12, c.Timers.TFG12
	}
	c.repeat(now, Send{Message: c.endMessage(&c.session, basic)}, copies, period)
	c.retype(now, basic, now, Local)
}

// lapse is the expiry of TFG13 or TFG14. Nothing is sent: every member's timer runs out.
func (c *groupCall) lapse(now time.Time) {
	c.retype(now, c.declared.lapsed(c.originator), now, Expired)
}

// retype follows a change of type other than a raise made here.
func (c *groupCall) retype(now time.Time, d declaration, at time.Time, cause Cause) {
	was := c.declared.callType
	c.declared, c.declaredAt = d, at
	event := CallEvent{Kind: Changed, Member: d.by}
	if d.callType == BasicCall {
		if was == BasicCall {
			return
		}
		c.history.endAll()
		event.Cause = cause
		if cause == Expired {
			event.Member = ""
		}
	}
	alarming := c.history.note(d)
	c.declaredHere = d.callType != BasicCall && (d.by == c.Self || c.declaredHere && d.callType == was)
	switch {
	case c.state == Joined:
		c.report(event)
	case c.state == Pending, alarming && d.callType != was:
		c.offer(now)
	}
}

func endOf(t CallType) MessageType {
	if t == EmergencyCall {
		return GroupEmergencyEnd
	}
	return GroupPerilEnd
}

// endMessage ends the session's declaration, and puts a basic one in its place.
func (c *groupCall) endMessage(s *session, basic declaration) *Message {
	return &Message{
		Type: endOf(s.declared.callType), Group: c.Group, CallID: s.id, Originator: s.originator,
		ChangeTime: basic.at, Changer: basic.by,
		ext: extension{present: true, endedAt: s.declared.at, endedBy: s.declared.by},
	}
}

// correct tells a peer that what it announces has ended, unless another member does so first.
func (c *groupCall) correct(now time.Time, stale *session) {
	if c.state != Joined || c.correction != nil {
		return
	}
	basic := stale.declared.lapsed(stale.originator)
	if c.same(stale) && c.declared.callType == BasicCall {
		basic = c.declared
	}
	c.correction, c.correctAt = c.endMessage(stale, basic), now.Add(race(c.Random, replyWindow, c.Members))
}

func (c *groupCall) onEnd(now time.Time, m *Message) {
	if !c.known() {
		return
	}
	ended := declaration{m.CallID, PerilCall, m.ext.endedAt, m.ext.endedBy}
	if m.Type == GroupEmergencyEnd {
		ended.callType = EmergencyCall
	}
	if ended.by == "" {
		// A standard END does not say which declaration it means. It cannot mean a later one
		// than itself, unless it is the declarer's clock that runs ahead; so a repeat of it,
		// known by its own time and sender, is all that is refused.
		repeat := declaration{m.CallID, ended.callType, m.ChangeTime, "END " + m.Changer}
		if c.history.find(repeat) >= 0 || m.Originator != c.originator {
			return
		}
		c.history.end(repeat)
		ended.at, ended.by = c.declared.at, c.declared.by
	}
	if s := c.correction; s != nil && s.CallID == m.CallID && s.ext.endedAt == ended.at && s.ext.endedBy == ended.by {
		c.correction, c.correctAt = nil, never
	}
	news := !c.history.ended(ended)
	c.history.end(ended)
	switch {
	case ended == c.declared && c.over == 0:
		c.retype(now, declaration{c.id, BasicCall, m.ChangeTime, m.Changer}, now, Remote)
	case news && c.declared.callType != BasicCall:
		c.announceSoon(now) // its sender does not know of ours, or will end that too
	}
}
