package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"sidecast/internal/lab/drill"
	"sidecast/internal/service"
)

// The chart's geometry. All its parts share one time axis.
const (
	width, left, right = 1100.0, 104.0, 1074.0
	laneHeight         = 44.0
	plotHeight         = 84.0
	rowHeight          = 15.0 // of the labels above the lanes
	maxLabelRows       = 5
	letterWidth        = 6.2
)

// chart is shapes in the order in which they are painted. The page's style sheet knows their classes.
type chart struct {
	Width, Height float64
	Boxes         []box
	Curves        []curve
	Dots          []dot
	Labels        []label

	result *drill.Result
}

type box struct {
	X, Y, W, H   float64
	Class, Title string
}

type curve struct{ Path, Class string }

type dot struct {
	X, Y, R      float64
	Class, Title string
}

type label struct {
	X, Y        float64
	Class, Text string
}

func tenth(v float64) float64 { return math.Round(v*10) / 10 }

func (c *chart) x(at drill.Seconds) float64 {
	return tenth(left + (right-left)*float64(at)/float64(c.result.Length))
}

func (c *chart) text(x, y float64, class, text string) {
	c.Labels = append(c.Labels, label{tenth(x), tenth(y), class, text})
}

func (c *chart) line(class, format string, args ...any) {
	c.Curves = append(c.Curves, curve{fmt.Sprintf(format, args...), class})
}

func draw(r *drill.Result, setbacks []setback) chart {
	c := chart{Width: width, result: r}
	tops := c.changes()
	c.axis()
	c.lanes(setbacks)
	c.axis()
	c.access()
	c.delivery()
	c.signalling()
	c.axis()
	for _, top := range tops {
		c.line("change", "M%g %gV%g", top.X, top.Y, c.Height-22)
	}
	return c
}

// changes labels what is done to the radio and the devices, and returns where each one's line begins.
func (c *chart) changes() (tops []label) {
	var rows []float64 // where the last label of each ends
	for _, line := range c.result.Timeline {
		if line.Kind != drill.Change {
			continue
		}
		x, text := c.x(line.At), shorten(line.Text, 36)
		start, class := x, "note"
		end := x + 4 + letterWidth*float64(len([]rune(text)))
		if end > width {
			start, end, class = 2*x-end, x, "note end"
		}
		row := slices.IndexFunc(rows, func(taken float64) bool { return taken+6 < start })
		if row < 0 && len(rows) == maxLabelRows {
			continue // the timeline has it
		} else if row < 0 {
			row, rows = len(rows), append(rows, 0)
		}
		rows[row] = end
		y := 14 + rowHeight*float64(row)
		c.text(x+math.Copysign(4, start-x), y, class, text)
		tops = append(tops, label{X: x, Y: y - 10})
	}
	c.Height = 6 + rowHeight*float64(len(rows))
	return tops
}

func shorten(text string, most int) string {
	if letters := []rune(text); len(letters) > most {
		return string(letters[:most-1]) + "…"
	}
	return text
}

// roundUp is the next of 1, 2, 5, 10, 20 and so on.
func roundUp(v float64) float64 {
	decade := math.Pow10(int(math.Floor(math.Log10(v))))
	for _, factor := range []float64{1, 2, 5} {
		if v <= factor*decade {
			return factor * decade
		}
	}
	return 10 * decade
}

func (c *chart) axis() {
	step := time.Duration(roundUp(c.result.Length.Float()/14) * float64(time.Second))
	if step > 20*time.Second {
		step = max(step.Round(time.Minute), time.Minute)
	}
	for at := drill.Seconds(0); at <= c.result.Length; at += drill.Seconds(max(step, time.Millisecond)) {
		c.text(c.x(at), c.Height+15, "tick", strings.Replace(at.String(), "m0s", "m", 1))
	}
	c.Height += 22
}

// lanes gives each member one for each group in which it does anything.
func (c *chart) lanes(setbacks []setback) {
	for _, member := range c.result.Members {
		spans := slices.DeleteFunc(slices.Clone(c.result.Spans), func(s drill.Span) bool { return s.Member != member })
		var groups []string
		for _, g := range c.result.Groups {
			if slices.ContainsFunc(spans, func(s drill.Span) bool { return s.Group == g.Name }) {
				groups = append(groups, g.Name)
			}
		}
		if groups == nil {
			groups = []string{""}
		}
		for i, group := range groups {
			top := c.lane(member, group, spans)
			for _, s := range setbacks {
				if s.Member == member && (s.Group == group || i == 0 && !slices.Contains(groups, s.Group)) {
					c.Dots = append(c.Dots, dot{c.x(s.At), top + 17, 9, string(s.Event), s.Text})
					c.text(c.x(s.At), top+21, "number "+string(s.Event), fmt.Sprint(s.Number))
				}
			}
		}
	}
}

