package announce

import (
	"slices"
	"testing"
	"time"
)

func (d *device) alert() { d.do(d.group.RaiseAlert(d.now)) }

// alerted holds when every device lists that many alerts.
func alerted(n int, devices ...*device) func() bool {
	return func() bool {
		return !slices.ContainsFunc(devices, func(d *device) bool { return len(d.group.alerts.running) != n })
	}
}

func (d *device) acknowledgedBy(n int) func() bool {
	return func() bool { return len(d.group.alerts.find(d.id).AcknowledgedBy) == n }
}

// TS 23.281 7.1.3.9
func TestAlert(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		here, there := Location{51.5007292, -0.1246254}, Location{-33.8567844, 151.2152967}
		ana.group.SetLocation(&here)
		ana.alert()
		w.await(300*ms, "all are alerted", alerted(1, ana, ben, cy))
		got := cy.group.Alerts()[0]
		w.check(got.From == ana.id && got.Organization == "Fire and Rescue" && *got.Location == here, "cy has %+v", got)
		w.await(second, "both acknowledge", ana.acknowledgedBy(2))
		w.run(2 * second)
		ana.group.SetLocation(&there)
		w.hold(40*second, "it is repeated", alerted(1, ana, ben, cy))
		w.check(*cy.group.Alerts()[0].Location == there, "cy has the old position")
		w.check(w.faulty || w.count(GroupAlertAck) == 2, "%d acknowledgements", w.count(GroupAlertAck))
		ana.do(ana.group.CancelAlert(w.now, ana.id))
		w.await(1100*ms, "it is cancelled", alerted(0, ana, ben, cy))
		w.run(10 * second)
		w.check(w.count(GroupAlertCancelAck) == 2, "%d acknowledged the cancellation", w.count(GroupAlertCancelAck))
		expect[AlertEvent](ana, "started, acknowledged, acknowledged, ended local")
		expect[AlertEvent](cy, "started, changed, ended remote")
	})
}

func TestAlertReachesWhoeverComesIntoRangeAndExpires(t *testing.T) {
	scenario(t, func(w *world) {
		ana, _, cy := w.trio()
		cy.side = 1
		ana.alert()
		w.run(20 * second)
		w.reunite()
		w.await(10100*ms, "cy is alerted", alerted(1, cy))
		w.await(5100*ms, "and acknowledges", ana.acknowledgedBy(2))
		cy.side = 1
		w.run(31 * second)
		expect[AlertEvent](cy, "started, ended unreachable")
	})
}

func TestLookFindsAnAlertAndABroadcast(t *testing.T) {
	once(t, func(w *world) {
		ana, _, cy := w.trio()
		cy.side = 1
		ana.alert()
		ana.startBroadcast()
		w.run(12 * second)
		w.reunite()
		cy.do(cy.group.Look(w.now))
		w.run(250 * ms)
		w.check(alerted(1, cy)() && watching(ana, cy)(), "cy saw only %v", cy.events)
	})
}

func TestAlertCancelledByAnotherMember(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		ana.alert()
		w.run(second)
		ben.do(ben.group.CancelAlert(w.now, ana.id))
		w.await(1100*ms, "it is cancelled", alerted(0, ana, ben, cy))
		w.hold(20*second, "cancelled", alerted(0, ana, ben, cy))
		events := eventsOf[AlertEvent](ana)
		w.check(events[len(events)-1].Member == ben.id, "ana is not told who cancelled")
	})
}

func TestAlertReturnsIfItsSenderMissedTheCancellation(t *testing.T) {
	once(t, func(w *world) {
		ana, ben, cy := w.trio()
		ana.alert()
		w.run(second)
		ana.side = 1
		ben.do(ben.group.CancelAlert(w.now, ana.id))
		w.run(5 * second)
		w.reunite()
		w.await(10*second, "ana still needs help", alerted(1, ana, ben, cy))
	})
}

func TestAlertRaisedAgainAtOnce(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		ana.alert()
		w.run(second)
		ben.do(ben.group.CancelAlert(w.now, ana.id))
		w.await(1100*ms, "it is cancelled", alerted(0, ana, ben, cy))
		ana.alert()
		w.await(400*ms, "the new alert shows", alerted(1, ana, ben, cy))
		w.hold(10*second, "the old cancellation does not end it", alerted(1, ana, ben, cy))
	})
}

func TestAlertAfterARestartIsAcknowledgedAgain(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, _ := w.trio()
		ana.alert()
		w.run(second)
		ana.restart()
		ana.alert()
		w.await(2*second, "both acknowledge", ana.acknowledgedBy(2))
		expect[AlertEvent](ben, "started")
	})
}

func TestAlertWithAStandardPeer(t *testing.T) {
	once(t, func(w *world) {
		ana, ben := w.add("ana"), w.add("ben")
		ben.standard = true
		ben.configure(func(c *GroupConfig) { c.Organization = "" })
		ana.alert()
		ben.alert()
		w.run(time.Minute)
		w.check(ana.acknowledgedBy(1)() && ben.acknowledgedBy(1)() && w.count(GroupAlertAck) == 2, "not one acknowledgement each")
		w.check(ana.group.Alerts()[1].Organization == "", "the filler shows")
		ana.do(ana.group.CancelAlert(w.now, ana.id))
		ben.do(ben.group.CancelAlert(w.now, ben.id))
		w.await(second, "both are cancelled", alerted(0, ana, ben))
	})
}

func TestAlertRaisesNoStorm(t *testing.T) {
	once(t, func(w *world) {
		all := w.crowd(200)
		all[0].alert()
		for range 30 {
			before := len(w.sent)
			w.run(100 * ms)
			w.check(len(w.sent)-before <= 25, "%d messages in 100 ms", len(w.sent)-before)
		}
		w.await(10*second, "all acknowledge", all[0].acknowledgedBy(199))
		w.run(time.Minute)
		w.check(w.count(GroupAlertAck) <= 210, "%d acknowledgements", w.count(GroupAlertAck))
		w.check(w.sent[len(w.sent)-1].octets < 600, "an alert of %d octets", w.sent[len(w.sent)-1].octets)
	})
}

func TestAcknowledgementsThinOutOnAOneWayLink(t *testing.T) {
	once(t, func(w *world) {
		ana, _ := w.add("ana"), w.add("ben")
		w.delays = func(_ int, to *device) []time.Duration {
			if to == ana {
				return nil
			}
			return []time.Duration{0}
		}
		ana.alert()
		w.run(5 * time.Minute)
		w.check(w.count(GroupAlertAck) <= eagerAcks+60/ackEvery, "%d acknowledgements", w.count(GroupAlertAck))
		w.delays = nil
		w.await(21*second, "the mended link is used", ana.acknowledgedBy(1))
	})
}
