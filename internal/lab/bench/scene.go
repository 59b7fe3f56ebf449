//go:build linux

package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"slices"
	"strconv"
	"time"

	"sidecast/internal/lab/testlab"
	"sidecast/internal/service"
)

const (
	// tolerableLag is how far the model may fall behind the clock in a run that counts.
	tolerableLag = 100 * time.Millisecond
	// tick is how often a scene acts and looks.
	tick = 500 * time.Millisecond
	// passedThrough is the source that plays a clip into the daemon, as a camera's encoder would.
	passedThrough = "clip"
)

// A scene is a team on a Wi-Fi channel, and what it does there.
type scene struct {
	testlab.WiFi
	// The team is its senders and then its receivers, the last of which may run the release.
	senders, receivers int
	release            string
	lossPercent        float64
	source             string
	keyEvery           time.Duration
	megabits           float64
	delivery           string
	sound              bool
	// cold leaves it to the press to set up the call.
	cold bool
	// emergency is the standing of the last sender's transmission.
	emergency bool
	// cues happen once their share of the run has passed; those at 0, before the press.
	cues []cue
}

type cue struct {
	at float64
	do func(*take)
}

// sceneFlags adds the flags that change every scene.
func (b *bench) sceneFlags() {
	text := func(s string) (string, error) { return s, nil }
	number := func(s string) (float64, error) { return strconv.ParseFloat(s, 64) }
	flag.BoolFunc("ap", "Wi-Fi: go through an access point; -ap=false is ad hoc", change(b, strconv.ParseBool, func(s *scene) *bool { return &s.AccessPoint }))
	flag.Func("multicast", "Wi-Fi: the multicast rate in `Mbit/s`: 1, 2, 6, 12, 24 or 54", change(b, strconv.Atoi, func(s *scene) *int { return &s.Multicast }))
	flag.Func("mcs", "Wi-Fi: the unicast `rate`, from 0 (6.5 Mbit/s) to 7 (65)", change(b, strconv.Atoi, func(s *scene) *int { return &s.MCS }))
	flag.Func("loss", "Wi-Fi: the `percentage` of frames that each station misses", change(b, number, func(s *scene) *float64 { return &s.lossPercent }))
	flag.Func("receivers", "Wi-Fi: the `number` of receivers", change(b, strconv.Atoi, func(s *scene) *int { return &s.receivers }))
	flag.Func("bitrate", "Wi-Fi: the clip's `Mbit/s`", change(b, number, func(s *scene) *float64 { return &s.megabits }))
	flag.Func("keyframes", "Wi-Fi: the `time` between the clip's keyframes", change(b, time.ParseDuration, func(s *scene) *time.Duration { return &s.keyEvery }))
	flag.Func("source", "Wi-Fi: `clip`, or a source for \"sidecast transmit\" such as test:noise", change(b, text, func(s *scene) *string { return &s.source }))
	flag.Func("delivery", "Wi-Fi: the `setting` video.delivery", change(b, text, func(s *scene) *string { return &s.delivery }))
	flag.BoolFunc("sound", "Wi-Fi: send sound too, which a clip has not", change(b, strconv.ParseBool, func(s *scene) *bool { return &s.sound }))
	flag.BoolFunc("cold", "Wi-Fi: press with no call set up", change(b, strconv.ParseBool, func(s *scene) *bool { return &s.cold }))
}

func change[T any](b *bench, parse func(string) (T, error), field func(*scene) *T) func(string) error {
	return func(text string) error {
		value, err := parse(text)
		b.changes = append(b.changes, func(s *scene) { *field(s) = value })
		return err
	}
}

// staged returns the scene as the flags have changed it.
func (l *lab) staged(s scene) scene {
	for _, change := range l.changes {
		change(&s)
	}
	if s.receivers < 1 {
		l.Fatalf("-receivers must be at least 1")
	}
	s.Program, s.Stations = l.channel, s.senders+s.receivers
	return s
}

// A take is one run of a scene.
type take struct {
	scene
	channel *testlab.Channel
	members []*member
	// clip is nil unless the video passes through.
	clip  *clip
	feeds []*feed
	// began and ended bound the time in which all senders sent.
	began, ended time.Time
	// air is the percentage of that time in which some radio was sending.
	air float64
	lag time.Duration
	// left is when each sender's pictures left the source.
	left [][]time.Time
	// alerts are the times that alerts took to reach each other member.
	alerts []time.Duration
}

// A feed is what one member sees of one sender.
type feed struct {
	from, to int
	screen   *screen
	// viewing is set when there is sound.
	viewing *viewing
}

func (l *lab) newTake(s scene) *take {
	t := &take{scene: s}
	if s.source == passedThrough {
		t.clip = l.clip(s.megabits, s.keyEvery, l.length)
	}
	t.channel = testlab.NewChannel(l, s.WiFi)
	return t
}

// steadily repeats a take while the model has not kept up with it, as often as -repeat allows.
func (l *lab) steadily(who string, s scene, perform func(*lab, *take)) (t *take) {
	for range 1 + l.repeats {
		l.apart(func(l *lab) {
			t = l.newTake(s)
			perform(l, t)
		})
		if t.lag <= tolerableLag {
			break
		}
		l.note(who+"a run that does not count: the model lagged", millis, milliseconds(t.lag))
	}
	l.atMost(who+"the model's lag", millis, milliseconds(t.lag), milliseconds(tolerableLag))
	return t
}

