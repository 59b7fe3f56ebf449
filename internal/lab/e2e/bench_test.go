package e2e

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/internal/api/control"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/service"
	"sidecast/internal/wire/avc/avctest"
)

// settle lets what a benchmark has prepared die down before it is timed.
const settle = 500 * time.Millisecond

// report gives the median, and fails the benchmark if the percentile misses its target.
func report(b *testing.B, times []time.Duration, percentile int, name string, target time.Duration) {
	slices.Sort(times)
	at := func(p int) time.Duration { return times[(len(times)*p+99)/100-1] }
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(at(50).Seconds()*1000, "median-ms")
	b.ReportMetric(at(percentile).Seconds()*1000, name)
	if at(percentile) > target {
		b.Errorf("missed %v: %v", target, times)
	}
}

// firstPicture watches, calls cause, and returns how long after that call began a whole picture came.
func (m *member) firstPicture(from *member, cause func()) time.Duration {
	ctx, cancel := context.WithTimeout(m.scene.t.Context(), time.Minute)
	defer cancel()
	var arrived time.Time
	done := make(chan error, 1)
	go func() { // The answer begins with the first picture.
		video, err := m.API.Watch(ctx, control.WatchRequest{Selector: service.Selector{From: from.Name}})
		if arrived = time.Now(); err == nil {
			err = video.Close()
		}
		done <- err
	}()
	time.Sleep(settle)
	began := time.Now()
	cause()
	m.scene.must(<-done)
	if arrived.Before(began) {
		m.scene.t.Fatal("the picture came before its cause")
	}
	return arrived.Sub(began)
}

// BenchmarkPress times a press on the control socket until another member's "watch" has the
// first picture of a 720p file.
//
//	go test ./internal/lab/e2e -run - -bench Press -benchtime 40x
func BenchmarkPress(b *testing.B) {
	clip := b.TempDir() + "/clip.mp4"
	avctest.Run(b, "ffmpeg", strings.Fields("-v error -f lavfi -i testsrc2=s=1280x720:r=30:d=2 -c:v libx264 -preset veryfast -bf 0 -b:v 2M "+clip)...)
	for _, c := range []struct {
		name, flag string
		target     time.Duration
		// once runs before the first press, and each before every one.
		once, each func(*scene)
	}{
		{name: "arbitrator", flag: "--max-transmissions=2", target: 50 * time.Millisecond, once: func(s *scene) { s.members[2].Do("transmit") }},
		{name: "self", flag: "--arbitration=self", target: 50 * time.Millisecond, once: (*scene).gather},
		{name: "no-answer", flag: "--arbitration=single", target: 170 * time.Millisecond, once: (*scene).gather},
		{name: "no-call", flag: "--arbitration=single", target: 300 * time.Millisecond, each: (*scene).restart},
	} {
		b.Run(c.name, func(b *testing.B) {
			s := provision(b, []string{"ana", "ben", "cy"}, c.flag)
			ana, ben := s.members[0], s.members[1]
			if s.start(); c.once != nil {
				c.once(s)
			}
			var times []time.Duration
			for b.Loop() {
				if c.each != nil {
					c.each(s)
				}
				times = append(times, ben.firstPicture(ana, func() {
					_, err := ana.API.Do(b.Context(), service.Command{Verb: service.Transmit, Source: clip})
					s.must(err)
				}))
				ana.Do("stop")
				time.Sleep(settle)
			}
			report(b, times, 95, "p95-ms", c.target)
		})
	}
}

func (s *scene) restart() {
	for _, m := range s.members {
		m.Kill()
	}
	s.start()
}

// BenchmarkReturn times the return of an interface, from the first command that brings it
// back, until video flows. Each outage lasts until the receiver has given the transmitter up.
//
//	go test ./internal/lab/e2e -run - -bench Return -benchtime 4x
func BenchmarkReturn(b *testing.B) {
	const target = 2 * time.Second
	for _, o := range outages {
		b.Run(o.name, func(b *testing.B) {
			s := provision(b, []string{"ana", "ben"})
			ana, ben := s.members[0], s.members[1]
			s.start()
			ana.Do("transmit")
			var times []time.Duration
			for b.Loop() {
				host := s.members[len(times)%2].Host // the transmitter's and the receiver's in turn
				if o.name == newAddress.name {
					host = ana.Host // a receiver without an address goes on receiving
				}
				ben.goesOn(ana, 1)
				o.begin(host)
				ben.recording(ana, len(times))
				times = append(times, ben.firstPicture(ana, func() { o.end(host) }))
			}
			report(b, times, 100, "worst-ms", target)
		})
	}
	b.Run("late-at-boot", func(b *testing.B) {
		s := provision(b, []string{"ana", "ben"})
		ana, ben := s.members[0], s.members[1]
		s.start()
		ana.Do("transmit")
		var times []time.Duration
		for b.Loop() {
			ben.Kill()
			ben.Host.Unplug()
			ben.start()
			times = append(times, ben.firstPicture(ana, ben.Host.Plug))
		}
		report(b, times, 100, "worst-ms", target)
	})
}

// BenchmarkMerge times two parts of a group, each with a call and a transmitter of its own,
// from their first meeting until all agree on one call, arbitrator and transmitter.
//
//	go test ./internal/lab/e2e -run - -bench Merge -benchtime 10x
func BenchmarkMerge(b *testing.B) {
	for _, arbitration := range []string{"single", "self"} {
		b.Run(arbitration, func(b *testing.B) {
			s := provision(b, []string{"ana:100", "ben:50", "cy:200"}, "--arbitration", arbitration)
			ana, cy := s.members[0], s.members[2]
			var times []time.Duration
			for b.Loop() {
				s.Network.Partition([]*testlab.Host{cy.Host})
				for _, m := range s.members {
					m.start()
				}
				ana.Do("transmit")
				cy.Do("transmit")
				time.Sleep(settle)
				began := time.Now()
				s.Network.Heal()
				s.agree(service.NormalCall, cy)
				times = append(times, time.Since(began))
				for _, m := range s.members {
					m.Kill()
				}
			}
			report(b, times, 100, "worst-ms", 2*time.Second)
		})
	}
}
