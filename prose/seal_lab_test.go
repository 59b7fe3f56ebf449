package prose

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"
)

const crewID = "sip:crew@team.example"

var epoch = time.Unix(1_000_000, 0)

func gmk(n byte) []byte { return bytes.Repeat([]byte{n}, 16) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A team is some devices with Sealers on a Radio, and an eavesdropper who records them.
type team struct {
	*Radio
	t        testing.TB
	entropy  *rand.ChaCha8
	members  []*member
	player   Socket
	recorded []Datagram
	syncs    int
	octets   int
	said     map[string]time.Time
}

type member struct {
	*Sealer[netip.AddrPort]
	team    *team
	node    *Node
	socket  Socket
	drift   float64 // Of its clock, as a fraction.
	started time.Time
	got     map[string]time.Time // Over all its lives.
	errors  map[error]int
}

func newTeam(t testing.TB, seed uint64, size int) *team {
	tm := &team{Radio: NewRadio(seed, epoch), t: t, said: map[string]time.Time{}}
	tm.entropy = rand.NewChaCha8([32]byte(wire.AppendUint64(make([]byte, 24), seed)))
	eve := tm.AddNode()
	tm.player = must(eve.Listen(netip.AddrPort{}, nil))
	tm.Tap = func(d Datagram) {
		if d.Sender == eve {
			return
		}
		tm.recorded = append(tm.recorded, d)
		if _, handshake, _ := crewKeys.Inspect(d.Payload); handshake {
			tm.syncs++
			tm.octets += len(d.Payload) + udpHeaders
		}
	}
	for range size {
		tm.add()
	}
	return tm
}

var crewKeys = must(NewKeyring(crewID, gmk(1)))

func (tm *team) add() *member {
	m := &member{team: tm, node: tm.AddNode(), got: map[string]time.Time{}, errors: map[error]int{}}
	tm.members = append(tm.members, m)
	m.restart()
	return m
}

// now is the member's own clock, which begins anew at each start.
func (m *member) now() time.Time {
	elapsed := m.team.Now().Sub(m.started)
	return epoch.Add(elapsed + time.Duration(float64(elapsed)*m.drift))
}

func (m *member) restart() {
	m.node.Reset()
	m.started = m.team.Now()
	m.Sealer = must(NewSealer[netip.AddrPort](m.now(), crewKeys, m.team.entropy))
	m.socket = must(m.node.Listen(group4, m.receive))
}

func (m *member) receive(from netip.AddrPort, datagram []byte) {
	opened, err := m.Open(m.now(), datagram, from)
	m.errors[err]++
	for _, o := range opened {
		text, now := string(o.Payload), m.team.Now()
		if _, again := m.got[text]; again {
			m.team.t.Fatalf("%q was delivered twice", text)
		}
		if said, ok := m.team.said[text]; !ok || now.Sub(said) > 2*freshFor {
			m.team.t.Fatalf("%q was delivered %v after it was said", text, now.Sub(said))
		}
		if m.team.said[text].Before(m.started) {
			m.team.t.Fatalf("%q was said %v before its receiver started", text, m.started.Sub(m.team.said[text]))
		}
		m.got[text] = now
	}
}

// say sends a text that nobody has sent before.
func (m *member) say() string {
	text := fmt.Sprint("message ", len(m.team.said))
	m.team.said[text] = m.team.Now()
	m.send(m.Seal(m.now(), nil, []byte(text)))
	return text
}

func (m *member) send(datagram []byte) {
	if err := m.socket.Send(group4, 1, datagram); err != nil && !errors.Is(err, ErrDown) {
		m.team.t.Fatal(err)
	}
}

func (m *member) heard(text string) bool { return !m.got[text].IsZero() }

func (tm *team) run(d time.Duration) {
	end := tm.Now().Add(d)
	for {
		next := end
		for _, m := range tm.members {
			if at := m.Deadline(); !at.IsZero() && !at.After(m.now()) {
				if sync := m.Tick(m.now()); sync != nil {
					m.send(sync)
				}
			}
			if at := m.Deadline(); !at.IsZero() {
				if !at.After(m.now()) {
					tm.t.Fatal("Tick left a deadline that has passed")
				}
				if at = tm.Now().Add(at.Sub(m.now())); at.Before(next) {
					next = at
				}
			}
		}
		if at := tm.Deadline(); !at.IsZero() && at.Before(next) {
			next = at
		}
		if !tm.Now().Before(end) {
			return
		}
		tm.Advance(next)
	}
}

func (tm *team) replay(datagrams ...Datagram) {
	for _, d := range datagrams {
		_ = tm.player.Send(d.To, 1, d.Payload) // A full queue is only more loss.
	}
}

func (tm *team) separate(a, b []*member) {
	for _, x := range a {
		for _, y := range b {
			tm.SetPath(x.node, y.node, Path{Loss: 1})
			tm.SetPath(y.node, x.node, Path{Loss: 1})
		}
	}
}

func (tm *team) timelinesInUse() int {
	ids := map[uint64]bool{}
	for _, m := range tm.members {
		ids[m.current.id] = true
	}
	return len(ids)
}

// mustReachAll checks that what a member says now reaches all others within the limit.
func (tm *team) mustReachAll(from *member, limit time.Duration) {
	tm.t.Helper()
	text := from.say()
	tm.run(limit)
	for i, m := range tm.members {
		if m != from && !m.heard(text) {
			tm.t.Fatalf("member %d did not get %q within %v", i, text, limit)
		}
	}
}
