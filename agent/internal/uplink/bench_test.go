package uplink_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"sidecast/internal/service"
)

// crowd is a running call of ana and so many others, with control under CSKs.
func crowd(b *testing.B, others int) (ana *member, rest []*member) {
	names := []string{"ana"}
	for i := range others {
		names = append(names, fmt.Sprint("member", i))
	}
	tm := issue(b, true, names...)
	tm.serve()
	ana = tm.join("ana")
	ana.do(join)
	for _, name := range names[1:] {
		m := tm.join(name)
		m.inCall(service.NormalCall)
		rest = append(rest, m)
	}
	return ana, rest
}

func reportPercentiles(b *testing.B, times []time.Duration) {
	slices.Sort(times)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(times[len(times)/2].Seconds()*1e3, "p50-ms")
	b.ReportMetric(times[len(times)*95/100].Seconds()*1e3, "p95-ms")
}

// BenchmarkGrant times a press from the command to its reply.
func BenchmarkGrant(b *testing.B) {
	for _, c := range []struct {
		name   string
		others int
		after  service.Command
		pause  time.Duration // keeps within the server's limits on one member
	}{
		{"running call of 3", 2, stop, 20 * time.Millisecond},
		{"running call of 51", 50, stop, 20 * time.Millisecond},
		{"with call set-up of 3", 2, leave, 100 * time.Millisecond},
	} {
		b.Run(c.name, func(b *testing.B) {
			ana, rest := crowd(b, c.others)
			var times []time.Duration
			for b.Loop() {
				for _, m := range append(rest, ana) {
					m.do(c.after)
				}
				time.Sleep(c.pause)
				start := time.Now()
				ana.do(transmit)
				times = append(times, time.Since(start))
			}
			reportPercentiles(b, times)
		})
	}
}

// BenchmarkForwarding sends 4 Mbit/s to 50 receivers for a second an iteration, and counts what opens there.
func BenchmarkForwarding(b *testing.B) {
	const size, bitrate = 1200, 4_000_000
	ana, receivers := crowd(b, 50)
	ana.media.size, ana.media.period = size, time.Second*size*8/bitrate
	start := time.Now()
	ana.do(transmit)
	for b.Loop() {
		time.Sleep(time.Second)
	}
	ana.do(stop)
	sent, elapsed := int(ana.media.sent.Load()), time.Since(start)
	time.Sleep(time.Second)
	lost := 0
	for _, m := range receivers {
		lost += sent - m.media.total()
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(sent*size*8)/elapsed.Seconds()/1e6, "Mbit/s")
	b.ReportMetric(float64(sent*len(receivers)), "packets")
	b.ReportMetric(float64(lost), "lost")
}
