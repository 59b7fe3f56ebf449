package sim_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"sidecast/internal/lab/drill/sim"
	"sidecast/internal/service"
	"sidecast/internal/team/provision"
	"sidecast/prose"
)

func start(t *testing.T, seed uint64, clear bool) (w *sim.World, ana, ben, cy *sim.Member) {
	t.Helper()
	team := provision.NewTeam("crew", "ana", "ben", "cy")
	team.Clear = clear
	w, err := sim.New(sim.Options{Seed: seed, Team: team})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := w.Err(); err != nil {
			t.Error(err)
		}
	})
	return w, w.Members[0], w.Members[1], w.Members[2]
}

func TestVideoReachesThoseInRange(t *testing.T) {
	for _, clear := range []bool{true, false} {
		w, ana, ben, cy := start(t, 1, clear)
		w.Split(prose.Path{Delay: time.Millisecond}, []*sim.Member{cy})
		press := ana.Do(service.Command{Verb: service.Transmit})
		w.Run(3 * time.Second)
		if !press.Succeeded() || ben.Shown(ana) < 20 || cy.Shown(ana) != 0 {
			t.Errorf("clear %v: press %+v; ben saw %d pictures and cy %d", clear, press, ben.Shown(ana), cy.Shown(ana))
		}
	}
}

func TestPrivateCallCarriesVideoBothWays(t *testing.T) {
	for _, clear := range []bool{true, false} {
		w, ana, ben, cy := start(t, 1, clear)
		w.Run(time.Second)
		call := ana.Do(service.Command{Verb: service.Call, Member: "ben"})
		w.Run(3 * time.Second)
		if !call.Succeeded() || ben.Shown(ana) < 20 || ana.Shown(ben) < 20 || cy.Shown(ana) != 0 {
			t.Errorf("clear %v: call %+v; ben saw %d, ana %d, cy %d", clear, call, ben.Shown(ana), ana.Shown(ben), cy.Shown(ana))
		}
	}
}

func TestAlertOutlivesACrash(t *testing.T) {
	w, ana, _, _ := start(t, 1, true)
	ana.Do(service.Command{Verb: service.Alert})
	ana.Crash()
	w.Run(time.Minute)
	ana.Restart()
	if status := ana.Status(); !status.Emergency || len(status.Alerts) != 1 {
		t.Errorf("after the restart: %+v", status)
	}
}

func TestSourcesEndAndFail(t *testing.T) {
	for want, camera := range map[service.Reason]sim.Camera{
		service.SourceEnded:  {Lasts: time.Second},
		service.SourceFailed: {Lasts: time.Second, Fails: true},
	} {
		w, ana, _, _ := start(t, 1, true)
		ana.Camera = camera
		ana.Do(service.Command{Verb: service.Transmit})
		w.Run(3 * time.Second)
		if ends := ana.Events(service.TransmitEnded); len(ends) != 1 || ends[0].Reason != want || ana.Holdings().Feeds != 0 {
			t.Errorf("want one end for %s and no open source, got %v and %+v", want, ends, ana.Holdings())
		}
	}
}

func TestSeedDecidesTheRun(t *testing.T) {
	run := func(seed uint64) (air []string) {
		w, ana, ben, _ := start(t, seed, false)
		w.Radio.SetAllPaths(prose.Path{Loss: 0.2, Jitter: 10 * time.Millisecond})
		ana.Do(service.Command{Verb: service.Transmit})
		ben.Do(service.Command{Verb: service.Call, Member: "cy"})
		w.After(2*time.Second, ana.Shutdown)
		w.Run(5 * time.Second)
		for _, d := range w.Datagrams {
			air = append(air, fmt.Sprintf("%v %v %v %x", d.At, d.From, d.To, d.Payload))
		}
		return air
	}
	if first := run(7); !slices.Equal(first, run(7)) || slices.Equal(first, run(8)) {
		t.Error("one seed must give one run, and another seed another")
	}
}