// measure calls during at every tick of the run, and notes the air that the run took.
func (t *take) measure(length time.Duration, during func(elapsed time.Duration)) {
	before, _ := t.channel.Stats()
	t.began = time.Now()
	for elapsed := tick; elapsed <= length; elapsed += tick {
		time.Sleep(time.Until(t.began.Add(elapsed)))
		during(elapsed)
	}
	t.ended = time.Now()
	after, lag := t.channel.Stats()
	t.air, t.lag = 100*(after-before).Seconds()/t.ended.Sub(t.began).Seconds(), lag
	time.Sleep(afterwards)
}

// perform plays the scene with Sidecast's daemons.
func perform(l *lab, t *take) {
	c := l.crew(crewOptions{size: t.Stations, transmissions: t.senders, sound: t.sound,
		network: t.channel.Network, delivery: t.delivery, lastProgram: t.release})
	t.members = c.members
	t.watch()
	cues := slices.Clone(t.cues)
	act := func(elapsed time.Duration) {
		for ; len(cues) > 0 && cues[0].at <= elapsed.Seconds()/l.length.Seconds(); cues = cues[1:] {
			cues[0].do(t)
		}
	}
	act(0)
	if !t.cold {
		c.gather()
	}
	for _, m := range t.members {
		m.Host.SetLoss(t.lossPercent / 100)
	}
	pressed := time.Now()
	playing := t.press()
	length := l.length
	if t.clip != nil {
		length -= time.Since(pressed)
	}
	t.measure(length, func(elapsed time.Duration) {
		act(elapsed)
		if l.verbose {
			t.printDelivery(elapsed)
		}
	})
	for _, left := range playing {
		t.left = append(t.left, <-left)
	}
	t.timeAlerts()
	if l.verbose && t.clip != nil {
		t.printDelays()
	}
}

func (t *take) watch() {
	for from, sender := range t.members[:t.senders] {
		for to, m := range t.members {
			if to == from {
				continue
			}
			f := &feed{from: from, to: to, screen: new(screen)}
			m.Watch(f.screen, "--follow", "--from", sender.Name)
			if t.sound {
				f.viewing = new(viewing)
				m.Watch(f.viewing, "--format", "mp4", "--from", sender.Name)
			}
			t.feeds = append(t.feeds, f)
		}
	}
}

func (t *take) press() (playing []<-chan []time.Time) {
	for i, m := range t.members[:t.senders] {
		var flags []string
		if t.emergency && i == t.senders-1 {
			flags = append(flags, "--emergency")
		}
		if t.clip != nil {
			playing = append(playing, m.transmit(t.clip, len(t.clip.pictures), flags...))
		} else {
			m.Do(append([]string{"transmit", "--source", t.source}, flags...)...)
		}
	}
	return playing
}

func (t *take) printDelivery(elapsed time.Duration) {
	for _, m := range t.members[:t.senders] {
		for _, own := range m.Status().Groups[0].Transmissions {
			if own.From == m.ID {
				text, _ := json.Marshal(own.Delivery)
				fmt.Printf("%5.1f s %s sends %d kbit/s: %s\n", elapsed.Seconds(), m.Name, own.Quality.Bitrate/1000, text)
			}
		}
	}
}

// printDelays gives, for each second of the clip, the worst delay and any pictures that did not come intact.
func (t *take) printDelays() {
	for _, f := range t.feeds {
		fmt.Printf("m%d to m%d, worst ms(lost) by second:", f.from, f.to)
		intact, left := f.screen.intact(t.clip), t.left[f.from]
		for first := 0; first < len(left); first += frameRate {
			worst, lost := time.Duration(0), 0
			for number := first; number < min(first+frameRate, len(left)); number++ {
				if at, ok := intact[number]; ok {
					worst = max(worst, at.Sub(left[number]))
				} else {
					lost++
				}
			}
			fmt.Printf(" %d", worst.Milliseconds())
			if lost > 0 {
				fmt.Printf("(%d)", lost)
			}
		}
		fmt.Println()
	}
}

// alertFrom is a cue's action: the member raises an alert. A negative index counts from the end.
func alertFrom(index int) func(*take) {
	return func(t *take) {
		m := t.members[(index+len(t.members))%len(t.members)]
		for _, other := range t.members {
			other.Events(service.AlertRaised)
		}
		m.alerted = time.Now()
		m.Do("alert")
	}
}

// timeAlerts counts an alert that has not come as having taken until now.
func (t *take) timeAlerts() {
	for _, from := range t.members {
		for _, to := range t.members {
			if from.alerted.IsZero() || to == from {
				continue
			}
			came, events := time.Now(), to.Events(service.AlertRaised)
			if i := slices.IndexFunc(events, func(e service.Event) bool { return e.Member == from.ID }); i >= 0 {
				came = events[i].Time
			}
			t.alerts = append(t.alerts, came.Sub(from.alerted))
		}
	}
}
