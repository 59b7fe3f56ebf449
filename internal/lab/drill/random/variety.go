package random

import (
	"slices"
	"strings"
	"time"
)

// secondGroup adds "medics". The first member is in both groups, and the rest in either or both.
func (a *author) secondGroup() {
	a.set("second", "name: medics, arbitration: %s, max-transmissions: %d, priority: %d", a.pick("single", "self"), 1+a.IntN(2), a.IntN(2))
	a.groups = map[string][]string{}
	for i, name := range a.members {
		if a.groups[name] = []string{"crew", "medics"}; i > 0 && a.chance(40) {
			a.groups[name] = []string{a.pick("crew", "medics")}
			a.set(name, "groups: %v", a.groups[name])
		}
	}
	if a.chance(20) {
		a.set("settings", "reception: {%s: 1}", a.pick("max-calls", "max-streams"))
	}
}

// nameGroup has the command of this step name one of its member's groups. An urgent one may do without.
func (a *author) nameGroup(who string, step int) {
	if a.groups == nil {
		return
	}
	text := &a.steps[step].text
	words := strings.Fields(*text)
	has := func(verbs ...string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return slices.Contains(verbs, word) })
	}
	if has("emergency", "--emergency", "peril", "--peril", "alert", "stop") && a.chance(50) || has("call", "push", "pull") {
		return
	}
	*text += " " + a.pick(a.groups[who]...)
}

func (a *author) server() {
	a.served = true
	a.set("server", "mode: %s", a.pick("auto", "auto", "auto", "auto", "on", "off"))
	a.set("server", "delay: %v", time.Millisecond+a.millis(40))
	if a.chance(50) {
		a.set("server", "jitter: %v", a.millis(40))
	}
	if a.chance(30) {
		a.set("server", "queueing: false")
	}
	if a.chance(10) {
		a.set("groups", "chat: true")
	}
}

func (a *author) serverTrouble() {
	who, other := a.two()
	switch n := a.IntN(100); {
	case n < 20:
		a.do(0, "server crash")
		if a.chance(70) {
			a.do(a.millis(3000), "server restart")
		}
	case n < 50:
		a.do(0, "server cut", a.pick(who, who, who+" "+other, "all"))
		if a.chance(70) {
			a.do(a.millis(4000), "server heal")
		}
	case n < 58:
		a.do(0, who, "adhoc", other)
		a.do(a.millis(500), a.pick(who, other), a.pick("transmit", "transmit --emergency", "leave"), "adhoc")
	case n < 66:
		a.do(0, "all mode", a.pick("on", "off", "auto"))
	default:
		a.do(0, who, "mode", a.pick("on", "off", "auto"))
	}
}

// calmServer mostly brings the server back, and then may wait for the members to return to it.
func (a *author) calmServer() {
	if a.chance(25) {
		return
	}
	if a.do(0, "server heal"); a.chance(40) {
		a.do(0, "server restart")
	}
	if a.chance(60) {
		a.now += 7 * time.Second
	}
}
