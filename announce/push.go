package announce

import (
	"errors"
	"slices"
	"time"
)

// maxPushes bounds the requests made here, and likewise those taken from others.
const maxPushes = 64

// Push is a request that one member send video to another or to a group (TS 23.281 7.4.3.4, 7.4.3.5).
type Push struct {
	// ID and Requester identify the request.
	ID        uint16
	Requester string
	// Pusher is the member who sends the video.
	Pusher string
	// To is the member who gets it, or ToGroup the group.
	To, ToGroup string
	// Video names the member whose video the pusher passes on, or with VideoOfGroup
	// the group. Empty means the pusher's camera.
	Video        string
	VideoOfGroup bool
}

// PushEvent is news of a push:
//
//   - [Offered]: this device is asked to push. Try, then call Succeed or Fail.
//   - [Acknowledged]: the pusher has this device's request.
//   - [Started]: the push that this device asked for has begun. Nothing follows.
//   - [Ended]: it has not, and the Cause says why.
//   - [Noticed]: for the user's information. Pusher passes on this user's video, if Video
//     names this user and there is no Requester; otherwise it was asked to push to the group.
type PushEvent struct {
	Kind  Kind
	Push  Push
	Cause Cause
	// Reason is the pusher's, if the Cause is [Refused].
	Reason Reason
}

// Pushes carries requests for remote pushes, and notices of forwarded video. The video
// itself goes in a call of [Private] or [Group].
type Pushes struct {
	config Config
	outbox
	asked []*askedPush
	taken []*takenPush
	// noticed holds what the user has been told of.
	noticed recent[Push]
}

// askedPush is repeated until its outcome is known, so that a lost outcome is sent again.
type askedPush struct {
	Push
	retry backoff
	// until is set once the pusher has replied.
	until time.Time
}

type takenPush struct {
	Push
	outcome *Message
	until   time.Time
}

// NewPushes makes a machine with no requests.
func NewPushes(config Config) *Pushes { return &Pushes{config: config} }

// Configure changes the settings under a running machine. Self must stay the same.
func (p *Pushes) Configure(config Config) { p.config = config }

// Request asks push.Pusher to send video, and returns the push with its ID and Requester.
// [Started] or [Ended] follows. It fails with [ErrBusy] while the same request is under way, or 64 in all.
func (p *Pushes) Request(now time.Time, push Push) (Push, []Action, error) {
	push.ID, push.Requester = p.config.drawID(), p.config.Self
	switch {
	case push.Pusher == "" || push.Pusher == p.config.Self || (push.To == "") == (push.ToGroup == ""):
		return Push{}, nil, errors.New("a remote push needs another member to send it, and one member or group to get it")
	case len(p.asked) >= maxPushes || p.findAsked(push.Pusher, push.To, push.ToGroup) != nil:
		return Push{}, nil, ErrBusy
	}
	wait := p.config.Timers.TFP1
	p.asked = append(p.asked, &askedPush{Push: push, retry: newBackoff(now, wait, retryCeiling*wait)})
	p.emit(push.request())
	return push, p.flush(), nil
}

// Succeed tells the requester of an offered push that it has begun.
func (p *Pushes) Succeed(_ time.Time, push Push) []Action { return p.finish(push, false, 0) }

// Fail tells the requester of an offered push why it has not.
func (p *Pushes) Fail(_ time.Time, push Push, reason Reason) []Action {
	return p.finish(push, true, min(reason, ReasonFailed))
}

// Notify tells a member that this device passes its video on to another (TS 23.281 7.4.3.3).
func (p *Pushes) Notify(now time.Time, source, to string) []Action {
	m := &Message{Type: PushNotify, CallID: p.config.drawID(), Sender: p.config.Self, Target: source, Recipient: to,
		ext: extension{present: true, flags: flagNotice}}
	p.repeat(now, Send{Message: m, To: source}, farewellCopies, 2*newsWait)
	return p.flush()
}

// Receive takes a message from another device.
func (p *Pushes) Receive(now time.Time, m *Message) []Action {
	switch {
	case m.Type.isPushRequest() && m.Sender != p.config.Self:
		p.onRequest(now, Push{ID: m.CallID, Requester: m.Sender, Pusher: m.Originator,
			To: m.Recipient, ToGroup: m.Group, Video: m.VideoSource, VideoOfGroup: m.VideoOfGroup})
	case m.Type == PushTrying:
		p.onTrying(now, m)
	case m.Type == PushNotify && m.Target == p.config.Self:
		p.onNotify(now, m)
	}
	return p.flush()
}

// Tick runs the timers that are due.
func (p *Pushes) Tick(now time.Time) []Action {
	p.noticed.expire(now)
	p.sendDue(now)
	p.taken = slices.DeleteFunc(p.taken, func(t *takenPush) bool { return due(t.until, now) })
	for _, a := range slices.Clone(p.asked) {
		switch {
		case due(a.until, now):
			p.conclude(a, PushEvent{Kind: Ended, Cause: Unanswered})
		case !due(a.retry.at, now):
		case a.until.IsZero() && a.retry.sent >= p.config.Timers.CFP1:
			p.conclude(a, PushEvent{Kind: Ended, Cause: Unreachable})
		default:
			p.emit(a.request())
			a.retry.next(now)
		}
	}
	return p.flush()
}

