package drill

import (
	"slices"
	"time"

	"sidecast/internal/team/config/strict"
	"sidecast/prose"
)

// radio is the medium as the file sets it out.
type radio struct {
	Loss       float64       `yaml:"loss" min:"0" max:"1"`
	Burst      time.Duration `yaml:"burst" max:"1m"`
	Delay      time.Duration `yaml:"delay" max:"5s"`
	Jitter     time.Duration `yaml:"jitter" max:"5s"`
	Duplicates float64       `yaml:"duplicates" min:"0" max:"1"`
	Capacity   int           `yaml:"capacity" unit:"bitrate" max:"1G"`
	Beacon     time.Duration `yaml:"beacon" max:"5s"`
	WiFi       *wifi         `yaml:"wifi"`
	// Range and Fade are metres. Over the last Fade of the Range, loss rises to all.
	Range float64          `yaml:"range" min:"0" max:"1000000"`
	Fade  float64          `yaml:"fade" min:"0" max:"1000000"`
	Links []strict.Setting `yaml:"links"`
}

// wifi makes the radio charge for each datagram as 802.11 does.
type wifi struct {
	MulticastRate int  `yaml:"multicast-rate" unit:"bitrate" min:"100k" max:"1G"`
	UnicastRate   int  `yaml:"unicast-rate" unit:"bitrate" min:"100k" max:"1G"`
	AccessPoint   bool `yaml:"access-point"`
}

func (w *wifi) SetDefaults() { *w = wifi{MulticastRate: 1_000_000, UnicastRate: 52_000_000} }

var conditionNames = []string{"loss", "burst", "delay", "jitter", "duplicates", "capacity", "beacon"}

// conditions change some qualities of a path and leave the rest.
type conditions []func(*prose.Path)

func (c conditions) on(path prose.Path) prose.Path {
	for _, set := range c {
		set(&path)
	}
	return path
}

// link says that some members hear others.
type link struct {
	from, to   []int
	both       bool
	conditions conditions
}

// pairs calls f with each sender and hearer.
func (l link) pairs(f func(from, to int)) {
	for _, a := range l.from {
		for _, b := range l.to {
			if f(a, b); l.both {
				f(b, a)
			}
		}
	}
}

func (d *Drill) readLinks(at strict.Setting) {
	if d.Radio.Fade > d.Radio.Range {
		at.Key("fade").Errorf("it must be within radio.range")
	}
	if d.Radio.WiFi != nil && d.Radio.Capacity > 0 {
		at.Key("capacity").Errorf("it has no effect with radio.wifi, whose rates decide")
	}
	if !fits(at.Key("links"), MaxSteps) {
		return
	}
	for _, entry := range d.Radio.Links {
		text, ok := entry.Scalar()
		if !ok {
			entry.Wantf(`a link, such as "ana - ben" or "ana > ben loss 20%%"`)
			continue
		}
		s := d.sentence(text)
		l := s.link()
		l.conditions, _ = s.conditions(false)
		if err := s.end(); err != nil {
			entry.Errorf("%v", err)
		}
		d.links = append(d.links, l)
	}
}

// link reads "A B - C D" (both ways), "A > B" (B hears A) or "A B C" (all of them, both ways).
func (s *sentence) link() link {
	l := link{from: s.members(), both: true}
	switch {
	case s.take("-"), s.take("--"), s.take("<>"):
		l.to = s.members()
	case s.take(">"):
		l.to, l.both = s.members(), false
	case len(l.from) > 1:
		l.to = l.from
	case s.more() && !slices.Contains(conditionNames, s.peek()):
		s.member()
	default:
		s.fail(`a link needs two ends, as in "ana - ben" or, one way only, "ana > ben"`)
	}
	return l
}

// conditions reads pairs such as "loss 20%". Those of the whole medium come back apart.
func (s *sentence) conditions(whole bool) (path conditions, medium []func(*prose.Radio)) {
	names := conditionNames
	if !whole {
		names = names[:5]
	}
	for s.more() {
		var (
			share float64
			span  time.Duration
			rate  int
		)
		switch name := s.choose("condition", names...); name {
		case "loss":
			s.value(name, &share, `min:"0" max:"1"`)
			path = append(path, func(p *prose.Path) { p.Loss = share })
		case "duplicates":
			s.value(name, &share, `min:"0" max:"1"`)
			path = append(path, func(p *prose.Path) { p.Duplicates = share })
		case "burst":
			s.value(name, &span, `max:"1m"`)
			path = append(path, func(p *prose.Path) { p.Burst = span })
		case "delay":
			s.value(name, &span, `max:"5s"`)
			path = append(path, func(p *prose.Path) { p.Delay = span })
		case "jitter":
			s.value(name, &span, `max:"5s"`)
			path = append(path, func(p *prose.Path) { p.Jitter = span })
		case "beacon":
			s.value(name, &span, `max:"5s"`)
			medium = append(medium, func(r *prose.Radio) { r.Beacon = span })
		case "capacity":
			s.value(name, &rate, `unit:"bitrate" max:"1G"`)
			if s.Radio.WiFi != nil {
				s.fail("capacity has no effect with radio.wifi, whose rates decide")
			}
			medium = append(medium, func(r *prose.Radio) { r.BitRate = rate })
		}
	}
	return path, medium
}

func (s *sentence) radioChange() func(*run) {
	switch s.choose("action", openers...) {
	case "heal":
		return func(r *run) { r.air.heal() }
	case "cut":
		l := s.link()
		return func(r *run) { r.air.cut(l) }
	case "link":
		l := s.link()
		l.conditions, _ = s.conditions(false)
		return func(r *run) { r.air.link(l) }
	case "split":
		parts := s.parts()
		return func(r *run) { r.air.split(parts) }
	default:
		if !s.more() {
			s.choose("condition", conditionNames...)
		}
		path, medium := s.conditions(true)
		return func(r *run) { r.air.set(path, medium) }
	}
}

// parts reads "A B | C", and gives each member the number of its part. The rest are part 0.
func (s *sentence) parts() []int {
	parts := make([]int, len(s.names))
	for part := 1; ; part++ {
		for _, i := range s.members() {
			if parts[i] != 0 {
				s.fail("%s is in two parts", s.names[i])
			}
			parts[i] = part
		}
		if !s.take("|") {
			break
		}
	}
	if s.more() {
		s.member()
	}
	return parts
}
