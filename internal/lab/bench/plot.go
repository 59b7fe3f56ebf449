//go:build linux

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

type curve struct {
	name   string
	points []point
}

// A point is two percentages.
type point struct{ loss, pictures float64 }

func drawPlot(path string, curves []curve) error {
	const (
		width, height            = 720, 400
		left, right, top, bottom = 64, 696, 72, 344
	)
	styles := []struct{ colour, dashes string }{{"#0b6bcb", "none"}, {"#c2570c", "7 4"}, {"#6b7280", "2 4"}}
	mostLoss := curves[0].points[len(curves[0].points)-1].loss
	x := func(loss float64) float64 { return left + loss/mostLoss*(right-left) }
	y := func(pictures float64) float64 { return bottom - pictures/100*(bottom-top) }
	var svg strings.Builder
	line := func(format string, args ...any) { fmt.Fprintf(&svg, format+"\n", args...) }

	const title = "Pictures delivered bit-exact to the worst of 4 receivers"
	line(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" role="img" font-family="sans-serif" font-size="13" fill="#1f2937">`, width, height)
	line(`<title>%s</title><rect width="100%%" height="100%%" fill="#fff"/>`, title)
	line(`<text x="%d" y="26" font-size="16" font-weight="bold">%s</text>`, left, title)
	for pictures := 0.0; pictures <= 100; pictures += 25 {
		line(`<path d="M%d %.1fH%d" stroke="#e5e7eb"/><text x="%d" y="%.1f" text-anchor="end">%.0f%%</text>`, left, y(pictures), right, left-10, y(pictures)+4, pictures)
	}
	for loss := 0.0; loss <= mostLoss; loss += 5 {
		line(`<text x="%.1f" y="%d" text-anchor="middle">%.0f%%</text>`, x(loss), bottom+22, loss)
	}
	line(`<text x="%d" y="%d" text-anchor="middle">Datagrams lost at each receiver (720p30 at 4 Mbit/s, a keyframe every 2 s)</text>`, (left+right)/2, bottom+44)
	for i := len(curves) - 1; i >= 0; i-- {
		stroke := fmt.Sprintf(`fill="none" stroke="%s" stroke-dasharray="%s" stroke-width="2.5"`, styles[i].colour, styles[i].dashes)
		var corners []string
		for _, p := range curves[i].points {
			corners = append(corners, fmt.Sprintf("%.1f,%.1f", x(p.loss), y(p.pictures)))
			line(`<circle cx="%.1f" cy="%.1f" r="3.5" fill="%s"/>`, x(p.loss), y(p.pictures), styles[i].colour)
		}
		line(`<polyline points="%s" %s/>`, strings.Join(corners, " "), stroke)
		legend := left + []int{0, 130, 350}[i]
		line(`<path d="M%d 48h28" %s/><text x="%d" y="52">%s</text>`, legend, stroke, legend+36, curves[i].name)
	}
	line(`</svg>`)
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	return os.WriteFile(path, []byte(svg.String()), 0o644)
}
