// Package random makes up drills, runs them under the standing rules, and shrinks any that fails.
package random

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"
)

var cast = []string{"ana", "ben", "cy", "dee", "eli", "fay", "gus"}

// plan is a drill file in parts, any of which but the members can be left out.
type plan struct {
	seed    uint64
	length  time.Duration
	members []string
	// settings are lines such as "radio.loss: 20%" and "ana.priority: 50".
	settings []setting
	steps    []step
}

type setting struct{ section, text string }

type step struct {
	at   time.Duration
	text string
}

// File is the drill of this seed.
func File(seed uint64) []byte { return generate(seed).file() }

func (p plan) file() []byte {
	section := func(name string) (lines []string) {
		for _, s := range p.settings {
			if s.section == name {
				lines = append(lines, s.text)
			}
		}
		return lines
	}
	b := fmt.Appendf(nil, "version: 1\ntitle: Random drill %d\nseed: %[1]d\nlength: %v\nvideo: {frame-rate: 2}\n", p.seed, p.length)
	for _, line := range section("") {
		b = fmt.Appendln(b, line)
	}
	if second := section("second"); second != nil {
		b = fmt.Appendf(b, "groups:\n  - {%s}\n  - {%s}\n", strings.Join(section("groups"), ", "), strings.Join(second, ", "))
	}
	for _, name := range []string{"settings", "groups", "radio", "server"} {
		if lines := section(name); lines != nil && (name != "groups" || section("second") == nil) {
			b = fmt.Appendf(b, "%s: {%s}\n", name, strings.Join(lines, ", "))
		}
	}
	b = append(b, "members:\n"...)
	for _, name := range p.members {
		if lines := section(name); lines != nil {
			name = "{name: " + name + ", " + strings.Join(lines, ", ") + "}"
		}
		b = fmt.Appendln(b, "  -", name)
	}
	b = append(b, "script:\n"...)
	for _, s := range p.steps {
		b = fmt.Appendf(b, "  - %v: %s\n", s.at, s.text)
	}
	return b
}

// author writes one plan.
type author struct {
	plan
	*rand.Rand
	now       time.Duration
	protected bool
	// groups lists each member's, in a team that has two.
	groups map[string][]string
	served bool
}

func (a *author) chance(percent int) bool     { return a.IntN(100) < percent }
func (a *author) pick(words ...string) string { return words[a.IntN(len(words))] }
func (a *author) millis(most int) time.Duration {
	return time.Duration(a.IntN(most+1)) * time.Millisecond
}

func (a *author) two() (string, string) {
	i, n := a.IntN(len(a.members)), len(a.members)
	return a.members[i], a.members[(i+1+a.IntN(n-1))%n]
}

func (a *author) set(section, format string, args ...any) {
	a.settings = append(a.settings, setting{section, fmt.Sprintf(format, args...)})
}

func (a *author) do(after time.Duration, words ...string) {
	a.steps = append(a.steps, step{a.now + after, strings.Join(words, " ")})
}

// generate writes one or two storms, each followed by a calm in which the group must settle.
// Then everyone leaves, and the drill goes on until every timer should have run out.
func generate(seed uint64) plan {
	a := &author{plan: plan{seed: seed}, Rand: rand.New(rand.NewPCG(seed, 0))}
	a.team()
	if seed%5 == 2 || seed%5 == 4 {
		a.secondGroup()
	}
	if seed%5 >= 3 {
		a.server()
	}
	for range 1 + a.IntN(2) {
		a.weather()
		for range 3 + a.IntN(12) {
			a.now += a.millis([]int{0, 30, 150, 600, 1500}[a.IntN(5)])
			switch {
			case a.served && a.chance(25):
				a.serverTrouble()
			case a.chance(70):
				a.command()
			default:
				a.fault()
			}
		}
		a.calm()
	}
	for i, text := range []string{"all hangup", "all alert --cancel", "all emergency --cancel", "all leave"} {
		if a.groups != nil && text == "all leave" {
			a.do(time.Duration(i)*time.Millisecond, text, "medics")
			text += " crew"
		}
		a.do(time.Duration(i)*time.Millisecond, text)
	}
	if a.length = a.now + 45*time.Second; a.served {
		a.length = a.now + 27*time.Second // probes never cease, so there is no silence to wait for
	}
	slices.SortStableFunc(a.steps, func(x, y step) int { return cmp.Compare(x.at, y.at) })
	return a.plan
}

