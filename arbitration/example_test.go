package arbitration_test

import (
	"fmt"
	"log"
	"time"

	"sidecast/arbitration"
)

// A device alone in a call asks three times, then takes the arbitration itself.
func ExampleMachine() {
	machine, err := arbitration.New(arbitration.Config{Self: "sip:ana@team.example", SSRC: 0x5eed})
	if err != nil {
		log.Fatal(err)
	}
	pressed := time.Now()
	now := pressed
	actions := machine.Request(now, arbitration.Request{SSRCs: arbitration.SSRCs{Video: 0xb1}, Priority: 5})
	for {
		for _, action := range actions {
			switch action := action.(type) {
			case arbitration.Send:
				fmt.Println(now.Sub(pressed), "send", action.Message.Kind)
			case arbitration.Granted:
				fmt.Println(now.Sub(pressed), "start the video")
				return
			}
		}
		now = machine.Deadline()
		actions = machine.Tick(now)
	}
	// Output:
	// 0s send Transmission Request
	// 40ms send Transmission Request
	// 80ms send Transmission Request
	// 120ms send Transmission Arbitration Taken
	// 120ms start the video
}
