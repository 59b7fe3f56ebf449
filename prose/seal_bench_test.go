package prose

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"runtime"
	"slices"
	"testing"
	"time"
)

func BenchmarkSealAndOpen(b *testing.B) {
	tm := settled(b, 2)
	ana, ben := tm.members[0], tm.members[1]
	anaNow, benNow, payload := ana.now(), ben.now(), make([]byte, 200)
	var sealed []byte
	b.ReportAllocs()
	for b.Loop() {
		sealed = ana.Seal(anaNow, sealed[:0], payload)
		if opened, err := ben.Open(benNow, sealed, netip.AddrPort{}); len(opened) != 1 {
			b.Fatal(err)
		}
	}
}

// BenchmarkSealerUnderJunk reports the memory kept after a million datagrams:
// noise, forgeries with the right key hint, and recordings of as many runs.
func BenchmarkSealerUnderJunk(b *testing.B) {
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	for b.Loop() {
		tm := settled(b, 2)
		ben, noise, junk := tm.members[1], rand.NewChaCha8([32]byte{}), make([]byte, 200)
		before := heap()
		for n := range 1_000_000 {
			_, _ = noise.Read(junk)
			datagram := junk
			switch n % 3 {
			case 1:
				junk[0] = sealedVersion1
				copy(junk[1:], crewKeys.keys[0].hint[:])
			case 2:
				datagram = crewKeys.seal(nil, envelope{serial{noise.Uint64(), 1}, kindPayload, stamp{noise.Uint64(), time.Hour}, junk})
			}
			ben.receive(netip.AddrPort{}, datagram)
			if n%10_000 == 0 {
				tm.mustReachAll(tm.members[0], 100*ms)
			}
		}
		b.ReportMetric((heap()-before)/1000, "kB-kept")
		runtime.KeepAlive(tm)
	}
}

// BenchmarkJoining reports how long, in virtual time, a device that starts takes
// to prove its group's timeline, and how many syncs the whole group spends on it.
func BenchmarkJoining(b *testing.B) {
	for _, size := range []int{1, 20, 200} {
		for _, loss := range []float64{0, 0.4} {
			b.Run(fmt.Sprintf("group=%d/loss=%v", size, loss), func(b *testing.B) {
				tm := settled(b, size)
				tm.SetAllPaths(Path{Loss: loss, Delay: ms})
				newcomer := tm.add()
				tm.run(time.Minute)
				var waits []time.Duration
				before := tm.syncs
				for b.Loop() {
					start := tm.Now()
					for newcomer.restart(); tm.timelinesInUse() > 1 && tm.Now().Sub(start) < freshFor; {
						tm.run(ms)
					}
					waits = append(waits, tm.Now().Sub(start))
					tm.run(time.Minute)
				}
				slices.Sort(waits)
				b.ReportMetric(float64(waits[len(waits)/2]/ms), "median-ms")
				b.ReportMetric(float64(waits[len(waits)*95/100]/ms), "p95-ms")
				b.ReportMetric(float64(tm.syncs-before)/float64(len(waits)), "syncs")
			})
		}
	}
}
