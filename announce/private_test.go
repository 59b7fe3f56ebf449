package announce

import (
	"errors"
	"fmt"
	"testing"
	"time"
)

// onOffer has the device decide on every incoming private call.
func (d *device) onOffer(decide func(peer string, id uint16) []Action) {
	d.react = func(a Action) {
		if e, ok := a.(PrivateEvent); ok && e.Kind == Offered {
			d.do(decide(e.Call.Peer, e.Call.ID))
		}
	}
}

func (d *device) answers() {
	d.onOffer(func(peer string, id uint16) []Action { return d.private.Accept(d.now, peer, id, d.sdp()) })
}

func (d *device) rings() {
	d.onOffer(func(peer string, id uint16) []Action { return d.private.Ring(d.now, peer, id) })
}

func (d *device) dial(peer *device, offer Offer) {
	offer.SDP = d.sdp()
	d.must(d.private.Call(d.now, peer.id, offer))
}

func (d *device) hangUp(peer *device) { d.do(d.private.Release(d.now, peer.id)) }

func (d *device) with(peer *device) PrivateCall {
	for _, c := range d.private.Calls() {
		if c.Peer == peer.id {
			return c
		}
	}
	return PrivateCall{}
}

func connected(a, b *device) func() bool {
	return func() bool {
		x, y := a.with(b), b.with(a)
		return x.State == Connected && y.State == Connected && x.ID == y.ID && x.Offer == y.Offer && x.Answer == y.Answer
	}
}

func (w *world) pair() (ana, cy *device) { return w.add("ana"), w.add("cy") }

func (w *world) connect() (ana, cy *device) {
	ana, cy = w.pair()
	cy.answers()
	ana.dial(cy, Offer{})
	w.await(100*ms, "they are connected", connected(ana, cy))
	return ana, cy
}

// TS 23.281 7.2.3.4, 7.2.3.6
func TestPrivateCallAutomatic(t *testing.T) {
	scenario(t, func(w *world) {
		ana, cy := w.connect()
		w.check(ana.with(cy).Answer == cy.sdp() && cy.with(ana).Offer.SDP == ana.sdp(), "the SDPs were not exchanged")
		w.hold(12*second, "connected", connected(ana, cy))
		cy.hangUp(ana)
		w.run(second)
		expect[PrivateEvent](ana, "started, ended remote")
		expect[PrivateEvent](cy, "offered, started, ended local")
	})
}

func TestPrivateCallWaitsForSlowKeys(t *testing.T) {
	scenario(t, func(w *world) {
		ana, cy := w.pair()
		ana.dial(cy, Offer{})
		w.run(12 * second)
		cy.do(cy.private.Accept(w.now, ana.id, cy.with(ana).ID, cy.sdp()))
		w.await(100*ms, "they are connected", connected(ana, cy))
		expect[PrivateEvent](ana, "started")
	})
}

// TS 23.281 7.2.3.5.2
func TestPrivateCallManual(t *testing.T) {
	scenario(t, func(w *world) {
		ana, cy := w.pair()
		cy.rings()
		ana.dial(cy, Offer{Manual: true, Emergency: true})
		w.run(15 * second)
		offered := cy.with(ana)
		w.check(offered.Offer.Manual && offered.Offer.Emergency, "cy was offered %+v", offered)
		cy.do(cy.private.Accept(w.now, ana.id, offered.ID, cy.sdp()))
		w.await(100*ms, "they are connected", connected(ana, cy))
		expect[PrivateEvent](ana, "ringing, started")
		expect[PrivateEvent](cy, "offered, started")
	})
}

// TS 23.281 7.2.3.5.3
func TestPrivateCallRefused(t *testing.T) {
	for reason := range ReasonFailed + 1 {
		scenario(t, func(w *world) {
			ana, cy := w.pair()
			cy.onOffer(func(peer string, id uint16) []Action { return cy.private.Reject(w.now, peer, id, reason) })
			ana.dial(cy, Offer{})
			w.run(2 * second)
			expect[PrivateEvent](ana, "ended refused "+reason.String())
			expect[PrivateEvent](cy, "offered, ended local")
		})
	}
	scenario(t, func(w *world) {
		ana, cy := w.pair()
		cy.rings()
		ana.dial(cy, Offer{Manual: true})
		w.run(5 * second)
		cy.hangUp(ana)
		w.run(2 * second)
		expect[PrivateEvent](ana, "ringing, ended refused rejected")
	})
}

