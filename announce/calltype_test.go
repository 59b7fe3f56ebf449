package announce

import (
	"testing"
	"time"
)

var urgentTypes = []CallType{EmergencyCall, PerilCall}

// in1970 is the skew of a device that has just booted without a clock.
var in1970 = time.Unix(0, 0).Sub(epoch)

// TS 23.281 7.1.3.8
func TestUrgentCallStartsAndIsCancelled(t *testing.T) {
	for _, urgent := range urgentTypes {
		scenario(t, func(w *world) {
			ana, ben, cy := w.trio()
			w.gather(urgent, ana, ben, cy)
			w.check(ana.call().DeclaredHere && !ben.call().DeclaredHere, "the declarer is not ana alone")
			ana.cancel(urgent)
			w.await(1100*ms, "basic again", together(BasicCall, ana, ben, cy))
			w.hold(20*second, "basic", together(BasicCall, ana, ben, cy))
			expect[CallEvent](ana, "started, changed local")
			expect[CallEvent](cy, "started, changed remote")
			w.check(w.faulty || w.count(endOf(urgent)) == 5, "%d ENDs", w.count(endOf(urgent)))
		})
	}
}

func TestUpgradeAndCancelByAnotherMember(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		w.gather(BasicCall, ana, ben, cy)
		id := ana.call().ID
		ben.start(PerilCall)
		w.await(200*ms, "imminent peril", together(PerilCall, ana, ben, cy))
		cy.start(EmergencyCall)
		w.await(200*ms, "emergency", together(EmergencyCall, ana, ben, cy))
		ben.start(PerilCall)
		ben.start(BasicCall)
		ben.cancel(PerilCall)
		w.hold(2*second, "nothing lowers an emergency", together(EmergencyCall, ana, ben, cy))
		ana.cancel(EmergencyCall)
		w.await(1100*ms, "basic", together(BasicCall, ana, ben, cy))
		w.hold(15*second, "basic", together(BasicCall, ana, ben, cy))
		w.check(ana.call().ID == id && !cy.call().DeclaredHere, "the call is %+v", cy.call())
	})
}

func TestEmergencyPressJoinsAndRaisesTheCall(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		cy.side = 1
		w.gather(BasicCall, ana, ben)
		w.run(second)
		w.reunite()
		cy.start(BasicCall)
		cy.start(EmergencyCall)
		w.await(500*ms, "emergency", together(EmergencyCall, ana, ben, cy))
		w.check(eventsOf[CallEvent](cy)[0].Call.Type == EmergencyCall, "cy's call began as another type")
	})
}

func TestEmergencyCancelledWhileProbing(t *testing.T) {
	once(t, func(w *world) {
		ana, ben := w.add("ana"), w.add("ben")
		ana.start(EmergencyCall)
		ana.cancel(EmergencyCall)
		w.await(second, "a basic call", together(BasicCall, ana, ben))
	})
}

func TestNewEmergencySurvivesRepeatsOfTheLastEnd(t *testing.T) {
	for _, standard := range []bool{false, true} {
		scenario(t, func(w *world) {
			ana, ben, cy := w.trio()
			ana.standard = standard
			w.gather(EmergencyCall, ana, ben, cy)
			w.run(second)
			ana.cancel(EmergencyCall)
			w.await(1100*ms, "basic", together(BasicCall, ana, ben, cy))
			ben.start(EmergencyCall)
			w.await(400*ms, "emergency", together(EmergencyCall, ana, ben, cy))
			w.hold(15*second, "emergency", together(EmergencyCall, ana, ben, cy))
		})
	}
}

func TestUrgentTypeTimesOutEverywhereAtOnce(t *testing.T) {
	for _, urgent := range urgentTypes {
		scenario(t, func(w *world) {
			w.timers.TFG13, w.timers.TFG14, w.timers.Inactivity = time.Minute, time.Minute, 20*second
			ana, ben, cy := w.trio()
			cy.side = 1
			w.gather(urgent, ana, ben)
			w.run(20 * second)
			w.reunite()
			w.await(twoPeriods, "cy joins", together(urgent, ana, ben, cy))
			w.hold(epoch.Add(59*second).Sub(w.now), "urgent, though nobody transmits", together(urgent, ana, ben, cy))
			w.await(2*second, "basic", together(BasicCall, ana, ben, cy))
			w.hold(15*second, "basic", together(BasicCall, ana, ben, cy))
			expect[CallEvent](cy, "started, changed expired")
		})
	}
}

