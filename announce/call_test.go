package announce

import (
	"testing"
	"time"
)

// TS 23.281 7.1.3.3
func TestGroupCallSetup(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		ana.start(BasicCall)
		w.await(150*ms, "ana makes the call when TFG1 runs out", ana.is(Joined))
		w.check(w.count(GroupProbe) == 4, "%d probes", w.count(GroupProbe))
		w.await(200*ms, "all join", together(BasicCall, ana, ben, cy))
		w.run(2 * second)
		w.check(cy.call().SDP == ana.sdp(), "the media are not the originator's")
		for _, d := range w.devices {
			expect[CallEvent](d, "started")
			w.check(eventsOf[CallEvent](d)[0].Originated == (d == ana), "%s is wrong about who originated", d.name)
		}
		w.check(w.count(GroupAccept) == 0, "an ACCEPT without confirm mode")
	})
}

func TestConfirmMode(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		ana.configure(func(c *GroupConfig) { c.Confirm = true })
		cy.configure(manual)
		w.gather(BasicCall, ana, ben)
		w.run(3 * second)
		expect[CallEvent](ana, "started, acknowledged")
		cy.do(cy.group.Accept(w.now))
		w.run(3 * second)
		expect[CallEvent](ana, "started, acknowledged, acknowledged")
		expect[CallEvent](cy, "offered, started")
		w.check(eventsOf[CallEvent](ana)[2].Member == cy.id, "the wrong member confirmed")
	})
}

// TS 23.281 7.1.3.4
func TestPassiveJoin(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		cy.side = 1
		w.gather(BasicCall, ana, ben)
		w.run(5 * second)
		w.reunite()
		w.await(twoPeriods, "cy joins by listening", together(BasicCall, ana, ben, cy))
	})
}

// TS 23.281 7.1.3.5
func TestActiveJoin(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		cy.side = 1
		w.gather(BasicCall, ana, ben)
		w.run(2 * second)
		w.reunite()
		cy.start(BasicCall)
		w.await(500*ms, "cy joins", together(BasicCall, ana, ben, cy))
		w.check(cy.call().Originator == ana.id, "cy's call replaced the group's")
		expect[CallEvent](cy, "started", "started, merged")
	})
}

func TestLookJoinsButMakesNoCall(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		cy.side = 1
		cy.do(cy.group.Look(w.now))
		w.gather(BasicCall, ana, ben)
		w.hold(2*second, "cy has no call", cy.is(Idle))
		w.reunite()
		cy.do(cy.group.Look(w.now))
		w.check(cy.group.Look(w.now) == nil, "a second look at once")
		w.await(400*ms, "cy joins", together(BasicCall, ana, ben, cy))
	})
}

func TestSimultaneousStartsMakeOneCall(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		for _, d := range w.devices {
			d.start(BasicCall)
		}
		w.await(500*ms, "one call", together(BasicCall, ana, ben, cy))
		w.hold(2*second, "one call", together(BasicCall, ana, ben, cy))
	})
}

func TestAnnouncementsAreSuppressed(t *testing.T) {
	for _, size := range []int{1, 3, 50} {
		once(t, func(w *world) {
			w.gather(BasicCall, w.crowd(size)...)
			w.run(second)
			w.sent = nil
			w.run(200 * second)
			n := w.count(GroupAnnouncement)
			w.check(n >= 15 && n <= 33, "%d devices sent %d announcements in 20 periods", size, n)
		})
	}
}

func TestProbeDrawsFewAnswers(t *testing.T) {
	once(t, func(w *world) {
		all := w.crowd(200)
		all[0].side = 1
		w.gather(BasicCall, all[1:]...)
		w.run(2 * second)
		w.reunite()
		w.sent = nil
		w.gather(BasicCall, all...)
		w.run(second)
		w.check(w.count(GroupAnnouncement) <= 4, "%d answers to a probe", w.count(GroupAnnouncement))
		w.check(w.sent[len(w.sent)-1].ProbeResponse, "the answer is not marked as one")
	})
}

func TestOfferedCallIsRejectedOrLapses(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		ben.configure(manual)
		cy.configure(manual)
		ana.start(BasicCall)
		w.run(second)
		ben.leave()
		w.run(time.Minute)
		expect[CallEvent](ben, "offered, ended local")
		expect[CallEvent](cy, "offered, ended unanswered")
		ben.start(BasicCall)
		w.check(together(BasicCall, ana, ben)(), "ben cannot change his mind")
	})
}

