package uplink_test

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"sidecast/internal/service"
)

// Commands overlap each other, changes of mode and a restart of the server. Each must get one
// reply, no source may stay open, and the team must work afterwards.
func TestRandomCommandsLeaveAWorkingTeam(t *testing.T) {
	commands := []service.Command{transmit, transmit, stop, join, leave, emergency, cancelEmergency, alert, cancelAlert,
		callBen, ringBen, answer, hangup, {Verb: service.Reject}, {Verb: service.Reject, Ignore: true},
		{Verb: service.Hangup, Direction: service.Sending}, {Verb: service.Call, Member: "ana", Emergency: true},
		{Verb: service.Transmit, Broadcast: true}, {Verb: service.Transmit, Emergency: true, Source: "short"},
		{Verb: service.Transmit, Source: "broken"}, {Verb: service.Peril}, {Verb: service.Peril, Cancel: true},
		{Verb: service.AdHoc, Members: []string{"ana", "cy"}}, {Verb: service.Transmit, Group: "adhoc"},
		{Verb: service.Leave, Group: "adhoc"}, {Verb: service.Receive, Member: "ana", Cancel: true}}
	t.Parallel()
	for seed := range uint64(3) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			random, tm := rand.New(rand.NewPCG(seed, 0)), issue(t, false, "ana", "ben", "cy")
			tm.settings("cy").Reception.ManualStreams, tm.settings("ben").Reception.MaxStreams = true, 1
			ana, ben, cy := tm.start()
			all := []*member{ana, ben, cy}
			var unanswered sync.Map
			give := func(m *member) {
				command := new(commands[random.IntN(len(commands))])
				unanswered.Store(command, m)
				m.Do(*command, func(service.Result, error) {
					if _, first := unanswered.LoadAndDelete(command); !first {
						t.Errorf("%s: two replies to %+v", m.name, command)
					}
				})
			}
			for step := range 400 {
				m := all[random.IntN(3)]
				switch {
				case step == 200:
					tm.server.Close()
					tm.serve()
					for range 100 { // through the loss and the new sign-in
						give(all[random.IntN(3)])
						time.Sleep(20 * time.Millisecond)
					}
				case random.IntN(40) == 0:
					m.onNetwork(false)
					m.onNetwork(true)
				default:
					give(m)
				}
				time.Sleep(time.Duration(random.IntN(3)) * time.Millisecond)
			}
			for command, m := range unanswered.Range {
				m.(*member).wait(fmt.Sprintf("replied to %+v", command), func() bool { _, waits := unanswered.Load(command); return !waits })
			}
			for _, m := range all {
				m.onNetwork(false)
				m.do(stop)
			}
			for _, m := range all {
				m.onNetwork(true)
				m.until("signed in", func(s service.Status) bool { return s.Server.Registered })
			}
			ana.do(transmit)
			ben.sees(ana)
		})
	}
}
