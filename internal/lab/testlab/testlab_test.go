package testlab

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestMain(m *testing.M) { Main(m) }

func listen(t *testing.T, h *Host) (conn *net.UDPConn) {
	t.Helper()
	h.Do(func() {
		var err error
		if conn, err = net.ListenUDP("udp", &net.UDPAddr{Port: 9000}); err != nil {
			t.Fatal(err)
		}
	})
	t.Cleanup(func() { conn.Close() })
	return conn
}

// serial numbers datagrams, so that a straggler is never taken for a later one.
var serial int

// missed sends numbered datagrams and returns the numbers that did not arrive.
func missed(from, to *net.UDPConn, addr netip.Addr, count int) (numbers []int) {
	const batch = 100 // Fits a default socket buffer.
	for first := 0; first < count; first += batch {
		for range min(batch, count-first) {
			serial++
			numbers = append(numbers, serial)
			_, _ = from.WriteToUDPAddrPort(binary.BigEndian.AppendUint16(nil, uint16(serial)), netip.AddrPortFrom(addr, 9000))
		}
		for buf := make([]byte, 2); len(numbers) > 0; {
			_ = to.SetReadDeadline(time.Now().Add(50 * time.Millisecond))
			if _, err := to.Read(buf); err != nil {
				break
			}
			numbers = slices.DeleteFunc(numbers, func(i int) bool { return i == int(binary.BigEndian.Uint16(buf)) })
		}
	}
	return numbers
}

func TestProcessSeesOnlyLoopback(t *testing.T) {
	Isolated(t)
	all, err := net.Interfaces()
	up := slices.DeleteFunc(all, func(i net.Interface) bool { return i.Flags&net.FlagUp == 0 })
	if err != nil || len(up) != 1 || up[0].Name != "lo" {
		t.Fatalf("interfaces that are up: %v, %v", up, err)
	}
}

func TestFaultsCutAndRestoreTheLink(t *testing.T) {
	n := NewNetwork(t)
	ana, ben := n.Host("ana"), n.Host("ben")
	from, to := listen(t, ana), listen(t, ben)
	for _, fault := range []struct {
		name      string
		cut, mend func()
	}{
		{"partition", func() { n.Partition([]*Host{ana}) }, n.Heal},
		{"loss", func() { ben.SetLoss(1) }, func() { ben.SetLoss(0) }},
		{"down", ben.Down, ben.Up},
		{"unplug", ben.Unplug, ben.Plug},
	} {
		fault.cut()
		if len(missed(from, to, ben.IPv4, 1)) == 0 {
			t.Errorf("%s: a datagram got through", fault.name)
		}
		fault.mend()
		for _, addr := range []netip.Addr{ben.IPv4, ben.IPv6} {
			Eventually(t, "traffic after "+fault.name, func() bool { return len(missed(from, to, addr, 1)) == 0 })
		}
	}
}

func TestLossHasItsRateAndShape(t *testing.T) {
	n := NewNetwork(t)
	ana, ben := n.Host("ana"), n.Host("ben")
	from, to := listen(t, ana), listen(t, ben)
	for _, length := range []int{1, 10} {
		if ben.SetLoss(0.2); length > 1 {
			ben.SetBurstLoss(0.2, length)
		}
		lost, runs := missed(from, to, ben.IPv4, 1500), 0
		for i := range lost {
			if i == 0 || lost[i-1] != lost[i]-1 {
				runs++
			}
		}
		if len(lost) < 180 || len(lost) > 420 || len(lost) < runs*(length-1) || len(lost) > runs*length*2 {
			t.Errorf("20%% in runs of %d: lost %d of 1500 in %d runs", length, len(lost), runs)
		}
	}
}

func TestCommandSeesTheShapedInterface(t *testing.T) {
	h := NewNetwork(t).Host("ana")
	h.SetMTU(1280)
	h.SetMaxSegments(1)
	h.SetRate(1e6)
	out, err := h.Command("ip", "-details", "link", "show", "eth0").CombinedOutput()
	for _, want := range []string{"mtu 1280", "gso_max_segs 1 ", "qdisc tbf"} {
		if !strings.Contains(string(out), want) {
			t.Errorf("no %q in %s (%v)", want, out, err)
		}
	}
	if h.SetRate(0); strings.Contains(h.Run("tc", "qdisc"), "tbf") {
		t.Error("the rate limit was not lifted")
	}
}

func TestRunReportsFailureAfterCleaningUp(t *testing.T) {
	var order []int
	err := Run(func(t T) {
		t.Cleanup(func() { order = append(order, 1) })
		t.Cleanup(func() { order = append(order, 2) })
		Need(t, "no-such-program")
	})
	if err == nil || !strings.Contains(err.Error(), "no-such-program") || !slices.Equal(order, []int{2, 1}) {
		t.Errorf("error %v, clean-ups %v", err, order)
	}
}