func (a *author) team() {
	limit := []int{1, 1, 1, 2, 2, 3, 4}[a.IntN(7)]
	a.members = cast[:min(limit+1+a.IntN(4), len(cast))]
	a.set("groups", "arbitration: %s", a.pick("single", "self"))
	a.set("groups", "max-transmissions: %d", limit)
	if a.chance(5) {
		a.set("groups", "max-transmission-length: %ds", 2+a.IntN(6))
	}
	if a.chance(5) {
		a.set("groups", "confirm: true")
	}
	if a.protected = a.chance(10); a.protected {
		a.set("", "protected: true")
	}
	if a.chance(90) {
		a.set("settings", "capability-period: 0")
	}
	// Short lives bring lapses and expiries, which take minutes or hours, within a drill's reach.
	if a.chance(15) {
		a.set("settings", "timers: {%s}", a.pick("TFG13: 6s, TFG14: 6s", "TFG13: 3s, TFG14: 2s", "T230: 4s"))
	} else if a.chance(3) {
		a.set("groups", "max-call-duration: %ds", 3+a.IntN(6))
	}
	for _, name := range a.members {
		if a.chance(60) {
			a.set(name, "priority: %s", a.pick("50", "150", "200"))
		}
		if a.chance(25) {
			a.set(name, "clock: %s", a.pick("-30d", "+30d", "-21915d", "+3s", "-3s")) // the third is 1970
		}
		if a.chance(3) {
			a.set(name, "receive-only: true")
		} else if a.chance(3) {
			a.set(name, "settings: {%s: true}}", a.pick("reception: {manual-calls", "emergency: {call-on-alert"))
		}
	}
	if a.chance(12) {
		a.set("radio", "beacon: 205ms")
	}
	a.set("radio", "delay: %v", time.Millisecond+a.millis(15))
	if a.chance(50) {
		a.set("radio", "jitter: %v", a.millis(60))
	}
	if a.chance(30) {
		a.set("radio", "duplicates: %d%%", 1+a.IntN(30))
	}
}

func (a *author) weather() {
	switch n := a.IntN(100); {
	case n < 20:
	case n < 45:
		a.do(0, fmt.Sprintf("radio loss %d%% burst %v", 30+a.IntN(11), 50*time.Millisecond+a.millis(400)))
	default:
		a.do(0, fmt.Sprintf("radio loss %d%% burst 0", 1+a.IntN(40)))
	}
	if a.chance(30) {
		a.split()
	}
}

func (a *author) split() {
	names := slices.Clone(a.members)
	a.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
	words := append([]string{"split"}, names[:1+a.IntN(len(names)-1)]...)
	if len(words) > 2 && a.chance(25) {
		words = slices.Insert(words, 2, "|")
	}
	a.do(0, words...)
}

func (a *author) command() {
	who, other := a.two()
	defer a.nameGroup(who, len(a.steps))
	switch n := a.IntN(100); {
	case n < 36:
		a.do(0, who, "transmit")
	case n < 41:
		a.do(0, who, other, "transmit")
	case n < 43:
		a.do(0, "all transmit")
	case n < 53:
		a.do(0, who, "transmit --emergency")
	case n < 65:
		a.do(0, who, "transmit", a.pick("--peril", "--anyway", "--anyway", "--broadcast", "--broadcast", "--priority 10"))
	case n < 75:
		a.do(0, who, "stop")
	case n < 81:
		a.do(0, who, a.pick("leave", "join"))
	case n < 91:
		a.do(0, who, a.pick("emergency", "emergency --cancel", "emergency --cancel", "peril", "peril --cancel"))
	case n < 97 || a.protected: // the keys of private calls are slow to make
		a.do(0, who, a.pick("alert", "alert", "alert", "alert --cancel", "alert --cancel --member "+other))
	default:
		a.do(0, who, a.pick("call", "push", "pull", "call --manual"), other)
		a.do(a.millis(2000), other, a.pick("answer", "reject", "hangup"))
	}
}

func (a *author) fault() {
	who, other := a.two()
	switch n := a.IntN(100); {
	case n < 22:
		a.split()
	case n < 34:
		a.do(0, "heal")
	case n < 48:
		a.do(0, "cut", who, a.pick("-", ">"), other)
	case n < 70:
		a.do(0, who, a.pick("crash", "crash", "shutdown"))
		if a.chance(70) {
			a.do(a.millis(3000), who, "restart")
		}
	case n < 82:
		a.do(0, who, "link down")
		a.do(a.millis(3000), who, "link up")
	case n < 90:
		a.do(0, who, "clock", a.pick("+30d", "-30d", "+5s", "-5s"))
	default:
		a.do(0, who, "camera", a.pick("unplugged", "slow 400ms", "ends 1s", "ends 50ms"))
		a.do(a.millis(3000), who, "camera ok")
	}
}

// calm is long enough for the limit that applies: 2 s with video, a repeat of an alert, or two periods without video.
func (a *author) calm() {
	a.now += a.millis(1000)
	a.do(0, "radio loss 0")
	if a.chance(25) {
		a.now += 2200 * time.Millisecond // first each part by itself
	}
	silent := a.chance(25)
	if silent {
		a.do(0, "all stop")
	}
	if a.do(0, "heal"); a.served {
		a.calmServer()
	}
	for !silent && a.chance(35) { // users do not wait for the group to settle
		a.now += a.millis(300)
		a.command()
	}
	a.now += 3 * time.Second
	switch {
	case silent:
		a.now += 21 * time.Second
	case a.chance(25):
		a.now += 4 * time.Second
	}
}
