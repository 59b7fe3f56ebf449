package arbitration_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	. "sidecast/arbitration"
)

func underBoth(t *testing.T, config Config, test func(tm *team, ana, ben, cy *device)) {
	for approach, name := range []string{SingleArbitrator: "single", SelfArbitration: "self"} {
		config.Approach = Approach(approach)
		t.Run(name, func(t *testing.T) { test(trio(t, config)) })
	}
}

// sentDuring returns what the team sends while do runs.
func (tm *team) sentDuring(do func()) (sent []Message) {
	tm.observe = func(_ *device, action Action) {
		if send, ok := action.(Send); ok {
			sent = append(sent, send.Message)
		}
	}
	do()
	tm.observe = nil
	return sent
}

func (d *device) answersTo(message Message) []Message {
	return d.team.sentDuring(func() { d.receive(&message) })
}

func count(messages []Message, kinds ...Kind) int {
	return len(slices.DeleteFunc(slices.Clone(messages), func(m Message) bool { return !slices.Contains(kinds, m.Kind) }))
}

// accessTime presses and waits for the outcome.
func (d *device) accessTime(priority uint8) time.Duration {
	d.press(priority)
	for d.waiting {
		d.team.wait(ms)
	}
	return d.team.now - d.pressed
}

func TestAccessTime(t *testing.T) {
	underBoth(t, Config{Limit: 2}, func(tm *team, ana, ben, cy *device) {
		want := []time.Duration{120 * ms, 2 * hop, 2 * hop}
		if tm.config.Approach == SelfArbitration {
			want = []time.Duration{0, 0, 2 * hop}
		}
		for i, d := range []*device{ana, ben, cy} { // nobody there, room, override
			if took := d.accessTime(uint8(i)); took != want[i] || !d.sending {
				tm.fatalf("%s waits %v; want a grant after %v", d.name, took, want[i])
			}
			tm.wait(time.Second)
		}
	})
}

func TestReceiveOnlyMember(t *testing.T) {
	benListens := func(id string) Member { return Member{Priority: 9, ReceiveOnly: id == "ben"} }
	underBoth(t, Config{Limit: 2, Member: benListens}, func(tm *team, ana, ben, _ *device) {
		inTurn([]*device{ana}, 1)
		ben.ask(Request{Type: Emergency, Anyway: true})
		ben.wantTold("refused receive-only ana")

		answers := ana.answersTo(Message{Kind: TransmissionRequest, User: "ben"})
		if len(answers) != 1 || answers[0].Kind != TransmissionRejected || answers[0].Cause != Some(RejectReceiveOnly) {
			tm.fatalf("the answer is %v", answers)
		}
		ana.receive(&Message{Kind: ArbitrationTaken, User: "ben", VideoSSRC: Some[uint32](1)})
		tm.wantAgreement()
	})
}

func TestOnlyTheBroadcasterTransmits(t *testing.T) {
	underBoth(t, Config{Broadcaster: "ana", Limit: 2}, func(tm *team, ana, ben, _ *device) {
		first := tm.sentDuring(func() { ana.originate(1) })[0]
		if first.Indicator != Some(IndicateBroadcast) || first.MayRequest != Some(false) {
			tm.fatalf("the broadcast opens with %v", first)
		}
		tm.wait(hop)
		ben.ask(Request{Priority: 9, Type: Emergency, Anyway: true})
		ben.wantTold("refused broadcast ana")
		ana.receive(&Message{Kind: ArbitrationTaken, User: "ben", VideoSSRC: Some[uint32](1)})
		tm.wantAgreement()
	})
}

func TestMaximumLength(t *testing.T) {
	underBoth(t, Config{MaxLength: 30 * time.Second}, func(tm *team, ana, _, _ *device) {
		ana.originate(1)
		tm.wait(27*time.Second - ms)
		ana.wantTold("granted")
		tm.wait(3 * time.Second)
		ana.wantTold("granted", "warned 3s")
		tm.wait(ms)
		ana.wantTold("granted", "warned 3s", "revoked too-long")
		tm.wait(hop)
		tm.wantAgreement()
	})
}

func TestNoMaximumLengthByDefault(t *testing.T) {
	tm, ana, _, _ := trio(t, single)
	tm.silent = true
	ana.originate(1)
	tm.wait(5 * time.Hour) // the sequence number wraps
	ana.wantTold("granted")
	tm.wantAgreement()
}