func TestDeclaringAgainRestartsTheTimeOut(t *testing.T) {
	once(t, func(w *world) {
		ana, ben, cy := w.trio()
		w.gather(EmergencyCall, ana, ben, cy)
		w.run(200 * second)
		ben.start(EmergencyCall)
		w.hold(254*second, "emergency", together(EmergencyCall, ana, ben, cy))
		w.check(ana.call().DeclaredHere && ben.call().DeclaredHere, "both declared it")
		w.await(2*second, "basic", together(BasicCall, ana, ben, cy))
	})
}

func TestMergeKeepsTheMoreUrgentType(t *testing.T) {
	for _, c := range []struct{ first, later, want CallType }{
		{BasicCall, PerilCall, PerilCall},
		{PerilCall, EmergencyCall, EmergencyCall},
		{EmergencyCall, BasicCall, EmergencyCall},
		{EmergencyCall, EmergencyCall, EmergencyCall},
	} {
		scenario(t, func(w *world) {
			_, ben, cy, _ := split(w, c.first, c.later)
			ben.transmitting(true)
			w.reunite()
			w.await(1500*ms, "one call", together(c.want, w.devices...))
			w.check(cy.call().DeclaredHere == (c.later == c.want), "cy's part in it is wrong")
			ben.cancel(c.want)
			w.await(1500*ms, "one cancellation ends it for both parts", together(BasicCall, w.devices...))
			w.run(3 * second)
			w.check(together(BasicCall, w.devices...)(), "it came back")
		})
	}
}

func TestMemberWhoMissedTheEndDoesNotBringItBack(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		w.gather(EmergencyCall, ana, ben, cy)
		cy.side = 1
		ben.cancel(EmergencyCall)
		w.run(6 * second)
		cy.transmitting(true)
		w.reunite()
		w.await(1500*ms, "cy is corrected", together(BasicCall, ana, ben, cy))
		expect[CallEvent](ana, "started, changed remote")
	})
}

func TestEmergencyIsNotLostToAFasterClock(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		ana.skew, cy.skew = 30*day, in1970
		w.gather(BasicCall, ben, ana, cy)
		cy.side = 1
		cy.start(EmergencyCall)
		ana.start(EmergencyCall)
		w.run(second)
		ana.cancel(EmergencyCall)
		w.run(2 * second)
		ben.transmitting(true)
		w.reunite()
		w.await(1500*ms, "cy's emergency reaches all", together(EmergencyCall, ana, ben, cy))
		w.hold(4*second, "emergency", together(EmergencyCall, ana, ben, cy))
	})
}

func TestFreshEmergencyOutlivesAStaleOneThatOutrankedIt(t *testing.T) {
	// Ben carries an emergency that ana cancelled long ago to cy, who has just declared one.
	meet := func(w *world) (ana, ben, cy *device) {
		ana, ben, cy = w.trio()
		ana.skew, cy.side = 30*day, 2
		w.gather(BasicCall, cy)
		w.reunite()
		w.gather(BasicCall, ana, ben, cy)
		w.run(second)
		cy.side = 2
		w.gather(EmergencyCall, ana, ben)
		ben.side = 1
		ana.cancel(EmergencyCall)
		w.run(20 * second)
		cy.start(EmergencyCall)
		w.run(second)
		ben.side = 2
		ben.do(ben.group.Look(w.now))
		w.await(twoPeriods, "the stale one wins", func() bool { return cy.call().Changer == ana.id })
		return ana, ben, cy
	}
	scenario(t, func(w *world) {
		ana, ben, cy := meet(w)
		w.reunite()
		w.hold(twoPeriods, "cy's emergency stands", together(EmergencyCall, cy))
		w.await(twoPeriods, "and reaches all", together(EmergencyCall, ana, ben, cy))
	})
	once(t, func(w *world) {
		_, _, cy := meet(w)
		w.hold(250*second, "cy's emergency has its full time", together(EmergencyCall, cy))
		w.await(5*second, "and no more", together(BasicCall, cy))
	})
}

func TestClocksApart(t *testing.T) {
	skews := []time.Duration{0, 30 * day, in1970, in1970 - day}
	for _, first := range skews {
		for _, later := range skews {
			once(t, func(w *world) {
				w.timers.TFG6 = time.Hour
				ana, ben, cy := w.trio()
				ana.skew, ben.skew, cy.side = first, later, 1
				cy.skew = later
				w.gather(BasicCall, cy)
				w.gather(BasicCall, ana, ben)
				w.reunite()
				w.await(twoPeriods, "the calls merge", together(BasicCall, ana, ben, cy))
				for _, step := range []time.Duration{0, -400 * day, 800 * day} {
					ana.start(EmergencyCall)
					w.await(second, "an emergency starts", together(EmergencyCall, ana, ben, cy))
					ana.skew += step
					w.hold(15*second, "emergency", together(EmergencyCall, ana, ben, cy))
					ben.cancel(EmergencyCall)
					w.await(second, "it ends", together(BasicCall, ana, ben, cy))
				}
				ben.start(EmergencyCall)
				w.run(second)
				w.hold(250*second, "emergency", together(EmergencyCall, ana, ben, cy))
				w.await(5*second, "it times out", together(BasicCall, ana, ben, cy))
			})
		}
	}
}