func TestPrivateCallIgnoredOrUnanswered(t *testing.T) {
	for ignore, want := range map[bool]string{true: "offered, ended local", false: "offered, ended unanswered"} {
		scenario(t, func(w *world) {
			w.timers.TFP2 = 12 * second
			ana, cy := w.pair()
			cy.rings()
			ana.dial(cy, Offer{Manual: true})
			w.run(second)
			if ignore {
				cy.do(cy.private.Ignore(w.now, ana.id, cy.with(ana).ID))
			}
			w.hold(10*second, "it rings for ana", func() bool { return ana.with(cy).Rings })
			w.run(3 * second)
			expect[PrivateEvent](ana, "ringing, ended unanswered")
			expect[PrivateEvent](cy, want)
		})
	}
}

func TestCallingBackAnIgnoredCaller(t *testing.T) {
	scenario(t, func(w *world) {
		ana, cy := w.pair()
		cy.onOffer(func(peer string, id uint16) []Action { return cy.private.Ignore(w.now, peer, id) })
		ana.answers()
		ana.dial(cy, Offer{Manual: true})
		w.run(second)
		cy.dial(ana, Offer{})
		w.await(2*second, "they are connected", connected(ana, cy))
	})
}

func TestCallerGivesUp(t *testing.T) {
	for _, after := range []time.Duration{0, 3 * ms, second} {
		scenario(t, func(w *world) {
			ana, cy := w.pair()
			ana.dial(cy, Offer{})
			id := ana.with(cy).ID
			w.run(after)
			ana.hangUp(cy)
			w.run(second)
			w.check(cy.private.Accept(w.now, ana.id, id, cy.sdp()) == nil, "a late Accept acted")
			expect[PrivateEvent](ana, "ended local")
			expect[PrivateEvent](cy, "offered, ended remote", "")
		})
	}
}

func TestReleaseCrossesAccept(t *testing.T) {
	scenario(t, func(w *world) {
		ana, cy := w.pair()
		cy.answers()
		ana.dial(cy, Offer{})
		w.run(3 * ms)
		ana.hangUp(cy)
		w.run(second)
		expect[PrivateEvent](cy, "offered, ended remote", "")
	})
}

func TestCalleeOutOfRange(t *testing.T) {
	once(t, func(w *world) {
		ana, cy := w.pair()
		cy.side = 1
		ana.dial(cy, Offer{Manual: true})
		w.run(3 * second)
		expect[PrivateEvent](ana, "ended unreachable")
		w.check(w.count(PrivateSetup) == w.timers.CFP1, "%d requests", w.count(PrivateSetup))
	})
}

func TestAcceptIsNeverAcknowledged(t *testing.T) {
	for media, want := range map[bool]string{true: "offered, started", false: "offered, ended unreachable"} {
		once(t, func(w *world) {
			ana, cy := w.pair()
			cy.answers()
			ana.dial(cy, Offer{})
			w.run(3 * ms)
			ana.side = 1
			if media {
				cy.do(cy.private.Heard(w.now, ana.id))
			}
			w.run(3 * second)
			expect[PrivateEvent](cy, want)
		})
	}
}

func TestGlare(t *testing.T) {
	for _, emergency := range []bool{false, true} {
		scenario(t, func(w *world) {
			ana, cy := w.pair()
			ana.answers()
			cy.answers()
			ana.dial(cy, Offer{})
			cy.dial(ana, Offer{Emergency: emergency})
			w.await(400*ms, "they are connected", connected(ana, cy))
			w.hold(2*second, "connected", connected(ana, cy))
			winner, loser := ana, cy
			if emergency {
				winner, loser = cy, ana
			}
			w.check(loser.with(winner).Crossed, "the loser has %+v", loser.with(winner))
			expect[PrivateEvent](winner, "started")
			expect[PrivateEvent](loser, "ended superseded, offered, started")
		})
	}
}

func TestReleaseOfOneDirectionThenTheOther(t *testing.T) {
	scenario(t, func(w *world) {
		ana, cy := w.connect()
		cy.do(cy.private.ReleaseDirection(w.now, ana.id, false))
		w.await(100*ms, "ana stops sending", func() bool { return ana.with(cy).SendReleased })
		w.hold(2*second, "the other direction goes on", connected(ana, cy))
		w.check(!ana.with(cy).ReceiveReleased && cy.with(ana).ReceiveReleased, "the wrong direction")
		cy.do(cy.private.ReleaseDirection(w.now, ana.id, true))
		w.run(second)
		expect[PrivateEvent](ana, "started, changed remote, ended remote")
		expect[PrivateEvent](cy, "offered, started, changed local, ended local")
	})
}

func TestBothStopSendingAtOnce(t *testing.T) {
	scenario(t, func(w *world) {
		ana, cy := w.connect()
		ana.do(ana.private.ReleaseDirection(w.now, cy.id, true))
		cy.do(cy.private.ReleaseDirection(w.now, ana.id, true))
		w.run(second)
		expect[PrivateEvent](ana, "started, changed local, ended remote")
		expect[PrivateEvent](cy, "offered, started, changed local, ended remote")
	})
}

