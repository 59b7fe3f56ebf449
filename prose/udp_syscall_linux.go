package prose

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// This file lays out the kernel's structures. The batch calls of x/net
// allocate for every message, which the packet path cannot afford.

// A message is struct mmsghdr.
type message struct {
	unix.Msghdr
	length uint32
}

// transfer calls sendmmsg or recvmmsg. Neither blocks here, so the scheduler
// is not told: that would wake the runtime's monitor thread for every call.
func transfer(call uintptr, fd int, messages []message) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall6(call, uintptr(fd), uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), unix.MSG_DONTWAIT, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), 0
}

// kernelDrops returns how many packets the socket has ever discarded.
func kernelDrops(fd int) (uint32, bool) {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_, _, errno := unix.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	return info[unix.SK_MEMINFO_DROPS], errno == 0
}

var native = binary.NativeEndian

// A socketAddress is struct sockaddr_in or sockaddr_in6.
type socketAddress [unix.SizeofSockaddrInet6]byte

func (a *socketAddress) set(to netip.AddrPort, index int) (size uint32) {
	*a = socketAddress{}
	binary.BigEndian.PutUint16(a[2:], to.Port())
	if to.Addr().Is4() {
		native.PutUint16(a[:], unix.AF_INET)
		*(*[4]byte)(a[4:]) = to.Addr().As4()
		return unix.SizeofSockaddrInet4
	}
	native.PutUint16(a[:], unix.AF_INET6)
	*(*[16]byte)(a[8:]) = to.Addr().As16()
	native.PutUint32(a[24:], uint32(index))
	return unix.SizeofSockaddrInet6
}

func (a *socketAddress) get() netip.AddrPort {
	port := binary.BigEndian.Uint16(a[2:])
	if native.Uint16(a[:]) == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4([4]byte(a[4:])), port)
	}
	return netip.AddrPortFrom(netip.AddrFrom16([16]byte(a[8:])).Unmap(), port)
}

// A control holds the ancillary data of one message.
type control struct {
	_     [0]uintptr // Aligns the headers.
	bytes [128]byte  // Room for a route, a segment size, a drop count and a time.
}

// put writes an item at offset and returns the offset of the next.
func (c *control) put(offset int, level, kind int32, data []byte) int {
	header := (*unix.Cmsghdr)(unsafe.Pointer(&c.bytes[offset]))
	header.Level, header.Type = level, kind
	header.SetLen(unix.CmsgLen(len(data)))
	copy(c.bytes[offset+unix.CmsgLen(0):], data)
	return offset + unix.CmsgSpace(len(data))
}

// putRoute names the interface and the source, whatever the routing table says.
func (c *control) putRoute(index int, source netip.Addr) int {
	var info [unix.SizeofInet6Pktinfo]byte
	if source.Is4() {
		native.PutUint32(info[:], uint32(index))
		*(*[4]byte)(info[4:]) = source.As4()
		return c.put(0, unix.IPPROTO_IP, unix.IP_PKTINFO, info[:unix.SizeofInet4Pktinfo])
	}
	*(*[16]byte)(info[:]) = source.As16()
	native.PutUint32(info[16:], uint32(index))
	return c.put(0, unix.IPPROTO_IPV6, unix.IPV6_PKTINFO, info[:])
}

func (c *control) putSegmentSize(offset, size int) int {
	var value [2]byte
	native.PutUint16(value[:], uint16(size))
	return c.put(offset, unix.IPPROTO_UDP, unix.UDP_SEGMENT, value[:])
}

// An arrival is what the kernel says about a received message.
type arrival struct {
	index       int
	to          netip.Addr
	at          int64  // Unix nanoseconds, or zero.
	segmentSize int    // Zero unless several datagrams were coalesced.
	drops       uint32 // The socket's count when the message was queued.
}

func (c *control) parse(size int) (a arrival) {
	for offset := 0; offset+unix.CmsgLen(0) <= size; {
		header := (*unix.Cmsghdr)(unsafe.Pointer(&c.bytes[offset]))
		data := c.bytes[offset+unix.CmsgLen(0) : offset+int(header.Len)]
		switch [2]int32{header.Level, header.Type} {
		case [2]int32{unix.IPPROTO_IP, unix.IP_PKTINFO}:
			a.index, a.to = int(native.Uint32(data)), netip.AddrFrom4([4]byte(data[8:]))
		case [2]int32{unix.IPPROTO_IPV6, unix.IPV6_PKTINFO}:
			a.index, a.to = int(native.Uint32(data[16:])), netip.AddrFrom16([16]byte(data)).Unmap()
		case [2]int32{unix.IPPROTO_UDP, unix.UDP_GRO}:
			a.segmentSize = int(native.Uint32(data))
		case [2]int32{unix.SOL_SOCKET, unix.SO_RXQ_OVFL}:
			a.drops = native.Uint32(data)
		case [2]int32{unix.SOL_SOCKET, unix.SCM_TIMESTAMPNS}:
			if len(data) == int(unsafe.Sizeof(unix.Timespec{})) {
				a.at = (*unix.Timespec)(unsafe.Pointer(&data[0])).Nano()
			}
		}
		offset += unix.CmsgSpace(len(data))
	}
	return a
}
