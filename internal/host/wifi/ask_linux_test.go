package wifi

import (
	"net"
	"net/netip"
	"testing"

	nl80211 "github.com/mdlayher/wifi"
	"github.com/vishvananda/netlink"
)

func TestRatesAreFoundByAddress(t *testing.T) {
	near, far := net.HardwareAddr{2, 0, 0, 0, 0, 1}, net.HardwareAddr{2, 0, 0, 0, 0, 2}
	stations := []*nl80211.StationInfo{{HardwareAddr: near, TransmitBitrate: 65e6}, {HardwareAddr: far, TransmitBitrate: 6.5e6}}
	neighbours := []netlink.Neigh{
		{IP: net.ParseIP("10.0.0.1"), HardwareAddr: near}, {IP: net.ParseIP("fe80::2"), HardwareAddr: far}, {IP: net.ParseIP("10.0.0.3")},
	}
	mesh := describe(&nl80211.Interface{Type: nl80211.InterfaceTypeMeshPoint, Frequency: 5180}, stations, neighbours)
	station := describe(&nl80211.Interface{Type: nl80211.InterfaceTypeStation, Frequency: 2437}, stations[:1], neighbours)
	if mesh.Band != Band5GHz || station.Band != Band2GHz {
		t.Errorf("the bands are %q and %q", mesh.Band, station.Band)
	}
	for text, want := range map[string]int{"10.0.0.1": 65e6, "fe80::2%mesh0": 6.5e6, "10.0.0.3": 0} {
		address := netip.MustParseAddr(text)
		if mesh.RateTo(address) != want || station.RateTo(address) != 65e6 {
			t.Errorf("to %s: %d in the mesh, want %d; %d from the station, want its access point's", text, mesh.RateTo(address), want, station.RateTo(address))
		}
	}
}
