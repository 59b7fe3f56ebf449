package announce_test

import (
	"fmt"
	"log"
	"math/rand/v2"
	"time"

	"sidecast/announce"
)

// Two devices set up an emergency call. The loop stands for their clocks and their link.
func ExampleGroup() {
	names := []string{"ana", "ben"}
	var groups []*announce.Group
	for i, name := range names {
		groups = append(groups, announce.NewGroup(announce.GroupConfig{
			Config: announce.Config{
				Self:   "sip:" + name + "@team.example",
				Timers: announce.DefaultTimers(),
				Random: rand.New(rand.NewPCG(1, uint64(i))),
			},
			Group:   "sip:crew@team.example",
			Members: len(names),
		}))
	}

	pressed := time.Now()
	now := pressed
	var carryOut func(device int, actions []announce.Action)
	carryOut = func(device int, actions []announce.Action) {
		for _, action := range actions {
			switch a := action.(type) {
			case announce.CallEvent:
				fmt.Println(now.Sub(pressed), names[device], a.Kind, a.Call.Type)
			case announce.Send:
				datagram, err := a.Message.Append(nil)
				if err != nil {
					log.Fatal(err)
				}
				if heard, err := announce.Parse(datagram); err == nil {
					carryOut(1-device, groups[1-device].Receive(now, heard))
				}
			}
		}
	}

	carryOut(0, groups[0].Start(now, now, announce.EmergencyCall, "v=0\r\n"))
	for now.Sub(pressed) < time.Second {
		now = groups[0].Deadline()
		carryOut(0, groups[0].Tick(now))
	}
	// Output:
	// 150ms ben started emergency
	// 150ms ana started emergency
}
