package media

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"sidecast/capture"
	"sidecast/internal/keys"
	"sidecast/internal/wire/sdp"
)

var (
	groupCall = sdp.At(netip.MustParseAddr("239.255.7.1"), 20000)
	press     = SSRCs{Audio: 0xa0d10, Video: 0x71de0}
)

// A call is a protected group call in virtual time.
type call struct {
	*testing.T
	air     *air
	ring    *keys.Ring
	options Options
	devices []*device
}

type device struct {
	*node
	*Session
}

func newRing(t testing.TB) *keys.Ring {
	gmk, err := keys.NewGMK(nil)
	if err != nil {
		t.Fatal(err)
	}
	ring, err := keys.NewRing(gmk)
	if err != nil {
		t.Fatal(err)
	}
	return ring
}

func runCall(t *testing.T, scenario func(c *call)) {
	synctest.Test(t, func(t *testing.T) {
		c := &call{T: t, air: &air{random: rand.New(rand.NewPCG(1, 2)), mtu: 1500}, ring: newRing(t)}
		defer func() {
			for _, d := range c.devices {
				d.Close()
				<-d.Done()
			}
		}()
		scenario(c)
	})
}

func (c *call) open(local sdp.Description) *device {
	d := &device{node: c.air.node()}
	var err error
	if d.Session, err = Open(d.node, local, c.options); err != nil {
		c.Fatal(err)
	}
	d.random = rand.New(rand.NewPCG(uint64(len(c.devices)), 0))
	c.devices = append(c.devices, d)
	return d
}

func (c *call) join() *device {
	d := c.open(groupCall)
	d.Connect(groupCall, c.ring.Protector(fmt.Sprint("sip:", len(c.devices), "@team.example"), nil))
	return d
}

// A viewer is a device that keeps all that it is shown of a press.
type viewer struct {
	*device
	stream *Stream
	since  time.Time
	done   chan struct{}

	mu              sync.Mutex
	pictures, notes []made
}

func (d *device) watch(ssrcs SSRCs) *viewer {
	v := &viewer{device: d, since: time.Now(), done: make(chan struct{})}
	v.stream = d.Show("ana", ssrcs, func(s *Stream) { go v.keep(s.Subscribe()) })
	return v
}

func (v *viewer) keep(source capture.Source) {
	defer close(v.done)
	for {
		frame, err := source.Read(context.Background())
		if err != nil {
			return
		}
		v.mu.Lock()
		if frame.Kind == capture.Video {
			v.pictures = append(v.pictures, made{frame, time.Now()})
		} else {
			v.notes = append(v.notes, made{frame, time.Now()})
		}
		v.mu.Unlock()
	}
}

func (c *call) viewers(count int, loss float64, run int) (viewers []*viewer) {
	for range count {
		v := c.join().watch(press)
		v.setLoss(loss, run)
		viewers = append(viewers, v)
	}
	return viewers
}

// end waits for the source's end and hides the stream at once, as signalling would.
func end(sender *Sender, viewers ...*viewer) {
	<-sender.Done()
	for _, v := range viewers {
		v.stream.Hide()
	}
	for _, v := range viewers {
		<-v.done
	}
}

// An outcome is what a viewer got of a film.
type outcome struct {
	share  float64
	delays []time.Duration // sorted
}

func (o outcome) delay(percentile int) time.Duration {
	return o.delays[(len(o.delays)-1)*percentile/100]
}

// judge fails the test unless every picture is the source's own, in order, on time's
// line, and decodable from those before it.
func (c *call) judge(f *film, v *viewer) (o outcome) {
	c.Helper()
	if len(v.pictures) == 0 {
		c.Fatal("no picture arrived")
	}
	previous, start := -1, f.pictures[numberOf(v.pictures[0].frame)].frame.PTS
	for _, got := range v.pictures {
		number := numberOf(got.frame)
		want := f.pictures[number]
		if number <= previous || !slices.EqualFunc(got.frame.NALUs, want.frame.NALUs, bytes.Equal) || got.frame.Key != want.frame.Key {
			c.Fatalf("picture %d, after %d, is not as it was sent", number, previous)
		}
		if off := got.frame.PTS + start - want.frame.PTS; off.Abs() > 20*time.Microsecond {
			c.Fatalf("picture %d is %v off its time", number, off)
		}
		for _, skipped := range f.pictures[previous+1 : number] {
			if !got.frame.Key && !disposable(skipped.frame.NALUs) {
				c.Fatalf("picture %d was passed on without %d, which it refers to", number, numberOf(skipped.frame))
			}
		}
		previous, o.delays = number, append(o.delays, got.at.Sub(want.at))
	}
	for _, got := range v.notes {
		want := f.notes[numberOf(got.frame)].frame
		if off := got.frame.PTS + start - want.PTS; !bytes.Equal(got.frame.Opus, want.Opus) || off.Abs() > time.Millisecond {
			c.Fatalf("sound %d is altered, or %v out of step", numberOf(want), off)
		}
	}
	slices.Sort(o.delays)
	o.share = float64(len(v.pictures)) / float64(len(f.pictures))
	return o
}

func (c *call) wantAll(f *film, viewers ...*viewer) {
	c.Helper()
	for i, v := range viewers {
		if c.judge(f, v); len(v.pictures) != len(f.pictures) {
			c.Errorf("viewer %d got %d of %d pictures", i, len(v.pictures), len(f.pictures))
		}
	}
}

// cost returns the octets on air for each of video, and the receivers' share of them.
func (c *call) cost(f *film, sender *device) (perOctet, feedback float64) {
	all := 0
	for _, d := range c.devices {
		all += d.octets()
	}
	return float64(all) / float64(f.octets), float64(all-sender.octets()) / float64(all)
}

// firstAfter returns how long after a moment the viewer got a picture that was made after it.
func (v *viewer) firstAfter(f *film, moment time.Time) time.Duration {
	for _, got := range v.pictures {
		if f.pictures[numberOf(got.frame)].at.After(moment) {
			return got.at.Sub(moment)
		}
	}
	return never
}

// longestFreeze is the longest time without a new picture from a moment on.
func (v *viewer) longestFreeze(from time.Time) (longest time.Duration) {
	for _, got := range v.pictures {
		if got.at.After(from) {
			longest, from = max(longest, got.at.Sub(from)), got.at
		}
	}
	return longest
}
