package arbitration_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"sidecast/arbitration"
)

var (
	firstSeed = flag.Uint64("first-seed", 0, "the first seed of the random tests")
	seeds     = flag.Uint64("seeds", 300, "how many seeds each random test runs; one also keeps a transcript")
)

const (
	settleTime = 2 * time.Second
	// longestPress is the wait for rivals, then the doubled count of requests, and a margin.
	longestPress = time.Second
	beaconPeriod = 205 * ms
	longestDelay = 400 * ms
)

var everyone = []string{"ana", "ben", "cy", "dee", "eli", "fay", "gus", "hal"}

func eachSeed(t *testing.T, run func(tm *team)) {
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		random := rand.New(rand.NewPCG(seed, 0))
		config := arbitration.Config{Approach: arbitration.Approach(random.IntN(2)), Limit: 1 + random.IntN(4)}
		tm := newTeam(t, config, seed, everyone[:2+random.IntN(len(everyone)-1)]...)
		tm.silent = *seeds > 1
		func() {
			defer func() {
				if t.Failed() {
					t.Logf("approach %d, limit %d; repeat with -first-seed %d -seeds 1", config.Approach, config.Limit, seed)
				}
			}()
			run(tm)
		}()
	}
}

func (tm *team) chance(p float64) bool { return tm.random.Float64() < p }

func (tm *team) upTo(span time.Duration) time.Duration {
	return time.Duration(tm.random.Int64N(int64(span/ms)+1)) * ms
}

func (tm *team) anyone() *device { return tm.devices[tm.random.IntN(len(tm.devices))] }

func (tm *team) lossy(loss float64) radio {
	return func(datagram) []time.Duration {
		if tm.chance(loss) {
			return nil
		}
		return oneHop
	}
}

// accessPoint holds multicast back until its next beacon.
func (tm *team) accessPoint(datagram) []time.Duration {
	return []time.Duration{beaconPeriod - tm.now%beaconPeriod}
}

// soundRadio loses nothing, but may be slow.
func (tm *team) soundRadio() radio {
	if tm.chance(0.3) {
		return tm.accessPoint
	}
	return perfect
}

// badRadio draws a mix of loss, bursts, duplicates, reordering and one-way links.
func (tm *team) badRadio() radio {
	base, loss, jitter := tm.soundRadio(), tm.random.Float64()*0.4, tm.upTo(longestDelay-beaconPeriod)
	burstPeriod, burst := time.Second+tm.upTo(time.Second), tm.upTo(400*ms)
	deaf := map[[2]*device]bool{}
	for range tm.random.IntN(3) {
		deaf[[2]*device{tm.anyone(), tm.anyone()}] = true
	}
	return func(d datagram) []time.Duration {
		if deaf[[2]*device{d.from, d.to}] || tm.now%burstPeriod < burst || tm.chance(loss) {
			return nil
		}
		delays := []time.Duration{base(d)[0]}
		if tm.chance(0.2) {
			delays[0] += tm.upTo(jitter)
		}
		if tm.chance(0.1) {
			delays = append(delays, tm.upTo(longestDelay))
		}
		return delays
	}
}

func (tm *team) randomRequest() arbitration.Request {
	types := []arbitration.CallType{arbitration.Normal, arbitration.Normal, arbitration.Normal, arbitration.ImminentPeril, arbitration.Emergency}
	return arbitration.Request{Priority: uint8(tm.random.IntN(4)), Type: types[tm.random.IntN(len(types))], Anyway: tm.chance(0.1)}
}

func (tm *team) randomStep() {
	switch d, roll := tm.anyone(), tm.random.IntN(100); {
	case d.machine == nil:
		d.boot()
		d.join()
	case roll < 55:
		d.ask(tm.randomRequest())
	case roll < 75:
		d.release()
	case roll < 81:
		d.reclassify(tm.randomRequest().Type)
	case roll < 86:
		d.crash()
	case roll < 89:
		d.withdraw()
	case roll < 92:
		d.hear(tm.anyone().request.SSRCs.Video)
	default:
		for _, d := range tm.devices {
			d.side = tm.random.IntN(1 + roll%3)
		}
	}
}

func (tm *team) heal() {
	tm.radio = tm.soundRadio()
	for _, d := range tm.devices {
		d.side = 0
	}
}

func (tm *team) wantSettled() {
	tm.t.Helper()
	if within := tm.withinLimit(); len(within) > max(tm.config.Limit, 1) {
		tm.fatalf("%v exceed the limit", within)
	}
	if arbitrators := tm.arbitrators(); len(arbitrators) > 1 {
		tm.fatalf("%v all arbitrate", arbitrators)
	}
	if waiting := tm.names(func(d *device) bool { return d.waiting }); waiting != nil {
		tm.fatalf("the presses of %v have not ended", waiting)
	}
}

