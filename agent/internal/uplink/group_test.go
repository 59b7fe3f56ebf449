package uplink_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"sidecast/internal/lab/testlab"
	"sidecast/internal/service"
)

func TestPrearrangedCallCarriesMediaToEveryMember(t *testing.T) {
	for _, transport := range []string{"udp", "tcp", "udp over IPv6"} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			tm := issue(t, transport == "udp", "ana", "ben", "cy")
			for _, d := range tm.Devices {
				d.Server.Transport = transport[:3]
			}
			if strings.HasSuffix(transport, "IPv6") {
				testlab.Isolated(t) // whose loopback interface has ::1
				tm.Server.Listen = netip.MustParseAddrPort("[::1]:0")
			}
			ana, ben, cy := tm.start()
			equal(t, "the group of the grant", ana.do(transmit).Group, "crew")
			for _, m := range []*member{ben, cy} {
				equal(t, "the originator", m.expect(service.CallStarted).Member, id("ana"))
				equal(t, "the transmitter", m.expect(service.TransmissionStarted).Member, id("ana"))
				m.sees(ana)
				equal(t, "the call", m.crew().Call.ID, ana.crew().Call.ID)
			}
			ana.do(stop)
			ben.expect(service.TransmissionEnded)
			ben.do(transmit)
			ana.sees(ben)
			equal(t, "the drops", ana.Status().Dropped, service.Drops{})
		})
	}
}

func TestQueueIsServedByPriorityAndPreEmptionJumpsIt(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana:100", "ben:50", "cy:80", "dee:200")
	ana, ben, cy := tm.start()
	dee := tm.join("dee")
	ana.do(transmit)
	ben.sees(ana)
	if text := ben.do(transmit).Text; !strings.Contains(text, "position 1") {
		t.Errorf("a queued press says %q", text)
	}
	cy.do(transmit)
	ben.wait("moved down the queue", func() bool { return ben.crew().QueuePosition == 2 })

	dee.do(transmit)
	revoked := ana.expect(service.TransmitRevoked)
	equal(t, "the reason", revoked.Reason, service.PreEmpted)
	equal(t, "who pre-empted", revoked.Member, id("dee"))
	ana.sees(dee)

	dee.do(stop)
	cy.expect(service.TransmitGranted)
	ana.sees(cy)
	ben.wait("moved up the queue", func() bool { return ben.crew().QueuePosition == 1 })
	ben.do(stop)
	cy.do(stop)
	ana.do(transmit)
	ben.sees(ana) // so ben's request is gone: it would have been granted, and then pre-empted
	equal(t, "the packets from ben", ben.media.sent.Load(), 0)
}

func TestLimitRefusesAMemberWhoDoesNotQueue(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana", "ben", "cy")
	tm.group().MaxTransmissions = 2
	tm.settings("cy").Server.Queueing = false
	ana, ben, cy := tm.start()
	ana.do(transmit)
	ben.do(transmit)
	cy.sees(ana)
	cy.sees(ben)
	refusal := cy.fails(transmit, service.LimitReached, "ana, ben")
	equal(t, "the kind", refusal.Kind, service.Refused)
	equal(t, "the holders", len(cy.expect(service.TransmitRefused).Holders), 2)
}

func TestServerCapsPriorityAndRefusesReceiveOnlyMembers(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana:100", "ben:200", "cy")
	tm.group().Members[1].Priority, tm.group().Members[2].ReceiveOnly = 100, true
	ana, ben, cy := tm.start()
	cy.fails(transmit, service.ReceiveOnly, "receive-only")
	ana.do(service.Command{Verb: service.Transmit, Priority: new(uint8(255))})
	ben.do(transmit)
	equal(t, "the position of ben", ben.crew().QueuePosition, 1)
	ana.do(stop)
	cy.sees(ben)
	equal(t, "the priority granted", ben.crew().Transmissions[0].Priority, 100)
}

func TestLowerPriorityOnTheFirstPressIsHonoured(t *testing.T) {
	t.Parallel()
	ana, ben, _ := issue(t, false, "ana", "ben", "cy").start()
	ana.do(service.Command{Verb: service.Transmit, Priority: new(uint8(3))})
	ben.do(transmit)
	ana.expect(service.TransmitRevoked)
}

