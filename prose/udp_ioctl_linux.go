package prose

import (
	"net"
	"net/netip"
	"os"
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"
)

// maxListed bounds the addresses that listByIoctl sees.
const maxListed = 256

// listByIoctl needs no netlink. It finds only interfaces that have an IPv4 address.
func listByIoctl(routes bool) (all []listing, err error) {
	fd, err := newSocket(false)
	if err != nil {
		return nil, err
	}
	defer unix.Close(fd)
	entries := make([]unix.Ifreq, maxListed)
	const entrySize = int32(unsafe.Sizeof(entries[0]))
	request := struct { // struct ifconf
		size    int32
		entries *unix.Ifreq
	}{maxListed * entrySize, &entries[0]}
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCGIFCONF, uintptr(unsafe.Pointer(&request))); errno != 0 {
		return nil, os.NewSyscallError("ioctl", errno)
	}
	for _, entry := range entries[:request.size/entrySize] {
		// The answers stay zero for an interface that has just gone, which then counts as down.
		ask := func(what uint) *unix.Ifreq {
			answer, _ := unix.NewIfreq(entry.Name())
			_ = unix.IoctlIfreq(fd, what, answer)
			return answer
		}
		index := int(ask(unix.SIOCGIFINDEX).Uint32())
		n := slices.IndexFunc(all, func(l listing) bool { return l.Index == index })
		if n < 0 {
			n, all = len(all), append(all, listing{addresses: sourcesOn(index), Interface: net.Interface{Index: index, Name: entry.Name(),
				MTU: int(ask(unix.SIOCGIFMTU).Uint32()), Flags: flagsOf(uint32(ask(unix.SIOCGIFFLAGS).Uint16()))}})
		}
		ip, _ := entry.Inet4Addr()
		mask, _ := ask(unix.SIOCGIFNETMASK).Inet4Addr()
		all[n].addresses = append(all[n].addresses, addressOf(&net.IPNet{IP: ip, Mask: mask}))
	}
	if routes {
		markDefaultRoutes(all)
	}
	return all, nil
}

// sourcesOn returns the IPv6 addresses from which an interface would send to near and far groups.
func sourcesOn(index int) (addresses []address) {
	for _, group := range []netip.Addr{netip.IPv6LinkLocalAllNodes(), GroupAddress(1, true)} {
		fd, err := newSocket(true)
		if err != nil {
			return nil
		}
		if unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_IF, index) == nil &&
			unix.Connect(fd, &unix.SockaddrInet6{Addr: group.As16(), Port: SignallingPort}) == nil {
			bound, _ := unix.Getsockname(fd)
			if source, ok := bound.(*unix.SockaddrInet6); ok {
				addresses = append(addresses, address{Prefix: netip.PrefixFrom(netip.AddrFrom16(source.Addr), 128)})
			}
		}
		unix.Close(fd)
	}
	return addresses
}