func TestLeaveAndRejoin(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		w.gather(BasicCall, ana, ben, cy)
		ana.leave()
		w.hold(time.Minute, "the call goes on without its originator", func() bool {
			return ana.is(Ignoring)() && together(BasicCall, ben, cy)()
		})
		ana.start(BasicCall)
		w.check(together(BasicCall, ana, ben, cy)(), "rejoining is not immediate")
		w.check(!eventsOf[CallEvent](ana)[2].Originated, "ana would take the grant without asking")
	})
}

func TestLeftCallIsForgottenAndTheNextJoined(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		w.gather(BasicCall, ana, ben, cy)
		for _, d := range w.devices {
			d.leave()
		}
		w.run(31 * second)
		w.gather(BasicCall, ben, ana, cy)
		w.check(ana.call().Originator == ben.id, "the old call came back")
	})
}

func TestLeaveWhileProbing(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, _ := w.trio()
		ana.start(BasicCall)
		w.run(50 * ms)
		ana.leave()
		w.hold(second, "no call is made", ben.is(Idle))
		expect[CallEvent](ana, "ended local")
		w.gather(BasicCall, ana, ben)
	})
	once(t, func(w *world) {
		ana, ben := w.add("ana"), w.add("ben")
		ben.side = 1
		w.gather(BasicCall, ana)
		w.reunite()
		ben.start(BasicCall)
		ben.leave()
		w.hold(time.Minute, "ben stays out of the call that answered", ben.is(Ignoring))
	})
}

// split makes two calls: ana's with ben, and a second later cy's with dee.
func split(w *world, first, later CallType) (ana, ben, cy, dee *device) {
	ana, ben, cy = w.trio()
	dee = w.add("dee")
	cy.side, dee.side = 1, 1
	w.gather(first, ana, ben)
	w.run(second)
	w.gather(later, cy, dee)
	w.run(second)
	return ana, ben, cy, dee
}

func TestMergeOfIdleCalls(t *testing.T) {
	scenario(t, func(w *world) {
		ana, _, _, dee := split(w, BasicCall, BasicCall)
		w.reunite()
		w.await(twoPeriods, "one call", together(BasicCall, w.devices...))
		w.check(dee.call().SDP == ana.sdp(), "the earlier call's media did not win")
		expect[CallEvent](ana, "started")
		expect[CallEvent](dee, "started, merged")
	})
}

func TestMergeIsPromptWhileAnyoneTransmits(t *testing.T) {
	for transmitter := range 4 {
		scenario(t, func(w *world) {
			split(w, BasicCall, BasicCall)
			w.devices[transmitter].transmitting(true)
			w.run(second)
			w.reunite()
			w.await(1500*ms, "one call", together(BasicCall, w.devices...))
		})
	}
}

func TestMaximumDurationIsSharedByLateJoiners(t *testing.T) {
	scenario(t, func(w *world) {
		w.timers.TFG6 = time.Minute
		ana, ben, cy := w.trio()
		cy.side, cy.skew = 1, -30*day
		w.gather(BasicCall, ana, ben)
		w.run(25 * second)
		w.reunite()
		w.run(34 * second)
		w.check(together(BasicCall, ana, ben, cy)(), "the call ended early")
		w.run(2 * second)
		for _, d := range w.devices {
			expect[CallEvent](d, "started, ended expired")
		}
		w.gather(BasicCall, cy, ana, ben)
	})
}

// TS 23.281 7.1.3.7
func TestReleaseOnInactivity(t *testing.T) {
	scenario(t, func(w *world) {
		w.timers.Inactivity = 40 * second
		ana, ben, cy := w.trio()
		w.gather(BasicCall, ana, ben, cy)
		w.run(10 * second)
		ben.group.SetActivity(w.now, false, true) // video that only ben hears
		w.hold(time.Minute, "the call goes on", together(BasicCall, ana, ben, cy))
		ben.group.SetActivity(w.now, false, false)
		w.hold(38*second, "the call goes on", together(BasicCall, ana, ben, cy))
		w.run(4 * second)
		for _, d := range w.devices {
			expect[CallEvent](d, "started, ended inactive")
		}
		w.gather(BasicCall, cy, ana, ben)
	})
}

