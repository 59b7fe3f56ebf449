package prose

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
	"time"
)

const ms = time.Millisecond

// settled returns a team that has had time for its handshakes.
func settled(t testing.TB, size int) *team {
	tm := newTeam(t, 1, size)
	tm.run(5 * time.Second)
	return tm
}

func TestSettledGroupHasNoDelayAndNoHandshakes(t *testing.T) {
	tm := settled(t, 5)
	before := tm.syncs
	for _, m := range tm.members {
		tm.mustReachAll(m, ms) // The path's own delay.
		tm.run(3 * time.Hour)
	}
	if tm.syncs != before {
		t.Errorf("%d syncs in an idle group", tm.syncs-before)
	}
}

func TestNewcomerCanSpeakAtOnceAndDisturbsNobody(t *testing.T) {
	tm := settled(t, 20)
	timeline, before := tm.members[0].current.id, tm.syncs
	newcomer := tm.add()
	tm.mustReachAll(newcomer, 10*ms)
	tm.mustReachAll(tm.members[3], ms)
	tm.run(5 * time.Second)
	if newcomer.current.id != timeline || tm.syncs-before > 3 {
		t.Errorf("the group changed timeline, or needed %d syncs", tm.syncs-before)
	}
}

func TestStrangersWhoMeetLoseNoDatagramAndKeepItsTag(t *testing.T) {
	for speaker := range 2 {
		tm := newTeam(t, 1, 2)
		tm.SetAllPaths(Path{Loss: 1})
		tm.run(time.Minute)
		from, to := tm.members[speaker], tm.members[1-speaker]
		tag := netip.MustParseAddrPort("192.0.2.1:7")
		if opened, err := to.Open(to.now(), from.Seal(from.now(), nil, []byte("hello")), tag); len(opened) != 0 || err != nil {
			t.Fatalf("before any proof: %v, %v", opened, err)
		}
		must(from.Open(from.now(), to.Tick(to.now()), netip.AddrPort{}))
		opened := must(to.Open(to.now(), from.Tick(from.now()), netip.AddrPort{}))
		if len(opened) != 1 || string(opened[0].Payload) != "hello" || opened[0].Tag != tag {
			t.Errorf("after the proof: %v", opened)
		}
	}
}

func TestRecordingIsNeverDelivered(t *testing.T) {
	for name, meanwhile := range map[string]func(*team){
		"at once":                 func(*team) {},
		"an hour later":           func(tm *team) { tm.run(time.Hour) },
		"as a receiver restarts":  func(tm *team) { tm.members[1].restart() },
		"just after it restarted": func(tm *team) { tm.members[1].restart(); tm.run(100 * ms) },
		"to a newcomer":           func(tm *team) { tm.add(); tm.run(100 * ms) },
		"to a lone device":        func(tm *team) { tm.separate(tm.members[1:2], tm.members); tm.members[1].restart() },
		"after everybody restarts": func(tm *team) {
			for _, m := range tm.members {
				m.restart()
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			tm := settled(t, 3)
			tm.mustReachAll(tm.members[0], ms)
			recording := tm.recorded
			for _, m := range tm.members {
				clear(m.got)
			}
			meanwhile(tm)
			for range 30 {
				tm.replay(recording...) // Its handshakes too.
				tm.run(100 * ms)
			}
			for i, m := range tm.members {
				if len(m.got) > 0 || m.errors[ErrReplayed] == 0 {
					t.Errorf("member %d got %v and counted %v", i, m.got, m.errors)
				}
			}
			tm.SetAllPaths(Path{Delay: ms})
			tm.mustReachAll(tm.members[0], time.Second)
		})
	}
}

func TestDatagramKeptBackIsGoodForTwoSeconds(t *testing.T) {
	for delay, want := range map[time.Duration]bool{1900 * ms: true, 2100 * ms: false} {
		tm := settled(t, 2)
		tm.Filter = func(Datagram, *Node) Fate { return Fate{Delay: delay} }
		text := tm.members[0].say()
		tm.Filter = nil
		for range windowSize - 1 {
			tm.members[0].say() // These overtake it.
		}
		if tm.run(3 * time.Second); tm.members[1].heard(text) != want {
			t.Errorf("after %v, delivered is %v", delay, !want)
		}
	}
}

