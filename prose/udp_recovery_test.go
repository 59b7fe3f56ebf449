package prose

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"sidecast/internal/lab/testlab"
)

// A pair is two links with a socket each on every kind of group, and for unicast.
type pair struct {
	ana, ben     *UDP
	inAna, inBen map[netip.AddrPort]*inbox
}

func newPair(t testing.TB, ana, ben *UDP) *pair {
	p := &pair{ana, ben, map[netip.AddrPort]*inbox{}, map[netip.AddrPort]*inbox{}}
	for _, at := range append([]netip.AddrPort{{}}, allGroups...) {
		p.inAna[at], p.inBen[at] = listen(t, ana, at), listen(t, ben, at)
	}
	return p
}

func (p *pair) converse(t testing.TB, text string) {
	t.Helper()
	ownAna, ownBen := p.inAna[netip.AddrPort{}], p.inBen[netip.AddrPort{}]
	for _, group := range allGroups {
		reach(t, ownBen, group, p.inAna[group], text)
		reach(t, ownAna, group, p.inBen[group], text)
		reach(t, ownBen, p.inBen[group].lastSender(), ownAna, text+group.String())
	}
}

var outages = map[string]struct{ begin, end func(*testlab.Host) }{
	"flap":    {(*testlab.Host).Down, (*testlab.Host).Up},
	"deleted": {(*testlab.Host).Unplug, (*testlab.Host).Plug},
	"new address": {
		func(h *testlab.Host) { h.IP("addr flush dev eth0") },
		func(h *testlab.Host) {
			h.IPv4, h.IPv6, h.LinkLocal = h.IPv4.Next(), h.IPv6.Next(), h.LinkLocal.Next()
			h.Up()
		},
	},
}

func TestSocketsOutliveTheInterface(t *testing.T) {
	for name, outage := range outages {
		t.Run(name, func(t *testing.T) {
			n := testlab.NewNetwork(t)
			ben, host := open(t, n.Host("ben"), Options{}), n.Host("ana")
			var told atomic.Pointer[State]
			p := newPair(t, open(t, host, Options{OnChange: func(s State) { told.Store(&s) }}), ben)
			p.converse(t, "before")
			outage.begin(host)
			testlab.Eventually(t, "word of the outage", func() bool { return told.Load() != nil && !told.Load().Up })
			if err := p.inAna[group4].Send(group4, 1, nil); !errors.Is(err, ErrDown) {
				t.Errorf("during the outage: %v", err)
			}
			outage.end(host)
			p.converse(t, "after")
			testlab.Eventually(t, "word of the return", func() bool { return *told.Load() == State{"eth0", true, host.IPv4, host.IPv6, 1500} })
		})
	}
}

// BenchmarkRecovery times from the start of the commands that end an outage
// until datagrams have passed both ways on every kind of group.
func BenchmarkRecovery(b *testing.B) {
	for name, outage := range outages {
		b.Run(name, func(b *testing.B) {
			n := testlab.NewNetwork(b)
			ben, host := open(b, n.Host("ben"), Options{}), n.Host("ana")
			p := newPair(b, open(b, host, Options{}), ben)
			var worst time.Duration
			for round := 0; b.Loop(); round++ {
				outage.begin(host)
				testlab.Eventually(b, "the outage", func() bool { return !p.ana.State().Up })
				start := time.Now()
				outage.end(host)
				p.converse(b, fmt.Sprint(round))
				worst = max(worst, time.Since(start))
			}
			b.ReportMetric(worst.Seconds()*1000, "worst-ms")
		})
	}
}

// A journal is a log that a test may read while the link writes.
type journal struct {
	sync.Mutex
	text bytes.Buffer
}

func (j *journal) Write(p []byte) (int, error) {
	j.Lock()
	defer j.Unlock()
	return j.text.Write(p)
}

func (j *journal) count(words string) int {
	j.Lock()
	defer j.Unlock()
	return strings.Count(j.text.String(), words)
}

func (j *journal) logger() *slog.Logger { return slog.New(slog.NewTextHandler(j, nil)) }

