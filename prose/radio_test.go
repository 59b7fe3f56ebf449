package prose

import (
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"testing"
	"time"
)

// An ear is a socket on a Radio that notes what arrives, and when.
type ear struct {
	Socket
	*Node
	log []string
}

func addEar(r *Radio, at netip.AddrPort) *ear {
	e := &ear{Node: r.AddNode()}
	e.Socket = must(e.Listen(at, func(_ netip.AddrPort, datagram []byte) {
		e.log = append(e.log, fmt.Sprintf("%s@%v", datagram[:min(len(datagram), 8)], r.Now().Sub(epoch)))
		clear(datagram) // A handler may.
	}))
	return e
}

func (e *ear) say(text string) error { return e.Send(group4, 1, []byte(text)) }

func (e *ear) expect(t *testing.T, want ...string) {
	t.Helper()
	if !slices.Equal(e.log, want) {
		t.Errorf("node %d got %q, want %q", e.index, e.log, want)
	}
	e.log = nil
}

func drain(r *Radio) {
	for !r.Deadline().IsZero() {
		r.Advance(r.Deadline())
	}
}

func TestRadioDeliversByGroupPortAndPath(t *testing.T) {
	r := NewRadio(1, epoch)
	ana, ben, cy, other := addEar(r, group4), addEar(r, group4), addEar(r, group4), addEar(r, group6)
	r.SetPath(ana.Node, cy.Node, Path{Loss: 1})
	r.SetPath(cy.Node, ben.Node, Path{Delay: 7 * ms})
	_, _ = ana.say("ana"), cy.say("cy")
	drain(r)
	ana.expect(t, "cy@1ms")
	ben.expect(t, "ana@1ms", "cy@7ms")
	cy.expect(t)
	other.expect(t)
}

func TestRadioAnswersReachTheSourceInEitherFamily(t *testing.T) {
	for _, group := range []netip.AddrPort{group4, group6} {
		r := NewRadio(1, epoch)
		ana, ben := addEar(r, netip.AddrPort{}), r.AddNode()
		own := must(ListenSignalling(ben, nil))
		if second := must(ListenSignalling(ben, nil)); own.Port() != SignallingPort || second.Port() == SignallingPort {
			t.Errorf("ports %d and %d", own.Port(), second.Port())
		}
		must(ben.Listen(group, func(from netip.AddrPort, _ []byte) {
			if from.Addr() == ana.Local(group.Addr().Is6()) {
				_ = own.Send(from, 1, []byte("answer"))
			}
		}))
		_ = ana.Send(group, 1, nil)
		r.Advance(epoch.Add(time.Second))
		ana.expect(t, "answer@2ms")
	}
}

func TestRadioNodesGoDownAndRestart(t *testing.T) {
	r := NewRadio(1, epoch)
	ana, ben := addEar(r, group4), addEar(r, group4)
	_ = ana.say("in the air")
	ben.SetUp(false)
	if err := ben.say("down"); !errors.Is(err, ErrDown) || ben.Local(false).IsValid() {
		t.Errorf("while down: %v, %v", err, ben.Local(false))
	}
	drain(r)
	ben.SetUp(true)
	_ = ana.say("back")
	drain(r)
	_ = ana.say("too late")
	ben.Reset()
	drain(r)
	ben.expect(t, "back@2ms")
	if err := ben.say("closed"); !errors.Is(err, net.ErrClosed) {
		t.Errorf("after Reset: %v", err)
	}
}

func TestRadioAccessPointHoldsOnlyMulticast(t *testing.T) {
	r := NewRadio(1, epoch)
	r.Beacon = 205 * ms
	ana, ben, cy := addEar(r, group4), addEar(r, group4), addEar(r, netip.AddrPort{})
	for _, text := range []string{"a", "b", "c"} {
		r.Advance(r.Now().Add(100 * ms))
		_ = ana.say(text)
	}
	_ = ana.Send(netip.AddrPortFrom(cy.Local(false), cy.Port()), 1, []byte("direct"))
	drain(r)
	ben.expect(t, "a@206ms", "b@206ms", "c@411ms")
	cy.expect(t, "direct@301ms")
}

