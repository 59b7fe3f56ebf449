//go:build linux

package main

import (
	"bytes"
	"fmt"
	"hash/maphash"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"sidecast/internal/wire/avc"
)

const (
	frameRate     = 30
	frameInterval = time.Second / frameRate
)

// A clip is 720p30 H.264 at a constant rate, with one slice to a picture and no two alike.
type clip struct {
	mp4      string
	pictures []picture
	numbers  map[uint64]int // by the digest of the slice
	octets   int
}

type picture struct {
	annexB []byte
	key    bool
}

var seed = maphash.MakeSeed()

func isSlice(nalu []byte) bool {
	return avc.Type(nalu) == avc.TypeSlice || avc.Type(nalu) == avc.TypeIDR
}

// standardClip is the stream that the targets are for.
func (l *lab) standardClip() *clip { return l.clip(4, 2*time.Second, l.length) }

func (l *lab) clip(megabits float64, keyEvery, length time.Duration) *clip {
	c := &clip{mp4: filepath.Join(l.work, fmt.Sprintf("%gM-%v-%v.mp4", megabits, keyEvery, length)), numbers: map[uint64]int{}}
	ffmpeg := func(arguments string, paths ...string) *exec.Cmd {
		return exec.Command("ffmpeg", append(strings.Fields("-nostdin -v error -y "+arguments), paths...)...)
	}
	if _, err := os.Stat(c.mp4); err != nil {
		l.output(ffmpeg(fmt.Sprintf("-f lavfi -i testsrc2=size=1280x720:rate=%d,noise=alls=%d:allf=t -t %f -c:v libx264 -preset superfast "+
			"-bf 0 -g %d -sc_threshold 0 -b:v %[5]gM -maxrate %[5]gM -bufsize %[5]gM -f mp4",
			frameRate, 2+int(megabits)/2, length.Seconds(), keyEvery/frameInterval, megabits), c.mp4+".part"))
		l.must(os.Rename(c.mp4+".part", c.mp4))
	}
	var pending [][]byte
	for _, nalu := range avc.Split(l.output(ffmpeg("-i", c.mp4, "-c", "copy", "-f", "h264", "-"))) {
		c.octets += len(nalu)
		if pending = append(pending, nalu); isSlice(nalu) {
			c.numbers[maphash.Bytes(seed, nalu)] = len(c.pictures)
			c.pictures, pending = append(c.pictures, picture{avc.AppendAnnexB(nil, pending), avc.Type(nalu) == avc.TypeIDR}), nil
		}
	}
	if len(c.numbers) != len(c.pictures) {
		l.Fatalf("%s has pictures that are alike", c.mp4)
	}
	return c
}

// play writes pictures as a live encoder does, going round the clip, and returns when each left.
func (c *clip) play(w io.Writer, count int) (sent []time.Time) {
	for began := time.Now(); len(sent) < count; {
		time.Sleep(time.Until(began.Add(time.Duration(len(sent)) * frameInterval)))
		now := time.Now()
		if _, err := w.Write(c.pictures[len(sent)%len(c.pictures)].annexB); err != nil {
			break
		}
		sent = append(sent, now)
	}
	return sent
}

// A screen takes a receiver's Annex B output and notes when each slice was complete.
type screen struct {
	mu        sync.Mutex
	pending   []byte
	lastWrite time.Time
	slices    []arrival
}

type arrival struct {
	kind, octets int
	digest       uint64
	at           time.Time
}

var startCode = []byte{0, 0, 1}

func (s *screen) Write(data []byte) (int, error) {
	now := time.Now()
	s.mu.Lock()
	defer s.mu.Unlock()
	old := len(s.pending)
	s.pending = append(s.pending, data...)
	rest, from := s.pending, max(old-len(startCode), 0)
	for {
		i := bytes.Index(rest[from:], startCode)
		if i < 0 {
			break
		}
		nalu, at := bytes.TrimRight(rest[:from+i], "\x00"), now
		if len(s.pending)-len(rest)+len(nalu) <= old {
			at = s.lastWrite
		}
		s.keep(nalu, at)
		rest, from = rest[from+i+len(startCode):], 0
	}
	s.pending, s.lastWrite = append(s.pending[:0], rest...), now
	return len(data), nil
}

func (s *screen) keep(nalu []byte, at time.Time) {
	if isSlice(nalu) {
		s.slices = append(s.slices, arrival{avc.Type(nalu), len(nalu), maphash.Bytes(seed, nalu), at})
	}
}

// arrivals includes the last slice, which no start code has ended.
func (s *screen) arrivals() []arrival {
	s.mu.Lock()
	defer s.mu.Unlock()
	return append(slices.Clone(s.slices), arrival{avc.Type(s.pending), len(s.pending), maphash.Bytes(seed, s.pending), s.lastWrite})
}

// intact returns, by number, when each picture came that a decoder would show bit for bit:
// it is unchanged, and so are all since its keyframe. Going round the clip, the numbers run on.
func (s *screen) intact(c *clip) map[int]time.Time {
	good, last := map[int]time.Time{}, 0
	for _, a := range s.arrivals() {
		number, known := c.numbers[a.digest]
		if !known {
			continue
		}
		key := c.pictures[number].key
		for number < last {
			number += len(c.pictures)
		}
		if _, follows := good[number-1]; key || follows {
			good[number] = a.at
		}
		last = number
	}
	return good
}

// delays are those of the intact pictures, given when each left.
func (s *screen) delays(c *clip, left []time.Time) (delays []time.Duration) {
	for number, at := range s.intact(c) {
		if number < len(left) {
			delays = append(delays, at.Sub(left[number]))
		}
	}
	return delays
}

// worst returns the percentage of count pictures that the worst screen got intact.
func worst(screens []*screen, c *clip, count int) float64 {
	least := count
	for _, s := range screens {
		least = min(least, len(s.intact(c)))
	}
	return 100 * float64(least) / float64(count)
}