func TestTransmissionMadeAnywayTakesAFreedPlace(t *testing.T) {
	underBoth(t, Config{}, func(tm *team, ana, ben, cy *device) {
		inTurn([]*device{ana}, 5)
		ben.ask(Request{Priority: 1, Anyway: true})
		tm.wait(settleTime)
		ana.release()
		tm.wait(time.Second)
		inTurn([]*device{cy, cy}, 1, 2)
		cy.wantTold("refused limit-reached ben", "granted")
		ben.wantTold("granted", "revoked pre-empted cy")
	})
}

func TestAnywayOutlastsAMeetingOfParts(t *testing.T) {
	underBoth(t, Config{}, func(tm *team, ana, ben, _ *device) {
		ben.side = 1
		ana.press(5)
		ben.ask(Request{Priority: 1, Anyway: true})
		tm.wait(settleTime)
		ben.side = 0
		tm.wait(settleTime)
		ben.wantTold("granted")
		tm.wantSettled()
		tm.wantAgreement()
	})
}

func TestLateJoinerLearnsInOneRoundTrip(t *testing.T) {
	underBoth(t, Config{Limit: 2}, func(tm *team, ana, ben, cy *device) {
		cy.crash()
		inTurn([]*device{ana, ben}, 1, 1)
		tm.wait(50 * ms)
		cy.boot()
		cy.join()
		tm.wait(2 * hop)
		tm.wantAgreement()
	})
}

func TestUnknownMediaIsAskedAboutSparingly(t *testing.T) {
	tm, _, _, _ := trio(t, single)
	sent := tm.sentDuring(func() {
		for range 100 {
			for _, d := range tm.devices {
				d.hear(tm.random.Uint32())
			}
			tm.wait(50 * ms)
		}
	})
	if n := count(sent, ReceiveMediaRequest); n != len(sent) || n < 5 || n > 15 {
		tm.fatalf("%d inquiries among %d messages in 5 s; want about 10", n, len(sent))
	}
	tm.wantAgreement()
	tm.wantRest()
}

func TestMediaKeepsAGrantOnlyIfTrusted(t *testing.T) {
	for _, trusted := range []bool{false, true} {
		underBoth(t, Config{TrustMedia: trusted}, func(tm *team, ana, ben, _ *device) {
			inTurn([]*device{ana}, 9)
			ana.crash()
			for i := range 60 {
				ben.hear(ana.request.SSRCs.Video)
				if tm.wait(100 * ms); i == 50 {
					ben.press(1)
				}
			}
			if _, shown := ben.shown["ana"]; shown != trusted || ben.sending == trusted {
				tm.fatalf("trusted: %t, but ben shows %v and is told %q", trusted, ben.shown, ben.outcomes)
			}
		})
	}
}

func TestOneAnswerToARequestAmongTwoHundred(t *testing.T) {
	for _, config := range []Config{limited(single, 4), limited(self, 4)} {
		tm := newTeam(t, config, 1, crowd(200)...)
		inTurn(tm.devices[:4], 2, 3, 4, 5)
		sent := tm.sentDuring(func() {
			tm.devices[4].press(9)
			tm.wait(time.Second)
		})
		if count(sent, TransmissionRequest) != 1 || count(sent, TransmissionGranted, TransmissionRejected) != 1 {
			tm.fatalf("want one request and one answer")
		}
		sent = tm.sentDuring(func() {
			for _, d := range tm.devices[5:] {
				d.join()
			}
			tm.wait(100 * ms)
		})
		if n := count(sent, ArbitrationTaken, MediaTransmissionNotification); n > 2*4 {
			tm.fatalf("4 transmitters answer 195 inquiries with %d statements", n)
		}
	}
}

func crowd(size int) []string {
	names := make([]string, size)
	for i := range names {
		names[i] = fmt.Sprintf("sip:member%d@team.example", i)
	}
	return names
}

func TestLiveTransmitterOutlastsHeavyLoss(t *testing.T) {
	underBoth(t, Config{Limit: 2}, func(tm *team, ana, ben, _ *device) {
		inTurn([]*device{ana, ben}, 1, 1)
		tm.radio, tm.silent = tm.lossy(0.4), true
		tm.observe = func(d *device, action Action) {
			switch action.(type) {
			case Ended, Revoked:
				tm.fatalf("%s: %T%+v", d.name, action, action)
			}
		}
		tm.wait(time.Hour)
	})
}

