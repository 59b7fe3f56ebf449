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

// letGroupsShare lets a group bind to the wildcard beside a unicast socket, which Wine would
// refuse. It comes after the bind, so that a port that is taken is still reported.
func letGroupsShare(c *net.UDPConn) {
	if raw, err := c.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			_ = windows.SetsockoptInt(windows.Handle(fd), windows.SOL_SOCKET, windows.SO_REUSEADDR, 1)
		})
	}
}
