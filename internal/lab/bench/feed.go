//go:build linux

package main

import (
	"math"
	"time"
)

// intact is the percentage of the clip that the worst feed showed bit for bit.
func (t *take) intact(feeds []*feed) float64 {
	var screens []*screen
	for _, f := range feeds {
		screens = append(screens, f.screen)
	}
	return worst(screens, t.clip, len(t.clip.pictures))
}

// slowDelay is the 95th percentile on the feed where it is worst, in milliseconds.
func (t *take) slowDelay(l *lab, feeds []*feed) (longest float64) {
	for _, f := range feeds {
		delays := f.screen.delays(t.clip, t.left[f.from])
		if len(delays) == 0 {
			return math.Inf(1)
		}
		longest = max(longest, l.percentile(delays, 95))
	}
	return longest
}

// freeze is the longest that a feed went without a new picture once some time had passed, in milliseconds.
func (t *take) freeze(feeds []*feed, after time.Duration) (longest float64) {
	for _, f := range feeds {
		var times []time.Time
		for _, a := range f.screen.arrivals() {
			times = append(times, a.at)
		}
		longest = max(longest, longestGap(times, t.began.Add(after), t.ended))
	}
	return longest
}

func longestGap(times []time.Time, from, to time.Time) float64 {
	var longest time.Duration
	for _, at := range times {
		if at.After(from) && at.Before(to) {
			longest, from = max(longest, at.Sub(from)), at
		}
	}
	return milliseconds(max(longest, to.Sub(from)))
}

// leastMegabits is the rate of video on the worst feed, once the encoder has settled.
func (t *take) leastMegabits(feeds []*feed) float64 {
	least, from := math.MaxInt, t.began.Add(settling)
	for _, f := range feeds {
		octets := 0
		for _, a := range f.screen.arrivals() {
			if a.at.After(from) && a.at.Before(t.ended) {
				octets += a.octets
			}
		}
		least = min(least, octets)
	}
	return float64(least) * 8 / 1e6 / t.ended.Sub(from).Seconds()
}

// hearing gives, for the worst feed once the encoder has settled, the percentage
// of the time for which sound came and the longest wait for it in milliseconds.
func (t *take) hearing(l *lab, feeds []*feed) (least, gap float64) {
	least, from := 100, t.began.Add(settling)
	for _, f := range feeds {
		var times []time.Time
		var heard time.Duration
		for _, s := range f.viewing.samples(l) {
			if s.audible && s.at.After(from) && s.at.Before(t.ended) {
				times, heard = append(times, s.at), heard+s.length
			}
		}
		least, gap = min(least, 100*heard.Seconds()/t.ended.Sub(from).Seconds()), max(gap, longestGap(times, from, t.ended))
	}
	return least, gap
}