func TestArbitratorKeepsTheLimitBetweenHiddenNodes(t *testing.T) {
	tm, ana, ben, cy := trio(t, limited(single, 2))
	cy.side = 1
	inTurn([]*device{ana, ben, cy}, 3, 2, 1)
	cy.side = 0
	tm.radio = func(d datagram) []time.Duration {
		if d.from != ana && d.to != ana {
			return nil
		}
		return oneHop
	}
	tm.wait(settleTime)
	if senders := tm.senders(); !slices.Equal(senders, []string{"ana", "ben"}) {
		tm.fatalf("%v transmit", senders)
	}
}

func TestPressEndsOverAOneWayLink(t *testing.T) {
	underBoth(t, Config{}, func(tm *team, ana, ben, _ *device) {
		tm.radio = func(d datagram) []time.Duration {
			if d.from == ben {
				return nil
			}
			return oneHop
		}
		inTurn([]*device{ana, ben, ben}, 5, 1, 9)
		ben.wantTold("refused limit-reached ana", "granted")
	})
}

func TestSecondPressLeavesTheFirstAlone(t *testing.T) {
	tm, ana, _, _ := trio(t, single)
	ana.originate(1)
	actions := ana.machine.Request(tm.clock(), Request{})
	if refused, _ := actions[0].(Refused); len(actions) != 1 || refused.Reason != Busy || !ana.machine.View().Transmitting {
		t.Errorf("the second press gives %+v", actions)
	}
}

func TestWithdrawnMachineOnlyRefuses(t *testing.T) {
	tm, ana, ben, _ := trio(t, single)
	inTurn([]*device{ben}, 1)
	machine := ana.machine
	ana.withdraw()
	ana.wantTold("withdrawn")
	actions := append(machine.Join(tm.clock()), machine.Request(tm.clock(), Request{})...)
	if refused, _ := actions[0].(Refused); len(actions) != 1 || refused.Reason != CallOver {
		t.Errorf("it still does %+v", actions)
	}
}

func (d *device) reconfigure(change func(*Config)) {
	change(&d.config)
	d.input("reconfigures", func(m *Machine, now time.Time) []Action {
		actions, err := m.Reconfigure(now, d.config)
		if err != nil {
			d.team.fatalf("%v", err)
		}
		return actions
	})
}

func TestReconfigure(t *testing.T) {
	underBoth(t, Config{Limit: 3}, func(tm *team, ana, ben, cy *device) {
		inTurn([]*device{ana, ben, cy}, 3, 2, 1)
		tm.wait(time.Second)
		for _, d := range tm.devices {
			d.reconfigure(func(c *Config) {
				c.Limit, c.Approach = 1, 1-c.Approach
				c.Member = func(id string) Member { return Member{Priority: 9, ReceiveOnly: id == "ana"} }
			})
		}
		tm.wait(settleTime)
		ana.wantTold("granted", "revoked receive-only")
		ben.wantTold("granted")
		cy.wantTold("granted", "revoked pre-empted ben")
		tm.wantAgreement()
		if _, err := ana.machine.Reconfigure(tm.clock(), ben.config); err == nil {
			tm.fatalf("the device took another's identity")
		}
	})
}

func TestNewNamesWhatIsWrong(t *testing.T) {
	timers := func(change func(*Timers)) Timers {
		timers := DefaultTimers()
		change(&timers)
		return timers
	}
	for want, config := range map[string]Config{
		"no MCVideo ID":   {},
		"256 bytes":       {Self: strings.Repeat("x", 256)},
		"no approach 2":   {Self: "a", Approach: 2},
		"the limit is -1": {Self: "a", Limit: -1},
		"length is -1s":   {Self: "a", MaxLength: -time.Second},
		"T205 is 0s":      {Self: "a", Timers: timers(func(t *Timers) { t.T205 = 0 })},
		"C201 is 0":       {Self: "a", Timers: timers(func(t *Timers) { t.C201 = 0 })},
		"two Restate":     {Self: "a", Timers: timers(func(t *Timers) { t.Restate = t.T203 })},
	} {
		if _, err := New(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v; want an error with %q", err, want)
		}
	}
}
