package agent_test

import (
	"context"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"sidecast/agent"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/server"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/provision"
)

// serve starts ana on-network and ben off-network. Once mute is called, ana's SIP goes nowhere.
func serve(t *testing.T, moreGroups ...config.Group) (ana, ben *agent.Agent, mute func()) {
	t.Helper()
	testlab.Isolated(t)
	t.Chdir(t.TempDir())
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	path, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(err)
	t.Cleanup(func() { _ = path.Close() })

	team := provision.NewTeam("crew", "ana", "ben")
	team.Groups = append(team.Groups, moreGroups...)
	team.NoIdentities, team.Server = true, netip.MustParseAddrPort(path.LocalAddr().String())
	team.Adjust = func(d *config.Device) { d.Permissions.CameraFor = config.Who{IDs: []string{"sip:ben@team.example"}} }
	issued, err := team.Issue()
	must(err)
	issued.Devices[0].Server.Mode, issued.Devices[1].Server.Mode = service.SelectOn, service.SelectOff
	issued.Devices[1].Server.Address = "127.0.0.1:1"
	_, err = issued.Write("team")
	must(err)
	issued.Server.Listen = netip.MustParseAddrPort("127.0.0.1:0")
	running, err := server.Listen(issued.Server, slog.New(slog.DiscardHandler))
	must(err)
	t.Cleanup(running.Close)

	var muted atomic.Bool
	go func() {
		var device netip.AddrPort
		for buffer := make([]byte, 1<<16); ; {
			n, from, err := path.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			if from == running.Address() {
				_, _ = path.WriteToUDPAddrPort(buffer[:n], device)
			} else if device = from; !muted.Load() {
				_, _ = path.WriteToUDPAddrPort(buffer[:n], running.Address())
			}
		}
	}()
	ana, ben = start(t, "ana", agent.Options{}), start(t, "ben", agent.Options{})
	testlab.Eventually(t, "ana signs in", func() bool { return ana.Status().Server.Registered })
	return ana, ben, func() { muted.Store(true) }
}

func choose(t *testing.T, a *agent.Agent, mode service.Selection) {
	t.Helper()
	do(t, a, agent.Command{Verb: agent.SetMode, Mode: mode})
}

// give does not wait for the outcome.
func give(a *agent.Agent, command agent.Command) {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	_, _ = a.Do(ctx, command)
}

func TestInterruptedCommandsAreGivenAgainInOrder(t *testing.T) {
	ana, _, mute := serve(t)
	mute()
	give(ana, agent.Command{Verb: agent.Transmit})
	for range 10 {
		give(ana, agent.Command{Verb: agent.Alert})
		give(ana, agent.Command{Verb: agent.Alert, Cancel: true})
	}
	choose(t, ana, service.SelectOff)
	testlab.Eventually(t, "ana transmits", func() bool { return ana.Status().Groups[0].Transmitting })
	if status := ana.Status(); status.Emergency || len(status.Alerts) > 0 {
		t.Errorf("a cancelled alert came back: %+v", status.Alerts)
	}
}

func TestInterruptedCancellationSparesAnotherMembersEmergency(t *testing.T) {
	ana, ben, mute := serve(t)
	do(t, ben, agent.Command{Verb: agent.Emergency})
	inEmergencyCall := func() bool {
		call := ana.Status().Groups[0].Call
		return call != nil && call.Type == service.EmergencyCall
	}
	testlab.Eventually(t, "ana hears ben", inEmergencyCall)
	do(t, ana, agent.Command{Verb: agent.Emergency})
	mute()
	give(ana, agent.Command{Verb: agent.Emergency, Cancel: true})
	choose(t, ana, service.SelectOff)
	if ana.Status().Emergency || !inEmergencyCall() {
		t.Errorf("ana's state and the call are now %v and %+v", ana.Status().Emergency, ana.Status().Groups[0].Call)
	}
}

func TestOnlyTheUsersOwnTransmissionIsResumed(t *testing.T) {
	ana, ben, _ := serve(t)
	transmitting := func() bool { return ana.Status().Groups[0].Transmitting }
	choose(t, ana, service.SelectOff)
	do(t, ana, agent.Command{Verb: agent.Transmit})
	choose(t, ana, service.SelectOn)
	testlab.Eventually(t, "the press is resumed on-network", transmitting)
	choose(t, ana, service.SelectOff)
	testlab.Eventually(t, "the press is resumed off-network", transmitting)
	do(t, ana, agent.Command{Verb: agent.Stop})

	do(t, ben, agent.Command{Verb: agent.Pull, Member: "ana", ToGroup: "crew"})
	testlab.Eventually(t, "ben has turned the camera on", transmitting)
	choose(t, ana, service.SelectOn)
	if result, err := ana.Do(t.Context(), agent.Command{Verb: agent.Stop}); err != nil || result.Text != "not transmitting" {
		t.Errorf("stop gives %q, %v", result.Text, err)
	}
}

