package wifi

import (
	"bytes"
	"net/netip"
	"slices"

	nl80211 "github.com/mdlayher/wifi"
	"github.com/vishvananda/netlink"
)

var roles = map[nl80211.InterfaceType]Role{
	nl80211.InterfaceTypeStation: Station, nl80211.InterfaceTypeP2PClient: Station,
	nl80211.InterfaceTypeAP: AccessPoint, nl80211.InterfaceTypeP2PGroupOwner: AccessPoint,
	nl80211.InterfaceTypeAdHoc: AdHoc, nl80211.InterfaceTypeMeshPoint: Mesh,
}

// ask leaves out whatever the kernel does not tell.
func ask(name string) Facts {
	client, err := nl80211.New()
	if err != nil {
		return Facts{}
	}
	defer client.Close()
	all, _ := client.Interfaces()
	i := slices.IndexFunc(all, func(i *nl80211.Interface) bool { return i.Name == name })
	if i < 0 {
		return Facts{}
	}
	stations, _ := client.StationInfo(all[i])
	neighbours, _ := netlink.NeighList(all[i].Index, netlink.FAMILY_ALL)
	return describe(all[i], stations, neighbours)
}

func describe(iface *nl80211.Interface, stations []*nl80211.StationInfo, neighbours []netlink.Neigh) Facts {
	facts := Facts{Role: roles[iface.Type], Band: bandOf(iface.Frequency), Neighbours: map[netip.Addr]int{}}
	for _, station := range stations {
		if facts.Role == Station {
			facts.ToAccessPoint = station.TransmitBitrate
			break
		}
		for _, n := range neighbours {
			if address, ok := netip.AddrFromSlice(n.IP); ok && bytes.Equal(n.HardwareAddr, station.HardwareAddr) {
				facts.Neighbours[address.Unmap()] = station.TransmitBitrate
			}
		}
	}
	return facts
}

func bandOf(megahertz int) Band {
	switch {
	case megahertz >= 2400 && megahertz < 2500:
		return Band2GHz
	case megahertz >= 4900 && megahertz < 5925:
		return Band5GHz
	case megahertz >= 5925 && megahertz <= 7125:
		return Band6GHz
	}
	return ""
}
