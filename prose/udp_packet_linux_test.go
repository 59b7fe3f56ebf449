package prose

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"sidecast/internal/lab/testlab"
)

// countAtSwitch counts the frames that leave the host and match an nftables expression.
func countAtSwitch(t *testing.T, n *testlab.Network, name, match string) func() int {
	testlab.Need(t, "nft")
	n.Switch.Run("nft", fmt.Sprintf("add table bridge %[1]s; add counter bridge %[1]s c; "+
		"add chain bridge %[1]s in { type filter hook prerouting priority 0; }; add rule bridge %[1]s in %[2]s counter name c", name, match))
	return func() (packets int) {
		_, after, _ := bytes.Cut([]byte(n.Switch.Run("nft", "list", "counter", "bridge", name, "c")), []byte("packets"))
		must(fmt.Sscan(string(after), &packets))
		return packets
	}
}

func TestPriorityBecomesDSCPAndSocketPriority(t *testing.T) {
	n := testlab.NewNetwork(t)
	host := n.Host("ana")
	ana, ben := listen(t, open(t, host, Options{}), netip.AddrPort{}), n.Host("ben")
	var receiver *net.UDPConn
	ben.Do(func() { receiver = must(net.ListenUDP("udp", &net.UDPAddr{Port: 9000})) })
	defer receiver.Close()
	_ = must(receiver.SyscallConn()).Control(func(fd uintptr) {
		for _, o := range [][2]int{{unix.IPPROTO_IP, unix.IP_RECVTOS}, {unix.IPPROTO_IPV6, unix.IPV6_RECVTCLASS}} {
			must(0, unix.SetsockoptInt(int(fd), o[0], o[1], 1))
		}
	})
	want := [][2]int{{0, 0}, {48, 6}, {48, 6}, {48, 6}, {34, 4}, {36, 4}, {26, 4}, {18, 0}, {0, 0}, {0, 0}}
	for i, to := range []netip.Addr{ben.IPv4, ben.IPv6, ben.IPv4} {
		if i == 2 {
			ana = listen(t, open(t, host, Options{Routed: true}), netip.AddrPort{})
			want[1][0], want[2][0], want[3][0] = 46, 44, 40
		}
		for p := range want {
			must(0, ana.Send(netip.AddrPortFrom(to, 9000), Priority(p), []byte("x")))
			oob := make([]byte, 100)
			_, size, _, _, err := receiver.ReadMsgUDPAddrPort(make([]byte, 1), oob)
			class := must(unix.ParseSocketControlMessage(oob[:must(size, err)]))[0].Data
			got := [2]int{int(slices.Max(class) >> 2), want[p][1]}
			if fast, ok := ana.Socket.(*udpSocket); ok { // Only Linux has socket priorities.
				got[1] = must(unix.GetsockoptInt(fast.out, unix.SOL_SOCKET, unix.SO_PRIORITY))
			}
			if got != want[p] {
				t.Errorf("priority %d to %v: DSCP and socket priority are %v, want %v", p, to, got, want[p])
			}
		}
	}
}