func TestProofKeptBackIsRefused(t *testing.T) {
	tm := settled(t, 1)
	tm.SetPath(tm.members[0].node, tm.add().node, Path{Delay: freshFor + ms})
	tm.run(10 * time.Second)
	if tm.timelinesInUse() != 2 {
		t.Error("a late echo proved a timeline")
	}
}

func TestDoubtDoesNotGrowOverGenerationsOfDevices(t *testing.T) {
	tm := settled(t, 2)
	tm.SetAllPaths(Path{Delay: 100 * ms})
	for generation := range 40 {
		old, young := tm.members[generation%2], tm.members[1-generation%2]
		young.restart()
		tm.run(time.Second)
		tm.mustReachAll(old, 100*ms)
		tm.run(2 * time.Minute)
		tm.mustReachAll(old, 100*ms)
	}
}

func TestHeldDatagramDoesNotFollowALaterOne(t *testing.T) {
	tm := settled(t, 1)
	ana, ben := tm.members[0], tm.add()
	request := ben.say()
	tm.run(ms)
	tm.Filter = func(_ Datagram, to *Node) Fate { return Fate{Drop: to == ana.node} } // Ben's bridge.
	tm.run(10 * ms)
	tm.Filter = nil
	tm.mustReachAll(ben, ms)
	if tm.run(time.Minute); ana.heard(request) {
		t.Error("the request came after the release")
	}
}

func TestRecordedBridgeLeadsNowhere(t *testing.T) {
	for _, absent := range []int{0, 3} { // One of them is in the camp that gives way.
		tm := twoCamps(t, 1, 4)
		m := tm.members[absent]
		before := m.current.id
		tm.separate([]*member{m}, tm.members)
		tm.members[1].say()
		tm.run(time.Hour)
		tm.replay(tm.recorded...)
		if tm.run(time.Second); m.current.id != before {
			t.Error("a recording moved a device to another timeline")
		}
	}
}

func TestEveryRefusalHasItsReason(t *testing.T) {
	tm := settled(t, 2)
	ana, ben := tm.members[0], tm.members[1]
	const secret = "sip:ana@team.example"
	sealed := ana.Seal(ana.now(), []byte("kept"), []byte(secret))[len("kept"):]
	if len(sealed) != len(secret)+SealOverhead || bytes.Contains(sealed, []byte("ana@")) {
		t.Fatalf("sealed as %q", sealed)
	}
	expect := func(what string, datagram []byte, want error) {
		t.Helper()
		if opened, err := ben.Open(ben.now(), datagram, netip.AddrPort{}); !errors.Is(err, want) || (err == nil) != (len(opened) == 1) {
			t.Errorf("%s: got %v, %v; want %v", what, opened, err, want)
		}
	}
	under := func(group string, key byte) []byte {
		return must(NewKeyring(group, gmk(key))).seal(nil, envelope{})
	}
	expect("empty", nil, ErrClear)
	expect("MONP", []byte("\x01\x00\x15"+crewID), ErrClear)
	expect("RTCP", bytes.Repeat([]byte{0x80}, 100), ErrClear)
	expect("cut short", sealed[:SealOverhead-1], ErrMalformed)
	expect("later version", append([]byte{sealedVersion1 + 1}, sealed[1:]...), ErrMalformed)
	expect("another key", under(crewID, 2), ErrUnknownKey)
	expect("another group", under("sip:other@team.example", 1), ErrUnknownKey)
	for bit := 8 * nonceOffset; bit < 8*len(sealed); bit++ {
		altered := bytes.Clone(sealed)
		altered[bit/8] ^= 1 << (bit % 8)
		expect(fmt.Sprint("bit ", bit), altered, ErrAltered)
	}
	expect("whole", sealed, nil)
	expect("again", sealed, ErrReplayed)
	expect("its own", ben.Seal(ben.now(), nil, nil), ErrReplayed)

	later := ana.seal(ana.now().Sub(ana.start), nil, kindSync+1, []byte("from a later release"))
	if opened, err := ben.Open(ben.now(), later, netip.AddrPort{}); len(opened) != 0 || err != nil {
		t.Errorf("an unknown kind is not skipped: %v, %v", opened, err)
	}
}

