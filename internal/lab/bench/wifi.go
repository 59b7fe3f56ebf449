//go:build linux

package main

import (
	"fmt"
	"math"
	"slices"
	"time"

	"sidecast/internal/lab/testlab"
)

// asItComes is a Raspberry Pi's stream through an access point that was left at its defaults.
func asItComes() scene {
	return scene{WiFi: testlab.WiFi{AccessPoint: true, Multicast: 1, MCS: 5},
		senders: 1, receivers: 3, lossPercent: 10, source: passedThrough, megabits: 1.5, keyEvery: time.Second}
}

const (
	shareOfAir    = "share of the air"
	longestFreeze = "longest freeze"
	// settling is the time that an encoder has to find its rate.
	settling = 3 * time.Second
)

func slowAccessPoint(l *lab) {
	ours, unicast := l.besideRivals(asItComes(), 99)
	if unicast != nil {
		l.atMost("our air over that of GStreamer's unicast", ratio, ours.air/unicast.air, 1.25)
	}
}

func fasterAccessPoint(l *lab) {
	s := asItComes()
	s.Multicast, s.megabits, s.keyEvery = 6, 4, 2*time.Second
	l.besideRivals(s, 99)
}

func adHoc(l *lab) {
	s := asItComes()
	s.AccessPoint, s.receivers = false, 7
	l.besideRivals(s, 99)
}

func tunedAccessPoint(l *lab) {
	s := asItComes()
	s.Multicast, s.receivers = 24, 7
	ours, _ := l.besideRivals(s, 100)
	l.atMost(shareOfAir+", to the nearest point", percent, math.Round(ours.air), 20)
}

func (l *lab) besideRivals(s scene, intact float64) (ours, unicast *take) {
	if s = l.staged(s); s.source != passedThrough {
		l.Fatalf("this row compares pictures, so it needs the clip")
	}
	ours = l.steadily("", s, perform)
	l.holdToTargets(ours, ours.feeds, intact)
	l.note(shareOfAir, percent, ours.air)
	return ours, l.rivals(s)
}

func (l *lab) holdToTargets(t *take, feeds []*feed, intact float64) {
	l.atLeast(picturesIntact, percent, t.intact(feeds), intact)
	l.atMost(slowDelay, millis, t.slowDelay(l, feeds), 250)
}

func (l *lab) describe(who string, t *take, feeds []*feed) {
	if t.clip != nil {
		l.note(who+"pictures intact, worst receiver", percent, t.intact(feeds))
		l.note(who+"delay, 95th percentile", millis, t.slowDelay(l, feeds))
	} else {
		l.note(who+"Mbit/s of video, worst receiver", ratio, t.leastMegabits(feeds))
	}
	if t.sound {
		heard, gap := t.hearing(l, feeds)
		l.note(who+"sound that came, worst receiver", percent, heard)
		l.note(who+"longest gap in the sound after 3 s", millis, gap)
	}
}

// rivals plays the scene with GStreamer both ways, unless -rivals is off, and returns the unicast take.
func (l *lab) rivals(s scene) (unicast *take) {
	if !l.withRivals || s.source != passedThrough {
		return nil
	}
	play := func(who string, copies bool) *take {
		t := l.steadily(who, s, func(l *lab, t *take) { performRival(l, t, copies) })
		l.describe(who, t, t.feeds)
		l.note(who+shareOfAir, percent, t.air)
		return t
	}
	unicast = play("GStreamer, unicast: ", true)
	play("GStreamer, multicast: ", false)
	return unicast
}

// crowded is a channel on which neither way carries what the encoder would like to send.
func crowded(sound bool) func(*lab) {
	return func(l *lab) {
		s := asItComes()
		s.MCS, s.receivers, s.source, s.sound = 1, 7, "test:noise", sound
		s.cues = []cue{{0.6, alertFrom(-1)}, {0.8, alertFrom(0)}}
		t := l.steadily("", l.staged(s), perform)
		l.atMost(longestFreeze+" after 3 s", millis, t.freeze(t.feeds, settling), 500)
		l.atMost("a receiver's and the sender's alert reach all within", millis, l.percentile(t.alerts, 100), 500)
		l.describe("", t, t.feeds)
		l.note(shareOfAir, percent, t.air)
	}
}

// keepsMoving holds the feeds to the target for a channel that is shared or changes.
func (l *lab) keepsMoving(t *take, feeds []*feed) {
	l.atMost(longestFreeze, millis, t.freeze(feeds, 0), 1000)
	for from := range t.senders {
		l.describe("from "+t.members[from].Name+": ", t, only(feeds, func(f *feed) bool { return f.from == from }))
	}
	l.note(shareOfAir, percent, t.air)
}

