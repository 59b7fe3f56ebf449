package announce

import (
	"errors"
	"testing"
	"time"
)

func (d *device) ask(push Push) Push {
	push, actions, err := d.pushes.Request(d.now, push)
	d.must(actions, err)
	return push
}

func (d *device) awaitPush() Push {
	d.t.Helper()
	d.await(100*ms, "the request arrives", func() bool { return len(eventsOf[PushEvent](d)) > 0 })
	return eventsOf[PushEvent](d)[0].Push
}

// TS 23.281 7.4.3.4
func TestRemotePushToAMember(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		cy.answers()
		asked := ana.ask(Push{Pusher: ben.id, To: cy.id, Video: "sip:drone@team.example"})
		_, _, err := ana.pushes.Request(w.now, asked)
		w.check(errors.Is(err, ErrBusy), "the same request again: %v", err)
		push := ben.awaitPush()
		w.check(push == asked, "ben was asked %+v, not %+v", push, asked)
		ben.dial(cy, Offer{})
		w.run(4 * second)
		ben.do(ben.pushes.Succeed(w.now, push))
		w.run(2 * second)
		expect[PushEvent](ana, "acknowledged, started")
		expect[PushEvent](ben, "offered")
		expect[PushEvent](cy, "")
	})
}

// TS 23.281 7.4.3.5
func TestRemotePushToAGroup(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		ana.ask(Push{Pusher: ben.id, ToGroup: crew})
		push := ben.awaitPush()
		w.gather(BasicCall, ben, ana, cy)
		w.run(second)
		ben.do(ben.pushes.Succeed(w.now, push))
		w.run(2 * second)
		expect[PushEvent](ana, "acknowledged, started")
		expect[PushEvent](ben, "offered")
		expect[PushEvent](cy, "noticed")
	})
}

func TestRemotePushFails(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		ana.ask(Push{Pusher: ben.id, To: cy.id})
		ben.do(ben.pushes.Fail(w.now, ben.awaitPush(), ReasonBusy))
		w.run(2 * second)
		expect[PushEvent](ana, "acknowledged, ended refused busy", "ended refused busy")
		expect[PushEvent](ben, "offered")
	})
}

func TestRemotePushWithoutAnOutcome(t *testing.T) {
	once(t, func(w *world) {
		ana, ben, cy := w.trio()
		cy.side = 1
		ana.ask(Push{Pusher: cy.id, To: ben.id})
		ana.ask(Push{Pusher: ben.id, To: cy.id})
		w.run(time.Minute)
		expect[PushEvent](ana, "acknowledged, ended unreachable, ended unanswered")
		expect[PushEvent](ben, "offered")
	})
}

func TestRemotePushByAStandardPusher(t *testing.T) {
	once(t, func(w *world) {
		ana := w.add("ana")
		id := ana.ask(Push{Pusher: "ben", To: "cy"}).ID
		ana.receive(&Message{Type: PushTrying, CallID: id + 1})
		w.run(5 * second)
		ana.receive(&Message{Type: PushNotify, CallID: id + 2, Sender: "ben", Target: ana.id, Recipient: "cy"})
		expect[PushEvent](ana, "acknowledged, started")
		w.check(len(w.sent) == 1, "the request was repeated after it was acknowledged")
	})
}

// TS 23.281 7.4.3.3
func TestSourceIsToldOfForwarding(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		ben.do(ben.pushes.Notify(w.now, ana.id, cy.id))
		w.run(2 * second)
		expect[PushEvent](ana, "noticed")
		p := eventsOf[PushEvent](ana)[0].Push
		w.check(p.Pusher == ben.id && p.To == cy.id && p.Video == ana.id && p.Requester == "", "ana was told %+v", p)
	})
}
