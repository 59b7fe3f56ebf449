package drill_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"sidecast/internal/lab/drill"
	"sidecast/internal/lab/drill/sim"
	"sidecast/internal/service"
)

const trio = "version: 1\nmembers: [ana, ben, cy]\n"

func parse(t testing.TB, file string) *drill.Drill {
	t.Helper()
	d, err := drill.Parse("test.yaml", []byte(file))
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func run(t testing.TB, d *drill.Drill) *drill.Result {
	t.Helper()
	result, err := d.Run(t.Context(), drill.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func printed(t testing.TB, r *drill.Result) string {
	t.Helper()
	var b strings.Builder
	if err := r.Print(&b, false); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func mustPass(t testing.TB, d *drill.Drill) *drill.Result {
	t.Helper()
	result := run(t, d)
	if !result.Passed {
		t.Fatal(printed(t, result))
	}
	return result
}

func shipped(t testing.TB) []string {
	paths, _ := filepath.Glob("../../../configs/drills/*.yaml")
	if len(paths) < 5 {
		t.Fatalf("found only %v", paths)
	}
	return paths
}

func TestShippedDrillsPass(t *testing.T) {
	for _, path := range shipped(t) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			d, err := drill.Load(path)
			if err != nil {
				t.Fatal(err)
			}
			if result := mustPass(t, d); len(result.Expectations) < 5 || !result.RulesChecked {
				t.Errorf("it checks too little: %s", result.Verdict())
			}
		})
	}
}

func TestSeedDecidesTheRun(t *testing.T) {
	d := parse(t, trio+"protected: true\nradio: {loss: 30%, jitter: 20ms}\nscript: {1s: all transmit, 2s: ana crash, 3s: ana restart}")
	record := func() string {
		var b strings.Builder
		result, err := d.Run(t.Context(), drill.Options{OnDatagram: func(d sim.Datagram) { fmt.Fprintf(&b, "%v %v %x", d.At, d.From, d.Payload) }})
		if err = errors.Join(err, json.NewEncoder(&b).Encode(result)); err != nil {
			t.Fatal(err)
		}
		return b.String()
	}
	first, again := record(), record()
	if d.Seed++; first != again || first == record() {
		t.Error("one seed must give one run, and another seed another")
	}
}

// Every form of expectation is tried where it is true and where it is not.
func TestExpectationsTellTrueFromFalse(t *testing.T) {
	const story = `version: 1
members: [{name: ana, priority: 200}, ben, cy, dee]
length: 20s
script:
  - 1s: [ben transmit, cy alert]
  - 2s: [ana transmit, dee call cy]
  - 3s: ben transmit
  - 8s: ana stop
`
	for holds, sentences := range map[bool][]string{
		true: {"ana transmits", "ben cy not transmits", "not ben transmits", "ana granted", "ben refused", "ben refused limit-reached",
			"ben revoked pre-empted", "ben cy dee sees ana", "ana call normal", "all alerted cy", "dee private cy", "ben told revoked",
			"transmitters ana", "transmitters 1 in crew", "arbitrator ana", "calls 1", "not calls 2", "transmitters none within 4s", "ana transmits for 2s"},
		false: {"ben transmits", "ana not transmits", "ana ben transmits", "ben granted", "ana refused", "ben refused busy", "ana revoked",
			"cy revoked", "ben revoked too-long", "ana sees ben", "ana call emergency", "ana call none", "ana alerted ben", "dee private ana", "ana told revoked",
			"transmitters ben", "transmitters ana ben", "transmitters none", "arbitrator none", "calls 0", "transmitters none within 2s", "ana transmits for 4s"},
	} {
		for _, sentence := range sentences {
			result := run(t, parse(t, story+"  - 5s: expect "+sentence))
			check := result.Expectations[0]
			if result.Passed != holds || check.Passed != holds || check.Line != 9 || (check.Found == "") != holds {
				t.Errorf("%s: want %v, got %+v", sentence, holds, check)
			}
		}
	}
}

func TestEveryCommandCanBeGiven(t *testing.T) {
	sentences := []string{"transmit crew --priority=5 --anyway", "stop", "leave", "join crew", "receive ben --cancel --group crew", "emergency",
		"peril --cancel", "alert --cancel --member ben", "call ben --manual", "answer", "reject ben --ignore", "hangup --direction send",
		"push ben --forward cy", "pull ben --to-group crew", "adhoc ben cy", "query --tag drone --codec h264 --camera",
		"locate --latitude -33.9 --longitude 18.4", "mode off"}
	script := trio + "script:\n"
	for i, verb := range service.Verbs() {
		if !strings.Contains("\n"+strings.Join(sentences, "\n"), "\n"+string(verb)) {
			t.Fatalf("%s is not tried", verb)
		}
		script += fmt.Sprintf("  %ds: ana %s\n", i, sentences[i])
	}
	text := printed(t, mustPass(t, parse(t, script)))
	for _, want := range []string{"transmitting in crew", "adhoc fails: adhoc needs a server", "receive fails: ben is not transmitting"} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in:\n%s", want, text)
		}
	}
}