func TestSimultaneousPressesMakeOneCall(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana", "ben", "cy")
	tm.group().MaxTransmissions = 3
	ana, ben, cy := tm.start()
	all := []*member{ana, ben, cy}
	for range 10 {
		for _, m := range all {
			m.Do(transmit, func(_ service.Result, err error) {
				if err != nil {
					t.Errorf("%s: %v", m.name, err)
				}
			})
		}
		for i, m := range all {
			m.sees(all[(i+1)%3])
			m.sees(all[(i+2)%3])
		}
		for _, m := range all {
			m.do(leave)
		}
	}
}

func TestLateEntryAndRejoin(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana", "ben", "cy")
	tm.serve()
	ana, cy := tm.join("ana"), tm.join("cy")
	ana.do(transmit)
	ben := tm.join("ben")
	ben.sees(ana)
	ben.do(leave)
	ben.missesWhile(cy, ana)
	ben.do(join)
	ben.sees(ana)

	for _, m := range []*member{ben, cy, ana} {
		m.do(leave)
	}
	ben.do(transmit) // the call that ben left is over, so this starts another
	ben.inCall(service.NormalCall)
}

func TestChatCallInvitesNobody(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana", "ben", "cy")
	tm.group().Chat = true
	tm.settings("ana").Groups[0].Chat, tm.settings("ben").Groups[0].Chat = true, true
	ana, ben, cy := tm.start()
	ana.do(transmit)
	ben.do(join)
	cy.missesWhile(ben, ana)
	cy.inCall("")
	cy.fails(join, service.Unreachable, "chat group")
}

func TestBroadcastHasOneTransmitterAndEndsWithIt(t *testing.T) {
	t.Parallel()
	ana, ben, cy := issue(t, false, "ana", "ben:200", "cy").start()
	cy.do(join) // an idle call makes way
	ana.inCall(service.NormalCall)
	ana.do(service.Command{Verb: service.Transmit, Broadcast: true})
	ben.inCall(service.BroadcastCall)
	ben.sees(ana)
	ben.fails(transmit, service.InBroadcast, "broadcast")
	ana.do(stop)
	ben.inCall("")
}

func TestAdHocCallReachesOnlyTheList(t *testing.T) {
	t.Parallel()
	ana, ben, cy := issue(t, false, "ana", "ben", "cy").start()
	name := ana.do(service.Command{Verb: service.AdHoc, Members: []string{"Ben"}}).Group
	ana.do(service.Command{Verb: service.Transmit, Group: name})
	cy.missesWhile(ben, ana)
	equal(t, "the group's ID", ben.Status().Groups[1].ID, ana.Status().Groups[1].ID)
	ben.do(service.Command{Verb: service.Leave, Group: name})
	ben.do(service.Command{Verb: service.Join, Group: name})
	ben.sees(ana)

	ben.onNetwork(false)
	cy.onNetwork(false)
	ana.fails(service.Command{Verb: service.AdHoc, Members: []string{"ben", "cy"}}, service.Unreachable, "nobody who was invited answered")
}

func TestBrokenSourcePreEmptsNobody(t *testing.T) {
	t.Parallel()
	ana, ben, cy := issue(t, false, "ana", "ben:200", "cy").start()
	ana.do(transmit)
	ben.fails(service.Command{Verb: service.Transmit, Source: "broken"}, service.SourceFailed, "unplugged")
	cy.sees(ana)
	ben.do(service.Command{Verb: service.Transmit, Source: "short"})
	equal(t, "the reason", ben.expect(service.TransmitEnded).Reason, service.SourceEnded)
	cy.wait("saw the end", func() bool { return len(cy.crew().Transmitters) == 0 })
}

