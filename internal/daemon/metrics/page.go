// Package metrics describes a device in Prometheus's text format. All is read when it is
// asked for, so a device that nobody scrapes pays only for counting its events.
package metrics

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"

	"sidecast/internal/service"
)

// ContentType names the format.
const ContentType = "text/plain; version=0.0.4; charset=utf-8"

var escaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// page is the answer to a scrape. Each metric's samples must follow its declaration.
type page struct {
	bytes.Buffer
	metric string
	series map[string]bool
}

// declare begins a metric, which is a counter if its name says so.
func (p *page) declare(name, help string) *page {
	kind := "gauge"
	if strings.HasSuffix(name, "_total") {
		kind = "counter"
	}
	p.metric, p.series = name, map[string]bool{}
	fmt.Fprintf(p, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", name, help, kind)
	return p
}

// sample adds a value, with labels as pairs of name and value. Of two with the same
// labels the first counts, since Prometheus refuses duplicates.
func (p *page) sample(value float64, labels ...string) *page {
	var pairs []string
	for i := 0; i < len(labels); i += 2 {
		pairs = append(pairs, labels[i]+`="`+escaper.Replace(service.Printable(labels[i+1]))+`"`)
	}
	series := p.metric
	if pairs != nil {
		series += "{" + strings.Join(pairs, ",") + "}"
	}
	if !p.series[series] {
		p.series[series] = true
		fmt.Fprintln(p, series, strconv.FormatFloat(value, 'f', -1, 64))
	}
	return p
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
