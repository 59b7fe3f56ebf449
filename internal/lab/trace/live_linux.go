package trace

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"sidecast/internal/lab/trace/pcap"
)

// CaptureNeeds is what it takes to see more than the groups.
const CaptureNeeds = "root or CAP_NET_RAW"

func (l *Live) capture(iface string) error {
	at := &unix.SockaddrLinklayer{Protocol: binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})}
	if iface != "" {
		found, err := net.InterfaceByName(iface)
		if err != nil {
			return fmt.Errorf("there is no interface %q", iface)
		}
		at.Ifindex = found.Index
	}
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return os.NewSyscallError("socket", err)
	}
	socket := os.NewFile(uintptr(fd), "capture")
	context.AfterFunc(l.ctx, func() { _ = socket.Close() })
	if err := unix.Bind(fd, at); err != nil {
		return os.NewSyscallError("bind", err)
	}
	// Neither is vital: video passes through the same buffer, and a card may filter groups that nobody here has joined.
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 4<<20)
	_ = unix.SetsockoptPacketMreq(fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &unix.PacketMreq{Ifindex: int32(at.Ifindex), Type: unix.PACKET_MR_ALLMULTI})
	raw, err := socket.SyscallConn()
	if err != nil {
		return err
	}
	go func() {
		var assembler pcap.Assembler
		buffer := make([]byte, 1<<16)
		l.stop(raw.Read(func(fd uintptr) bool {
			// An interface that goes down gives one error, and then packets again once it is back.
			for l.ctx.Err() == nil {
				n, from, err := unix.Recvfrom(int(fd), buffer, 0)
				if errors.Is(err, unix.EAGAIN) {
					return false
				}
				if link, ok := from.(*unix.SockaddrLinklayer); ok && err == nil && isNewIP(link) {
					if d, ok := assembler.Datagram(time.Now(), buffer[:n]); ok {
						l.pass(d)
					}
				}
			}
			return true
		}))
	}()
	return nil
}

// isNewIP leaves out the first of the two sightings of a packet on the loopback interface.
func isNewIP(link *unix.SockaddrLinklayer) bool {
	protocol := binary.BigEndian.Uint16(binary.NativeEndian.AppendUint16(nil, link.Protocol))
	return (protocol == unix.ETH_P_IP || protocol == unix.ETH_P_IPV6) &&
		(link.Hatype != unix.ARPHRD_LOOPBACK || link.Pkttype != unix.PACKET_OUTGOING)
}
