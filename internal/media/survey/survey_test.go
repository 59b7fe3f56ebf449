package survey

import (
	"fmt"
	"math"
	"net/netip"
	"testing"
	"time"

	"sidecast/internal/keys"
	"sidecast/internal/team/config"
	"sidecast/prose"
)

// A field is a team on the simulated radio. Its first member surveys.
type field struct {
	*prose.Radio
	t     testing.TB
	group *config.Group
	nodes []*prose.Node
}

func newGroup(t testing.TB, size int) *config.Group {
	key, err := keys.NewGMK(nil)
	if err != nil {
		t.Fatal(err)
	}
	g := &config.Group{ID: "sip:crew@x", Address: netip.MustParseAddr("239.1.1.1"), Keys: []keys.Key{key}}
	for i := range size {
		g.Members = append(g.Members, config.Member{ID: fmt.Sprintf("sip:%02d@x", i)})
	}
	return g
}

func newField(t testing.TB, size int, wifi prose.WiFi, path prose.Path) *field {
	f := &field{Radio: prose.NewRadio(1, time.Unix(0, 0)), t: t, group: newGroup(t, size)}
	f.WiFi = wifi
	f.SetAllPaths(path)
	f.nodes = append(f.nodes, f.AddNode())
	for _, m := range f.group.Members[1:] {
		f.join(f.group, m.ID)
	}
	return f
}

func (f *field) join(group *config.Group, id string) *Responder {
	f.nodes = append(f.nodes, f.AddNode())
	r, err := Respond(f.nodes[len(f.nodes)-1], group, id, f.Now)
	if err != nil {
		f.t.Fatal(err)
	}
	return r
}

func (f *field) pass(d time.Duration) { f.Advance(f.Now().Add(d)) }

func (f *field) survey() (results []Result, took time.Duration) {
	began := f.Now()
	results, err := Run(f.t.Context(), f.nodes[0], f.group, f.group.Members[0].ID, Clock{f.Now, f.pass})
	if err != nil {
		f.t.Fatal(err)
	}
	return results, f.Now().Sub(began)
}

func rateOf(micros int) int { return int(8 * probeSize * 1e6 / float64(micros)) }

func near(got, want int) bool { return math.Abs(float64(got)/float64(want)-1) < 0.15 }

// The times are those of 1,400-octet packets by the arithmetic of IEEE 802.11.
func TestItFindsWhatTheArithmeticSays(t *testing.T) {
	for _, tc := range []struct {
		wifi               prose.WiFi
		size               int
		loss               float64
		multicast, unicast int // µs a packet; unicast is aggregated, and a retry is not
	}{
		{prose.WiFi{MulticastRate: 1e6, UnicastRate: 65e6, AccessPoint: true}, 4, 0, 12184 + 203, 2 * 203},
		{prose.WiFi{MulticastRate: 6e6, UnicastRate: 6.5e6}, 8, 0, 2066, 1994},
		{prose.WiFi{MulticastRate: 24e6, UnicastRate: 65e6}, 15, 0.2, 610, 203 + 362/4},
		{prose.WiFi{MulticastRate: 6e6, UnicastRate: 6.5e6}, 50, 0, 2066, 1994},
	} {
		results, took := newField(t, tc.size, tc.wifi, prose.Path{Loss: tc.loss}).survey()
		if len(results) != tc.size-1 || took > 8*time.Second {
			t.Fatalf("%+v: %d answered in %v", tc, len(results), took)
		}
		for i, r := range results {
			if r.Member != fmt.Sprintf("sip:%02d@x", i+1) || !near(r.Multicast.Rate, rateOf(tc.multicast)) || !near(r.Unicast.Rate, rateOf(tc.unicast)) ||
				math.Abs(r.Multicast.Loss-tc.loss) > 0.08 || r.Unicast.Loss > 0 {
				t.Errorf("%+v: %+v", tc, r)
			}
		}
	}
}

func TestItTimesEachWayAlone(t *testing.T) {
	f := newField(t, 2, prose.WiFi{}, prose.Path{Delay: 5 * time.Millisecond})
	f.Beacon = 205 * time.Millisecond
	if results, _ := f.survey(); results[0].Unicast.Delay != 5*time.Millisecond || results[0].Multicast.Delay < 100*time.Millisecond {
		t.Errorf("behind an access point that holds multicast: %+v", results)
	}
}

func TestWaitingForARPIsNoDelay(t *testing.T) {
	f := newField(t, 2, prose.WiFi{}, prose.Path{Delay: 5 * time.Millisecond})
	resolved := f.Now().Add(rollCall + time.Second)
	f.Filter = func(d prose.Datagram, _ *prose.Node) (fate prose.Fate) {
		if wait := resolved.Sub(f.Now()); wait > 0 && !d.To.Addr().IsMulticast() {
			fate.Delay = wait + (time.Second-wait)/100 // The waiting ones leave one by one.
		}
		return fate
	}
	if results, _ := f.survey(); results[0].Unicast.Delay != 5*time.Millisecond {
		t.Errorf("%+v", results)
	}
}

