package drill

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"sidecast/internal/service"
)

// Who names the members of a line in a few words.
func (r *Result) Who(members []string) string {
	switch n := len(members); {
	case n == len(r.Members) && n > 2:
		return "all"
	case n == len(r.Members)-1 && n > 3:
		return "all but " + r.Members[slices.IndexFunc(r.Members, func(name string) bool { return !slices.Contains(members, name) })]
	case n > 4:
		return fmt.Sprintf("%s %s and %d more", members[0], members[1], n-2)
	}
	return strings.Join(members, " ")
}

// String rounds to the millisecond.
func (s Seconds) String() string { return time.Duration(s).Round(time.Millisecond).String() }

var marks = map[Kind]string{Command: ">", Change: "~", Note: "#", Passed: "ok", Failed: "FAILED"}

// Print writes the timeline, unless it is to be brief, and then the figures and the verdict.
func (r *Result) Print(to io.Writer, brief bool) error {
	w := bufio.NewWriter(to)
	fmt.Fprintf(w, "%s (%s, %v, seed %d)\n\n", service.Printable(cmp.Or(r.Title, "Drill")), Count(len(r.Members), "member"), r.Length, r.Seed)
	width := 0
	for _, line := range r.Timeline {
		width = max(width, len([]rune(r.Who(line.Members))))
	}
	printed := false
	for _, line := range r.Timeline {
		switch {
		case brief && line.Kind != Failed:
			continue
		case line.Kind == Event:
			fmt.Fprintf(w, "%9.3f      %-*s  %s\n", line.At.Float(), width, r.Who(line.Members), line.Text)
		default:
			fmt.Fprintf(w, "%9.3f  %s %s\n", line.At.Float(), marks[line.Kind], line.Text)
		}
		printed = true
	}
	if printed {
		fmt.Fprintln(w)
	}
	for _, figure := range r.Figures() {
		fmt.Fprintf(w, "%-12s %s\n", figure.Name, strings.TrimSuffix(figure.Value+", "+figure.Detail, ", "))
	}
	fmt.Fprintf(w, "\n%s\n", r.Verdict())
	return w.Flush()
}

// Figure is one line of the summary.
type Figure struct{ Name, Value, Detail string }

// Figures words the summary.
func (r *Result) Figures() []Figure {
	s := r.Summary
	figures := []Figure{{"Presses", fmt.Sprintf("%d granted", s.Granted), fmt.Sprintf("%d refused", s.Refused)}}
	if s.Granted > 0 {
		figures = append(figures, Figure{"Access time", "median " + s.AccessMedian.String(), "95th percentile " + s.Access95.String()})
	}
	if len(r.Transmissions) > 0 {
		figures = append(figures, Figure{"Delivery", fmt.Sprintf("%.1f%%", 100*s.Delivery), r.Repair()})
	}
	excess := Figure{Name: "Over limit", Value: "never"}
	if len(s.Excesses) > 0 {
		excess.Value, excess.Detail = Count(len(s.Excesses), "time"), "for up to "+slices.Max(s.Excesses).String()
	}
	return append(figures, excess, Figure{"Signalling", fmt.Sprintf("%.1f kbit/s", s.Signalling/1000), "for the whole team"})
}

// Repair says how the figures of delivery were counted.
func (r *Result) Repair() string {
	if r.RealMedia {
		return "after loss repair"
	}
	return "without loss repair"
}

// Verdict is the last word on the run.
func (r *Result) Verdict() string {
	failed := 0
	for _, check := range r.Expectations {
		if !check.Passed {
			failed++
		}
	}
	expectations, rules := Count(len(r.Expectations), "expectation")+" met", "no rule broken"
	if failed > 0 {
		expectations = fmt.Sprintf("%d of %s not met", failed, Count(len(r.Expectations), "expectation"))
	}
	if len(r.Breaches) > 0 {
		rules = Count(len(r.Breaches), "rule") + " broken"
	} else if !r.RulesChecked {
		rules = "rules not checked"
	}
	if r.Passed {
		return "Passed: " + expectations + ", " + rules
	}
	return "Failed: " + expectations + ", " + rules
}

// Count puts a number before a regular noun.
func Count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
