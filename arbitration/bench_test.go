package arbitration_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	. "sidecast/arbitration"
)

// BenchmarkRestatement is the cost of the commonest message, from its bytes to the next deadline.
func BenchmarkRestatement(b *testing.B) {
	machine, err := New(Config{Self: "sip:ana@team.example"})
	if err != nil {
		b.Fatal(err)
	}
	datagram, _ := (&Message{
		Kind: ArbitrationTaken, SSRC: 7, User: "sip:ben@team.example", Transmitter: "sip:ben@team.example",
		AudioSSRC: Some[uint32](1), VideoSSRC: Some[uint32](2), Priority: Some[uint8](1), Indicator: normal,
	}).Append(nil, SSRCFields14And24)
	now := epoch
	b.ReportAllocs()
	for b.Loop() {
		now = now.Add(250 * ms)
		messages, _ := Parse(datagram)
		machine.Receive(now, &messages[0])
		machine.Deadline()
	}
}

// BenchmarkAccessTime reports virtual time from press to grant or refusal. Five members press
// at random priorities about once a second, against a limit of two.
func BenchmarkAccessTime(b *testing.B) {
	for approach, name := range []string{SingleArbitrator: "single", SelfArbitration: "self"} {
		for _, loss := range []float64{0, 0.2, 0.4} {
			b.Run(fmt.Sprintf("%s/loss=%v", name, loss), func(b *testing.B) {
				tm := newTeam(b, Config{Approach: Approach(approach), Limit: 2}, 1, everyone[:5]...)
				tm.radio, tm.silent = tm.lossy(loss), true
				var waits []time.Duration
				for b.Loop() {
					for tm.wait(tm.upTo(2 * time.Second)); ; tm.wait(tm.upTo(time.Second)) {
						d := tm.anyone()
						if !d.sending {
							waits = append(waits, d.accessTime(uint8(tm.random.IntN(4))))
							break
						}
						d.release()
					}
				}
				slices.Sort(waits)
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(float64(waits[len(waits)/2]/ms), "median-ms")
				b.ReportMetric(float64(waits[len(waits)*95/100]/ms), "p95-ms")
				b.ReportMetric(float64(waits[len(waits)-1]/ms), "max-ms")
			})
		}
	}
}
