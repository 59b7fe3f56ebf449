package prose

import (
	"fmt"
	"net"
	"net/netip"
	"sync"

	"golang.org/x/sys/unix"
)

const (
	// sendBatch is the most datagrams in one system call, and the most that
	// older kernels cut from one message.
	sendBatch = 64
	// maxSegmented keeps a message to be cut within the size of one IP packet.
	maxSegmented = 65000
)

// An outgoing is the scratch space of one Send.
type outgoing struct {
	to       socketAddress
	toSize   uint32
	route    control
	routeEnd int
	messages [sendBatch]message
	controls [sendBatch]control
	vectors  [sendBatch]unix.Iovec
}

var outgoings = sync.Pool{New: func() any { return new(outgoing) }}

func (s *udpSocket) Send(to netip.AddrPort, p Priority, datagrams ...[]byte) error {
	s.outMu.Lock()
	defer s.outMu.Unlock()
	if s.out == noFD {
		return net.ErrClosed
	}
	unsent, err := s.send(plain(to), p.valid(), datagrams)
	s.link.unsent.Add(uint64(unsent))
	return err
}

func (s *udpSocket) send(to netip.AddrPort, p Priority, datagrams [][]byte) (unsent int, err error) {
	if !to.IsValid() || to.Port() == 0 {
		return len(datagrams), fmt.Errorf("cannot send to %v", to)
	}
	l, i := s.link, s.link.iface.Load()
	o := outgoings.Get().(*outgoing)
	defer outgoings.Put(o)
	o.toSize, o.routeEnd = o.to.set(to, i.index), 0
	if !l.options.Routed || to.Addr().IsMulticast() {
		source := i.source(to.Addr())
		if !source.IsValid() {
			return len(datagrams), ErrDown
		}
		o.routeEnd = o.route.putRoute(i.index, source)
	}
	if p != s.outMarking {
		if err := mark(s.out, s.outV6, p, l.options.Routed); err != nil {
			return len(datagrams), fmt.Errorf("setting priority %d: %w", p, err)
		}
		s.outMarking = p
	}

	segmentLimit := i.MTU - headerSize(to.Addr())
	if l.noSegments.Load() {
		segmentLimit = 0
	}
	for len(datagrams) > 0 {
		batch := datagrams[:min(len(datagrams), sendBatch)]
		messages := o.pack(batch, segmentLimit)
		n, errno := transfer(unix.SYS_SENDMMSG, s.out, messages)
		clear(o.vectors[:len(batch)]) // Do not keep the caller's memory alive.
		l.sendCalls.Add(1)
		for _, m := range messages[:n] {
			datagrams = datagrams[m.Iovlen:]
			l.sent.Add(uint64(m.Iovlen)) //nolint:unconvert // It has 32 bits on ARM.
			l.sentBytes.Add(uint64(m.length))
		}
		switch {
		case errno == 0, errno == unix.EINTR:
		case messages[0].Iovlen > 1 && (errno == unix.EIO || errno == unix.EINVAL || errno == unix.EMSGSIZE):
			// EIO is for good: the interface has no checksum offload. The others mean a narrower path.
			segmentLimit = 0
			l.noSegments.CompareAndSwap(false, errno == unix.EIO)
		default:
			return len(datagrams), sendError(to, errno)
		}
	}
	return 0, nil
}

// pack makes one message of each run of datagrams that the kernel can cut apart again.
func (o *outgoing) pack(datagrams [][]byte, segmentLimit int) []message {
	for n, d := range datagrams {
		if o.vectors[n].SetLen(len(d)); len(d) > 0 {
			o.vectors[n].Base = &d[0]
		}
	}
	count := 0
	for first := 0; first < len(datagrams); count++ {
		run := runLength(datagrams[first:], segmentLimit)
		c, end := &o.controls[count], o.routeEnd
		*c = o.route
		if run > 1 {
			end = c.putSegmentSize(end, len(datagrams[first]))
		}
		m := &o.messages[count]
		m.Msghdr = unix.Msghdr{Name: &o.to[0], Namelen: o.toSize, Iov: &o.vectors[first], Control: &c.bytes[0]}
		m.SetIovlen(run)
		m.SetControllen(end)
		first += run
	}
	return o.messages[:count]
}

// runLength counts the leading datagrams of one size, and one shorter to end with.
func runLength(datagrams [][]byte, segmentLimit int) int {
	size := len(datagrams[0])
	if size == 0 || size > segmentLimit {
		return 1
	}
	most, n := min(len(datagrams), maxSegmented/size), 1
	for n < most && len(datagrams[n]) == size {
		n++
	}
	if n < most && len(datagrams[n]) > 0 && len(datagrams[n]) < size {
		n++
	}
	return n
}

func sendError(to netip.AddrPort, errno unix.Errno) error {
	switch errno {
	case unix.EAGAIN, unix.ENOBUFS:
		return ErrCongested
	case unix.ENETDOWN, unix.ENODEV, unix.ENXIO, unix.EADDRNOTAVAIL:
		return ErrDown
	case unix.ENETUNREACH:
		return fmt.Errorf("%w: no route to %v", ErrDown, to.Addr())
	}
	return fmt.Errorf("sending to %v: %w", to, errno)
}