func TestRadioCapacityGoesToTheUrgentFirst(t *testing.T) {
	r := NewRadio(1, epoch)
	r.BitRate = 8 * 36 * 100 // A packet with 8 octets takes 10 ms.
	ana, ben, cy := addEar(r, group4), addEar(r, group4), addEar(r, group4)
	_ = ana.Send(group4, 5, []byte("video #1"), []byte("video #2"))
	_ = ben.Send(group4, 2, []byte("request!"))
	drain(r)
	cy.expect(t, "video #1@11ms", "request!@21ms", "video #2@31ms")
	if err := ana.Send(group4, 5, make([][]byte, queueLimit+2)...); !errors.Is(err, ErrCongested) || ana.say("urgent") != nil {
		t.Errorf("with a full queue of video: %v", err)
	}
}

func TestRadioFilterAndTap(t *testing.T) {
	r := NewRadio(1, epoch)
	ana, ben, cy := addEar(r, group4), addEar(r, group4), addEar(r, group4)
	var tapped []string
	r.Tap = func(d Datagram) { tapped = append(tapped, fmt.Sprintf("%v %s", d.From, d.Payload)) }
	r.Filter = func(d Datagram, to *Node) Fate {
		if to != ben.Node {
			return Fate{}
		}
		return map[string]Fate{"a": {Drop: true}, "b": {Delay: 5 * ms}, "c": {Duplicate: true}}[string(d.Payload)]
	}
	_, _, _ = ana.say("a"), ana.say("b"), ana.say("c")
	drain(r)
	ben.expect(t, "c@1ms", "c@1ms", "b@6ms")
	cy.expect(t, "a@1ms", "b@1ms", "c@1ms")
	if !slices.Equal(tapped, []string{"10.0.0.1:8809 a", "10.0.0.1:8809 b", "10.0.0.1:8809 c"}) {
		t.Errorf("tapped %q", tapped)
	}
}

// numbersThrough sends numbers over a path, one a millisecond, and returns what arrives.
func numbersThrough(seed uint64, p Path, count int) (got []int) {
	r := NewRadio(seed, epoch)
	r.SetAllPaths(p)
	ana := addEar(r, group4)
	must(r.AddNode().Listen(group4, func(_ netip.AddrPort, b []byte) { got = append(got, must(strconv.Atoi(string(b)))) }))
	for n := range count {
		_ = ana.say(strconv.Itoa(n))
		r.Advance(r.Now().Add(ms))
	}
	drain(r)
	return got
}

func TestRadioFaultsHaveTheStatedRates(t *testing.T) {
	const count = 100_000
	for _, c := range []struct {
		path         Path
		share, burst float64
	}{
		{Path{Loss: 0.2}, 0.8, 1.25},
		{Path{Loss: 0.35, Burst: 50 * ms}, 0.65, 50},
		{Path{Duplicates: 0.3}, 1.3, 0},
	} {
		got, gaps, missing := numbersThrough(1, c.path, count), 0, 0
		for i := 1; i < len(got); i++ {
			if step := got[i] - got[i-1]; step > 1 {
				gaps, missing = gaps+1, missing+step-1
			}
		}
		share, burst := float64(len(got))/count, float64(missing)/float64(max(1, gaps))
		if math.Abs(share-c.share) > 0.03 || math.Abs(burst-c.burst) > c.burst/10 {
			t.Errorf("%+v: %.3f arrived, with gaps of %.2f", c.path, share, burst)
		}
	}
}

func TestRadioRunDependsOnlyOnTheSeed(t *testing.T) {
	p := Path{Loss: 0.3, Burst: 5 * ms, Jitter: 10 * ms, Duplicates: 0.1}
	first := numbersThrough(1, p, 1000)
	if slices.IsSorted(first) || !slices.Equal(first, numbersThrough(1, p, 1000)) || slices.Equal(first, numbersThrough(2, p, 1000)) {
		t.Error("jitter must reorder, the same way for one seed and not for another")
	}
}

// BenchmarkRadio runs 200 nodes for 10 virtual minutes, with ten multicasts a second.
func BenchmarkRadio(b *testing.B) {
	for name, p := range map[string]Path{"clear": {Delay: ms}, "lossy": {Loss: 0.2, Burst: 100 * ms, Jitter: 5 * ms}} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				r := NewRadio(1, epoch)
				r.SetAllPaths(p)
				var sockets []Socket
				for range 200 {
					sockets = append(sockets, must(r.AddNode().Listen(group4, func(netip.AddrPort, []byte) {})))
				}
				for n := range 6000 {
					_ = sockets[n%200].Send(group4, 1, make([]byte, 300))
					r.Advance(r.Now().Add(100 * ms))
				}
			}
		})
	}
}