func TestInterfaceIsLateAtBoot(t *testing.T) {
	for name, logged := range map[string]string{"eth0": `"link up" interface=eth0`, "": `chosen automatically" interface=eth0`} {
		n := testlab.NewNetwork(t)
		host := n.Host("ana")
		host.Unplug()
		var log journal
		p := newPair(t, open(t, host, Options{Interface: name, Logger: log.logger()}), open(t, n.Host("ben"), Options{}))
		if log.count("level=WARN") == 0 {
			t.Errorf("interface %q: no warning that it is absent", name)
		}
		host.Plug()
		p.converse(t, "at last")
		testlab.Eventually(t, "the log to name the interface", func() bool { return log.count(logged) > 0 })
	}
}

func TestChoiceOfInterface(t *testing.T) {
	host := testlab.NewNetwork(t).Host("ana")
	host.Unplug()
	expect := func(want string) *UDP {
		t.Helper()
		l := open(t, host, Options{})
		if got := l.State().Interface; got != want {
			t.Fatalf("chose %s, want %s", got, want)
		}
		return l
	}
	add := func(name string) { testlab.NewNetwork(t).Connect(host, name) }
	add("docker0")
	expect("lo")
	add("enp1s0")
	expect("enp1s0")
	add("wlan0")
	running := expect("wlan0")
	host.Plug()
	expect("eth0") // It has the default route.
	add("mesh0")
	expect("mesh0")

	if got := running.State().Interface; got != "wlan0" {
		t.Errorf("left a working interface for %s", got)
	}
	host.IP("link set dev wlan0 down")
	testlab.Eventually(t, "a move to the next best", func() bool { return running.State().Interface == "mesh0" })
	host.IP("link set dev wlan0 up")
	testlab.Eventually(t, "a return to the first choice", func() bool { return running.State().Interface == "wlan0" })
}

func TestSnoopingSwitchThatForgotIsToldAgain(t *testing.T) {
	testlab.Need(t, "bridge")
	n := testlab.NewNetwork(t)
	n.Switch.IP("link set dev br0 type bridge mcast_snooping 1")
	host := n.Host("ana")
	// Each report is sent once, so that no repeat of the first can pass for a renewal.
	host.Run("sh", "-c", "echo 1 >/proc/sys/net/ipv4/igmp_qrv")
	ana := open(t, host, Options{})
	known := func(group netip.AddrPort) bool {
		return strings.Contains(n.Switch.Run("bridge", "mdb", "show"), "grp "+group.Addr().String()+" ")
	}
	listen(t, ana, group4)
	listen(t, ana, group4) // A second socket must not keep the kernel from reporting.
	testlab.Eventually(t, "the switch to learn the group", func() bool { return known(group4) })
	testlab.Eventually(t, "the switch to forget it", func() bool { // The second socket's report may still be on its way.
		if !known(group4) {
			return true
		}
		n.Switch.Run("bridge", "mdb", "del", "dev", "br0", "port", "port1", "grp", group4.Addr().String())
		return false
	})
	ana.upkeep(time.Now().Add(rejoinWhenSilent))
	testlab.Eventually(t, "the switch to learn it again", func() bool { return known(group4) })
	if ana.Stats().Rejoins != 1 {
		t.Errorf("%+v", ana.Stats())
	}
}

func TestWhenAMembershipIsRenewed(t *testing.T) {
	for _, c := range []struct {
		age           time.Duration
		before, heard uint32
		want          bool
	}{
		{10 * time.Second, 0, 0, false},
		{10 * time.Second, 500, 0, true}, // Video stopped short.
		{10 * time.Second, 1, 0, false},
		{rejoinWhenSilent, 0, 0, true},
		{rejoinWhenSilent, 500, 500, false},
		{rejoinAnyway, 500, 500, true},
	} {
		m := membership{index: 1, joined: epoch}
		m.heard.Store(c.before)
		m.due(epoch)
		if m.heard.Store(c.heard); m.due(epoch.Add(c.age)) != c.want {
			t.Errorf("%+v", c)
		}
	}
}
