package agent_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"sidecast/agent"
	"sidecast/capture"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/service"
)

func onAir(a *agent.Agent) bool { return a.Status().Groups[0].Transmitting }

func hold(t *testing.T, a *agent.Agent) agent.Lease {
	t.Helper()
	lease := a.Hold(agent.Command{})
	if _, err := lease.Wait(t.Context()); err != nil {
		t.Fatal(err)
	}
	return lease
}

func TestALeaseLastsOnlyWhileItIsRenewed(t *testing.T) {
	provide(t)
	ana := start(t, "ana", agent.Options{})
	lease := hold(t, ana)
	for range 35 {
		lease.Renew()
		time.Sleep(100 * time.Millisecond)
	}
	if !onAir(ana) {
		t.Fatal("a renewed lease ran out")
	}
	testlab.Eventually(t, "the lease to run out", func() bool { return !onAir(ana) })
}

func TestAReleaseWithdrawsARequestThatStillWaits(t *testing.T) {
	provide(t)
	slow := make(chan struct{})
	ana := start(t, "ana", agent.Options{OpenSource: func(ctx context.Context, spec string, o capture.Options) (capture.Source, error) {
		<-slow
		return capture.Open(ctx, spec, o)
	}})
	lease := ana.Hold(agent.Command{})
	lease.Release()
	close(slow)
	_, err := lease.Wait(t.Context())
	if why, ok := errors.AsType[*agent.Error](err); !ok || why.Reason != service.Stopped || onAir(ana) {
		t.Errorf("the outcome is %v, and on air is %v", err, onAir(ana))
	}
}

func TestAnEmergencyOutlastsTheButtonThatWasHeld(t *testing.T) {
	provide(t)
	ana := start(t, "ana", agent.Options{})
	lease := hold(t, ana)
	do(t, ana, agent.Command{Verb: agent.Transmit, Emergency: true})
	if lease.Release(); !onAir(ana) {
		t.Error("the release stopped the emergency's video")
	}
	if hold(t, ana).Release(); onAir(ana) {
		t.Error("the next press was left on air")
	}
}

func TestAReleaseStopsOnlyItsOwnPress(t *testing.T) {
	provide(t)
	ana, ben := start(t, "ana", agent.Options{}), start(t, "ben", agent.Options{})
	preEmpted := hold(t, ana)
	do(t, ben, agent.Command{Verb: agent.Transmit})
	testlab.Eventually(t, "the pre-emption", func() bool { return !onAir(ana) })
	refused := ana.Hold(agent.Command{})
	if _, err := refused.Wait(t.Context()); err == nil {
		t.Fatal("ana was granted over ben")
	}
	do(t, ben, agent.Command{Verb: agent.Stop})
	testlab.Eventually(t, "ben's stop", func() bool { return len(ana.Status().Groups[0].Transmitters) == 0 })

	do(t, ben, agent.Command{Verb: agent.Pull, Member: "ana", ToGroup: "crew"})
	testlab.Eventually(t, "the push that ben asked for", func() bool { return onAir(ana) })
	preEmpted.Release()
	if refused.Release(); !onAir(ana) {
		t.Error("a lease stopped what it had not begun")
	}
}