// guardEmergencies fails if an emergency loses its place to anything but other emergencies.
// It returns the function that tells it who is in one.
func (tm *team) guardEmergencies() (sample func()) {
	const memory = 2 * time.Second // how long a device may act on old news
	lastInEmergency := map[*device]time.Duration{}
	sample = func() {
		for _, d := range tm.devices {
			if (d.waiting || d.sending) && d.request.Type == arbitration.Emergency {
				lastInEmergency[d] = tm.now
			}
		}
	}
	tm.observe = func(d *device, action arbitration.Action) {
		var reason arbitration.Reason
		switch a := action.(type) {
		case arbitration.Granted:
		case arbitration.Refused:
			reason = a.Reason
		case arbitration.Revoked:
			reason = a.Reason
		default:
			return
		}
		if _, revoked := action.(arbitration.Revoked); !revoked && tm.now-d.pressed > longestPress {
			tm.fatalf("%s's press took %v", d.name, tm.now-d.pressed)
		}
		if d.request.Type != arbitration.Emergency {
			return
		}
		sample()
		lastInEmergency[d] = tm.now
		rivals := 0
		for other, last := range lastInEmergency {
			if other != d && tm.now-last <= memory {
				rivals++
			}
		}
		if (reason == arbitration.LimitReached || reason == arbitration.PreEmpted) && rivals < tm.config.Limit {
			tm.fatalf("%s's emergency got %+v beside %d other emergencies", d.name, action, rivals)
		}
	}
	return sample
}

func TestAnyHistorySettles(t *testing.T) {
	eachSeed(t, func(tm *team) {
		sample := tm.guardEmergencies()
		for range 2 {
			tm.radio = tm.badRadio()
			pace := []time.Duration{20 * ms, 200 * ms, 600 * ms}[tm.random.IntN(3)]
			for range 25 {
				tm.wait(tm.upTo(pace))
				sample()
				tm.randomStep()
				sample()
			}
			tm.heal()
			tm.wait(settleTime)
			tm.wantSettled()
			sample()
			tm.wait(arbitration.DefaultTimers().T203)
			tm.wantSettled()
			tm.wantAgreement()
			if tm.config.Approach == arbitration.SingleArbitrator && tm.senders() != nil && tm.arbitrators() == nil {
				tm.fatalf("%v transmit without an arbitrator", tm.senders())
			}
		}
		tm.wantRest()
	})
}

// effectivePriorities lists those of the transmissions within the limit, best first.
func (tm *team) effectivePriorities() []string {
	var all []string
	for _, d := range tm.devices {
		if own := d.own(); d.sending && !own.Anyway {
			all = append(all, fmt.Sprintf("%d/%d", own.Type, own.Priority))
		}
	}
	slices.Sort(all)
	slices.Reverse(all)
	return all
}

func TestExactlyTheLowestYieldWhenPartsMeet(t *testing.T) {
	eachSeed(t, func(tm *team) {
		for _, d := range tm.devices {
			d.side = tm.random.IntN(3)
		}
		for _, d := range tm.devices {
			request := tm.randomRequest()
			request.Anyway = false
			d.ask(request)
			tm.wait(tm.upTo(300 * ms))
		}
		tm.wait(settleTime)
		want := tm.effectivePriorities()
		want = want[:min(len(want), tm.config.Limit)]
		tm.heal()
		tm.wait(settleTime)
		tm.wantSettled()
		tm.wantAgreement()
		if got := tm.effectivePriorities(); !slices.Equal(got, want) {
			tm.fatalf("%v go on; want %v", got, want)
		}
	})
}

// On a sound radio the outcome is that of one judge who sees everything.
func TestSoundRadioMatchesAnIdealArbitrator(t *testing.T) {
	eachSeed(t, func(tm *team) {
		tm.radio = tm.soundRadio()
		for range 20 {
			d, request := tm.anyone(), tm.randomRequest()
			request.Anyway = false
			if d.sending {
				d.release()
				tm.wait(600*ms + tm.upTo(time.Second))
				continue
			}
			before, claim := tm.effectivePriorities(), fmt.Sprintf("%d/%d", request.Type, request.Priority)
			wantGrant := len(before) < tm.config.Limit || claim > before[len(before)-1]
			want := slices.Sorted(slices.Values(append(before, claim)))
			slices.Reverse(want)
			want = want[:min(len(want), tm.config.Limit)]
			d.ask(request)
			tm.wait(time.Second + tm.upTo(time.Second))
			if got := tm.effectivePriorities(); d.sending != wantGrant || !slices.Equal(got, want) {
				tm.fatalf("%s sends: %t, and %v go on; want %t and %v", d.name, d.sending, got, wantGrant, want)
			}
		}
	})
}

func TestSimultaneousPressesFillTheLimitWithTheBest(t *testing.T) {
	eachSeed(t, func(tm *team) {
		tm.radio = tm.soundRadio()
		var want []string
		for _, d := range tm.devices {
			request := tm.randomRequest()
			request.Anyway = false
			want = append(want, fmt.Sprintf("%d/%d", request.Type, request.Priority))
			d.ask(request)
			tm.wait(tm.upTo(20 * ms))
		}
		slices.Sort(want)
		slices.Reverse(want)
		want = want[:min(len(want), tm.config.Limit)]
		tm.wait(settleTime)
		tm.wantSettled()
		if got := tm.effectivePriorities(); !slices.Equal(got, want) {
			tm.fatalf("%v go on; want %v", got, want)
		}
	})
}

func TestTheSameSeedGivesTheSameRun(t *testing.T) {
	run := func() string {
		tm := newTeam(t, arbitration.Config{Limit: 2}, 7, everyone...)
		tm.radio = tm.badRadio()
		for range 200 {
			tm.randomStep()
			tm.wait(tm.upTo(200 * ms))
		}
		return tm.story()
	}
	if first, second := run(), run(); first != second {
		t.Error("two runs differ")
	}
}