func TestMemberWhoTimedOutAloneRejoins(t *testing.T) {
	once(t, func(w *world) {
		w.timers.Inactivity = 40 * second
		ana, ben, cy := w.trio()
		w.gather(BasicCall, ana, ben, cy)
		cy.side = 1
		ana.transmitting(true)
		w.await(41*second, "cy gives up", cy.is(Ignoring))
		w.reunite()
		w.await(second, "cy is back", together(BasicCall, ana, ben, cy))
	})
}

func TestOtherGroupsAreNotHeard(t *testing.T) {
	once(t, func(w *world) {
		ana, ben := w.add("ana"), w.add("ben")
		ben.config.Group = "sip:other@team.example"
		ben.restart()
		ana.start(EmergencyCall)
		ana.do(ana.group.RaiseAlert(w.now))
		w.run(time.Minute)
		w.check(len(ben.events) == 0, "ben saw %v", ben.events)
	})
}

func TestPeerCannotSetAFloodingRefreshInterval(t *testing.T) {
	once(t, func(w *world) {
		ana := w.add("ana")
		ana.receive(&Message{Type: GroupAnnouncement, Group: crew, CallType: BasicCall, SDP: "v=0", Originator: "x", Changer: "x"})
		w.run(10 * second)
		n := w.count(GroupAnnouncement)
		w.check(n > 0 && n <= 15, "%d announcements", n)
	})
}

func TestCallMadeAfterUnheardProbesIsMerged(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		cy.side = 1
		w.gather(BasicCall, ana, ben)
		w.run(2 * second)
		w.gather(BasicCall, cy)
		w.reunite()
		w.await(second, "the repeats of cy's announcement draw an answer", together(BasicCall, ana, ben, cy))
		expect[CallEvent](ana, "started")
		expect[CallEvent](cy, "started, merged")
	})
}

func TestStartAgainBeforeTheProbeIsOver(t *testing.T) {
	scenario(t, func(w *world) {
		ana, ben, cy := w.trio()
		ana.start(EmergencyCall)
		w.run(10 * ms)
		ana.leave()
		w.run(10 * ms)
		ana.start(BasicCall)
		w.hold(149*ms, "the second probe has its full time", ana.is(Probing))
		w.await(200*ms, "the call is of the second type", together(BasicCall, ana, ben, cy))
		expect[CallEvent](ana, "ended local, started")
	})
}

func TestRejectedCallIsNotConfirmedAndTheNextIsOffered(t *testing.T) {
	scenario(t, func(w *world) {
		ana, cy := w.pair()
		ana.configure(func(c *GroupConfig) { c.Confirm = true })
		cy.configure(manual)
		ana.start(BasicCall)
		w.await(second, "the offer", cy.is(Pending))
		cy.leave()
		w.hold(40*second, "cy is not asked again", cy.is(Ignoring))
		w.check(w.count(GroupAccept) == 0, "cy confirmed a call that it rejected")
		ana.leave()
		w.run(31 * second)
		ana.start(BasicCall)
		w.await(second, "the next call is offered", cy.is(Pending))
	})
}

// A new limit reaches the members one at a time.
func TestMemberWithAShorterMaximumDurationIsNotCutOff(t *testing.T) {
	for name, c := range map[string]struct {
		then func(ana, cy *device)
		want CallType
	}{
		"own press": {func(_, cy *device) { cy.start(BasicCall) }, BasicCall},
		"video":     {func(ana, _ *device) { ana.transmitting(true) }, BasicCall},
		"emergency": {func(ana, _ *device) { ana.start(EmergencyCall) }, EmergencyCall},
	} {
		t.Run(name, func(t *testing.T) {
			scenario(t, func(w *world) {
				ana, ben, cy := w.trio()
				cy.configure(func(c *GroupConfig) { c.Timers.TFG6 = 10 * second })
				w.gather(BasicCall, ana, ben, cy)
				w.await(11*second, "cy's time is up", cy.is(Ignoring))
				w.hold(twoPeriods, "an idle call goes on without cy", func() bool {
					return cy.is(Ignoring)() && together(BasicCall, ana, ben)()
				})
				c.then(ana, cy)
				w.await(second, "cy is back", together(c.want, ana, ben, cy))
				w.hold(9*second, "cy's time counts afresh", together(c.want, ana, ben, cy))
				w.await(2*second, "and runs out again", cy.is(Ignoring))
			})
		})
	}
}
