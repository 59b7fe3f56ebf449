package main

import (
	"strings"
	"testing"

	"sidecast/internal/service"
)

func TestStatusSaysHowVideoTravels(t *testing.T) {
	var out strings.Builder
	printTransmissions(lines{&out}, []service.Transmission{
		{From: "sip:ana@x", Type: service.NormalCall, Priority: 100, Quality: service.Quality{Bitrate: 900_000}, Delivery: &service.Delivery{
			Carries: 900_000,
			Receivers: []service.Receiver{
				{Member: "sip:ben@x", Address: "10.0.0.2", Way: service.Unicast, Bitrate: 950_000, Loss: 0.01, DelayMS: 12},
				{Member: "sip:cy\x1b[2J@x", Way: service.Multicast, Bitrate: 200_000, Loss: 0.1, DelayMS: 80, Thinned: true, MulticastOnly: service.OlderRelease},
				{Address: "10.0.0.9", Way: service.Multicast, MulticastOnly: service.OtherMaker},
			}}},
		{From: "sip:dee@x", Type: service.NormalCall, Priority: 90, Quality: service.Quality{Bitrate: 500_000, Way: service.Unicast, DelayMS: 7}},
	})
	const want = `  ana transmits: normal, priority 100, 900 kbit/s, 0% loss
    the link carries 900 kbit/s of video
    to ben by unicast: 950 kbit/s, 1% loss, 12 ms delay
    to cy�[2J by multicast: 200 kbit/s, 10% loss, 80 ms delay, fewer pictures; multicast only, since it runs an older Sidecast
    to 10.0.0.9 by multicast: 0 kbit/s, 0% loss, 0 ms delay; multicast only, since it is another maker's device or a player
  dee transmits: normal, priority 90, 500 kbit/s, 0% loss, 7 ms delay, by unicast
`
	if out.String() != want {
		t.Errorf("got:\n%swant:\n%s", &out, want)
	}
}
