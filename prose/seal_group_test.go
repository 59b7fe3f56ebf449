package prose

import (
	"flag"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"testing"
	"time"
)

func TestCrowdStartsTogetherWithoutAStorm(t *testing.T) {
	size := 200
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		size = 50 // The race detector makes this ten times slower, and there is no goroutine for it to watch.
	}
	for name, c := range map[string]struct {
		medium  func(*team)
		perHead int
	}{
		"clear":        {func(*team) {}, 2},
		"40% loss":     {func(tm *team) { tm.SetAllPaths(Path{Loss: 0.4, Delay: ms}) }, 4},
		"access point": {func(tm *team) { tm.Beacon = 205 * ms }, 8},
		"1 Mbit/s":     {func(tm *team) { tm.BitRate = 1e6 }, 10},
	} {
		t.Run(name, func(t *testing.T) {
			tm := newTeam(t, 1, size)
			c.medium(tm)
			tm.run(5 * time.Second)
			t.Logf("%d syncs, %d octets", tm.syncs, tm.octets)
			if tm.timelinesInUse() != 1 || tm.syncs > c.perHead*size {
				t.Errorf("%d timelines after %d syncs", tm.timelinesInUse(), tm.syncs)
			}
		})
	}
}

// twoCamps returns a team whose halves started apart, and are now in range.
func twoCamps(t *testing.T, seed uint64, size int) *team {
	tm := newTeam(t, seed, size)
	tm.separate(tm.members[:size/2], tm.members[size/2:])
	tm.run(time.Minute)
	if tm.timelinesInUse() != 2 {
		t.Fatalf("%d timelines in two camps", tm.timelinesInUse())
	}
	tm.SetAllPaths(Path{Delay: ms})
	return tm
}

func TestCampsMergeOnOneDatagramWithFewSyncs(t *testing.T) {
	for _, speaker := range []int{1, 58} {
		tm := twoCamps(t, 1, 60)
		before := tm.syncs
		tm.mustReachAll(tm.members[speaker], 200*ms)
		tm.run(5 * time.Second)
		if tm.timelinesInUse() != 1 || tm.syncs-before > 15 {
			t.Errorf("%d timelines after %d syncs", tm.timelinesInUse(), tm.syncs-before)
		}
	}
}

func TestGreetMergesBeforeAnybodySpeaks(t *testing.T) {
	tm := twoCamps(t, 1, 2)
	tm.members[0].Greet(tm.members[0].now())
	tm.run(50 * ms)
	tm.mustReachAll(tm.members[1], ms)
}

func TestDeviceThatIsNoLongerHeardFollowsAMerge(t *testing.T) {
	for _, mute := range []int{0, 5} { // One of them is in the camp that gives way.
		tm := twoCamps(t, 1, 6)
		for _, m := range tm.members {
			tm.SetPath(tm.members[mute].node, m.node, Path{Loss: 1})
		}
		tm.members[2].say()
		tm.run(5 * time.Second)
		tm.mustReachAll(tm.members[2], ms)
		tm.mustReachAll(tm.members[3], ms)
	}
}

func TestDeviceThatWasNeverHeardGetsNothing(t *testing.T) {
	tm := settled(t, 1)
	ana, ben := tm.members[0], tm.add()
	tm.SetPath(ben.node, ana.node, Path{Loss: 1})
	for range 600 {
		ana.say()
		tm.run(100 * ms)
	}
	if len(ben.got) > 0 || ben.Unproven() < 500 || tm.syncs > 160 {
		t.Errorf("%d delivered, %d unproven, %d syncs in a minute", len(ben.got), ben.Unproven(), tm.syncs)
	}
}