func TestServerTimersFreeTheGrantAndEndTheCall(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana", "ben", "cy")
	tm.Server.Timers.MediaSilence, tm.Server.Timers.Inactivity = time.Second, time.Second
	tm.group().MaxTransmissionLength = 2 * time.Second
	ana, ben, cy := tm.start()
	ana.do(service.Command{Verb: service.Transmit, Source: "mute"})
	ben.do(transmit)
	ana.expect(service.TransmitRevoked)
	equal(t, "the reason", ben.expect(service.TransmitRevoked).Reason, service.TooLong)
	equal(t, "the reason", cy.expect(service.CallEnded).Reason, service.CallOver)
}

func TestManualCallsAndStreamsWaitForTheUser(t *testing.T) {
	t.Parallel()
	for _, atServer := range []bool{false, true} {
		t.Run(fmt.Sprint("manual at the server ", atServer), func(t *testing.T) {
			tm := issue(t, false, "ana", "ben", "cy")
			tm.group().ManualReception = atServer
			tm.settings("ben").Reception.ManualCalls, tm.settings("ben").Reception.ManualStreams = true, true
			ana, ben, cy := tm.start()
			ana.do(transmit)
			ben.expect(service.CallOffered)
			ben.do(join)
			equal(t, "the reason", ben.expect(service.TransmissionHeld).Reason, service.Manual)
			ben.missesWhile(cy, ana)
			ben.do(service.Command{Verb: service.Receive, Member: "ana"})
			ben.sees(ana)
			ben.do(service.Command{Verb: service.Receive, Member: "ana", Cancel: true})
			ben.missesWhile(cy, ana)
			cy.do(service.Command{Verb: service.Transmit, Emergency: true})
			ben.sees(cy)
		})
	}
}

func TestLowestStreamIsGivenUpAtTheLimit(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana:50", "ben:150", "cy")
	tm.group().MaxTransmissions = 2
	tm.settings("cy").Reception.MaxStreams, tm.account("cy").MaxStreams = 1, 1
	ana, ben, cy := tm.start()
	ana.do(transmit)
	cy.sees(ana)
	ben.do(transmit)
	cy.sees(ben)
	held := cy.expect(service.TransmissionHeld)
	equal(t, "who is held", held.Member, id("ana"))
	equal(t, "the reason", held.Reason, service.LimitReached)
	ben.do(stop)
	cy.sees(ana)
}

func TestServersLimitOfStreamsYieldsOnlyToUrgency(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana", "ben", "cy")
	tm.group().MaxTransmissions, tm.account("cy").MaxStreams = 2, 1
	ana, ben, cy := tm.start()
	ana.do(transmit)
	ben.do(transmit)
	equal(t, "who is held", cy.expect(service.TransmissionHeld).Member, id("ben"))
	ben.do(service.Command{Verb: service.Emergency})
	equal(t, "who is held next", cy.expect(service.TransmissionHeld).Member, id("ana"))
	cy.sees(ben)
	ben.do(stop)
	cy.sees(ana)
}

func TestLeastImportantCallMakesWayAtTheLimit(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana", "ben", "cy")
	served := *tm.group()
	served.Name, served.ID = "command", id("command")
	tm.Server.Groups = append(tm.Server.Groups, served)
	for _, d := range tm.Devices {
		g := d.Groups[0]
		g.Name, g.ID, g.Priority = served.Name, served.ID, 9
		d.Groups = append(d.Groups, g)
	}
	tm.settings("cy").Reception.MaxCalls = 1
	ana, ben, cy := tm.start()
	ana.do(service.Command{Verb: service.Transmit, Group: "crew"})
	cy.sees(ana)
	ben.do(service.Command{Verb: service.Transmit, Group: "command"})
	equal(t, "the reason", cy.expect(service.CallEnded).Reason, service.LimitReached)
	cy.sees(ben)
	equal(t, "where an emergency without a name goes", ana.do(emergency).Group, "crew")
	cy.sees(ana)
}

func TestCallThatNobodyReceivesIsReleased(t *testing.T) { // T5
	t.Parallel()
	tm := issue(t, false, "ana")
	tm.group().ManualReception, tm.Server.Timers.Unwatched, tm.Server.Timers.Inactivity = true, time.Hour, time.Second
	tm.serve()
	ana := tm.join("ana")
	ana.do(transmit)
	equal(t, "the reason", ana.expect(service.TransmitEnded).Reason, service.CallOver)
}
