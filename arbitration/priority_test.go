package arbitration_test

import (
	"cmp"
	"testing"
	"time"

	. "sidecast/arbitration"
)

// TS 24.581 7.2.1.2, first half
func TestPriorityIsTheLeastOfThree(t *testing.T) {
	for _, c := range []struct {
		step               string
		field              Optional[uint8]
		user, levels, want uint8
	}{
		{"1.a.i the request", Some[uint8](3), 5, 7, 3},
		{"1.a.ii UserPriority", Some[uint8](9), 5, 7, 5},
		{"1.a.iii NumLevelHierarchy", Some[uint8](9), 8, 7, 7},
		{"2.a no field", Optional[uint8]{}, 8, 7, 0},
	} {
		t.Run(c.step, func(t *testing.T) {
			_, ana, _, _ := trio(t, Config{Limit: 2, Levels: c.levels, Member: func(string) Member { return Member{Priority: c.user} }})
			ana.originate(c.field.Value)
			answers := ana.answersTo(Message{Kind: TransmissionRequest, User: "zed", Priority: c.field})
			if len(answers) != 1 || answers[0].Priority != Some(c.want) || ana.own().Priority != c.want {
				t.Errorf("answers %v, and own priority %d; want %d in both", answers, ana.own().Priority, c.want)
			}
		})
	}
}

// TS 24.581 7.2.1.2, second half. Two transmitters, of priority 4 and 6, fill the limit.
func TestEffectivePriority(t *testing.T) {
	for _, c := range []struct {
		step                        string
		request, call, transmitters CallType
		priority                    uint8
		preEmpts                    bool
	}{
		{"1.a.i, 2.a lower", Normal, Normal, Normal, 3, false},
		{"1.a.i, 2.a equal", Normal, Normal, Normal, 4, false},
		{"1.a.i, 2.b above one", Normal, Normal, Normal, 5, true},
		{"1.a.i, 2.b above both", Normal, Normal, Normal, 9, true},
		{"1.a.ii emergency", Normal, Emergency, Emergency, 9, false},
		{"1.a.ii peril", Normal, ImminentPeril, ImminentPeril, 9, false},
		{"1.a.ii, normal transmitters", Normal, Emergency, Normal, 9, false},
		{"1.b.i", ImminentPeril, Normal, Normal, 0, true},
		{"1.b.ii, 2.a", ImminentPeril, ImminentPeril, ImminentPeril, 4, false},
		{"1.b.ii, 2.b", ImminentPeril, ImminentPeril, ImminentPeril, 5, true},
		{"1.b.ii, 2.b, normal transmitters", ImminentPeril, ImminentPeril, Normal, 0, true},
		{"1.b.iii", ImminentPeril, Emergency, Emergency, 9, false},
		{"1.b.iii, normal transmitters", ImminentPeril, Emergency, Normal, 9, false},
		{"1.c.i normal", Emergency, Normal, Normal, 0, true},
		{"1.c.i peril", Emergency, ImminentPeril, ImminentPeril, 0, true},
		{"1.c.ii, 2.a", Emergency, Emergency, Emergency, 4, false},
		{"1.c.ii, 2.b", Emergency, Emergency, Emergency, 5, true},
		{"1.c.ii, 2.b, normal transmitters", Emergency, Emergency, Normal, 0, true},
	} {
		t.Run(c.step, func(t *testing.T) {
			underBoth(t, Config{Limit: 2}, func(tm *team, ana, ben, cy *device) {
				ana.ask(Request{Type: c.transmitters, Priority: 6})
				tm.wait(time.Second)
				cy.ask(Request{Type: c.transmitters, Priority: 4})
				tm.wait(time.Second)
				for _, d := range tm.devices {
					d.machine.SetCallType(c.call)
				}
				ben.ask(Request{Type: c.request, Priority: c.priority})
				tm.wait(time.Second)
				if !ana.sending || ben.sending != c.preEmpts || cy.sending == c.preEmpts {
					tm.fatalf("%v transmit; want pre-emption: %t", tm.senders(), c.preEmpts)
				}
			})
		})
	}
}

func TestOrganisationsRuleSupersedesTheClause(t *testing.T) {
	command := map[string]int{"ben": 1}
	byCommand := func(a, b Transmission) int { return cmp.Compare(command[a.Member], command[b.Member]) }
	underBoth(t, Config{Rule: byCommand}, func(tm *team, ana, ben, cy *device) {
		for _, d := range tm.devices {
			d.machine.SetCallType(Emergency)
		}
		cy.side = 1
		inTurn([]*device{ana, ben, cy}, 9, 0, 9)
		cy.side = 0
		tm.wait(settleTime)
		ana.wantTold("granted", "revoked pre-empted ben")
		ben.wantTold("granted")
		cy.wantTold("granted", "revoked pre-empted ben")
	})
}

func TestUpgradeProtectsAndDowngradeExposes(t *testing.T) {
	underBoth(t, Config{}, func(tm *team, ana, ben, _ *device) {
		inTurn([]*device{ana}, 1)
		ana.reclassify(Emergency)
		tm.wait(time.Second)
		tm.wantAgreement()
		inTurn([]*device{ben}, 9)
		ana.reclassify(Normal)
		tm.wait(time.Second)
		inTurn([]*device{ben}, 9)
		ana.wantTold("granted", "revoked pre-empted ben")
		ben.wantTold("refused limit-reached ana", "granted")
	})
}

func TestUpgradeOutrunsItsRevocation(t *testing.T) {
	tm, ana, ben, cy := trio(t, Config{Limit: 2})
	inTurn([]*device{ana, cy}, 5, 1)
	ben.press(3)
	tm.wait(hop) // the arbitrator has decided
	cy.reclassify(Emergency)
	tm.wait(settleTime)
	cy.wantTold("granted")
	ben.wantTold("granted", "revoked pre-empted cy")
	tm.wantAgreement()
}

func TestUpgradeOutrunsItsRejection(t *testing.T) {
	tm, ana, ben, _ := trio(t, single)
	inTurn([]*device{ana}, 5)
	ben.press(1)
	tm.wait(hop)
	ben.reclassify(Emergency)
	tm.wait(settleTime)
	ben.wantTold("granted")
}

func TestEmergencyIsNotRefusedOnOldNews(t *testing.T) {
	underBoth(t, Config{}, func(tm *team, ana, ben, _ *device) {
		ana.ask(Request{Type: Emergency, Priority: 9})
		tm.wait(time.Second)
		tm.radio = tm.lossy(1)
		ana.reclassify(Normal)
		tm.radio = perfect
		ben.ask(Request{Type: Emergency})
		tm.wait(time.Second)
		ben.wantTold("granted")
		ana.wantTold("granted", "revoked pre-empted ben")
	})
}