func TestUnheardDeviceKeepsTimeForAWeekWithABadClock(t *testing.T) {
	for _, drift := range []float64{-300e-6, 300e-6} {
		tm := newTeam(t, 1, 2)
		ana, ben := tm.members[0], tm.members[1]
		ben.drift = drift
		tm.run(time.Second)
		tm.SetPath(ben.node, ana.node, Path{Loss: 1})
		for range 7 * 24 * 60 {
			tm.run(time.Minute)
			tm.mustReachAll(ana, ms)
		}
	}
}

func TestClocksThatDriftedApartAreMendedByTheFirstDatagram(t *testing.T) {
	tm := newTeam(t, 1, 2)
	slow, fast := tm.members[0], tm.members[1]
	fast.drift = 100e-6
	tm.run(48 * time.Hour)
	lost := slow.say()
	if tm.run(50 * ms); fast.heard(lost) {
		t.Error("a datagram that looked 17 s old was delivered")
	}
	tm.mustReachAll(slow, ms)
}

func TestTimelinesSpreadAlongAChainOfHiddenNodes(t *testing.T) {
	tm := newTeam(t, 1, 10)
	tm.SetAllPaths(Path{Loss: 1})
	for i, m := range tm.members[1:] {
		tm.SetPath(m.node, tm.members[i].node, Path{Delay: ms})
		tm.SetPath(tm.members[i].node, m.node, Path{Delay: ms})
	}
	if tm.run(time.Second); tm.timelinesInUse() != 1 {
		t.Errorf("%d timelines", tm.timelinesInUse())
	}
}

var incidents = flag.Int("incidents", 50, "how many seeds TestRandomIncidents tries")

// TestRandomIncidents plays recordings into a team that splits, restarts and
// loses datagrams. No text may arrive twice, late, or at a device that started
// after it was said (member.receive checks); and then the team must recover.
func TestRandomIncidents(t *testing.T) {
	for seed := range uint64(*incidents) {
		random := rand.New(rand.NewPCG(seed, 0))
		tm := newTeam(seededT{t, seed}, seed, 2+random.IntN(7))
		anyone := func() *member { return tm.members[random.IntN(len(tm.members))] }
		upTo := func(d time.Duration) time.Duration { return time.Duration(random.Int64N(int64(d))) }
		weather := Path{Loss: 0.4 * random.Float64(), Delay: upTo(10 * ms), Jitter: upTo(30 * ms), Duplicates: 0.1}
		tm.SetAllPaths(weather)
		for range 150 {
			switch random.IntN(12) {
			case 0:
				anyone().restart()
			case 1:
				cut := random.IntN(len(tm.members))
				tm.separate(tm.members[:cut], tm.members[cut:])
			case 2:
				tm.SetPath(anyone().node, anyone().node, Path{Loss: 1})
			case 3:
				tm.SetAllPaths(weather)
			case 4, 5:
				tm.replay(tm.recorded[max(0, len(tm.recorded)-20):]...)
			case 6:
				first := random.IntN(1 + len(tm.recorded))
				tm.replay(tm.recorded[first:min(first+20, len(tm.recorded))]...)
			default:
				anyone().say()
			}
			tm.run(upTo([]time.Duration{ms, 20 * ms, time.Second}[random.IntN(3)]))
		}
		tm.SetAllPaths(Path{Delay: ms})
		for range 3 {
			for _, m := range tm.members {
				m.say()
			}
			tm.run(3 * time.Second) // A handshake that was kept back leaves seconds of doubt.
		}
		for _, m := range tm.members {
			tm.mustReachAll(m, ms)
		}
		tm.run(10 * time.Second)
		for _, m := range tm.members {
			if tm.timelinesInUse() != 1 || !m.Deadline().IsZero() {
				tm.t.Fatalf("%d timelines, and a deadline of %v", tm.timelinesInUse(), m.Deadline())
			}
		}
	}
}

type seededT struct {
	*testing.T
	seed uint64
}

func (t seededT) Fatalf(format string, args ...any) {
	t.Helper()
	t.T.Fatalf("seed %d: "+format, append([]any{t.seed}, args...)...)
}
