package announce

import (
	"cmp"
	"time"
)

const (
	// broadcastMisses is how many announcements in a row may be lost before the originator counts as gone.
	broadcastMisses = 5
	// farewellCopies is how often a last message goes out, where the standard sends it once.
	farewellCopies = 3
)

// broadcast is broadcast call control (TS 24.281 9.4). A group has one broadcast at a time, beside its call.
type broadcast struct {
	*groupEnv
	state State
	call  Call
	over  recent[broadcastKey]

	repeats     backoff   // TFB2, at the originator
	expiresAt   time.Time // TFB1
	answerUntil time.Time // TFB3
	heardAt     time.Time // zero at the originator

	// rival is a broadcast that lost to this one, and takes over at rivalAt unless this one is heard first.
	rival   Call
	rivalAt time.Time
}

type broadcastKey struct {
	id         uint16
	originator string
}

// Broadcast is the broadcast call, which is zero while the state is [Idle].
func (g *Group) Broadcast() (Call, State) { return g.broadcast.call, g.broadcast.state }

// StartBroadcast starts a call in which only this user transmits (TS 23.281 7.1.3.6).
// It fails with [ErrBusy] while the group has a broadcast, unless that has missed its announcement.
func (g *Group) StartBroadcast(now time.Time, sdp string) ([]Action, error) {
	b := &g.broadcast
	if b.own() || b.state != Idle && now.Sub(b.heardAt) <= b.Timers.TFB2+ageSlack {
		return nil, ErrBusy
	}
	b.end(now, Unreachable)
	b.state, b.call = Joined, Call{ID: b.drawID(), Type: BroadcastCall, Originator: b.Self, SDP: sdp}
	b.expiresAt = limit(now, b.Timers.TFB1)
	// Its originator is a transmitter, and so announces often enough for a prompt merge.
	b.repeats = newBackoff(now, newsWait, min(b.Timers.TFB2, b.Timers.Beacon))
	b.resend()
	b.emit(CallEvent{Kind: Started, Call: b.call, Originated: true})
	return b.flush(), nil
}

// AcceptBroadcast joins a broadcast that is [Pending], or that was left and still goes on.
func (g *Group) AcceptBroadcast(time.Time) []Action {
	if b := &g.broadcast; b.state == Pending || b.state == Ignoring {
		b.join()
	}
	return g.env.flush()
}

// LeaveBroadcast ends this user's own broadcast, or leaves or rejects another's.
func (g *Group) LeaveBroadcast(now time.Time) []Action {
	if b := &g.broadcast; b.own() {
		b.end(now, Local)
	} else {
		b.leave(Local)
	}
	return g.env.flush()
}

func (b *broadcast) own() bool { return b.call.Originator == b.Self }

func (b *broadcast) key() broadcastKey { return broadcastKey{b.call.ID, b.call.Originator} }

// silentAt is when another's broadcast counts as gone.
func (b *broadcast) silentAt() time.Time {
	if b.heardAt.IsZero() {
		return never
	}
	return b.heardAt.Add(broadcastMisses*b.Timers.TFB2 + ageSlack)
}

func (b *broadcast) resend() {
	if b.own() {
		b.multicast(&Message{Type: GroupBroadcast, CallID: b.call.ID, CallType: BroadcastCall,
			Originator: b.Self, Group: b.Group, SDP: b.call.SDP})
	}
}

func (b *broadcast) join() {
	b.state, b.answerUntil = Joined, never
	b.emit(CallEvent{Kind: Started, Call: b.call})
}

func (b *broadcast) leave(cause Cause) {
	if b.state == Joined || b.state == Pending {
		b.state, b.answerUntil = Ignoring, never
		b.emit(CallEvent{Kind: Ended, Call: b.call, Cause: cause})
	}
}

func (b *broadcast) end(now time.Time, cause Cause) {
	if b.own() {
		end := &Message{Type: GroupBroadcastEnd, CallID: b.call.ID, Group: b.Group, Originator: b.Self}
		b.repeat(now, Send{Message: end}, farewellCopies, newsWait)
	}
	b.leave(cause)
	*b = broadcast{groupEnv: b.groupEnv, over: b.over}
}

func (b *broadcast) onBroadcast(now time.Time, m *Message) {
	heard, call := broadcastKey{m.CallID, m.Originator}, Call{ID: m.CallID, Type: BroadcastCall, Originator: m.Originator, SDP: m.SDP}
	switch {
	case m.Originator == b.Self, b.over.has(heard):
		return
	case b.state == Idle:
	case heard == b.key():
		b.heardAt, b.rivalAt = now, never
		return
	case m.Originator == b.call.Originator:
		b.over.add(b.key(), now.Add(b.Timers.TFB2))
		b.end(now, Remote)
	// Of two at once, everyone keeps the lower identifier.
	case cmp.Or(cmp.Compare(heard.id, b.call.ID), cmp.Compare(heard.originator, b.call.Originator)) < 0:
		b.end(now, Superseded)
	case b.own():
		b.repeats.hurry(now.Add(replyWindow))
		return
	default:
		// A winner that has ended unheard, or gone out of range, must not hide a live broadcast.
		b.rival, b.rivalAt = call, latest(now, b.heardAt.Add(2*b.Timers.Beacon+newsWait))
		return
	}
	b.follow(now, call)
}

// follow takes up another's broadcast.
func (b *broadcast) follow(now time.Time, call Call) {
	b.call, b.expiresAt, b.heardAt = call, limit(now, b.Timers.TFB1), now
	if !b.Manual {
		b.join()
		return
	}
	b.state, b.answerUntil = Pending, now.Add(b.Timers.TFB3)
	b.emit(CallEvent{Kind: Offered, Call: b.call})
}

func (b *broadcast) onEnd(now time.Time, m *Message) {
	heard := broadcastKey{m.CallID, m.Originator}
	b.over.add(heard, now.Add(b.Timers.TFB2))
	if heard == (broadcastKey{b.rival.ID, b.rival.Originator}) {
		b.rivalAt = never
	}
	if b.state != Idle && heard == b.key() && !b.own() {
		b.end(now, Remote)
	}
}

func (b *broadcast) tick(now time.Time) {
	b.over.expire(now)
	switch {
	case due(b.rivalAt, now):
		rival := b.rival
		b.end(now, Unreachable)
		b.follow(now, rival)
	case due(b.silentAt(), now):
		b.end(now, Unreachable)
	case due(b.expiresAt, now) && b.own():
		b.end(now, Expired)
	case due(b.expiresAt, now):
		b.expiresAt = never
		b.leave(Expired)
	case due(b.answerUntil, now):
		b.leave(Unanswered)
	case due(b.repeats.at, now):
		b.resend()
		b.repeats.next(now)
	}
}

func (b *broadcast) deadline() time.Time {
	return earliest(b.repeats.at, b.expiresAt, b.answerUntil, b.silentAt(), b.rivalAt, b.over.deadline())
}
