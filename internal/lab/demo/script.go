package demo

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"sidecast/internal/api/console"
	"sidecast/internal/service"
)

const (
	// A scene lingers for a beat: long enough to read in a terminal, or to watch in the console.
	headlessBeat = time.Second
	consoleBeat  = 5 * time.Second
	shortestBeat = 200 * time.Millisecond
	// patience is how long a scene waits for what should take a moment.
	patience = 15 * time.Second
	// proof is how many pictures each receiver must get for video to count as flowing.
	proof = 3
)

// player performs steps until one goes wrong, and skips the rest.
type player struct {
	*stage
	beat time.Duration
	err  error
}

// perform plays the story once, or over and over if there is time to fill. It fails
// if the team does not behave as the story says.
func (s *stage) perform(o Options) error {
	defer close(s.scriptOver)
	p := &player{stage: s, beat: consoleBeat}
	if o.Headless {
		p.beat = headlessBeat
	}
	if o.For > 0 {
		p.beat = min(p.beat, max(shortestBeat, o.For/(2*storyBeats)))
	}
	for again := true; again && p.going(); again = !o.Headless || o.For > 0 {
		p.tell()
		if p.going() && s.link != "" {
			s.say.invite(s.link)
		}
	}
	if s.script.Err() != nil {
		return nil // cut short, by the clock or the user
	}
	return p.err
}

func (p *player) going() bool { return p.err == nil && p.script.Err() == nil }

func (p *player) scene(format string, args ...any) {
	if p.going() {
		p.setCaption(fmt.Sprintf(format, args...))
		p.say.heading(p.Scene().Caption)
	}
}

func (p *player) do(m *member, command service.Command) {
	if !p.going() {
		return
	}
	if _, err := m.Do(p.script, command); err != nil {
		p.err = fmt.Errorf("%s could not %s: %s", m.name, command.Verb, err.Error())
	}
}

func (p *player) expectRefusal(m *member, command service.Command) {
	if !p.going() {
		return
	}
	_, err := m.Do(p.script, command)
	if err == nil {
		p.err = fmt.Errorf("%s should have been refused, and was not", m.name)
	} else if refusal, ok := errors.AsType[*service.Error](err); !ok || refusal.Kind != service.Refused {
		p.err = fmt.Errorf("%s should have been refused: %w", m.name, err)
	}
}

func (p *player) setRadio(radio console.Radio) {
	if p.going() {
		p.err = p.SetRadio(radio)
	}
}

func (p *player) pause(length time.Duration) {
	if p.going() {
		select {
		case <-time.After(length):
		case <-p.script.Done():
		}
	}
}

func (p *player) await(what string, happened func() bool) {
	for deadline := time.Now().Add(patience); p.going() && !happened(); p.pause(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			p.err = fmt.Errorf("waited %v in vain for %s", patience, what)
		}
	}
}

// onAir waits until each of the audience knows of exactly these transmitters.
func (p *player) onAir(audience []*member, senders ...*member) {
	var want []string
	for _, sender := range senders {
		want = append(want, sender.settings.ID)
	}
	slices.Sort(want)
	for _, m := range audience {
		p.await(fmt.Sprintf("%s to see that the transmitters are %v", m.name, want), func() bool {
			return slices.Equal(slices.Sorted(slices.Values(m.Status().Groups[0].Transmitters)), want)
		})
	}
}

// show lingers on the senders' video, and reports how much of it reached the audience.
func (p *player) show(audience []*member, senders ...*member) {
	p.onAir(audience, senders...)
	if len(senders) == 1 {
		audience = without(audience, senders[0])
	}
	p.count(audience)
}

func (p *player) count(viewers []*member) {
	counts := make([]int64, len(viewers))
	for i, m := range viewers {
		counts[i] = m.pictures.Load()
	}
	p.pause(p.beat)
	for i, m := range viewers {
		p.await("video to reach "+m.name, func() bool { return m.pictures.Load() >= counts[i]+proof })
	}
	for i, m := range viewers {
		counts[i] = m.pictures.Load() - counts[i]
	}
	if p.going() && len(viewers) > 0 {
		p.say.received(viewers, counts)
	}
}

func without(members []*member, left *member) []*member {
	return slices.DeleteFunc(slices.Clone(members), func(m *member) bool { return m == left })
}