func (c *chart) lane(member, group string, spans []drill.Span) (top float64) {
	top = c.Height
	c.Height += laneHeight
	c.Boxes = append(c.Boxes, box{left, top + 1, right - left, laneHeight - 2, "lane", ""})
	c.text(left-12, top+22, "name", shorten(member, 11))
	if len(c.result.Groups) > 1 {
		c.text(left-12, top+35, "scale", shorten(group, 14))
	}
	places := map[string][2]float64{
		"off": {1, laneHeight - 2}, "link-down": {1, laneHeight - 2},
		"alert": {2, 4}, "private": {8, 18}, "transmitting": {8, 18}, "arbitrating": {27, 4}, "call": {35, 5},
	}
	for _, s := range spans {
		if s.Group != group && s.Group != "" || s.Start == s.End {
			continue
		}
		x, place := c.x(s.Start), places[s.State]
		w := tenth(max(c.x(s.End)-x, 1.5))
		title := fmt.Sprintf("%s, %v to %v", strings.Join(strings.Fields(member+" "+s.State+" "+s.Type+" "+s.Detail), " "), s.Start, s.End)
		c.Boxes = append(c.Boxes, box{x, top + place[0], w, place[1], s.State + " " + s.Type, title})
		word := map[string]string{"transmitting": s.Type, "private": s.Type + " " + s.Detail, "off": "off"}[s.State]
		if word != string(service.NormalCall) && word != "" && w > 20+letterWidth*float64(len(word)) {
			c.text(x+12, top+21, "inside "+s.State, word)
		}
	}
	return top
}

// plot draws a frame, and returns the height at which a value goes.
func (c *chart) plot(title string, most float64, unit string) func(float64) float64 {
	c.text(left, c.Height+18, "heading", title)
	bottom := c.Height + 28 + plotHeight
	c.Height = bottom + 10
	y := func(v float64) float64 { return tenth(bottom - plotHeight*min(v/most, 1)) }
	for _, v := range []float64{0, most / 2, most} {
		c.line("grid", "M%g %gH%g", left, y(v), right)
		c.text(left-12, y(v)+4, "scale", fmt.Sprintf("%g%s", v, unit))
	}
	return y
}

func (c *chart) access() {
	longest := 0.1
	for _, p := range c.result.Presses {
		longest = max(longest, p.Took.Float())
	}
	y := c.plot("Access time, from a press to its grant (filled) or refusal (open)", roundUp(1000*longest), " ms")
	for _, p := range c.result.Presses[:min(len(c.result.Presses), maxRows)] {
		class := "denied"
		if p.Granted {
			class = "granted"
		}
		c.Dots = append(c.Dots, dot{c.x(p.At), y(1000 * p.Took.Float()), 4, class, fmt.Sprintf("%s after %v: %s", p.Member, p.Took, p.Text)})
	}
}

// steps draws one value for each sample that has one.
func (c *chart) steps(y func(float64) float64, value func(drill.Sample) (float64, bool)) {
	var area, edge strings.Builder
	from, joined := c.x(0), false
	for _, s := range c.result.Samples {
		v, known := value(s)
		if known {
			fmt.Fprintf(&area, "M%g %gV%gH%gV%gz", from, y(0), y(v), c.x(s.At), y(0))
			fmt.Fprintf(&edge, "%s%g %gH%g", map[bool]string{false: "M", true: "L"}[joined], from, y(v), c.x(s.At))
		}
		from, joined = c.x(s.At), known
	}
	c.Curves = append(c.Curves, curve{area.String(), "area"}, curve{edge.String(), "edge"})
}

func (c *chart) delivery() {
	c.steps(c.plot("Delivery: the share of the group that each picture reached whole, "+c.result.Repair(), 100, "%"),
		func(s drill.Sample) (float64, bool) {
			return 100 * float64(s.Shown) / float64(max(s.Due, 1)), s.Due > 0
		})
}

func (c *chart) signalling() {
	most := 1.0
	if samples := c.result.Samples; len(samples) > 0 {
		most = max(most, slices.MaxFunc(samples, func(a, b drill.Sample) int { return cmp.Compare(a.Signalling, b.Signalling) }).Signalling/1000)
	}
	c.steps(c.plot("Signalling of the whole team", roundUp(most), " kbit/s"), func(s drill.Sample) (float64, bool) { return s.Signalling / 1000, true })
}
