package prose

import (
	"math"
	"net/netip"
	"testing"
	"time"
)

// wifiPair is two nodes, of which the second notes the first octet of what it receives.
type wifiPair struct {
	*Radio
	from       Socket
	group, own netip.AddrPort
	got        []byte
}

func newWiFiPair(t *testing.T, model WiFi, path Path) *wifiPair {
	p := &wifiPair{Radio: NewRadio(1, time.Unix(0, 0)), group: netip.MustParseAddrPort("239.1.1.1:5000")}
	p.WiFi = model
	p.SetAllPaths(path)
	a, b := p.AddNode(), p.AddNode()
	p.own = netip.AddrPortFrom(b.Local(false), 5000)
	var err error
	for _, at := range []netip.AddrPort{p.group, netip.AddrPortFrom(netip.Addr{}, 5000)} {
		if _, err = b.Listen(at, func(_ netip.AddrPort, d []byte) { p.got = append(p.got, d[0]) }); err != nil {
			t.Fatal(err)
		}
	}
	if p.from, err = a.Listen(netip.AddrPort{}, nil); err != nil {
		t.Fatal(err)
	}
	return p
}

// The times are those of 1,400-octet packets by the arithmetic of IEEE 802.11.
func TestWiFiChargesAirtimeAndRetriesOnlyUnicast(t *testing.T) {
	const count = 1000
	for _, tc := range []struct {
		model         WiFi
		unicast       bool
		loss          float64
		micros, share float64
	}{
		{WiFi{MulticastRate: 1e6}, false, 0.2, 12184, 0.8},
		{WiFi{MulticastRate: 6e6}, false, 0, 2066, 1},
		{WiFi{MulticastRate: 24e6, UnicastRate: 65e6, AccessPoint: true}, false, 0, 610 + 362, 1},
		{WiFi{MulticastRate: 1e6, UnicastRate: 6.5e6}, true, 0, 1994, 1},
		{WiFi{MulticastRate: 1e6, UnicastRate: 65e6}, true, 0.2, 362 / 0.8, 1},
		{WiFi{MulticastRate: 1e6, UnicastRate: 65e6}, true, 1, 7 * 362, 0},
	} {
		p := newWiFiPair(t, tc.model, Path{Loss: tc.loss})
		for range count {
			to := p.group
			if tc.unicast {
				to = p.own
			}
			_ = p.from.Send(to, 5, make([]byte, 1400-udpHeaders))
			p.Advance(p.Now().Add(20 * time.Millisecond))
		}
		micros, share := float64(p.Airtime().Microseconds())/count, float64(len(p.got))/count
		if math.Abs(micros/tc.micros-1) > 0.07 || math.Abs(share-tc.share) > 0.04 {
			t.Errorf("%+v: a packet took %.0f µs, and %.2f arrived", tc, micros, share)
		}
	}
}

func TestWiFiDropsWhatWaitsTooLongAndLetsVoiceOvertake(t *testing.T) {
	p := newWiFiPair(t, WiFi{MulticastRate: 1e6}, Path{})
	for range 100 {
		_ = p.from.Send(p.group, 5, make([]byte, 1400))
	}
	_ = p.from.Send(p.group, 4, []byte{4})
	_ = p.from.Send(p.group, 3, []byte{3})
	p.Advance(p.Now().Add(5 * time.Second))
	if len(p.got) < 40 || len(p.got) > 44 || p.got[1] != 3 || p.got[2] != 0 {
		t.Errorf("got %v", p.got)
	}
}
