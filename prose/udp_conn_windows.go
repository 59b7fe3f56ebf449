package prose

import (
	"net"
	"net/netip"

	"golang.org/x/sys/windows"
)

const (
	errAddressInUse = windows.WSAEADDRINUSE
	errNoBuffers    = windows.WSAENOBUFS
)

// listenToGroup shares the port on the wildcard address, since Windows cannot
// bind to a group's. It gives a socket only the groups that it has joined itself.
func listenToGroup(at netip.AddrPort, _ int) (*net.UDPConn, error) {
	return net.ListenUDP(networkOf(at.Addr()), net.UDPAddrFromAddrPort(at))
}
