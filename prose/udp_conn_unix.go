//go:build unix

package prose

import (
	"cmp"
	"net"
	"net/netip"
	"os"
	"syscall"
)

const (
	errAddressInUse = syscall.EADDRINUSE
	errNoBuffers    = syscall.ENOBUFS
)

// listenToGroup binds to the group's own address, so that groups and unicast can
// share a port and not hear each other. The standard library would bind to the wildcard.
func listenToGroup(at netip.AddrPort, index int) (*net.UDPConn, error) {
	family, address := syscall.AF_INET6, syscall.Sockaddr(&syscall.SockaddrInet6{Port: int(at.Port()), Addr: at.Addr().As16(), ZoneId: uint32(index)})
	if at.Addr().Is4() {
		family, address = syscall.AF_INET, &syscall.SockaddrInet4{Port: int(at.Port()), Addr: at.Addr().As4()}
	}
	syscall.ForkLock.RLock()
	fd, err := syscall.Socket(family, syscall.SOCK_DGRAM, 0)
	if err == nil {
		syscall.CloseOnExec(fd)
	}
	syscall.ForkLock.RUnlock()
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), "group")
	defer file.Close()
	// With a group's address, this lets several sockets bind and each receive, on BSD too.
	if err := cmp.Or(syscall.SetsockoptInt(fd, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1), syscall.Bind(fd, address)); err != nil {
		return nil, err
	}
	c, err := net.FilePacketConn(file)
	if err != nil {
		return nil, err
	}
	return c.(*net.UDPConn), nil
}

// letGroupsShare has nothing to do where groups bind to their own addresses.
func letGroupsShare(*net.UDPConn) {}