func TestDatagramsSizedByMTUAreNotFragmented(t *testing.T) {
	n := testlab.NewNetwork(t)
	host := n.Host("ana")
	ana, ben := open(t, host, Options{}), open(t, n.Host("ben"), Options{})
	host.SetMaxSegments(1)
	host.SetMTU(1280)
	testlab.Eventually(t, "the MTU to be noticed", func() bool { return ana.MTU() == 1280 })
	for i, c := range []struct {
		group             netip.AddrPort
		fragment, allHops string
	}{
		{group4, "ip frag-off & 0x3fff != 0", "ip protocol udp ip ttl 255"},
		{group6, "ip6 nexthdr 44", "ip6 nexthdr udp ip6 hoplimit 255"},
	} {
		fragments, whole := countAtSwitch(t, n, fmt.Sprint("fragments", i), c.fragment), countAtSwitch(t, n, fmt.Sprint("whole", i), c.allHops)
		from, to := listen(t, ana, c.group), listen(t, ben, c.group)
		full := make([]byte, ana.MTU()-headerSize(c.group.Addr()))
		must(0, from.Send(c.group, 4, full, full, full))
		testlab.Eventually(t, "three datagrams", func() bool { return len(to.all()) == 3 })
		if fragments() != 0 || whole() != 3 {
			t.Errorf("%v: %d fragments, %d whole with a hop limit of 255", c.group, fragments(), whole())
		}
		full = append(full, 0) // Signalling with keys can be larger, and must still arrive.
		must(0, from.Send(c.group, 4, full, full))
		testlab.Eventually(t, "two more", func() bool { return len(to.all()) == 5 })
		if fragments() != 4 {
			t.Errorf("%v: %d fragments of two datagrams one octet too long", c.group, fragments())
		}
	}
}

func TestBatchesArriveAsTheyWereSent(t *testing.T) {
	for name, prepare := range map[string]func(*testlab.Host, Socket){
		"segmented":           func(*testlab.Host, Socket) {},
		"cut before the wire": func(h *testlab.Host, _ Socket) { h.SetMaxSegments(1) },
		"old kernel":          func(_ *testlab.Host, s Socket) { s.(*udpSocket).link.noSegments.Store(true) },
		"refused by the kernel": func(_ *testlab.Host, s Socket) { // It segments only with checksums.
			must(0, unix.SetsockoptInt(s.(*udpSocket).out, unix.SOL_SOCKET, unix.SO_NO_CHECK, 1))
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := testlab.NewNetwork(t)
			host := n.Host("ana")
			ana := open(t, host, Options{})
			from, to := listen(t, ana, group4), listen(t, open(t, n.Host("ben"), Options{}), group4)
			prepare(host, from.Socket)
			random := rand.New(rand.NewPCG(1, 1))
			var want []string
			for range 15 {
				var batch [][]byte
				for range 1 + random.IntN(4) {
					size := []int{0, 1, 300, 1200, 1472, 3000}[random.IntN(6)]
					for range 1 + random.IntN(20) {
						batch = append(batch, bytes.Repeat([]byte{byte(len(want))}, size))
						want = append(want, string(batch[len(batch)-1]))
					}
				}
				must(0, from.Send(group4, 4, batch...))
				testlab.Eventually(t, "a batch", func() bool { return len(to.all()) >= len(want) })
			}
			// The scheduler may move the sender between processors, which can reorder.
			if !slices.Equal(slices.Sorted(slices.Values(to.all())), slices.Sorted(slices.Values(want))) {
				t.Error("the datagrams differ")
			}
			if s := ana.Stats(); s.Sent != uint64(len(want)) || s.SendCalls > s.Sent/4 {
				t.Errorf("%d datagrams: %+v", len(want), s)
			}
		})
	}
}

func TestKeyframeIntoASmallBufferIsCounted(t *testing.T) {
	n := testlab.NewNetwork(t)
	host := n.Host("ana")
	host.SetMaxSegments(1)
	from := listen(t, open(t, host, Options{}), group4)
	ben := open(t, n.Host("ben"), Options{ReceiveBuffer: 16 << 10})
	stalled := make(chan struct{})
	must(ben.Listen(group4, func(netip.AddrPort, []byte) { <-stalled }))
	keyframe := slices.Repeat([][]byte{make([]byte, 1200)}, 250)
	err := from.Send(group4, 4, keyframe...)
	close(stalled)
	must(0, err)
	testlab.Eventually(t, "each datagram to be received or counted", func() bool {
		s := ben.Stats()
		return s.Dropped > 0 && s.Received+s.Dropped == 250
	})
	if got := ben.Stats().ReceiveBuffer; got != 16<<10 {
		t.Errorf("buffer of %d", got)
	}
}

