package daemon

import (
	"context"
	"log/slog"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/internal/daemon/systemd"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/service"
)

func ip(t *testing.T, commands ...string) {
	t.Helper()
	for _, command := range commands {
		if out, err := exec.Command("ip", strings.Fields(command)...).CombinedOutput(); err != nil {
			t.Fatalf("ip %s: %v: %s", command, err, out)
		}
	}
}

func TestAStuckLoopStarvesTheWatchdog(t *testing.T) {
	socket, told := manage(t)
	t.Setenv("NOTIFY_SOCKET", socket)
	t.Setenv("WATCHDOG_USEC", "15000000")
	var asked atomic.Int32
	synctest.Test(t, func(t *testing.T) {
		d := &daemon{manager: systemd.Find(), log: slog.New(slog.DiscardHandler)}
		freed := make(chan struct{})
		defer close(freed)
		d.prober.ask = func() snapshot {
			if asked.Add(1) > 2 {
				<-freed
			}
			return snapshot{}
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		d.feedWatchdog(ctx)
		if got := d.prober.health(t.Context()); got.Healthy || got.Problem != errStuck.Error() {
			t.Errorf("the health is %+v", got)
		}
		d.tell(d.manager.Stopping)
	})
	testlab.Eventually(t, "the last message", func() bool { return told("STOPPING=1") == 1 })
	if told("WATCHDOG=1") != 2 || asked.Load() != 3 {
		t.Errorf("%d signs of life for 2 answers, and %d questions where 3 do", told("WATCHDOG=1"), asked.Load())
	}
}

func TestHealthAsksForTheWayInUse(t *testing.T) {
	up, registered := service.LinkStatus{Up: true}, &service.ServerStatus{Registered: true}
	for _, c := range []struct {
		status  service.Status
		healthy bool
	}{
		{service.Status{Mode: service.OffNetwork, Link: up, Server: &service.ServerStatus{}}, true},
		{service.Status{Mode: service.OffNetwork, Server: registered}, false},
		{service.Status{Mode: service.OnNetwork, Server: registered}, true},
		{service.Status{Mode: service.OnNetwork, Link: up, Server: &service.ServerStatus{}}, false},
	} {
		p := prober{ask: func() snapshot { return snapshot{status: c.status} }}
		if got := p.health(t.Context()); got.Healthy != c.healthy || got.Healthy != (got.Problem == "") {
			t.Errorf("%+v is judged %+v", c.status, got)
		}
	}
}
