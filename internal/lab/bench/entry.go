//go:build linux

package main

import (
	"time"

	"sidecast/internal/lab/testlab"
	"sidecast/internal/wire/avc"
)

// joins is how often a member leaves and joins, at times that fall all over the group of pictures.
const (
	joins     = 12
	joinEvery = 1700 * time.Millisecond
)

func lateEntry(l *lab) {
	const what = "first picture after join, slowest of 12: "
	l.apart(func(l *lab) {
		c, t := l.clip(4, 10*time.Second, 10*time.Second), l.crew(crewOptions{size: 2})
		t.members[0].transmit(c, 60*frameRate)
		l.atMost(what+"passed through", millis, l.slowestEntry(t.members[1]), 250)
	})
	l.apart(func(l *lab) {
		t := l.crew(crewOptions{size: 2})
		t.members[0].Do("transmit", "--source", "test")
		l.atMost(what+"encoded here", millis, l.slowestEntry(t.members[1]), 250)
	})
}

// slowestEntry times from the start of "sidecast join" to the last octet of a keyframe out of "sidecast watch".
func (l *lab) slowestEntry(m *member) float64 {
	testlab.Eventually(l, "the call", func() bool { return m.Command("join").Run() == nil })
	var waits, joined []time.Duration
	for range joins {
		m.Do("leave")
		time.Sleep(joinEvery / 2)
		s := new(screen)
		watcher := m.Watch(s)
		time.Sleep(joinEvery / 2)
		began := time.Now()
		m.Do("join")
		joined = append(joined, time.Since(began))
		testlab.Eventually(l, "a picture", func() bool {
			at, ok := s.firstKeyframe()
			if ok {
				waits = append(waits, at.Sub(began))
			}
			return ok
		})
		watcher.Kill()
	}
	l.note("\"sidecast join\" returns after, median", millis, l.percentile(joined, 50))
	l.note("first picture after join, median", millis, l.percentile(waits, 50))
	return l.percentile(waits, 100)
}

func (s *screen) firstKeyframe() (at time.Time, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, a := range s.slices {
		if a.kind == avc.TypeIDR {
			return a.at, true
		}
	}
	return at, false
}