func TestBufferSmallerThanAskedIsReportedOnce(t *testing.T) {
	var log journal
	l := open(t, nil, Options{Interface: "lo", ReceiveBuffer: 1 << 30, Logger: log.logger()})
	listen(t, l, group4)
	listen(t, l, netip.AddrPort{})
	if granted := l.Stats().ReceiveBuffer; granted >= 1<<30 || log.count(fmt.Sprint("rmem_max\" granted=", granted)) != 1 {
		t.Errorf("granted %d, and logged %s", granted, &log.text)
	}
}

func TestOwnEchoesAreNotCountedAsDrops(t *testing.T) {
	ana, ben := onLoopback(t, 2), onLoopback(t, 3)
	inAna, inBen := listen(t, ana, group4), listen(t, ben, group4)
	for round := range 20 {
		must(0, inAna.Send(group4, 4, slices.Repeat([][]byte{make([]byte, 1200)}, 20)...))
		reach(t, inBen, group4, inAna, fmt.Sprint(round))
	}
	if s := ana.Stats(); s.Dropped != 0 {
		t.Errorf("%+v", s)
	}
}

// burst sends a picture's worth of packets to a group, and waits for them all.
func burst(t testing.TB, packets int) func() {
	from, to := listen(t, onLoopback(t, 2), netip.AddrPort{}), onLoopback(t, 3)
	var count atomic.Int64
	done := make(chan struct{}, 1)
	must(to.Listen(group4, func(netip.AddrPort, []byte) {
		if count.Add(1)%int64(packets) == 0 {
			done <- struct{}{}
		}
	}))
	picture := slices.Repeat([][]byte{make([]byte, 1200)}, packets)
	return func() {
		must(0, from.Send(group4, 4, picture...))
		<-done
	}
}

func TestPacketPathDoesNotAllocate(t *testing.T) {
	// The average is rounded down, which forgives a pool that the collector has emptied.
	if allocations := testing.AllocsPerRun(200, burst(t, 20)); allocations != 0 {
		t.Errorf("%v allocations for 20 datagrams", allocations)
	}
}

// BenchmarkPicture moves 32 packets of 1200 octets through the loopback
// interface, with the link and with a call of the standard library for each.
func BenchmarkPicture(b *testing.B) {
	const packets = 32
	b.Run("link", func(b *testing.B) {
		b.ReportAllocs()
		for send := burst(b, packets); b.Loop(); {
			send()
		}
	})
	b.Run("net", func(b *testing.B) {
		testlab.Isolated(b)
		to := must(net.ListenMulticastUDP("udp4", must(net.InterfaceByName("lo")), net.UDPAddrFromAddrPort(group4)))
		from := must(net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 2)}))
		defer to.Close()
		defer from.Close()
		for packet := make([]byte, 1200); b.Loop(); {
			for range packets {
				must(from.WriteToUDPAddrPort(packet, group4))
			}
			for range packets {
				must(to.Read(packet))
			}
		}
	})
}

func TestHandlerLearnsHowLongADatagramWaited(t *testing.T) {
	n := testlab.NewNetwork(t)
	host := n.Host("ben")
	ana, ben := listen(t, open(t, n.Host("ana"), Options{}), netip.AddrPort{}), open(t, host, Options{})
	const held = 50 * time.Millisecond
	busy, waits := make(chan *udpSocket), make(chan time.Duration, 2)
	socket := must(ben.Listen(netip.AddrPort{}, func(netip.AddrPort, []byte) { waits <- (<-busy).Waited() }))
	fast, ok := socket.(*udpSocket)
	if !ok {
		return // the portable path has no such thing
	}
	testlab.Eventually(t, "a wait to be told", func() bool {
		must(0, ana.Send(netip.AddrPortFrom(host.IPv4, socket.Port()), 1, []byte("x")))
		time.Sleep(held)
		busy <- fast
		return <-waits >= held/2
	})
}
