package console

import (
	_ "embed"
	"fmt"
	"slices"
	"testing"
	"time"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

//go:embed testdata/delay.js
var delayScript string

// BenchmarkDelay measures from the moment that one daemon's picture stands for to its display
// in another daemon's page. Each iteration is one second's sample: use -benchtime 30x.
func BenchmarkDelay(b *testing.B) {
	browser := newBrowser(b)
	daemons := startDaemons(b, func(d *config.Device) {
		d.Groups[0].Video.Resolutions = []config.Resolution{{Width: 640, Height: 360}}
	}, "ana", "ben")
	daemons[0].do(service.Command{Verb: service.Transmit})
	for _, name := range []string{"silent", "sound"} {
		b.Run(name, func(b *testing.B) {
			p := openPage(browser, b, daemons[1].lanLink())
			if name == "sound" {
				p.click("#sound", "")
			}
			p.awaitVideoFrom("ana")
			time.Sleep(2 * time.Second) // a new tile begins at the last keyframe, and catches up
			delays := evaluate[[]float64](p, fmt.Sprintf("(\n%s)($('video'), %d)", delayScript, b.N))
			slices.Sort(delays)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(delays[len(delays)/2], "ms-median")
			b.ReportMetric(delays[len(delays)*95/100], "ms-p95")
			if name == "sound" {
				b.ReportMetric(evaluate[float64](p, `1000 * ($("audio").buffered.end(0) - $("audio").currentTime)`), "ms-sound-buffered")
			}
		})
	}
}
