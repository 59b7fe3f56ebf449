package demo

import (
	"bytes"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"sidecast/prose"
)

const (
	// queueLength holds a keyframe, as a socket's buffer would.
	queueLength   = 1024
	firstFreePort = 40000
)

// hasAddress reports whether this machine can send from an address of the loopback's
// range. macOS has only 127.0.0.1, and Wine puts that in the place of any other.
func hasAddress(address netip.Addr) bool {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: address.AsSlice()})
	if err != nil {
		return false
	}
	defer conn.Close()
	_, _ = conn.WriteTo([]byte{0}, conn.LocalAddr())
	_ = conn.SetReadDeadline(time.Now().Add(100 * time.Millisecond))
	_, from, err := conn.ReadFromUDPAddrPort(make([]byte, 1))
	return err != nil || from.Addr().Unmap() == address // What stops datagrams altogether shows in the story.
}

// memory carries datagrams between the devices where the loopback interface cannot give each an address.
type memory struct {
	mu      sync.RWMutex
	sockets []*memorySocket
}

type memoryLink struct {
	*memory
	address netip.Addr
}

type memorySocket struct {
	memoryLink
	at    netip.AddrPort
	queue chan delivery // nil if it only sends
}

type delivery struct {
	from     netip.AddrPort
	datagram []byte
}

func (l memoryLink) MTU() int { return 1500 }

func (l memoryLink) Local(v6 bool) netip.Addr {
	if v6 {
		return netip.Addr{}
	}
	return l.address
}

func (l memoryLink) Listen(at netip.AddrPort, handle prose.Handler) (prose.Socket, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	s := &memorySocket{memoryLink: l, at: at}
	taken := func() bool {
		return slices.ContainsFunc(l.sockets, func(other *memorySocket) bool { return other.at == s.at })
	}
	if !at.Addr().IsValid() {
		s.at = netip.AddrPortFrom(l.address, at.Port())
		for port := uint16(firstFreePort); at.Port() == 0 && (s.at.Port() == 0 || taken()); port++ {
			s.at = netip.AddrPortFrom(l.address, port)
		}
		if taken() {
			return nil, prose.ErrPortTaken
		}
	}
	if l.sockets = append(l.sockets, s); handle != nil {
		s.queue = make(chan delivery, queueLength)
		go func() {
			for d := range s.queue {
				handle(d.from, d.datagram)
			}
		}()
	}
	return s, nil
}

func (s *memorySocket) Port() uint16 { return s.at.Port() }

func (s *memorySocket) Send(to netip.AddrPort, _ prose.Priority, datagrams ...[]byte) error {
	s.mu.RLock()
	defer s.mu.RUnlock()
	for _, other := range s.sockets {
		if other.at != to || other.address == s.address {
			continue
		}
		for _, datagram := range datagrams {
			select {
			case other.queue <- delivery{netip.AddrPortFrom(s.address, s.Port()), bytes.Clone(datagram)}:
			default:
			}
		}
	}
	return nil
}

func (s *memorySocket) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if i := slices.Index(s.sockets, s); i >= 0 {
		if s.sockets = slices.Delete(s.sockets, i, i+1); s.queue != nil {
			close(s.queue)
		}
	}
	return nil
}
