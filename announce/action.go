package announce

import (
	"errors"
	"math/rand/v2"
	"slices"
	"time"
)

// Action is a [Send], [CallEvent], [AlertEvent], [PrivateEvent], [PushEvent], [PeerEvent] or [QueryDone].
type Action interface{ action() }

// Send is a message to transmit. It must not be changed.
type Send struct {
	Message *Message
	// To is a member's ID. Empty means the multicast address of Message.Group.
	To string
}

func (Send) action()         {}
func (CallEvent) action()    {}
func (AlertEvent) action()   {}
func (PrivateEvent) action() {}
func (PushEvent) action()    {}
func (PeerEvent) action()    {}
func (QueryDone) action()    {}

// Kind says what happened. Each type of event lists the kinds that it has.
type Kind uint8

// The kinds of event.
const (
	Offered Kind = 1 + iota
	Ringing
	Started
	Merged
	Changed
	Acknowledged
	Noticed
	Ended
)

func (k Kind) String() string {
	return nameOf(k, "none", "offered", "ringing", "started", "merged", "changed", "acknowledged", "noticed", "ended")
}

// Cause says why something ended, or why a call's type fell.
type Cause uint8

// The causes.
const (
	// Local is an input of this device: it left, hung up, rejected or cancelled.
	Local Cause = 1 + iota
	// Remote is another member's release or cancellation.
	Remote
	// Refused comes with the peer's [Reason].
	Refused
	// Unanswered means that the user did not decide in time.
	Unanswered
	// Unreachable means that the peer never replied, or is no longer heard.
	Unreachable
	// Expired is a maximum duration, or the time-out of an emergency or imminent peril.
	Expired
	// Inactive means that nobody transmitted for [Timers.Inactivity].
	Inactive
	// Superseded means that another call took this one's place.
	Superseded
)

func (c Cause) String() string {
	return nameOf(c, "none", "local", "remote", "refused", "unanswered", "unreachable", "expired", "inactive", "superseded")
}

// ErrBusy refuses a call or a request because another is in its way.
var ErrBusy = errors.New("another call is in the way")

// Config is what every machine needs.
type Config struct {
	// Self is this user's MCVideo ID.
	Self   string
	Timers Timers
	// Random draws identifiers and delays. Machines of one goroutine may share it.
	Random *rand.Rand
}

// maxMembers bounds every list of members that peers can lengthen.
const maxMembers = 1024

// drawID is never zero, which serial numbers keep for none.
func (c *Config) drawID() uint16 { return uint16(1 + c.Random.IntN(0xffff)) }

// within draws a time in the next window.
func (c *Config) within(now time.Time, window time.Duration) time.Time {
	return now.Add(scale(window, c.Random.Float64()))
}

// outbox gathers the actions of one input, and holds messages that are to go later.
type outbox struct {
	actions []Action
	delayed []delayed
}

type delayed struct {
	at time.Time
	Send
}

// maxDelayed bounds the messages in waiting. All are repeats or acknowledgements.
const maxDelayed = 256

func (o *outbox) emit(a Action)              { o.actions = append(o.actions, a) }
func (o *outbox) multicast(m *Message)       { o.emit(Send{Message: m}) }
func (o *outbox) send(to string, m *Message) { o.emit(Send{Message: m, To: to}) }

func (o *outbox) sendAt(at time.Time, s Send) {
	if len(o.delayed) < maxDelayed {
		o.delayed = append(o.delayed, delayed{at, s})
	}
}

// repeat sends a message that nothing answers, now and then again at each period.
func (o *outbox) repeat(now time.Time, s Send, copies int, period time.Duration) {
	o.emit(s)
	for i := 1; i < min(copies, maxDelayed); i++ {
		o.sendAt(now.Add(time.Duration(i)*period), s)
	}
}

// withdraw drops the waiting messages that match.
func (o *outbox) withdraw(match func(*Message) bool) {
	o.delayed = slices.DeleteFunc(o.delayed, func(d delayed) bool { return match(d.Message) })
}

func (o *outbox) sendDue(now time.Time) {
	o.delayed = slices.DeleteFunc(o.delayed, func(d delayed) bool {
		if due(d.at, now) {
			o.emit(d.Send)
		}
		return due(d.at, now)
	})
}

func (o *outbox) nextSend() (first time.Time) {
	for _, d := range o.delayed {
		first = earliest(first, d.at)
	}
	return first
}

func (o *outbox) flush() []Action {
	actions := o.actions
	o.actions = nil
	return actions
}

// recent remembers things that are over for a while, so that a late copy of a message
// cannot bring them back. When it is full, the oldest goes.
type recent[K comparable] []memory[K]

type memory[K comparable] struct {
	key   K
	until time.Time
}

const maxRecent = 256

func (r recent[K]) has(key K) bool {
	return slices.ContainsFunc(r, func(m memory[K]) bool { return m.key == key })
}

func (r *recent[K]) add(key K, until time.Time) {
	*r = slices.DeleteFunc(*r, func(m memory[K]) bool { return m.key == key })
	if len(*r) == maxRecent {
		*r = slices.Delete(*r, 0, 1)
	}
	*r = append(*r, memory[K]{key, until})
}

func (r *recent[K]) expire(now time.Time) {
	*r = slices.DeleteFunc(*r, func(m memory[K]) bool { return due(m.until, now) })
}

func (r recent[K]) deadline() (first time.Time) {
	for _, m := range r {
		first = earliest(first, m.until)
	}
	return first
}
