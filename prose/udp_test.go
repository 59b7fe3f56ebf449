package prose

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"testing"

	"sidecast/internal/lab/testlab"
)

func TestGroupAddress(t *testing.T) {
	if v4, v6 := GroupAddress(0x99ff0701, false), GroupAddress(0x99ff0701, true); v4.String() != "239.255.7.1" || v6.String() != "ff15::ff:701" {
		t.Errorf("got %v and %v", v4, v6)
	}
}

func TestGroupsThatShareAPortStayApart(t *testing.T) {
	n := testlab.NewNetwork(t)
	ana, ben := open(t, n.Host("ana"), Options{}), open(t, n.Host("ben"), Options{})
	sender, unicast := listen(t, ana, netip.AddrPort{}), listen(t, ben, netip.AddrPortFrom(netip.Addr{}, SignallingPort))
	for _, crew := range allGroups {
		other := netip.AddrPortFrom(crew.Addr().Next(), crew.Port())
		inCrew, inOther := listen(t, ben, crew), listen(t, ben, other)
		reach(t, sender, crew, inCrew, "crew")
		reach(t, sender, other, inOther, "other")
		reach(t, sender, netip.AddrPortFrom(ben.Local(crew.Addr().Is6()), SignallingPort), unicast, crew.String())
		reach(t, sender, crew, inCrew, "crew again")
		inCrew.mustLack(t, "other", crew.String())
		inOther.mustLack(t, "crew")
		unicast.mustLack(t, "crew", "other")
	}
}

func TestDaemonsOnOneHostHearEachOtherAndNotThemselves(t *testing.T) {
	host := testlab.NewNetwork(t).Host("shared")
	for name, c := range map[string]struct {
		links     func(n byte) *UDP
		groups    []netip.AddrPort
		sameFirst bool // Whether both get the standard port.
	}{
		"loopback addresses": {func(n byte) *UDP { return onLoopback(t, n) }, allGroups[:1], true},
		"one loopback":       {func(byte) *UDP { return open(t, nil, Options{Interface: "lo"}) }, allGroups[:1], false},
		"one interface":      {func(byte) *UDP { return open(t, host, Options{}) }, allGroups, false},
	} {
		t.Run(name, func(t *testing.T) {
			ana, ben := c.links(2), c.links(3)
			defer ana.Close()
			defer ben.Close()
			var anaOwn, benOwn inbox
			var errAna, errBen error
			anaOwn.Socket, errAna = ListenSignalling(ana, anaOwn.handle)
			benOwn.Socket, errBen = ListenSignalling(ben, benOwn.handle)
			if errAna != nil || errBen != nil || anaOwn.Port() != SignallingPort || (benOwn.Port() == SignallingPort) != c.sameFirst {
				t.Fatalf("signalling sockets: %v, %v", errAna, errBen)
			}
			for _, group := range c.groups {
				anaGroup, benGroup := listen(t, ana, group), listen(t, ben, group)
				reach(t, anaGroup, group, benGroup, "ana's media")
				reach(t, benGroup, group, anaGroup, "ben's media")
				reach(t, &anaOwn, group, benGroup, "ana's signalling")
				reach(t, &benOwn, group, anaGroup, "ben's signalling")
				reach(t, &anaOwn, anaGroup.lastSender(), &benOwn, "reply on "+group.String())
				anaGroup.mustLack(t, "ana's media", "ana's signalling")
				benGroup.mustLack(t, "ben's media")
			}
		})
	}
}

func TestOnlyTheChosenInterfaceIsUsed(t *testing.T) {
	first, second := testlab.NewNetwork(t), testlab.NewNetwork(t)
	onFirst := first.Host("ana")
	onSecond := second.Connect(onFirst, "eth1")
	ana, anaFirst := open(t, onSecond, Options{Interface: "eth1"}), open(t, onFirst, Options{Interface: "eth0"})
	ben, stranger := open(t, second.Host("ben"), Options{}), open(t, first.Host("stranger"), Options{})
	for _, group := range allGroups {
		inAna, inAnaFirst, inBen, inStranger := listen(t, ana, group), listen(t, anaFirst, group), listen(t, ben, group), listen(t, stranger, group)
		own := listen(t, ana, netip.AddrPort{})
		reach(t, inAna, group, inBen, "from ana")
		_ = inStranger.Send(netip.AddrPortFrom(anaFirst.Local(group.Addr().Is6()), own.Port()), 1, []byte("stray"))
		reach(t, inStranger, group, inAnaFirst, "stray")
		reach(t, inBen, group, inAna, "from ben")
		reach(t, inBen, netip.AddrPortFrom(ana.Local(group.Addr().Is6()), own.Port()), own, "from ben")
		reach(t, inAnaFirst, group, inStranger, "first network")
		inStranger.mustLack(t, "from ana")
		inAna.mustLack(t, "stray")
		own.mustLack(t, "stray")
	}
}