func TestFaults(t *testing.T) {
	for name, script := range map[string]string{
		"link":      "1s: ana transmit, 2s: ben link down, 4s: [expect ben not sees ana, ben link up, expect ben sees ana within 1s]",
		"cut":       "1s: ana transmit, 2s: cut ana > ben, 4s: [expect ben not sees ana, expect cy sees ana, heal, expect ben sees ana within 1s]",
		"one way":   "1s: ana transmit, 2s: cut ben > ana, 4s: expect ben sees ana",
		"unplugged": "1s: ana transmit, 2s: ana camera unplugged, 3s: [expect transmitters none, ana transmit], 4s: [expect ana refused source-failed, ana camera ok, ana transmit], 5s: expect ana transmits",
		"slow":      "1s: [ana camera slow 2s, ana transmit], 3s: expect ana not transmits, 3.2s: expect ana transmits",
		"ends":      "1s: [ana camera ends 2s, ana transmit], 3s: expect ana transmits, 3.2s: expect ana not transmits",
		"burst":     "1s: ana transmit, 2s: radio loss 40% burst 300ms, 12s: [radio loss 0, expect ben cy sees ana within 1s]",
	} {
		t.Run(name, func(t *testing.T) { mustPass(t, parse(t, trio+"script: {"+script+"}")) })
	}
}

func TestRadioDecidesDelivery(t *testing.T) {
	for radio, want := range map[string]float64{
		"{}": 1, "{loss: 20%}": 0.8, "{loss: 0.3, burst: 200ms}": 0.7, "{duplicates: 50%}": 1, "{links: [ana - ben]}": 0.5,
		"{links: [ana ben cy loss 10%]}": 0.9, "{links: [ben cy > ana]}": 0, "{capacity: 1kbit/s}": 0,
	} {
		result := run(t, parse(t, trio+"length: 2m\nscript: {0s: ana transmit}\nradio: "+radio))
		if got := result.Summary.Delivery; math.Abs(got-want) > 0.05 {
			t.Errorf("%s: delivery is %.2f, want %.2f", radio, got, want)
		}
	}
}

func TestWiFisMulticastRateDecidesDelivery(t *testing.T) {
	delivery := func(rate string) float64 {
		file := trio + "radio: {wifi: {multicast-rate: " + rate + "}}\nvideo: {bitrate: 2M}\nscript: {0s: ana transmit}"
		return run(t, parse(t, file)).Summary.Delivery
	}
	if slow, fast := delivery("1M"), delivery("12M"); slow > 0.5 || fast < 0.95 {
		t.Errorf("2 Mbit/s is delivered to %.2f at 1 Mbit/s, and to %.2f at 12", slow, fast)
	}
}

func TestRealMediaPathRepairsLossInEitherMode(t *testing.T) {
	for name, setting := range map[string]string{"off-network": "radio: {loss: 10%}", "on-network": "server: {mode: on, loss: 5%}"} {
		d := parse(t, trio+"protected: true\nvideo: {bitrate: 500k}\nlength: 30s\nscript: {3s: ana transmit}\n"+setting)
		bare := run(t, d)
		d.Video.Real = true
		repaired := mustPass(t, d)
		if bare.Summary.Delivery > 0.7 || repaired.Summary.Delivery < 0.9 {
			t.Errorf("%s: %.2f is delivered without repair, and %.2f with it", name, bare.Summary.Delivery, repaired.Summary.Delivery)
		}
		if printed(t, repaired) != printed(t, run(t, d)) {
			t.Errorf("%s: one seed gives two runs", name)
		}
	}
}