func TestAnswerReachesACutOffMembersCall(t *testing.T) {
	ana, ben, _ := serve(t)
	choose(t, ana, service.SelectOff)
	do(t, ana, agent.Command{Verb: agent.Call, Member: "ben"})
	testlab.Eventually(t, "the call is up", func() bool {
		calls := ben.Status().PrivateCalls
		return len(calls) == 1 && calls[0].State == service.PrivateActive
	})
	choose(t, ben, service.SelectOn)
	do(t, ben, agent.Command{Verb: agent.Answer})
	testlab.Eventually(t, "ben's camera is on", func() bool {
		calls := ben.Status().PrivateCalls
		return len(calls) == 1 && calls[0].Transmitting
	})
}

func TestCallReachesACutOffMemberDirectly(t *testing.T) {
	ana, ben, _ := serve(t)
	testlab.Eventually(t, "ben is in range", func() bool { return len(ana.Peers()) == 1 })
	do(t, ana, agent.Command{Verb: agent.Call, Member: "ben"})
	if calls := ben.Status().PrivateCalls; len(calls) != 1 || ana.Status().Mode != service.OnNetwork {
		t.Errorf("ben has the calls %+v, and ana is %s", calls, ana.Status().Mode)
	}
}

func TestOwnStateIsToldOnceWhicheverModeHoldsIt(t *testing.T) {
	ana, _, _ := serve(t)
	events := ana.Events(t.Context(), 0)
	choose(t, ana, service.SelectOff)
	do(t, ana, agent.Command{Verb: agent.Alert})
	choose(t, ana, service.SelectOn)
	do(t, ana, agent.Command{Verb: agent.Emergency})
	do(t, ana, agent.Command{Verb: agent.Alert, Cancel: true})
	choose(t, ana, service.SelectOff)
	do(t, ana, agent.Command{Verb: agent.Emergency, Cancel: true})
	choose(t, ana, service.SelectOn)

	var told []service.EventType
	for switches := 0; switches < 4; {
		switch event := <-events; event.Type {
		case service.ModeChanged:
			switches++
		case service.EmergencyEntered, service.EmergencyCleared:
			if told = append(told, event.Type); event.Type == service.EmergencyCleared && switches < 3 {
				t.Error("the state was cleared while the emergency ran")
			}
		}
	}
	if want := []service.EventType{service.EmergencyEntered, service.EmergencyCleared}; !slices.Equal(told, want) {
		t.Errorf("told %v, want %v", told, want)
	}
}

func TestChoiceOfGroupAndChatOutlastASwitch(t *testing.T) {
	med := provision.NewGroup("med")
	med.Chat = true
	ana, _, _ := serve(t, med)
	do(t, ana, agent.Command{Verb: agent.Join, Group: "med"})
	for _, mode := range []service.Selection{service.SelectOn, service.SelectOff, service.SelectOn} {
		choose(t, ana, mode)
		if result, err := ana.Do(t.Context(), agent.Command{Verb: agent.Alert}); err != nil || result.Group != "med" {
			t.Errorf("in mode %s the alert went to %q, %v", mode, result.Group, err)
		}
		do(t, ana, agent.Command{Verb: agent.Alert, Cancel: true})
	}
	testlab.Eventually(t, "ana is back in the chat", func() bool { return ana.Status().Groups[1].Call != nil })
}

func TestCancellingInOneGroupKeepsTheEmergencyInAnother(t *testing.T) {
	ana, _, _ := serve(t, provision.NewGroup("med"))
	do(t, ana, agent.Command{Verb: agent.Emergency, Group: "crew"})
	do(t, ana, agent.Command{Verb: agent.Emergency, Group: "med"})
	do(t, ana, agent.Command{Verb: agent.Emergency, Group: "crew", Cancel: true})
	if standing := ana.Status().Standing(); !slices.Equal(standing.EmergencyCalls, []string{"med"}) {
		t.Errorf("what would be resumed is %+v", standing)
	}
}

func TestUserIsToldOfEndingACutOffMembersAlert(t *testing.T) {
	ana, ben, _ := serve(t)
	do(t, ben, agent.Command{Verb: agent.Alert})
	testlab.Eventually(t, "ana hears ben", func() bool { return len(ana.Status().Alerts) == 1 })
	result, err := ana.Do(t.Context(), agent.Command{Verb: agent.Alert, Cancel: true, Member: "ben"})
	if err != nil || !strings.HasPrefix(result.Text, "off-network: ") || !strings.Contains(result.Text, "cancelled") {
		t.Errorf("ana is told %q, %v", result.Text, err)
	}
}
