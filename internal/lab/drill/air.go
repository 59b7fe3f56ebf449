package drill

import (
	"math"
	"time"

	"sidecast/internal/lab/drill/sim"
	"sidecast/prose"
)

// stride is how often a moving member's paths are worked out again.
const stride = 200 * time.Millisecond

// air decides who hears whom, from the links, splits, cuts and positions of the moment.
type air struct {
	world       *sim.World
	reach, fade float64
	usual       prose.Path
	pairs       [][]pair // by sender, then hearer
	parts       []int
	places      []point
	journeys    []int // counts each member's moves, so that a new one ends the last
	// changed is told when some path is no longer what it was.
	changed func()
}

type pair struct {
	linked, cut bool
	conditions  conditions
	path        prose.Path
}

type point struct{ x, y float64 }

func newAir(d *Drill, w *sim.World) *air {
	n, r := len(d.Members), d.Radio
	a := &air{world: w, reach: r.Range, fade: r.Fade, parts: make([]int, n), places: make([]point, n), journeys: make([]int, n),
		usual: prose.Path{Loss: r.Loss, Burst: r.Burst, Delay: r.Delay, Jitter: r.Jitter, Duplicates: r.Duplicates}, changed: func() {}}
	w.Radio.BitRate, w.Radio.Beacon = r.Capacity, r.Beacon
	if r.WiFi != nil {
		w.Radio.WiFi = prose.WiFi(*r.WiFi)
	}
	w.Radio.SetAllPaths(prose.Path{})
	for i, m := range d.Members {
		if len(m.Position) == 2 {
			a.places[i] = point{m.Position[0], m.Position[1]}
		}
		a.pairs = append(a.pairs, make([]pair, n))
		for j := range n {
			a.pairs[i][j].linked = len(d.links) == 0
		}
	}
	for _, l := range d.links {
		a.connect(l)
	}
	a.refresh()
	return a
}

// Path is how one member hears another now.
func (a *air) Path(from, to int) prose.Path { return a.pairs[from][to].path }

func (a *air) connect(l link) {
	l.pairs(func(from, to int) {
		p := &a.pairs[from][to]
		p.linked, p.cut, p.conditions = true, false, l.conditions
	})
}

func (a *air) link(l link) {
	a.connect(l)
	a.refresh()
}

func (a *air) cut(l link) {
	l.pairs(func(from, to int) { a.pairs[from][to].cut = true })
	a.refresh()
}

func (a *air) split(parts []int) {
	copy(a.parts, parts)
	a.refresh()
}

func (a *air) heal() {
	clear(a.parts)
	for _, row := range a.pairs {
		for to := range row {
			row[to].cut = false
		}
	}
	a.refresh()
}

func (a *air) set(path conditions, medium []func(*prose.Radio)) {
	a.usual = path.on(a.usual)
	for _, set := range medium {
		set(a.world.Radio)
	}
	a.refresh()
}

// move takes a member along a straight line.
func (a *air) move(i int, to point, takes time.Duration) {
	a.journeys[i]++
	journey, from, start := a.journeys[i], a.places[i], a.world.Now()
	var walk func()
	walk = func() {
		if a.journeys[i] != journey {
			return
		}
		done, left := 1.0, start+takes-a.world.Now()
		if left > 0 {
			done = 1 - left.Seconds()/takes.Seconds()
			a.world.After(min(stride, left), walk)
		}
		a.places[i] = point{from.x + done*(to.x-from.x), from.y + done*(to.y-from.y)}
		changed := false
		for j := range a.pairs {
			there, back := a.update(i, j), a.update(j, i)
			changed = changed || there || back
		}
		if changed {
			a.changed()
		}
	}
	walk()
}

func (a *air) refresh() {
	for from := range a.pairs {
		for to := range a.pairs {
			a.update(from, to)
		}
	}
	a.changed()
}

// update puts one path in force, and reports whether it is new.
func (a *air) update(from, to int) bool {
	p := &a.pairs[from][to]
	path := p.conditions.on(a.usual)
	if !p.linked || p.cut || a.parts[from] != a.parts[to] {
		path.Loss = 1
	} else if a.reach > 0 {
		margin := a.reach - math.Hypot(a.places[from].x-a.places[to].x, a.places[from].y-a.places[to].y)
		if margin < 0 {
			path.Loss = 1
		} else if margin < a.fade {
			path.Loss = 1 - (1-path.Loss)*margin/a.fade
		}
	}
	if from == to || path == p.path {
		return false
	}
	p.path = path
	a.world.Radio.SetPath(a.world.Members[from].Node, a.world.Members[to].Node, path)
	return true
}
