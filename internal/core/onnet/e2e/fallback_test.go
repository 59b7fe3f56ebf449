package e2e

import (
	"slices"
	"testing"
	"time"

	"sidecast/internal/service"
)

func TestKilledServerIsSurvivedAndReturnedTo(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	clip := s.clip("testsrc", 120)
	s.serve()
	ana, ben, cy := s.daemons()
	cy.Do("alert")
	ana.Do("transmit", "--emergency", "--source", clip)
	ben.sees(ana)

	carriesOn := func(mode service.Mode) {
		t.Helper()
		for _, d := range []daemon{ana, ben, cy} {
			d.in(mode)
		}
		ben.sees(ana)
		cy.sees(ana)
		ben.hasCall(service.EmergencyCall)
		ben.hasAlerts(1)
	}
	s.killServer()
	carriesOn(service.OffNetwork)

	// A server that comes and goes within the hold-down is not returned to.
	s.serve()
	ana.Until("is registered", func(s service.Status) bool { return s.Server.Registered })
	s.killServer()
	ana.Until("is not registered", func(s service.Status) bool { return !s.Server.Registered })
	s.serve()
	carriesOn(service.OnNetwork)

	cy.Do("alert", "--cancel")
	ana.Do("emergency", "--cancel")
	for _, d := range []daemon{ana, ben, cy} {
		d.hasAlerts(0)
		d.hasCall(service.NormalCall)
		d.Until("is in no emergency", func(s service.Status) bool { return !s.Emergency })
	}
	saw := ben.watch(ana)
	ben.sees(ana)
	ana.Do("stop")
	saw(clip, 1)

	var modes []service.Mode
	for _, event := range ana.Events(service.ModeChanged) {
		modes = append(modes, event.Mode)
	}
	if want := []service.Mode{service.OnNetwork, service.OffNetwork, service.OnNetwork}; !slices.Equal(modes, want) {
		t.Errorf("ana switched to %v, want %v", modes, want)
	}
}

func TestCutOffTeammateIsStillHeard(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	clip := s.clip("testsrc", 60)
	s.serve()
	ana, ben, cy := s.daemons()
	s.serverHost.IP("route add blackhole %v", cy.Host.IPv4)
	cy.Do("transmit", "--emergency", "--source", clip) // pressed before the loss is known
	cy.in(service.OffNetwork)
	cy.Do("alert")
	ana.hasAlerts(1)
	ana.hasCall(service.EmergencyCall)
	ana.sees(cy)
	ana.in(service.OnNetwork)

	ben.Do("emergency")
	ben.Do("emergency", "--cancel")
	ana.sees(cy)
	cy.hasCall(service.EmergencyCall) // ben cancelled only what ben declared

	cy.Do("alert", "--cancel")
	cy.Do("emergency", "--cancel")
	s.serverHost.IP("route del blackhole %v", cy.Host.IPv4)
	cy.in(service.OnNetwork)
	ana.sees(cy)
	ana.hasCall(service.NormalCall) // the press came back without the emergency that it began with
}

func TestUserChoosesTheMode(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	clip := s.clip("testsrc", 60)
	s.serve()
	ana, ben, cy := s.daemons()
	ana.Do("transmit", "--source", clip)
	cy.sees(ana)
	ben.Do("mode", "off")
	ana.Do("mode", "off")
	ben.sees(ana)
	cy.Until("has no transmitter", func(s service.Status) bool { return len(s.Groups[0].Transmitters) == 0 })
	ana.Do("mode", "auto")
	cy.sees(ana)

	cy.Do("mode", "on")
	s.killServer()
	cy.Until("stays on-network without a server", func(s service.Status) bool { return s.Mode == service.OnNetwork && s.Server.Problem != "" })
	ben.sees(ana)
}

// BenchmarkFallback times from the loss of the server until a receiver has new pictures off-network.
// Each iteration is a team of its own.
func BenchmarkFallback(b *testing.B) {
	for _, c := range []struct {
		name string
		lose func(*site)
	}{
		{"killed", (*site).killServer},
		{"silent", func(s *site) { s.serverHost.SetLoss(1) }},
	} {
		b.Run(c.name, func(b *testing.B) {
			var switched, resumed []time.Duration
			for b.Loop() {
				s := newSite(b)
				clip := s.clip("testsrc", 20)
				s.serve()
				ana, ben, _ := s.daemons()
				ana.Do("transmit", "--source", clip)
				ben.sees(ana)
				c.lose(s)
				start := time.Now()
				ana.in(service.OffNetwork)
				ben.in(service.OffNetwork)
				switched = append(switched, time.Since(start))
				ben.sees(ana)
				resumed = append(resumed, time.Since(start))
				ana.Do("stop")
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(slices.Max(switched).Seconds(), "worst-switch-s")
			b.ReportMetric(slices.Max(resumed).Seconds(), "worst-video-s")
		})
	}
}
