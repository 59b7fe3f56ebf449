package announce

import (
	"errors"
	"slices"
	"time"
)

const (
	// maxPrivateCalls bounds the calls at once; further callers hear [ReasonBusy].
	maxPrivateCalls = 64
	// retryCeiling is the longest wait between repeats, as a multiple of the first.
	retryCeiling = 8
	// keepAlives is how many signs of life go out in one [Timers.PeerSilence].
	keepAlives = 10
)

// Offer is what a caller proposes. A push or a pull is an offer whose SDP is sendonly or recvonly.
type Offer struct {
	SDP string
	// Manual asks that the callee's user answer.
	Manual    bool
	Emergency bool
}

// PrivateState is how far a private call has come.
type PrivateState uint8

// The states, with their names in TS 24.281 10.3.
const (
	Calling    PrivateState = 1 + iota // P2
	Incoming                           // P5: it waits for Accept or Reject
	Connecting                         // P5: accepted here
	Connected                          // P4
	releasing                          // P3: over for the user
	ignored                            // silenced here, and refused when TFP2 runs out
)

func (s PrivateState) String() string {
	return nameOf(s, "none", "calling", "incoming", "connecting", "connected")
}

// PrivateCall describes a private call. A device has at most one with each peer.
type PrivateCall struct {
	Peer     string
	ID       uint16
	State    PrivateState
	Outgoing bool
	Offer    Offer
	// Answer is the callee's SDP, once it has accepted.
	Answer string
	// Rings is set once the callee's user has been asked.
	Rings bool
	// Crossed marks an incoming call that took the place of this device's own call to the same peer.
	Crossed bool
	// SendReleased and ReceiveReleased show a direction that either side has released.
	SendReleased, ReceiveReleased bool
}

// PrivateEvent is news of a private call:
//
//   - [Offered]: a peer calls. Answer with Ring, Accept or Reject, now or within TFP2.
//   - [Ringing]: the callee's user is being asked.
//   - [Started]: both sides have agreed.
//   - [Changed]: one direction was released.
//   - [Ended]: the call is over, at whatever stage. Every call has exactly one.
type PrivateEvent struct {
	Kind  Kind
	Call  PrivateCall
	Cause Cause
	// Reason is the peer's, if the Cause is [Refused].
	Reason Reason
}

// Private is one device's private call control (TS 23.281 7.2.3).
//
// Ring, Accept, Reject and Ignore name the call by peer and ID, and do nothing if
// it has gone: the caller may hang up while a key is being worked out.
type Private struct {
	config Config
	outbox
	calls []*leg
	over  recent[legKey]
	// refusals answer a caller who missed the first one.
	refusals recent[refusal]
}

// leg is the state of one private call.
type leg struct {
	PrivateCall
	// extended is set once the peer has shown that it sends signs of life.
	extended bool
	// reached is set once the callee has replied in any way.
	reached bool

	retry       backoff   // TFP1, TFP3 or TFP4, by state
	answerUntil time.Time // TFP2
	expiresAt   time.Time // TFP5
	heardAt     time.Time
}

type legKey struct {
	peer string
	id   uint16
}

type refusal struct {
	legKey
	reason Reason
}

// NewPrivate makes a machine with no calls.
func NewPrivate(config Config) *Private { return &Private{config: config} }

// Configure changes the settings under a running machine. Self must stay the same.
func (p *Private) Configure(config Config) { p.config = config }

// Calls lists the calls, oldest first.
func (p *Private) Calls() []PrivateCall {
	var list []PrivateCall
	for _, l := range p.calls {
		if l.live() {
			list = append(list, l.PrivateCall)
		}
	}
	return list
}