// Deadline is when Tick is next needed, or zero for never.
func (p *Pushes) Deadline() time.Time {
	first := earliest(p.noticed.deadline(), p.nextSend())
	for _, a := range p.asked {
		first = earliest(first, a.retry.at, a.until)
	}
	for _, t := range p.taken {
		first = earliest(first, t.until)
	}
	return first
}

// request goes to the pusher, or to the whole group that is to get the video.
func (push Push) request() Send {
	m := &Message{Type: PrivatePushRequest, CallID: push.ID, Sender: push.Requester, Originator: push.Pusher,
		Recipient: push.To, Group: push.ToGroup, VideoSource: push.Video, VideoOfGroup: push.VideoOfGroup}
	if push.ToGroup != "" {
		m.Type = GroupPushRequest
		return Send{Message: m}
	}
	return Send{Message: m, To: push.Pusher}
}

// patience is how long a push may take: its recipient may have to answer a ring.
func (p *Pushes) patience() time.Duration { return p.config.Timers.TFP2 + p.config.Timers.TFP7 }

func (p *Pushes) findAsked(pusher, to, toGroup string) *askedPush {
	for _, a := range p.asked {
		if a.Pusher == pusher && a.To == to && a.ToGroup == toGroup {
			return a
		}
	}
	return nil
}

func (p *Pushes) findTaken(push Push) *takenPush {
	for _, t := range p.taken {
		if t.ID == push.ID && t.Requester == push.Requester {
			return t
		}
	}
	return nil
}

func (p *Pushes) notice(now time.Time, push Push) {
	if !p.noticed.has(push) {
		p.emit(PushEvent{Kind: Noticed, Push: push})
	}
	p.noticed.add(push, now.Add(p.config.Timers.TFP7))
}

func (p *Pushes) onRequest(now time.Time, push Push) {
	// The standard draws a new identifier for each reply. Ours repeat the request's, and say so.
	trying := &Message{Type: PushTrying, CallID: push.ID, ext: extension{present: true}}
	switch t := p.findTaken(push); {
	case push.Pusher != p.config.Self:
		if push.ToGroup != "" {
			p.notice(now, push)
		}
	case t != nil && t.outcome != nil:
		p.send(push.Requester, t.outcome)
	case t != nil:
		p.send(push.Requester, trying)
	case len(p.taken) >= maxPushes:
		p.send(push.Requester, push.outcome(true, ReasonBusy))
	default:
		p.taken = append(p.taken, &takenPush{Push: push, until: now.Add(p.patience() + p.config.Timers.TFP7)})
		p.send(push.Requester, trying)
		p.emit(PushEvent{Kind: Offered, Push: push})
	}
}

func (push Push) outcome(failed bool, reason Reason) *Message {
	return &Message{Type: PushNotify, CallID: push.ID, Sender: push.Pusher, Target: push.Requester,
		Recipient: push.To, Group: push.ToGroup, Failed: failed, Reason: reason, ext: extension{present: true}}
}

func (p *Pushes) finish(push Push, failed bool, reason Reason) []Action {
	// The request is remembered for as long as it may be repeated, so that it turns no camera on twice.
	if t := p.findTaken(push); t != nil && t.outcome == nil {
		t.outcome = t.Push.outcome(failed, reason)
		p.send(t.Requester, t.outcome)
	}
	return p.flush()
}

func (p *Pushes) onTrying(now time.Time, m *Message) {
	for _, a := range p.asked {
		if !a.until.IsZero() || m.ext.present && m.CallID != a.ID {
			continue
		}
		a.until, a.retry = now.Add(p.patience()), backoff{}
		if m.ext.present { // a standard pusher might take a repeat for a new request
			a.retry = newBackoff(now, retryCeiling*p.config.Timers.TFP1, time.Second)
		}
		p.emit(PushEvent{Kind: Acknowledged, Push: a.Push})
		return
	}
}

func (p *Pushes) onNotify(now time.Time, m *Message) {
	a := p.findAsked(m.Sender, m.Recipient, m.Group)
	switch {
	case m.ext.flags.has(flagNotice), a == nil && !m.ext.present && !m.Failed:
		p.notice(now, Push{ID: m.CallID, Pusher: m.Sender, To: m.Recipient, ToGroup: m.Group, Video: p.config.Self})
	case a == nil, m.ext.present && m.CallID != a.ID:
	case m.Failed:
		p.conclude(a, PushEvent{Kind: Ended, Cause: Refused, Reason: m.Reason})
	default:
		p.conclude(a, PushEvent{Kind: Started})
	}
}

func (p *Pushes) conclude(a *askedPush, e PushEvent) {
	p.asked = slices.DeleteFunc(p.asked, func(other *askedPush) bool { return other == a })
	e.Push = a.Push
	p.emit(e)
}