func TestRoutedUnicastLeavesTheInterface(t *testing.T) {
	first, second := testlab.NewNetwork(t), testlab.NewNetwork(t)
	host, server := first.Host("ana"), second.Host("server")
	second.Connect(host, "eth1")
	inAna := listen(t, open(t, host, Options{Interface: "eth0", Routed: true}), netip.AddrPort{})
	inServer := listen(t, open(t, server, Options{}), netip.AddrPort{})
	reach(t, inAna, netip.AddrPortFrom(server.IPv4, inServer.Port()), inServer, "request")
	reach(t, inServer, inServer.lastSender(), inAna, "response")
}

func TestNoDefaultRouteAndOnlyLinkLocalAddresses(t *testing.T) {
	n := testlab.NewNetwork(t)
	ana, ben := n.Host("ana"), n.Host("ben")
	ana.IP("route del default")
	reach(t, listen(t, open(t, ana, Options{}), group4), group4, listen(t, open(t, ben, Options{}), group4), "no route")

	ben.IP("addr flush dev eth0 scope global")
	benLink := open(t, ben, Options{})
	if benLink.Local(true) != ben.LinkLocal || benLink.Local(false).IsValid() {
		t.Fatalf("state %+v", benLink.State())
	}
	inAna, inBen := listen(t, open(t, ana, Options{}), netip.AddrPort{}), listen(t, benLink, groupLink)
	reach(t, inAna, groupLink, inBen, "to the group")
	reach(t, inBen, inBen.lastSender(), inAna, "reply")
	if err := inBen.Send(group4, 1, []byte("x")); !errors.Is(err, ErrDown) {
		t.Errorf("IPv4 without an address: %v", err)
	}
}

func TestMisuseIsRefused(t *testing.T) {
	l := onLoopback(t, 2)
	for _, at := range []string{"127.0.0.2:9000", "239.1.1.1:0"} {
		if _, err := l.Listen(netip.MustParseAddrPort(at), nil); err == nil {
			t.Errorf("listening on %s succeeded", at)
		}
	}
	if _, err := OpenUDP(Options{Address: group4.Addr()}); err == nil {
		t.Error("a group address was taken as the device's own")
	}
	s := listen(t, l, netip.AddrPort{})
	if _, err := l.Listen(netip.AddrPortFrom(netip.Addr{}, s.Port()), nil); !errors.Is(err, ErrPortTaken) {
		t.Errorf("listening twice: %v", err)
	}
	if s.Send(netip.AddrPort{}, 1, nil) == nil || s.Send(group4, 1, make([]byte, 70000)) == nil || l.Stats().Unsent != 2 {
		t.Errorf("no destination, or too large: %+v", l.Stats())
	}
	l.Close()
	if _, err := l.Listen(group4, nil); !errors.Is(err, net.ErrClosed) || !errors.Is(s.Send(group4, 1, nil), net.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}

func TestClosingReleasesEverythingEvenFromAHandler(t *testing.T) {
	descriptors := func() int {
		entries, _ := os.ReadDir("/proc/self/fd")
		return len(entries)
	}
	sender := listen(t, onLoopback(t, 2), netip.AddrPort{})
	before := descriptors()
	l := onLoopback(t, 3)
	listen(t, l, group4)
	at := netip.AddrPortFrom(netip.Addr{}, 9000)
	self, closed := make(chan Socket, 1), make(chan error)
	s, err := l.Listen(at, func(netip.AddrPort, []byte) { closed <- (<-self).Close() })
	if err != nil {
		t.Fatal(err)
	}
	self <- s
	if err := errors.Join(sender.Send(netip.AddrPortFrom(l.Local(false), 9000), 1, []byte("a"), []byte("b")), <-closed); err != nil {
		t.Fatal(err)
	}
	listen(t, l, at)
	l.Close()
	testlab.Eventually(t, "descriptors to be closed", func() bool { return descriptors() <= before })
}
