package airtime

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func millis(perFullPacket float64) Cost { return Cost(perFullPacket * 1e-3 * perPacket) }

func team(size int, loss float64) []Receiver {
	return slices.Repeat([]Receiver{{Loss: loss, Copy: millis(0.55)}}, size)
}

func TestTheCheaperWayIsChosen(t *testing.T) {
	walled, lossy, gone := Receiver{Loss: 0.1}, Receiver{Loss: 0.4, Copy: millis(0.8)}, Receiver{Loss: 0.9, Copy: millis(1)}
	for name, tc := range map[string]struct {
		multicast float64
		receivers []Receiver
		copies    int
	}{
		"a wire":                         {0.01, team(1, 0.3), 0},
		"a wire that drops multicast":    {0.01, append(team(3, 0), gone), 1},
		"1 Mbit/s to three":              {13, team(3, 0.1), 3},
		"1 Mbit/s to fifteen":            {13, team(15, 0.1), 15},
		"1 Mbit/s to a hundred":          {13, team(100, 0.1), 0},
		"6 Mbit/s to three":              {2.4, team(3, 0.1), 3},
		"6 Mbit/s to fifteen":            {2.4, team(15, 0.1), 0},
		"24 Mbit/s to seven":             {1, team(7, 0.1), 0},
		"one loses much":                 {2.4, append(team(15, 0.02), lossy), 1},
		"multicast must go, and carries": {2.4, append(team(3, 0.1), walled), 0},
		"multicast must go, and is slow": {13, append(team(3, 0.1), walled), 3},
	} {
		if Choose(millis(tc.multicast), tc.receivers, 1.6e6); copied(tc.receivers) != tc.copies {
			t.Errorf("%s: %d copies, want %d", name, copied(tc.receivers), tc.copies)
		}
	}
}

func TestAChoiceStandsWhileNothingChanges(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		receivers := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) Receiver {
			cost := rapid.SampledFrom([]float64{0, 0.2, 0.5, 0.6, 2, 9}).Draw(t, "copy")
			return Receiver{rapid.Float64Range(0, 1).Draw(t, "loss"), millis(cost), rapid.Bool().Draw(t, "copied")}
		}), 0, 50).Draw(t, "receivers")
		multicast, bitrate := millis(rapid.Float64Range(0, 14).Draw(t, "multicast")), rapid.Float64Range(1e5, 8e6).Draw(t, "bitrate")
		for range 3 {
			Choose(multicast, receivers, bitrate)
		}
		again := slices.Clone(receivers)
		if Choose(multicast, again, bitrate); !slices.Equal(again, receivers) {
			t.Fatalf("it went on to %v", again)
		}
		if slices.ContainsFunc(receivers, func(r Receiver) bool { return r.Copied && r.Copy == 0 }) {
			t.Fatal("one who cannot take a copy is sent one")
		}
	})
}

func TestLanesNeverTakeMoreThanTheAir(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		lanes := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) Lane {
			return Lane{Cost: millis(rapid.Float64Range(0.1, 30).Draw(t, "cost")), Aside: rapid.Bool().Draw(t, "aside")}
		}), 1, 50).Draw(t, "lanes")
		air, bitrate := rapid.Float64Range(0.05, 1).Draw(t, "air"), rapid.Float64Range(1e5, 8e6).Draw(t, "bitrate")
		carried, used, aside := Divide(air, lanes, bitrate), 0.0, 0.0
		for _, l := range lanes {
			if l.Air == 0 {
				used += l.Cost.Air(carried)
			}
			aside += l.Air
		}
		if !(carried > 0) || used+aside > air*1.001 || aside > mostAside*air*1.001 {
			t.Fatalf("%v bit/s take %v, and those aside %v", carried, used, aside)
		}
	})
}

func TestShareFollowsRank(t *testing.T) {
	greedy := func(urgency, priority uint8) Transmitter { return Transmitter{Rank{urgency, priority}, 2} }
	for name, tc := range map[string]struct {
		ours   Transmitter
		others []Transmitter
		air    float64
	}{
		"alone":                   {greedy(0, 1), nil, 1},
		"equals":                  {greedy(0, 1), []Transmitter{greedy(0, 1), greedy(0, 1)}, 1.0 / 3},
		"beside a modest one":     {greedy(0, 1), []Transmitter{{Rank{0, 9}, 0.08}}, 0.9},
		"of higher priority":      {greedy(0, 9), []Transmitter{greedy(0, 1)}, 2.0 / 3},
		"an emergency":            {greedy(2, 1), []Transmitter{greedy(0, 9), greedy(1, 9)}, 0.8},
		"under an emergency":      {greedy(0, 9), []Transmitter{greedy(2, 1)}, 0.2},
		"under a small emergency": {greedy(0, 9), []Transmitter{{Rank{2, 1}, 0.24}}, 0.7},
	} {
		if air, _ := Share(tc.ours, tc.others); math.Abs(air-tc.air) > 1e-9 {
			t.Errorf("%s: %v, want %v", name, air, tc.air)
		}
	}
}

func TestOneWildMeasurementRaisesDoubtAndChangesNothing(t *testing.T) {
	var s Samples
	for range 20 {
		s.Add(millis(1))
	}
	sure := !s.InDoubt()
	if s.Add(millis(30)); !sure || !s.InDoubt() || s.Median() != millis(1) || s.Low() != millis(1) {
		t.Errorf("%+v", s)
	}
	for range 4 {
		s.Add(millis(30))
	}
	if s.InDoubt() || s.Low() != millis(30) {
		t.Errorf("a lasting change is not believed: %+v", s)
	}
}