func TestCrashedDeviceHearsNothingFromTheServer(t *testing.T) {
	mustPass(t, parse(t, trio+`server: on
script: {1s: all join, 2s: cy crash, 3s: ana transmit, 4s: [expect ben sees ana, expect cy not told transmission-started]}`))
}

func TestSeedDecidesTheRunWithAServer(t *testing.T) {
	story := func(seed string) string {
		return printed(t, run(t, parse(t, trio+"seed: "+seed+`
server: {loss: 20%, jitter: 30ms}
script: {3s: [all transmit, cy alert], 6s: server cut ana, 12s: server restart, 20s: all mode on}`)))
	}
	_, first, _ := strings.Cut(story("1"), "\n")
	_, again, _ := strings.Cut(story("1"), "\n")
	_, other, _ := strings.Cut(story("2"), "\n")
	if first != again || first == other {
		t.Errorf("seed 1 gives\n%s\nand then\n%s\nand seed 2\n%s", first, again, other)
	}
}

func TestClockOffsetReachesTheWire(t *testing.T) {
	d := parse(t, "version: 1\nmembers: [{name: ana, clock: -30d}]\nscript: {0s: ana clock +1h, 1s: ana join}")
	stamp := sim.Epoch.Add(-30*24*time.Hour + time.Hour + time.Second).Unix()
	want, seen := string([]byte{byte(stamp >> 24), byte(stamp >> 16), byte(stamp >> 8), byte(stamp)}), false
	_, err := d.Run(t.Context(), drill.Options{OnDatagram: func(d sim.Datagram) { seen = seen || strings.Contains(string(d.Payload), want) }})
	if err != nil || !seen {
		t.Errorf("no announcement has the start time %d (%v)", stamp, err)
	}
}

func TestSummaryMeasuresTheRun(t *testing.T) {
	s := mustPass(t, parse(t, trio+"script: {0s: split ana, 1s: ana transmit, 2s: ben transmit, 3s: cy transmit, 4s: ben stop}")).Summary
	probe := drill.Seconds(150 * time.Millisecond)
	if s.Granted != 2 || s.Refused != 1 || s.Access95 != probe || len(s.Excesses) != 1 || s.Excesses[0] != drill.Seconds(2*time.Second)-probe {
		t.Errorf("%+v", s)
	}
}

func TestCancelledRunStops(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := parse(t, trio+"length: 2h").Run(ctx, drill.Options{}); err == nil || !strings.Contains(err.Error(), "stopped at 1s") {
		t.Error(err)
	}
}

func TestRunStopsAtItsLimit(t *testing.T) {
	// Only one device is on, so that the test itself is cheap.
	d := parse(t, crowd(250)+"length: 2h\nrules: false\nsettings: {timers: {TFG1: 1h, TFG3: 1ms}}\nscript: {0s: [all crash, m0 restart]}")
	if _, err := d.Run(t.Context(), drill.Options{Verdict: true}); err == nil || !strings.Contains(err.Error(), "200 million arrivals") {
		t.Error(err)
	}
}

func crowd(n int) string {
	names := make([]string, n)
	for i := range names {
		names[i] = fmt.Sprint("m", i)
	}
	return "version: 1\nmembers: [" + strings.Join(names, ", ") + "]\n"
}

func TestManualsExamplePasses(t *testing.T) {
	for _, page := range []string{"drills.md", "reference/drills.md"} {
		manual, err := os.ReadFile("../../../docs/" + page)
		if err != nil {
			t.Fatal(err)
		}
		_, example, _ := strings.Cut(string(manual), "```yaml\n")
		example, _, _ = strings.Cut(example, "```")
		mustPass(t, parse(t, example))
	}
}

// Link security holds what it cannot yet prove fresh. Ben must not yield to that once it is out of date.
func TestHeldWordOfAnEndedTransmissionDisplacesNobody(t *testing.T) {
	mustPass(t, parse(t, `version: 1
protected: true
members: [{name: ana, priority: 200}, ben]
script:
  0s: split ana
  3s: all transmit
  5.1s: [heal, cut ben > ana]
  5.5s: [split ana, ana stop]
  6.3s: [heal, ana link down, ana link up, expect ben transmits for 3s]`))
}
