package prose

import (
	"net/netip"
	"slices"
	"sync"
	"testing"

	"sidecast/internal/lab/testlab"
)

func TestMain(m *testing.M) { testlab.Main(m) }

var (
	group4    = netip.AddrPortFrom(GroupAddress(0xff0701, false), SignallingPort)
	group6    = netip.AddrPortFrom(GroupAddress(0xff0701, true), SignallingPort)
	groupLink = netip.MustParseAddrPort("[ff02::7:1]:8809")
	allGroups = []netip.AddrPort{group4, group6, groupLink}
)

// testedSystem is what open gives a link.
var testedSystem = bestSystem

// open opens a link on a host, or in the test's own namespace if host is nil.
func open(t testing.TB, host *testlab.Host, o Options) (l *UDP) {
	t.Helper()
	testlab.Isolated(t)
	var err error
	if host == nil {
		l, err = openUDP(o, testedSystem)
	} else {
		host.Do(func() { l, err = openUDP(o, testedSystem) })
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	return l
}

func onLoopback(t testing.TB, n byte) *UDP {
	return open(t, nil, Options{Address: netip.AddrFrom4([4]byte{127, 0, 0, n})})
}

// An inbox is a socket that keeps what it receives.
type inbox struct {
	Socket
	mu    sync.Mutex
	texts []string
	from  netip.AddrPort
}

func (in *inbox) handle(from netip.AddrPort, datagram []byte) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.texts, in.from = append(in.texts, string(datagram)), from
}

func (in *inbox) all() []string {
	in.mu.Lock()
	defer in.mu.Unlock()
	return slices.Clone(in.texts)
}

func (in *inbox) lastSender() netip.AddrPort {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.from
}

func (in *inbox) has(text string) bool { return slices.Contains(in.all(), text) }

func listen(t testing.TB, l Link, at netip.AddrPort) *inbox {
	t.Helper()
	in := &inbox{}
	var err error
	if in.Socket, err = l.Listen(at, in.handle); err != nil {
		t.Fatal(err)
	}
	return in
}

// reach repeats a datagram until it arrives.
func reach(t testing.TB, from Socket, to netip.AddrPort, in *inbox, text string) {
	t.Helper()
	testlab.Eventually(t, text+" to reach "+to.String(), func() bool {
		_ = from.Send(to, 1, []byte(text))
		return in.has(text)
	})
}

func (in *inbox) mustLack(t *testing.T, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if in.has(text) {
			t.Errorf("port %d received %q", in.Port(), text)
		}
	}
}
