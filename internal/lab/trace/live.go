package trace

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"sidecast/internal/lab/trace/pcap"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/sdp"
	"sidecast/prose"
)

// backlog is how many datagrams may wait for the reader before the kernel has to drop some.
const backlog = 1024

// Live is a source of datagrams as they pass.
type Live struct {
	// GroupsOnly is set if there was no right to capture. Only the groups' multicast is then seen.
	GroupsOnly bool

	ctx       context.Context
	stop      context.CancelCauseFunc
	datagrams chan pcap.Datagram
}

// Listen captures on an interface, or on all if none is named, until the context ends. It joins
// the members' groups, so that switches pass them on. It sends nothing of its own.
func Listen(ctx context.Context, iface string, members ...*config.Device) (*Live, error) {
	l := &Live{datagrams: make(chan pcap.Datagram, backlog)}
	l.ctx, l.stop = context.WithCancelCause(ctx)
	err := l.capture(iface)
	if errors.Is(err, os.ErrPermission) {
		if l.GroupsOnly = len(members) > 0; l.GroupsOnly {
			err = nil
		} else {
			err = errors.New("capturing needs root or CAP_NET_RAW; without, give a member's file with -c to follow its groups")
		}
	}
	if err == nil && len(members) > 0 {
		err = l.join(iface, members)
	}
	if err != nil {
		l.stop(err)
		return nil, err
	}
	return l, nil
}

// Next waits for a datagram. It returns the context's error once that has ended.
func (l *Live) Next() (pcap.Datagram, error) {
	select {
	case d := <-l.datagrams:
		return d, nil
	case <-l.ctx.Done():
		return pcap.Datagram{}, context.Cause(l.ctx)
	}
}

func (l *Live) pass(d pcap.Datagram) {
	d.Payload = bytes.Clone(d.Payload)
	select {
	case l.datagrams <- d:
	case <-l.ctx.Done():
	}
}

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

func (l *Live) join(iface string, members []*config.Device) error {
	link, err := prose.OpenUDP(prose.Options{Interface: iface})
	if err != nil {
		return err
	}
	context.AfterFunc(l.ctx, func() { _ = link.Close() })
	joined := map[netip.AddrPort]bool{}
	for _, member := range members {
		for _, g := range member.Groups {
			call, broadcast := sdp.At(g.Address, g.Port), sdp.At(g.Address, g.Port+sdp.PortsPerCall)
			for _, at := range []netip.AddrPort{netip.AddrPortFrom(g.Address, prose.SignallingPort), call.ControlAddress(), broadcast.ControlAddress()} {
				if joined[at] {
					continue
				}
				joined[at] = true
				if _, err := link.Listen(at, func(from netip.AddrPort, payload []byte) {
					if l.GroupsOnly {
						l.pass(pcap.Datagram{Time: time.Now(), From: from, To: at, Payload: payload})
					}
				}); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
