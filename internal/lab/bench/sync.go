//go:build linux

package main

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"iter"
	"math"
	"os/exec"
	"slices"
	"strings"
	"time"
)

// fragments yields where each whole movie fragment begins and ends.
func fragments(mp4 []byte) iter.Seq2[int, int] {
	return func(yield func(int, int) bool) {
		for start, at := 0, 0; at+8 <= len(mp4); {
			size, kind := int(binary.BigEndian.Uint32(mp4[at:])), string(mp4[at+4:at+8])
			if kind == "moof" {
				start = at
			}
			if at += size; size < 8 || at > len(mp4) || kind == "mdat" && !yield(start, at) {
				return
			}
		}
	}
}

// beepFromFlash decodes the output with ffmpeg. The test pattern's beacon swells while
// its tone sounds, once a second; the result is how far apart the middles of the two get.
func (l *lab) beepFromFlash(v *viewing) float64 {
	v.mu.Lock()
	defer v.mu.Unlock()
	whole := 0
	for _, whole = range fragments(v.data) {
	}
	measure := func(track, filter, key string) []time.Duration {
		cmd := exec.Command("ffmpeg", "-v", "error", "-copyts", "-i", "-", "-map", "0:"+track, "-filter:"+track, filter+":key="+key+":file=-", "-f", "null", "-")
		cmd.Stdin = bytes.NewReader(v.data[:whole])
		return pulses(l.output(cmd), key)
	}
	flashes := measure("v", "scale=640:360,crop=iw:ih/5:0:0,lutyuv=y='255*gt(val,190)',signalstats,metadata=print", "lavfi.signalstats.YAVG")
	beeps := measure("a", "asetnsamples=240,astats=metadata=1:reset=1,ametadata=print", "lavfi.astats.Overall.Max_level")
	if len(flashes) < len(beeps)/2 || len(beeps) < int(l.length/time.Second) {
		l.Fatalf("%d flashes and %d beeps were found", len(flashes), len(beeps))
	}
	var apart []time.Duration
	for _, flash := range flashes {
		nearest := slices.MinFunc(beeps, func(a, b time.Duration) int { return int(((a - flash).Abs() - (b - flash).Abs()).Milliseconds()) })
		if off := (nearest - flash).Abs(); off < 3*time.Second/4 { // further off is another second's beep
			apart = append(apart, off)
		}
	}
	l.note("flashes whose beep was lost", "%.0f", float64(len(flashes)-len(apart)))
	return l.percentile(apart, 100)
}

// pulses reads what ffmpeg's metadata filter prints, and returns the middle of each run of high values.
func pulses(printed []byte, key string) (middles []time.Duration) {
	type reading struct{ seconds, value float64 }
	var readings []reading
	var r reading
	low, high := math.Inf(1), math.Inf(-1)
	for lines := bufio.NewScanner(bytes.NewReader(printed)); lines.Scan(); {
		if _, text, found := strings.Cut(lines.Text(), "pts_time:"); found {
			_, _ = fmt.Sscan(text, &r.seconds)
		} else if _, err := fmt.Sscanf(lines.Text(), key+"=%f", &r.value); err == nil {
			readings, low, high = append(readings, r), min(low, r.value), max(high, r.value)
		}
	}
	for first, i := 0, 0; i < len(readings); i++ {
		if readings[i].value > (low+high)/2 {
			continue
		}
		if first > 0 && i > first {
			middles = append(middles, time.Duration((readings[first].seconds+readings[i-1].seconds)/2*float64(time.Second)))
		}
		first = i + 1
	}
	return middles
}
