package announce

import (
	"errors"
	"testing"
	"time"
)

func (d *device) startBroadcast() { d.must(d.group.StartBroadcast(d.now, d.sdp())) }

// watching holds when all are in the broadcast of one originator.
func watching(from *device, devices ...*device) func() bool {
	return func() bool {
		for _, d := range devices {
			if c, state := d.group.Broadcast(); state != Joined || c.Originator != from.id || c.SDP != from.sdp() {
				return false
			}
		}
		return true
	}
}

// TS 23.281 7.1.3.6
func TestBroadcast(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		ana.startBroadcast()
		w.await(110*ms, "all watch", watching(ana, ana, ben, cy))
		_, err := ben.group.StartBroadcast(w.now, ben.sdp())
		w.check(errors.Is(err, ErrBusy), "a second broadcast: %v", err)
		ben.do(ben.group.LeaveBroadcast(w.now))
		w.run(4 * second)
		ana.do(ana.group.LeaveBroadcast(w.now))
		w.run(second)
		expect[CallEvent](ana, "started, ended local")
		expect[CallEvent](ben, "started, ended local")
		expect[CallEvent](cy, "started, ended remote")
	})
}

func TestBroadcastRunsBesideTheCall(t *testing.T) {
	once(t, func(w *world) {
		ana, ben, cy := w.trio()
		w.gather(EmergencyCall, ana, ben, cy)
		ben.startBroadcast()
		w.await(second, "all watch", watching(ben, ana, cy))
		ben.do(ben.group.LeaveBroadcast(w.now))
		w.hold(10*second, "the call goes on", together(EmergencyCall, ana, ben, cy))
	})
}

func TestOfferedBroadcast(t *testing.T) {
	scenario(t, func(w *world) {
		w.timers.TFB3 = 5 * second
		ana, ben, cy := w.trio()
		ben.configure(manual)
		cy.configure(manual)
		ana.startBroadcast()
		w.run(second)
		ben.do(ben.group.AcceptBroadcast(w.now))
		w.run(8 * second)
		expect[CallEvent](ben, "offered, started")
		expect[CallEvent](cy, "offered, ended unanswered")
	})
}

func TestBroadcasterVanishes(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, _ := w.trio()
		ana.startBroadcast()
		w.run(second)
		ana.side = 1
		w.run(17 * second)
		expect[CallEvent](ben, "started, ended unreachable")
		w.reunite()
		w.await(2100*ms, "ben watches again", watching(ana, ben))
	})
}

func TestTwoBroadcastsBecomeOne(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		ana.startBroadcast()
		ben.startBroadcast()
		w.run(second)
		winner, loser := ana, ben
		if watching(ben, cy)() {
			winner, loser = ben, ana
		}
		w.hold(3*second, "one broadcast", watching(winner, ana, ben, cy))
		expect[CallEvent](loser, "started, ended superseded, started")
	})
}

func TestBroadcasterRestarts(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, _ := w.trio()
		ana.startBroadcast()
		w.run(second)
		ana.restart()
		ana.startBroadcast()
		w.run(2 * second)
		expect[CallEvent](ben, "started, ended remote, started")
	})
}

func TestBroadcastMaximumDuration(t *testing.T) {
	once(t, func(w *world) {
		w.timers.TFB1 = time.Minute
		ana, ben, _ := w.trio()
		ana.startBroadcast()
		w.run(61 * second)
		expect[CallEvent](ana, "started, ended expired")
		w.check(len(ben.events) == 2 && !watching(ana, ben)(), "ben saw %q", story[CallEvent](ben))
	})
}

func TestBroadcastHoldsUpNoEmergency(t *testing.T) {
	for _, broadcasterDeclares := range []bool{false, true} {
		once(t, func(w *world) {
			ana, ben, cy := w.trio()
			cy.side = 1
			broadcaster := ana
			if broadcasterDeclares {
				broadcaster = cy
			}
			broadcaster.startBroadcast()
			w.gather(EmergencyCall, cy)
			w.run(3 * second)
			w.reunite()
			w.await(2*second, "all hear of the emergency", together(EmergencyCall, ana, ben, cy))
		})
	}
}

func TestVanishedBroadcastHidesNoOther(t *testing.T) {
	once(t, func(w *world) {
		ana, ben, cy := w.trio()
		ben.side = 1
		ana.startBroadcast()
		ben.startBroadcast()
		gone, live := ana, ben
		if ben.group.broadcast.call.ID < ana.group.broadcast.call.ID {
			gone, live = ben, ana
		}
		cy.side = gone.side
		w.await(second, "cy watches the one that would win", watching(gone, cy))
		cy.side = live.side
		w.await(1200*ms, "cy watches the other", watching(live, cy))
	})
}

func TestVanishedBroadcastBlocksNoNewOne(t *testing.T) {
	once(t, func(w *world) {
		ana, ben, cy := w.trio()
		ana.startBroadcast()
		w.run(second)
		ana.side = 1
		w.run(5 * second)
		ben.startBroadcast()
		w.await(second, "the rest watch ben", watching(ben, ben, cy))
	})
}

func TestRejectedBroadcastIsNotOfferedAgainButTheNextIs(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		cy.configure(manual)
		ana.startBroadcast()
		w.run(second)
		cy.do(cy.group.LeaveBroadcast(w.now))
		w.hold(2*second, "it goes on for ben", watching(ana, ben))
		expect[CallEvent](cy, "offered, ended local")
		ana.do(ana.group.LeaveBroadcast(w.now))
		ana.startBroadcast()
		w.run(second)
		expect[CallEvent](cy, "offered, ended local, offered")
	})
}

func TestLeftBroadcastIsForgottenWhenItsTimeIsUp(t *testing.T) {
	scenario(t, func(w *world) {
		w.timers.TFB1 = 3 * second
		ana, ben, cy := w.trio()
		ana.startBroadcast()
		w.run(second)
		cy.do(cy.group.LeaveBroadcast(w.now))
		w.run(3 * second)
		expect[CallEvent](cy, "started, ended local")
		cy.startBroadcast()
		w.await(second, "all watch cy", watching(cy, ana, ben, cy))
	})
}
