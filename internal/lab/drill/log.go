package drill

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"sidecast/internal/lab/drill/sim"
	"sidecast/internal/service"
)

const (
	// sameNews is how close in time members' like events must be to share a line.
	sameNews = 500 * time.Millisecond
	// maxSamples keeps the plots of a long drill small.
	maxSamples = 400
)

// log follows a run, and makes the timeline and the figures of its result.
type log struct {
	world *sim.World
	lines []Line
	// shared finds the line that last had a text. told counts the events that are in the timeline.
	shared map[string]int
	told   int

	spans []Span
	open  [][]int // each member's unfinished spans
	stale []bool  // whether a member has had an event since its spans were brought up to date

	samples    []Sample
	sampled    Sample // the totals at the last sample
	signalling int    // octets
}

func newLog(w *sim.World, length time.Duration) *log {
	n := len(w.Members)
	l := &log{world: w, shared: map[string]int{}, open: make([][]int, n), stale: make([]bool, n)}
	next := w.OnStep
	w.OnStep = func(m *sim.Member) {
		if next != nil {
			next(m)
		}
		l.follow(m)
	}
	period := max(500*time.Millisecond, (length / maxSamples).Round(time.Second))
	for at := period; at <= length; at += period {
		w.After(at, l.sample)
	}
	return l
}

// say adds a line that no later event is folded in before.
func (l *log) say(line Line) {
	l.catchUp()
	line.At = Seconds(l.world.Now())
	l.lines = append(l.lines, line)
	clear(l.shared)
}

func (l *log) catchUp() {
	for _, e := range l.world.Events[l.told:] {
		if e.Type == service.PeerFound || e.Type == service.PeerLost {
			continue // these grow with the square of the team, and tell less than the rest
		}
		l.stale[e.On.Index] = true
		i, seen := l.shared[e.Text]
		if seen && e.At-time.Duration(l.lines[i].At) < sameNews && !slices.Contains(l.lines[i].Members, e.On.Name) {
			l.lines[i].Members = append(l.lines[i].Members, e.On.Name)
			continue
		}
		if e.Member != e.On.ID { // what a member is told of itself comes first, and stands alone
			l.shared[e.Text] = len(l.lines)
		}
		l.lines = append(l.lines, Line{Seconds(e.At), Event, []string{e.On.Name}, e.Group, e.Type, e.Reason, e.Text})
	}
	l.told = len(l.world.Events)
}

// follow ends and begins the member's spans. A transmission's type changes without an event.
func (l *log) follow(m *sim.Member) {
	l.catchUp()
	open := l.open[m.Index]
	absent := slices.ContainsFunc(open, func(i int) bool { return l.spans[i].State == "off" || l.spans[i].State == "link-down" })
	if !l.stale[m.Index] && m.InRange() && !absent && len(m.Sendings()) == 0 {
		return
	}
	l.stale[m.Index] = false
	now, states := Seconds(l.world.Now()), statesOf(m)
	open = slices.DeleteFunc(open, func(i int) bool {
		span := l.spans[i]
		span.Start, span.End, l.spans[i].End = 0, 0, now
		count := len(states)
		states = slices.DeleteFunc(states, func(s Span) bool { return s == span })
		return len(states) == count
	})
	for _, span := range states {
		span.Start = now
		open, l.spans = append(open, len(l.spans)), append(l.spans, span)
	}
	l.open[m.Index] = open
}

func statesOf(m *sim.Member) (states []Span) {
	in := func(state, group, kind, detail string) {
		states = append(states, Span{Member: m.Name, State: state, Group: group, Type: kind, Detail: detail})
	}
	if !m.Running() {
		in("off", "", "", "")
	} else if !m.Node.Local(false).IsValid() {
		in("link-down", "", "", "")
	}
	status := m.Status()
	for _, g := range status.Groups {
		if c := g.Call; c != nil {
			in("call", g.Name, string(c.Type), fmt.Sprintf("%s's call %d", service.ShortName(c.Originator), c.ID))
		}
		if g.Arbitrator == m.ID {
			in("arbitrating", g.Name, "", "")
		}
		for _, t := range g.Transmissions {
			if t.From == m.ID && t.Anyway {
				in("transmitting", g.Name, "anyway", "")
			} else if t.From == m.ID {
				in("transmitting", g.Name, string(t.Type), "")
			}
		}
	}
	for _, alert := range status.Alerts {
		if alert.From == m.ID {
			in("alert", alert.Group, "", "")
		}
	}
	for _, c := range status.PrivateCalls {
		if c.State == service.PrivateActive {
			in("private", "", string(c.Kind), "with "+service.ShortName(c.Peer))
		}
	}
	return states
}

func (l *log) count(d sim.Datagram) {
	const headers = 28 // IPv4 and UDP
	if !d.Video {
		l.signalling += headers + len(d.Payload)
	}
}

