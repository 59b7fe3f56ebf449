package e2e

import (
	"encoding/binary"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

type datagram struct {
	to      netip.AddrPort
	payload []byte
}

// A tap keeps the IPv4 UDP datagrams that enter the switch.
type tap struct {
	mu        sync.Mutex
	datagrams []datagram
}

func (s *scene) tap() *tap {
	s.t.Helper()
	for _, m := range s.members {
		m.Host.SetMaxSegments(1)
	}
	everything := int(binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL}))
	var fd int
	var bridge *net.Interface
	var err error
	s.Network.Switch.Do(func() {
		if bridge, err = net.InterfaceByName("br0"); err == nil {
			fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, everything)
		}
	})
	s.must(err)
	s.must(unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1))
	socket := os.NewFile(uintptr(fd), "tap")
	s.t.Cleanup(func() { _ = socket.Close() })
	raw, err := socket.SyscallConn()
	s.must(err)

	t, packet := new(tap), make([]byte, 1<<16)
	go raw.Read(func(fd uintptr) bool { //nolint:errcheck // it ends when the socket is closed
		for {
			n, from, err := unix.Recvfrom(int(fd), packet, 0)
			if err != nil {
				return false
			}
			if from.(*unix.SockaddrLinklayer).Ifindex != bridge.Index { // which has a copy of every multicast
				t.keep(packet[:n])
			}
		}
	})
	return t
}

func (t *tap) keep(packet []byte) {
	const plainIPv4 = 0x45
	const protocol, address, port, payload = 9, 16, 22, 28 // offsets
	// An empty datagram only fills the neighbour table, and has nothing to alter or find.
	if len(packet) <= payload || packet[0] != plainIPv4 || packet[protocol] != unix.IPPROTO_UDP {
		return
	}
	to := netip.AddrPortFrom(netip.AddrFrom4([4]byte(packet[address:])), binary.BigEndian.Uint16(packet[port:]))
	t.mu.Lock()
	defer t.mu.Unlock()
	t.datagrams = append(t.datagrams, datagram{to, slices.Clone(packet[payload:])})
}

func (t *tap) heard() []datagram {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Clone(t.datagrams)
}

// outsider adds a host that has no key, and returns what sends datagrams from it to where they first went.
func (s *scene) outsider() func([]datagram) {
	s.t.Helper()
	var conn *net.UDPConn
	var err error
	s.Network.Host("outsider").Do(func() { conn, err = net.ListenUDP("udp4", nil) })
	s.must(err)
	s.t.Cleanup(func() { _ = conn.Close() })
	return func(datagrams []datagram) {
		for _, d := range datagrams {
			_, err := conn.WriteToUDPAddrPort(d.payload, d.to)
			s.must(err)
			time.Sleep(time.Millisecond) // so that no socket's buffer overflows
		}
	}
}