func TestItKeepsTheQueueShort(t *testing.T) {
	for _, bitRate := range []int{1e6, 5e6, 20e6} {
		f := newField(t, 3, prose.WiFi{}, prose.Path{})
		f.BitRate = bitRate
		lengths := map[trainID]int{}
		ring, _ := keysOf(f.group)
		f.Tap = func(d prose.Datagram) {
			if m, _ := ring.open(d.Payload); m.Kind == probe {
				lengths[m.Train]++
			}
		}
		f.survey()
		longest := 0
		for _, length := range lengths {
			longest = max(longest, length)
		}
		if queue := time.Duration(longest*8*probeSize/(bitRate/1000)) * time.Millisecond; queue > queueLimit || queue < queueLimit/2 {
			t.Errorf("at %d bit/s, the longest train takes %v", bitRate, queue)
		}
	}
}

func TestIsolatedAndLostMembersCostLittleTime(t *testing.T) {
	f := newField(t, 4, prose.WiFi{MulticastRate: 6e6, UnicastRate: 65e6}, prose.Path{})
	leaves := f.Now().Add(3 * time.Second)
	f.Filter = func(d prose.Datagram, to *prose.Node) prose.Fate {
		return prose.Fate{Drop: to == f.nodes[1] && !d.To.Addr().IsMulticast() || to == f.nodes[2] && f.Now().After(leaves)}
	}
	results, took := f.survey()
	if isolated := results[0]; isolated.Unicast.Answers || isolated.Multicast.Rate == 0 || results[2].Unicast.Rate == 0 || took > 8*time.Second {
		t.Errorf("in %v: %+v", took, results)
	}
}

func TestOnlyTheGroupsKeysAreAnswered(t *testing.T) {
	f := newField(t, 1, prose.WiFi{}, prose.Path{})
	stranger, clear, changing := newGroup(t, 0), newGroup(t, 0), newGroup(t, 0)
	clear.Keys, changing.Keys = nil, append(f.group.Keys, changing.Keys...)
	f.group.Keys = []keys.Key{changing.Keys[1], changing.Keys[0]}
	f.join(stranger, "sip:stranger@x")
	f.join(clear, "sip:clear@x")
	f.join(f.group, f.group.Members[0].ID) // this device's own daemon
	f.join(changing, "sip:unlisted@x")
	if results, _ := f.survey(); len(results) != 1 || results[0].Member != "" || results[0].Address != f.nodes[4].Local(false) {
		t.Errorf("want only the device that is in the middle of a key change, got %+v", results)
	}
}

func TestAnswersAreSmallerThanQuestionsAndFew(t *testing.T) {
	f := newField(t, 2, prose.WiFi{}, prose.Path{})
	ring, _ := keysOf(f.group)
	socket, _ := f.nodes[0].Listen(netip.AddrPort{}, nil)
	answers := 0
	f.Tap = func(d prose.Datagram) {
		if d.From.Addr() == f.nodes[1].Local(false) && len(d.Payload) < questionSize {
			answers++
		}
	}
	for size, want := range map[int]int{answerSize: 0, questionSize: answersPerSecond} {
		answers = 0
		for range 200 {
			_ = socket.Send(netip.AddrPortFrom(f.group.Address, Port), priority, ring.seal(message{Kind: question}, size))
		}
		if f.pass(time.Minute); answers != want {
			t.Errorf("200 questions of %d octets got %d smaller answers, want %d", size, answers, want)
		}
	}
}

func TestFits(t *testing.T) {
	nearby := Result{Multicast: Path{Rate: 1e6}, Unicast: Path{Rate: 20e6}}
	isolated := Result{Multicast: Path{Rate: 1e6, Loss: 0.2}}
	for _, tc := range []struct {
		members           []Result
		multicast, copies int
	}{
		{[]Result{nearby, nearby}, 700_000, 7_000_000},
		{[]Result{nearby, isolated, isolated}, 467_000, 452_000},
	} {
		if multicast, copies := Fits(tc.members); !near(multicast, tc.multicast) || !near(copies, tc.copies) {
			t.Errorf("%+v: got %d and %d", tc, multicast, copies)
		}
	}
}

// FuzzHear gives both ends the octets as a datagram, and as the content of one that a member has sealed.
func FuzzHear(f *testing.F) {
	f.Add(make([]byte, 29))
	f.Add(append([]byte{byte(question)}, make([]byte, 40)...))
	f.Add(append([]byte{byte(answer)}, make([]byte, 28)...))
	field := newField(f, 1, prose.WiFi{}, prose.Path{})
	r := field.join(field.group, "sip:ben@x")
	f.Fuzz(func(t *testing.T, data []byte) {
		s := &surveyor{Clock: Clock{Now: field.Now}, group: field.group, keys: r.keys, size: probeSize, self: idOf("ana"), asked: make([]time.Time, 2)}
		for _, datagram := range [][]byte{data, r.keys[0].Seal([]byte{version}, nil, data, []byte{version})} {
			r.hear(r.at, datagram)
			s.hear(r.at, datagram, true)
		}
		field.pass(time.Second)
		s.collect(s.at, s.members, shortestTrain)
		for _, result := range s.results(s.members) {
			if p := result.Multicast; p.Loss < 0 || p.Loss > 1 || p.Rate < 0 || p.Rate > Fastest {
				t.Errorf("%+v", p)
			}
		}
		if len(r.trains) > trainsKept {
			t.Errorf("%d trains are kept", len(r.trains))
		}
	})
}
