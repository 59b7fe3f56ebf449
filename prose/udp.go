package prose

import (
	"cmp"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// defaultBuffer holds a large keyframe. It is a limit, not an allocation.
	defaultBuffer = 1 << 20
	// portLinger is how long after closing a port its echoes still count as ours.
	portLinger = 2 * time.Second
)

// Options configure a UDP link. The zero value is a good start.
type Options struct {
	// Interface names the interface, which need not exist yet. If it is empty,
	// the link takes the one that has Address, or else chooses. "lo" names the
	// loopback interface on every system.
	Interface string
	// Address, if valid, is the only address that the device uses. On the
	// loopback interface, each daemon can have a 127.0.0.x of its own.
	Address netip.Addr
	// Routed lets unicast follow the routing table and arrive on any interface,
	// as traffic with a server must. Groups stay on Interface.
	Routed bool
	// ReceiveBuffer is the kernel buffer to ask for, per socket. Zero means 1 MiB.
	ReceiveBuffer int
	// OnChange hears of each change after OpenUDP, once the groups are joined
	// again. It runs on the link's goroutine and must not block or close the link.
	OnChange func(State)
	// Logger receives changes of state and warnings. Nil discards them.
	Logger *slog.Logger
}

// State describes the interface that a UDP link uses.
type State struct {
	Interface  string
	Up         bool // It exists, has a carrier and has an address.
	IPv4, IPv6 netip.Addr
	MTU        int
}

// Stats counts a UDP link's datagrams and their payload since it was opened.
type Stats struct {
	Sent, SentBytes         uint64
	Received, ReceivedBytes uint64
	SendCalls, ReceiveCalls uint64 // System calls, each of which may move many datagrams.
	Unsent                  uint64 // Given to Send while the link was down or congested.
	Dropped                 uint64 // Lost to a full receive buffer; a coalesced run counts once.
	Rejoins                 uint64 // Group memberships renewed.
	ReceiveBuffer           int    // What the kernel granted the latest socket.
}

// UDP is the Link over a network interface. It is safe for concurrent use, and
// stays in the network namespace in which it was opened.
type UDP struct {
	options Options
	log     *slog.Logger
	system
	namespace *namespace
	watched   chan struct{}

	iface        atomic.Pointer[iface]
	noSegments   atomic.Bool // The kernel or the interface cannot segment.
	smallBuffers sync.Once

	portsMu sync.RWMutex
	ports   map[uint16]int // Source ports of ours, and how many sockets have each.

	mu          sync.Mutex
	closed      bool
	firstChoice string // The first real interface that was chosen automatically.
	sockets     map[endpoint]struct{}
	groups      map[netip.Addr]*membership

	sent, sentBytes, received, receivedBytes          atomic.Uint64
	sendCalls, receiveCalls, unsent, dropped, rejoins atomic.Uint64
	receiveBuffer                                     atomic.Int64
}

// OpenUDP opens a link and watches its interface until Close.
func OpenUDP(o Options) (*UDP, error) { return openUDP(o, bestSystem) }

func openUDP(o Options, pick func() system) (*UDP, error) {
	o.Address = o.Address.Unmap()
	if o.Address.IsUnspecified() {
		o.Address = netip.Addr{}
	}
	if o.Address.IsMulticast() || o.Address.Is6() && o.Address.IsLinkLocalUnicast() {
		return nil, fmt.Errorf("%v cannot be set as the device's address: name the interface instead", o.Address)
	}
	if o.ReceiveBuffer <= 0 {
		o.ReceiveBuffer = defaultBuffer
	}
	l := &UDP{
		options: o,
		log:     cmp.Or(o.Logger, slog.New(slog.DiscardHandler)),
		watched: make(chan struct{}),
		ports:   map[uint16]int{},
		sockets: map[endpoint]struct{}{},
		groups:  map[netip.Addr]*membership{},
	}
	l.iface.Store(&iface{})
	l.system, l.namespace = pick(), currentNamespace()
	if _, err := l.refresh(); err != nil {
		l.changes.Close()
		l.namespace.close()
		return nil, fmt.Errorf("listing the network interfaces: %w", err)
	}
	go l.watch()
	return l, nil
}

// Listen implements Link.
func (l *UDP) Listen(at netip.AddrPort, h Handler) (Socket, error) {
	at = plain(at)
	if err := checkListen(at); err != nil {
		return nil, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return nil, net.ErrClosed
	}
	s := l.newSocket(l, at, h)
	if err := l.namespace.do(s.open); err != nil {
		s.release()
		if at.Addr().IsValid() {
			return nil, fmt.Errorf("listening on %v: %w", at, err)
		}
		return nil, fmt.Errorf("listening on UDP port %d: %w", at.Port(), err)
	}
	l.sockets[s] = struct{}{}
	return s, nil
}

// Local implements Link.
func (l *UDP) Local(v6 bool) netip.Addr {
	if v6 {
		return l.State().IPv6
	}
	return l.State().IPv4
}

// MTU implements Link. It is never above Ethernet's, since a group's other
// members may have no more than that.
func (l *UDP) MTU() int { return l.State().MTU }

// State returns the present state of the interface.
func (l *UDP) State() State { return l.iface.Load().State }

// Stats returns the counters.
func (l *UDP) Stats() Stats {
	return Stats{
		Sent: l.sent.Load(), SentBytes: l.sentBytes.Load(),
		Received: l.received.Load(), ReceivedBytes: l.receivedBytes.Load(),
		SendCalls: l.sendCalls.Load(), ReceiveCalls: l.receiveCalls.Load(),
		Unsent: l.unsent.Load(), Dropped: l.dropped.Load(), Rejoins: l.rejoins.Load(),
		ReceiveBuffer: int(l.receiveBuffer.Load()),
	}
}

// Close closes every socket and stops watching the interface.
func (l *UDP) Close() error {
	l.mu.Lock()
	if l.closed {
		l.mu.Unlock()
		return nil
	}
	l.closed = true
	for s := range l.sockets {
		s.release()
	}
	l.mu.Unlock()
	err := l.changes.Close()
	<-l.watched
	l.namespace.close()
	return err
}

// isOwn tells our datagrams from those of another daemon that shares our address.
func (l *UDP) isOwn(i *iface, from netip.AddrPort) bool {
	if a := from.Addr(); a != i.IPv4 && a != i.IPv6 && a != i.linkLocal {
		return false
	}
	l.portsMu.RLock()
	defer l.portsMu.RUnlock()
	return l.ports[from.Port()] > 0
}

// forgetPort ends the count of a closed socket's port. Only one that the system picked lingers,
// since another daemon may want a well-known one next.
func (l *UDP) forgetPort(port uint16, picked bool) {
	if forget := func() { l.countPort(port, -1) }; picked {
		time.AfterFunc(portLinger, forget)
	} else if port != 0 {
		forget()
	}
}

func (l *UDP) noteBuffer(granted int) {
	l.receiveBuffer.Store(int64(granted))
	if wanted := l.options.ReceiveBuffer; granted < wanted {
		l.smallBuffers.Do(func() {
			l.log.Warn("the receive buffer is small, so large keyframes may be lost; on Linux, raise net.core.rmem_max",
				"granted", granted, "wanted", wanted)
		})
	}
}

func (l *UDP) countPort(port uint16, change int) {
	l.portsMu.Lock()
	defer l.portsMu.Unlock()
	if l.ports[port] += change; l.ports[port] == 0 {
		delete(l.ports, port)
	}
}