func twoTransmitters(l *lab) {
	s := asItComes()
	s.senders, s.receivers = 2, 2
	t := l.steadily("", l.staged(s), perform)
	l.keepsMoving(t, t.feeds)
}

// emergencyFirst has two encoders share a channel that is too small for both. The second's is an emergency.
func emergencyFirst(l *lab) {
	s := asItComes()
	s.senders, s.receivers, s.MCS, s.source, s.emergency = 2, 2, 2, "test:noise", true
	t := l.steadily("", l.staged(s), perform)
	l.keepsMoving(t, t.feeds)
	from := func(sender int) float64 {
		return t.leastMegabits(only(t.feeds, func(f *feed) bool { return f.from == sender }))
	}
	l.atLeast("the emergency's bit rate over the other's", ratio, from(1)/from(0), 1)
}

// hiddenNode has two transmitters that cannot sense each other, with the receivers between them.
func hiddenNode(l *lab) {
	s := asItComes()
	s.senders, s.receivers = 2, 2
	s.cues = []cue{{0, func(t *take) {
		t.channel.Move(t.members[0].Host, -80, 0)
		t.channel.Move(t.members[1].Host, 80, 0)
	}}}
	t := l.steadily("", l.staged(s), perform)
	l.keepsMoving(t, only(t.feeds, func(f *feed) bool { return t.AccessPoint || f.to >= t.senders }))
}

// walkAway has the last receiver out of range for the middle third of the run.
func walkAway(l *lab) {
	var back time.Time
	s := asItComes()
	s.cues = []cue{
		{1.0 / 3, func(t *take) { t.channel.Move(t.members[t.Stations-1].Host, 500, 0) }},
		{2.0 / 3, func(t *take) { t.channel.Move(t.members[t.Stations-1].Host, 10, 0); back = time.Now() }},
	}
	t := l.steadily("", l.staged(s), perform)
	last := len(t.feeds) - 1
	l.keepsMoving(t, t.feeds[:last])
	l.note(longestFreeze+" of the walker, once back", millis, t.freeze(t.feeds[last:], back.Sub(t.began)))
}

// olderRelease has the last receiver run a release that takes only multicast.
func olderRelease(l *lab) {
	if l.release == "" {
		l.skip("it needs a released sidecast: give -release PATH")
		return
	}
	s := asItComes()
	s.release = l.release
	t := l.steadily("", l.staged(s), perform)
	last := len(t.feeds) - 1
	if t.clip != nil {
		l.holdToTargets(t, t.feeds[:last], 99)
	}
	l.atMost(longestFreeze+" of the others", millis, t.freeze(t.feeds[:last], 0), 1000)
	l.describe("the release: ", t, t.feeds[last:])
	l.note("the release: "+longestFreeze, millis, t.freeze(t.feeds[last:], 0))
	l.note(shareOfAir, percent, t.air)
}

// freeForm has no targets: the flags make the scene.
func freeForm(l *lab) {
	s := l.staged(asItComes())
	t := l.steadily("", s, perform)
	l.describe("", t, t.feeds)
	l.note(longestFreeze, millis, t.freeze(t.feeds, 0))
	l.note(longestFreeze+" after 3 s", millis, t.freeze(t.feeds, settling))
	l.note(shareOfAir, percent, t.air)
	l.rivals(s)
}

// doctorsView prints what "doctor --link" makes of the scene's channel.
func doctorsView(l *lab) {
	s := asItComes()
	s.source = ""
	l.steadily("", l.staged(s), func(l *lab, t *take) {
		c := l.crew(crewOptions{size: t.Stations, network: t.channel.Network, lastProgram: l.release})
		c.gather()
		for _, m := range c.members {
			m.Host.SetLoss(t.lossPercent / 100)
		}
		m, began := c.members[0], time.Now()
		t.channel.Stats()
		fmt.Printf("%s", l.output(m.Host.Command(m.Program, "doctor", "--link", "-c", m.Path(".yaml"), "--socket", m.Path(".sock"))))
		_, t.lag = t.channel.Stats()
		l.note("it took", millis, milliseconds(time.Since(began)))
	})
}

func only(feeds []*feed, keep func(*feed) bool) []*feed {
	return slices.DeleteFunc(slices.Clone(feeds), func(f *feed) bool { return !keep(f) })
}
