//go:build linux

package main

import (
	"bytes"
	"sync"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/formats/fmp4"
)

// Video moves when no picture is further than this from the next, or later than stale.
const (
	longestPause = 500 * time.Millisecond
	stale        = time.Second
)

func linkCut(l *lab) {
	t, v := l.crew(crewOptions{size: 2, sound: true}), new(viewing)
	sender := t.members[0]
	t.members[1].Watch(v, "--format", "mp4")
	t.gather()
	sender.Do("transmit", "--source", "test:noise")
	rate := func(over time.Duration) float64 {
		before := sent(sender)
		time.Sleep(over)
		return (sent(sender) - before) * 8 / over.Seconds() / 1e6
	}
	time.Sleep(2 * time.Second)
	before := rate(4 * time.Second)
	l.atLeast("Mbit/s on air before the cut", ratio, before, 1.5)
	sender.Host.SetRate(1e6)
	cut := time.Now()
	l.note("Mbit/s on air during it", ratio, rate(l.length))
	lifted := time.Now()
	sender.Host.SetRate(0)
	for rate(2*time.Second) < 0.9*before && time.Since(lifted) < time.Minute {
	}
	recovered := time.Since(lifted)

	pictures := v.pictures(l)
	moving, last, soonest := cut, cut, pictures[0].at.Add(-pictures[0].pts)
	var apart, pauses []time.Duration
	for _, p := range pictures {
		if p.at.Before(cut) || p.at.After(lifted) {
			continue
		}
		if p.at.Sub(last) > longestPause || p.at.Sub(soonest.Add(p.pts)) > stale {
			moving, apart = p.at, nil
		}
		pauses = append(pauses, p.at.Sub(last))
		last, apart = p.at, append(apart, (p.sound-p.pts).Abs())
	}
	if lifted.Sub(last) > longestPause {
		moving = lifted
	}
	l.atMost("video moves again, for good, after", millis, moving.Sub(cut).Seconds()*1000, 3000)
	l.note("longest pause between pictures", millis, l.percentile(pauses, 100))
	l.atMost("sound from the picture as they come out, median", millis, l.percentile(apart, 50), 80)
	l.note("the same, 95th percentile", millis, l.percentile(apart, 95))
	l.atMost("beep from flash in the output's own times, worst", millis, l.beepFromFlash(v), 80)
	l.note("seconds to the full rate once the limit is lifted", ratio, recovered.Seconds())
}

// A viewing keeps the fragmented MP4 of a live viewer, and when each part came.
type viewing struct {
	mu     sync.Mutex
	data   []byte
	writes []write
}

type write struct {
	end int
	at  time.Time
}

func (v *viewing) Write(data []byte) (int, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.data = append(v.data, data...)
	v.writes = append(v.writes, write{len(v.data), time.Now()})
	return len(data), nil
}

// A shown picture came at a time, when the sound had come as far as another on its timeline.
type shown struct {
	at         time.Time
	pts, sound time.Duration
}

func (v *viewing) pictures(l *lab) (pictures []shown) {
	var sound time.Duration
	for _, s := range v.samples(l) {
		if s.picture {
			pictures = append(pictures, shown{at: s.at, pts: s.pts})
		} else if s.audible {
			sound = s.pts
		}
		for i := len(pictures) - 1; i >= 0 && pictures[i].at.Equal(s.at); i-- {
			pictures[i].sound = sound
		}
	}
	if len(pictures) == 0 {
		l.Fatalf("no picture arrived")
	}
	return pictures
}

// A sample is a picture or a stretch of sound, and when it came.
type sample struct {
	at               time.Time
	pts, length      time.Duration
	picture, audible bool
}

func (v *viewing) samples(l *lab) (samples []sample) {
	const videoTrack, videoClock, soundClock = 1, 90000, 48000
	v.mu.Lock()
	defer v.mu.Unlock()
	writes := v.writes
	for start, end := range fragments(v.data) {
		var parts fmp4.Parts
		l.must(parts.Unmarshal(v.data[start:end]))
		for writes[0].end < end {
			writes = writes[1:]
		}
		for _, track := range parts[0].Tracks {
			clock, rate, picture := int64(track.BaseTime), int64(soundClock), track.ID == videoTrack
			if picture {
				rate = videoClock
			}
			span := func(ticks int64) time.Duration { return time.Duration(ticks * int64(time.Second) / rate) }
			for _, s := range track.Samples {
				samples = append(samples, sample{writes[0].at, span(clock + int64(s.PTSOffset)),
					span(int64(s.Duration)), picture, !picture && !bytes.Equal(s.Payload, silence)})
				clock += int64(s.Duration)
			}
		}
	}
	return samples
}

// silence is what the output puts in place of sound that is missing.
var silence = []byte{0xf8, 0xff, 0xfe}