func TestKeysChangeOneDeviceAtATime(t *testing.T) {
	tm := settled(t, 3)
	tm.mustReachAll(tm.members[0], ms)
	underOldKey := tm.recorded
	for _, round := range [][][]byte{{gmk(1), gmk(2)}, {gmk(2), gmk(1)}, {gmk(2)}} {
		for _, m := range tm.members {
			m.SetKeys(must(NewKeyring(crewID, round[0], round[1:]...)))
			tm.replay(underOldKey...)
			for _, speaker := range tm.members {
				tm.mustReachAll(speaker, ms)
			}
		}
	}
	if tm.members[2].errors[ErrUnknownKey] == 0 {
		t.Error("the old key still opens")
	}
}

func TestKeyringRefusesShortKeysAndPrintsNone(t *testing.T) {
	if _, err := NewKeyring(crewID, gmk(1), make([]byte, 15)); err == nil {
		t.Error("a key of 15 octets was taken")
	}
	if _, err := NewSealer[int](epoch, crewKeys, strings.NewReader("too little")); err == nil {
		t.Error("a Sealer was made without randomness")
	}
	if got := fmt.Sprintf("%v %#v %x", crewKeys, *crewKeys, crewKeys); got != "[1 link keys] [1 link keys] [1 link keys]" {
		t.Errorf("printed %s", got)
	}
}

func TestNoNonceRepeats(t *testing.T) {
	tm := settled(t, 2)
	ana := tm.members[0]
	for range 50 {
		ana.restart()
		tm.mustReachAll(ana, time.Second)
	}
	ana.last.counter = math.MaxUint32 - 2
	for range 5 {
		tm.mustReachAll(ana, ms)
	}
	nonces := map[string]bool{}
	for _, d := range tm.recorded {
		nonces[string(d.Payload[nonceOffset:clearSize])] = true
	}
	if len(nonces) != len(tm.recorded) {
		t.Errorf("%d nonces in %d datagrams", len(nonces), len(tm.recorded))
	}
}

func TestWindowAgreesWithASet(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var s sender
	accepted, highest := map[uint32]bool{}, uint32(1000)
	for range 100_000 {
		counter := highest - 300 + random.Uint32N(310) + 600*(random.Uint32N(500)/499)
		want := accepted[counter] || counter+windowSize <= s.highest
		if s.seen(counter) != want {
			t.Fatalf("counter %d below %d: seen is %v", counter, highest, !want)
		}
		if !want {
			s.accept(0, counter)
			accepted[counter], highest = true, max(highest, counter)
		}
	}
}

func TestStateStaysBoundedUnderRecordingsOfManyRuns(t *testing.T) {
	tm := settled(t, 2)
	ana, ben := tm.members[0], tm.members[1]
	before := tm.syncs
	for n := range uint64(3 * maxSenders) {
		tm.replay(Datagram{To: group4, Payload: crewKeys.seal(nil, envelope{serial: serial{n, 1}, stamp: stamp{n + 1, time.Hour}})})
		tm.run(5 * ms)
		if len(ben.held) > maxHeld || len(ben.owed) > maxOwed || len(ben.senders.byID) > maxSenders/2 {
			t.Fatalf("%d held, %d owed, %d senders", len(ben.held), len(ben.owed), len(ben.senders.byID))
		}
	}
	if syncs := tm.syncs - before; syncs > 50 {
		t.Errorf("%d syncs in 30 s", syncs)
	}
	tm.mustReachAll(ana, ms)
	tm.run(20 * time.Second)
	if tm.mustReachAll(tm.add(), 2*time.Second); ben.Unproven() != 3*maxSenders {
		t.Errorf("%d counted as unproven", ben.Unproven())
	}
}
