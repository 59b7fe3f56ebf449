// Package report draws a drill's result as one HTML page that needs nothing else, not even scripts.
package report

import (
	_ "embed"
	"html/template"
	"io"
	"slices"

	"sidecast/internal/lab/drill"
	"sidecast/internal/service"
)

//go:embed report.html
var source string

// maxRows bounds each table, so that the page of a large drill still opens. The JSON has everything.
const maxRows = 3000

type page struct {
	*drill.Result
	Chart     chart
	Setbacks  []setback
	Lines     []drill.Line
	LinesLeft int
}

// A setback is a refusal or a revocation. Its number stands in the member's lane too.
type setback struct {
	Number int
	Member string
	drill.Line
}

// Write draws the page. Every text from the drill file is escaped.
func Write(w io.Writer, r *drill.Result) error {
	t, err := template.New("report").Funcs(template.FuncMap{"count": drill.Count}).Parse(source)
	if err != nil {
		return err
	}
	p := page{Result: r, Lines: r.Timeline[:min(len(r.Timeline), maxRows)]}
	p.LinesLeft = len(r.Timeline) - len(p.Lines)
	for _, line := range r.Timeline {
		if slices.Contains([]service.EventType{service.TransmitRefused, service.TransmitRevoked}, line.Event) {
			for _, member := range line.Members[:min(len(line.Members), maxRows-len(p.Setbacks))] {
				p.Setbacks = append(p.Setbacks, setback{len(p.Setbacks) + 1, member, line})
			}
		}
	}
	p.Chart = draw(r, p.Setbacks)
	return t.Execute(w, p)
}