func TestMemberWhoLeftIsOfferedANewEmergencyOnce(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		w.gather(BasicCall, ana, ben, cy)
		cy.leave()
		ana.start(EmergencyCall)
		w.await(second, "the offer", cy.is(Pending))
		cy.leave()
		ben.start(EmergencyCall)
		w.await(second, "a second member's emergency is offered", cy.is(Pending))
		cy.leave()
		for _, renewer := range []*device{ana, ben} {
			renewer.start(EmergencyCall)
			w.hold(20*second, "cy stays out", cy.is(Ignoring))
		}
	})
}

func TestOfferFollowsTheType(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		cy.configure(manual)
		w.gather(BasicCall, ana, ben)
		w.run(second)
		ben.start(EmergencyCall)
		w.run(second)
		cy.do(cy.group.Accept(w.now))
		expect[CallEvent](cy, "offered, offered, started")
		w.check(together(EmergencyCall, ana, ben, cy)(), "cy joined %+v", cy.call())
	})
}

func TestDeclarerKnowsItsEmergencyAfterARestart(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		w.gather(EmergencyCall, ana, ben, cy)
		w.run(second)
		ana.restart()
		ana.skew = in1970
		ana.do(ana.group.Look(w.now))
		w.await(second, "ana is back", together(EmergencyCall, ana, ben, cy))
		w.check(ana.call().DeclaredHere, "ana may no longer cancel")
		ana.cancel(EmergencyCall)
		w.await(1100*ms, "basic", together(BasicCall, ana, ben, cy))
	})
}

func TestNormalPressJoinsAnUrgentCallAsItIs(t *testing.T) {
	for _, urgent := range urgentTypes {
		scenario(t, func(w *world) {
			ana, ben, cy := w.trio()
			cy.side = 1
			w.gather(urgent, ana, ben)
			w.run(2 * second)
			w.reunite()
			cy.start(BasicCall)
			w.await(500*ms, "cy joins", together(urgent, ana, ben, cy))
			w.check(!cy.call().DeclaredHere && cy.call().Changer == ana.id, "cy took over the declaration: %+v", cy.call())
			expect[CallEvent](ana, "started")
		})
	}
}

func TestEmergencyAcceptedLateTimesOutWithTheRest(t *testing.T) {
	scenario(t, func(w *world) {
		w.timers.TFG13 = 20 * second
		ana, ben, cy := w.trio()
		cy.configure(manual)
		w.gather(EmergencyCall, ana, ben)
		w.run(15 * second)
		w.check(cy.is(Pending)() && cy.call().Type == EmergencyCall, "cy is not offered an emergency: %+v", cy.call())
		cy.do(cy.group.Accept(w.now))
		w.hold(4*second, "emergency", together(EmergencyCall, ana, ben, cy))
		w.await(2*second, "basic", together(BasicCall, ana, ben, cy))
	})
}

func TestOneCallOfThreeTypesBecomesAnEmergency(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		w.gather(BasicCall, ana, ben, cy)
		ben.side, cy.side = 1, 2
		cy.start(EmergencyCall)
		w.run(2 * second)
		ben.start(PerilCall)
		w.run(2 * second)
		w.reunite()
		w.await(twoPeriods, "the emergency wins, though it is the older", together(EmergencyCall, ana, ben, cy))
		w.check(cy.call().DeclaredHere && !ben.call().DeclaredHere, "the declarer is not cy alone")
	})
}

func TestShortestTimeOutEndsAnUrgentTypeForAll(t *testing.T) {
	for _, urgent := range urgentTypes {
		scenario(t, func(w *world) {
			ana, ben, cy := w.trio()
			cy.configure(func(c *GroupConfig) { c.Timers.TFG13, c.Timers.TFG14 = 5*second, 5*second })
			w.gather(urgent, ana, ben, cy)
			w.await(6*second, "it lapses for cy", together(BasicCall, cy))
			w.await(twoPeriods, "the group agrees", together(BasicCall, ana, ben, cy))
			ana.start(urgent)
			w.await(second, "it can be declared again", together(urgent, ana, ben, cy))
		})
	}
}