// Call calls a peer. It fails with [ErrBusy] if there is a call with that peer, or 64 in all.
func (p *Private) Call(now time.Time, peer string, offer Offer) ([]Action, error) {
	old := p.find(peer)
	switch {
	case peer == "" || peer == p.config.Self:
		return nil, errors.New("a private call needs another member")
	case old != nil && old.live(), old == nil && len(p.calls) >= maxPrivateCalls:
		return nil, ErrBusy
	case old != nil && old.State == ignored:
		p.refuse(now, old, ReasonFailed, Local)
	case old != nil:
		p.drop(now, old)
	}
	l := &leg{PrivateCall: PrivateCall{Peer: peer, ID: p.config.drawID(), State: Calling, Outgoing: true, Offer: offer}}
	for p.over.has(l.key()) {
		l.ID++
	}
	p.calls = append(p.calls, l)
	p.transmit(now, l, p.config.Timers.TFP1)
	return p.flush(), nil
}

// Ring tells the caller that the user is being asked.
func (p *Private) Ring(_ time.Time, peer string, id uint16) []Action {
	if l := p.incoming(peer, id); l != nil {
		l.Rings = true
		p.tell(l, PrivateRinging)
	}
	return p.flush()
}

// Accept answers an incoming call with this SDP. Be ready to receive media from now on.
func (p *Private) Accept(now time.Time, peer string, id uint16, sdp string) []Action {
	if l := p.incoming(peer, id); l != nil {
		l.State, l.Answer, l.answerUntil = Connecting, sdp, never
		p.transmit(now, l, p.config.Timers.TFP4)
	}
	return p.flush()
}

// Reject refuses an incoming call.
func (p *Private) Reject(now time.Time, peer string, id uint16, reason Reason) []Action {
	if l := p.incoming(peer, id); l != nil {
		p.refuse(now, l, min(reason, ReasonFailed), Local)
	}
	return p.flush()
}

// Ignore ends an incoming call here. To the caller it rings on until TFP2 runs out.
func (p *Private) Ignore(_ time.Time, peer string, id uint16) []Action {
	if l := p.incoming(peer, id); l != nil {
		p.report(l, PrivateEvent{Kind: Ended, Cause: Local})
		l.State = ignored
	}
	return p.flush()
}

// Release ends the call with a peer, at whatever stage.
func (p *Private) Release(now time.Time, peer string) []Action {
	switch l := p.find(peer); {
	case l == nil || !l.live():
	case l.State == Incoming:
		p.refuse(now, l, ReasonRejected, Local)
	default:
		p.release(now, l, Local)
	}
	return p.flush()
}

// ReleaseDirection stops the video that this device sends, or that it receives, in a connected
// call (TS 23.281 7.2.3.6). The call ends when both have been released. The machine does
// not read SDP, so end a one-way call with Release.
func (p *Private) ReleaseDirection(now time.Time, peer string, send bool) []Action {
	if l := p.find(peer); l != nil && l.State == Connected {
		p.narrow(now, l, send, !send, Local)
	}
	return p.flush()
}

// Heard says that media came from a peer. It stands in for a lost acknowledgement, and keeps the call alive.
func (p *Private) Heard(now time.Time, peer string) []Action {
	if l := p.find(peer); l != nil {
		l.heardAt = now
		if l.State == Connecting {
			p.connect(now, l)
		}
	}
	return p.flush()
}

// Tick runs the timers that are due.
func (p *Private) Tick(now time.Time) []Action {
	p.over.expire(now)
	p.refusals.expire(now)
	for _, l := range slices.Clone(p.calls) {
		p.tick(now, l)
	}
	return p.flush()
}

// Deadline is when Tick is next needed, or zero for never.
func (p *Private) Deadline() time.Time {
	first := earliest(p.over.deadline(), p.refusals.deadline())
	for _, l := range p.calls {
		first = earliest(first, l.retry.at, l.answerUntil, l.expiresAt, p.silentAt(l))
	}
	return first
}

func (l *leg) key() legKey { return legKey{l.Peer, l.ID} }

func (l *leg) live() bool { return l.State <= Connected }

func (p *Private) find(peer string) *leg {
	for _, l := range p.calls {
		if l.Peer == peer {
			return l
		}
	}
	return nil
}

func (p *Private) incoming(peer string, id uint16) *leg {
	if l := p.find(peer); l != nil && l.ID == id && l.State == Incoming {
		return l
	}
	return nil
}