// totals are a Sample of the whole run so far, with Signalling in bits.
func (l *log) totals() Sample {
	total := Sample{At: Seconds(l.world.Now()), Signalling: 8 * float64(l.signalling)}
	for _, s := range l.world.Sendings {
		audience := 1
		if g, err := s.By.Settings.FindGroup(s.Call.Group); err == nil && s.Call.Group != "" {
			audience = len(g.Members) - 1
		}
		total.Due += s.Frames * audience
		for _, shown := range s.Shown {
			total.Shown += shown
		}
	}
	return total
}

func (l *log) sample() {
	now, last := l.totals(), l.sampled
	l.sampled = now
	l.samples = append(l.samples, Sample{now.At, now.Due - last.Due, now.Shown - last.Shown, (now.Signalling - last.Signalling) / (now.At - last.At).Float()})
}

func (l *log) finish(r *Result) {
	l.catchUp()
	w, total := l.world, l.totals()
	for _, open := range l.open {
		for _, i := range open {
			l.spans[i].End = total.At
		}
	}
	r.Timeline, r.Spans, r.Samples = append([]Line{}, l.lines...), append([]Span{}, l.spans...), append([]Sample{}, l.samples...)
	r.Presses, r.Transmissions = []Press{}, []Transmission{}
	for _, o := range w.Orders {
		if o.Command.Verb == service.Transmit && o.Replies > 0 {
			r.Presses = append(r.Presses, pressOf(o))
		} else if o.Abandoned || o.Err != nil {
			r.Timeline = append(r.Timeline, unheeded(o))
		}
	}
	for _, s := range w.Sendings {
		t := Transmission{s.By.Name, s.Call.Group, service.ShortName(s.Call.Peer), Seconds(s.Start), Seconds(s.End), s.Frames, map[string]int{}}
		if s.Running {
			t.End = total.At
		}
		for i, shown := range s.Shown {
			if shown > 0 {
				t.Shown[w.Members[i].Name] = shown
			}
		}
		r.Transmissions = append(r.Transmissions, t)
	}
	r.Timeline = append(r.Timeline, unannounced(r)...)
	r.Summary = summarise(r, total)
}

func pressOf(o *sim.Order) Press {
	p := Press{Seconds(o.At), o.By.Name, Seconds(o.RepliedAt - o.At), o.Err == nil, o.Reason(), o.Result.Text}
	if o.Err != nil {
		p.Text = service.Printable(o.Err.Error())
	}
	return p
}

// unheeded tells of a command that came to nothing.
func unheeded(o *sim.Order) Line {
	line := Line{At: Seconds(max(o.At, o.RepliedAt)), Kind: Event, Members: []string{o.By.Name}, Reason: o.Reason()}
	line.Text = string(o.Command.Verb) + " is not answered: the device is off, or goes off first"
	if o.Err != nil {
		line.Text = service.Printable(fmt.Sprintf("%s fails: %v", o.Command.Verb, o.Err))
	}
	return line
}

// unannounced tells of the presses that were turned down before they began, for which a device gives no event.
func unannounced(r *Result) (lines []Line) {
	for _, p := range r.Presses {
		if !p.Granted && (p.Reason == service.Busy || p.Reason == service.NotPermitted || p.Reason == "") {
			lines = append(lines, Line{p.At, Event, []string{p.Member}, "", service.TransmitRefused, p.Reason, "not transmitting: " + p.Text})
		}
	}
	return lines
}

func summarise(r *Result, total Sample) Summary {
	s := Summary{Delivery: float64(total.Shown) / float64(max(total.Due, 1)), Signalling: total.Signalling / max(total.At.Float(), 1e-9), Excesses: []Seconds{}}
	var waits []Seconds
	for _, p := range r.Presses {
		if p.Granted {
			waits = append(waits, p.Took)
		}
	}
	s.Granted, s.Refused = len(waits), len(r.Presses)-len(waits)
	s.AccessMedian, s.Access95 = Percentile(waits, 50), Percentile(waits, 95)
	for _, g := range r.Groups {
		s.Excesses = append(s.Excesses, excesses(r.Spans, g)...)
	}
	return s
}

// Percentile is by nearest rank, and zero for no values.
func Percentile(values []Seconds, percent int) Seconds {
	if len(values) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(values))[max((len(values)*percent+99)/100, 1)-1]
}

func excesses(spans []Span, g Group) (lengths []Seconds) {
	type edge struct {
		at Seconds
		by int
	}
	var edges []edge
	for _, s := range spans {
		if s.State == "transmitting" && s.Group == g.Name && s.Type != "anyway" && s.Type != string(service.BroadcastCall) {
			edges = append(edges, edge{s.Start, 1}, edge{s.End, -1})
		}
	}
	slices.SortFunc(edges, func(a, b edge) int { return cmp.Compare(a.at, b.at) })
	count, over, since := 0, false, Seconds(0)
	for i, e := range edges {
		if count += e.by; i+1 < len(edges) && edges[i+1].at == e.at || over == (count > g.Limit) {
			continue
		}
		if over = !over; !over {
			lengths = append(lengths, e.at-since)
		}
		since = e.at
	}
	return lengths
}