func TestPrivateMaximumDuration(t *testing.T) {
	scenario(t, func(w *world) {
		w.timers.TFP5 = 5 * second
		ana, cy := w.connect()
		w.hold(4800*ms, "connected", connected(ana, cy))
		w.run(second)
		expect[PrivateEvent](ana, "started, ended expired", "started, ended remote")
		w.check(len(cy.private.Calls()) == 0, "cy is still in the call")
	})
}

func TestPeerVanishes(t *testing.T) {
	scenario(t, func(w *world) {
		ana, cy := w.connect()
		cy.side = 1
		w.run(11 * second)
		expect[PrivateEvent](ana, "started, ended unreachable")
		expect[PrivateEvent](cy, "offered, started, ended unreachable")
	})
}

func TestPeerRestartsAndCallsAgain(t *testing.T) {
	for _, standard := range []bool{false, true} {
		scenario(t, func(w *world) {
			ana, cy := w.pair()
			ana.standard = standard
			cy.answers()
			ana.dial(cy, Offer{})
			w.run(second)
			ana.restart()
			ana.dial(cy, Offer{})
			w.await(second, "they are connected", connected(ana, cy))
			expect[PrivateEvent](ana, "started")
		})
	}
}

func TestRedialAtOnce(t *testing.T) {
	scenario(t, func(w *world) {
		ana, cy := w.connect()
		ana.hangUp(cy)
		ana.dial(cy, Offer{})
		w.await(400*ms, "they are connected", connected(ana, cy))
		w.hold(2*second, "connected", connected(ana, cy))
	})
}

func TestSilentStandardPeerKeepsItsCall(t *testing.T) {
	once(t, func(w *world) {
		ana, cy := w.pair()
		cy.standard = true
		cy.answers()
		ana.dial(cy, Offer{Emergency: true})
		w.run(time.Minute)
		expect[PrivateEvent](ana, "started")
		expect[PrivateEvent](cy, "offered, started")
	})
}

func TestCallsWithSeveralPeers(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		cy.answers()
		ana.dial(cy, Offer{})
		ben.dial(cy, Offer{})
		w.await(100*ms, "both are connected", func() bool { return connected(ana, cy)() && connected(ben, cy)() })
		_, err := cy.private.Call(w.now, ana.id, Offer{SDP: "v=0"})
		w.check(errors.Is(err, ErrBusy), "a second call with ana: %v", err)
		cy.hangUp(ana)
		w.hold(2*second, "ben's call goes on", connected(ben, cy))
	})
}

func TestCallersBeyondTheLimitHearBusy(t *testing.T) {
	once(t, func(w *world) {
		ana, cy := w.pair()
		for i := range maxPrivateCalls {
			cy.receive(&Message{Type: PrivateSetup, Caller: fmt.Sprint(i), Callee: cy.id, SDP: "v=0"})
		}
		ana.dial(cy, Offer{})
		w.run(second)
		expect[PrivateEvent](ana, "ended refused busy")
	})
}

func TestCallerHangsUpAsTheUserAnswers(t *testing.T) {
	scenario(t, func(w *world) {
		ana, cy := w.pair()
		cy.rings()
		ana.dial(cy, Offer{Manual: true})
		w.run(2 * second)
		cy.do(cy.private.Accept(w.now, ana.id, cy.with(ana).ID, cy.sdp()))
		ana.hangUp(cy)
		w.run(second)
		expect[PrivateEvent](ana, "ringing, ended local")
		expect[PrivateEvent](cy, "offered, ended remote")
	})
}

func TestReleaseIsNeverHeard(t *testing.T) {
	once(t, func(w *world) {
		ana, cy := w.connect()
		w.run(second)
		cy.side = 1
		ana.hangUp(cy)
		expect[PrivateEvent](ana, "started, ended local")
		w.run(4 * second)
		w.check(w.count(PrivateRelease) == w.timers.CFP3, "%d releases", w.count(PrivateRelease))
		w.reunite()
		w.run(2 * second) // cy's next sign of life draws another
		expect[PrivateEvent](cy, "offered, started, ended remote")
	})
}

func TestRedialAfterTheMaximumDuration(t *testing.T) {
	scenario(t, func(w *world) {
		w.timers.TFP5 = 3 * second
		ana, cy := w.connect()
		w.await(4*second, "the time is up", func() bool { return len(ana.private.Calls()) == 0 })
		cy.rings()
		ana.dial(cy, Offer{Manual: true})
		w.await(second, "it rings", func() bool { return ana.with(cy).Rings })
		w.run(2 * second)
		cy.do(cy.private.Accept(w.now, ana.id, cy.with(ana).ID, cy.sdp()))
		w.await(100*ms, "they are connected", connected(ana, cy))
		w.hold(2500*ms, "the new call has its own time", connected(ana, cy))
	})
}
