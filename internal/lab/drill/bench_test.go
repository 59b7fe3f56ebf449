package drill_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"sidecast/internal/lab/drill"
)

// BenchmarkCrowd is 200 devices for ten minutes: idle in a call, and with someone always
// transmitting, a new member every 10 s.
func BenchmarkCrowd(b *testing.B) {
	var busy strings.Builder
	for i := range 60 {
		fmt.Fprintf(&busy, "- %ds: [m%d stop, m%d transmit]\n", 10*i, i, i+1)
	}
	for _, story := range []struct{ name, script string }{{"idle", "- 1s: m0 join\n"}, {"busy", busy.String()}} {
		for _, protected := range []bool{false, true} {
			b.Run(fmt.Sprintf("%s/protected=%v", story.name, protected), func(b *testing.B) {
				file := fmt.Sprintf("%slength: 10m\nprotected: %v\nvideo: {frame-rate: 4}\nscript:\n%s", crowd(200), protected, story.script)
				before := processorTime(b)
				for b.Loop() {
					b.ReportMetric(mustPass(b, parse(b, file)).Summary.Signalling/1000, "kbit/s")
				}
				b.ReportMetric((processorTime(b)-before).Seconds()/float64(b.N), "cpu-s/op")
			})
		}
	}
}

func processorTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// idleSignalling is in bits a second, in a call without video, from its second minute on.
func idleSignalling(t testing.TB, members int, protected bool, length time.Duration) float64 {
	result := mustPass(t, parse(t, fmt.Sprintf("%slength: %v\nprotected: %v\nscript: {1s: m0 join}", crowd(members), length, protected)))
	samples := slices.DeleteFunc(result.Samples, func(s drill.Sample) bool { return s.At.Float() <= 60 })
	total := 0.0
	for _, s := range samples {
		total += s.Signalling
	}
	return total / float64(len(samples))
}

func TestIdleSignallingStaysUnder20Kilobits(t *testing.T) {
	for _, members := range []int{20, 200} {
		if rate := idleSignalling(t, members, true, 90*time.Second); rate <= 0 || rate >= 20_000 {
			t.Errorf("%d devices send %.0f bit/s", members, rate)
		}
	}
}

func BenchmarkIdleSignalling(b *testing.B) {
	for _, members := range []int{20, 200} {
		for _, protected := range []bool{false, true} {
			b.Run(fmt.Sprintf("%d/protected=%v", members, protected), func(b *testing.B) {
				for b.Loop() {
					b.ReportMetric(idleSignalling(b, members, protected, 9*time.Minute)/1000, "kbit/s")
				}
			})
		}
	}
}

// contention has eight members at four priorities press for one place, one every 3 s on
// average, and hold for 1 to 5 s. Each drill is a minute long and sets up its own call.
func contention(t testing.TB, arbitration string, loss, drills int) (presses []drill.Press, excesses []drill.Seconds, seconds float64) {
	for seed := range drills {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		var file strings.Builder
		fmt.Fprintf(&file, "version: 1\nseed: %d\nlength: 65s\nprotected: true\nvideo: {frame-rate: 4}\n", seed)
		fmt.Fprintf(&file, "groups: {arbitration: %s}\nradio: {loss: %d%%, delay: 2ms, jitter: 4ms}\nmembers:\n", arbitration, loss)
		for i := range 8 {
			fmt.Fprintf(&file, "- {name: m%d, priority: %d}\n", i, 50+50*(i/2))
		}
		file.WriteString("script:\n")
		var freeAt [8]float64
		for at := 2 + 3*random.ExpFloat64(); at < 60; at += 3 * random.ExpFloat64() {
			if who := random.IntN(8); at > freeAt[who] {
				freeAt[who] = at + 1 + 4*random.Float64()
				fmt.Fprintf(&file, "- %.3fs: m%d transmit\n- %.3fs: m%[2]d stop\n", at, who, freeAt[who])
			}
		}
		result := mustPass(t, parse(t, file.String()))
		presses, excesses = append(presses, result.Presses...), append(excesses, result.Summary.Excesses...)
		seconds += result.Length.Float()
	}
	return presses, excesses, seconds
}

func waits(presses []drill.Press, granted bool) (times []drill.Seconds) {
	for _, p := range presses {
		if p.Granted == granted {
			times = append(times, p.Took)
		}
	}
	return times
}

func TestAccessTimeAtTwentyPercentLoss(t *testing.T) {
	for _, arbitration := range []string{"single", "self"} {
		presses, _, _ := contention(t, arbitration, 20, 15)
		granted := waits(presses, true)
		if slow := drill.Percentile(granted, 95); len(granted) < 100 || slow.Float() >= 0.3 {
			t.Errorf("%s: the 95th percentile of %d grants is %v", arbitration, len(granted), slow)
		}
	}
}

func BenchmarkLoss(b *testing.B) {
	for _, arbitration := range []string{"single", "self"} {
		for _, loss := range []int{0, 5, 10, 20, 30, 40} {
			b.Run(fmt.Sprintf("%s/%d%%", arbitration, loss), func(b *testing.B) {
				presses, excesses, seconds := contention(b, arbitration, loss, b.N)
				report := func(values []drill.Seconds, name string) {
					for unit, percent := range map[string]int{"median": 50, "p95": 95, "max": 100} {
						b.ReportMetric(1000*drill.Percentile(values, percent).Float(), name+"-"+unit+"-ms")
					}
				}
				granted, over := waits(presses, true), 0.0
				for _, excess := range excesses {
					over += excess.Float()
				}
				report(granted, "grant")
				report(waits(presses, false), "refusal")
				report(excesses, "excess")
				b.ReportMetric(float64(len(presses)), "presses")
				b.ReportMetric(100*float64(len(excesses))/float64(len(granted)), "excesses/100-grants")
				b.ReportMetric(100*over/seconds, "%-of-time-over")
			})
		}
	}
}
