package prose

import (
	"cmp"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"sidecast/internal/host/quiet"
)

const (
	receiveBatch = 16
	// floodBatches full ones in a row are more than a keyframe's burst, and may never end.
	floodBatches = 8
	// slotSize holds the largest datagram, or the longest run of coalesced ones.
	slotSize = 1 << 16
	// packetBookkeeping is roughly what the kernel charges for a packet beside its payload.
	packetBookkeeping = 1024
)

// An incoming is the scratch space of one read. Sockets borrow one only while
// they have datagrams, so hundreds of sockets share a few.
type incoming struct {
	slots    []byte
	messages [receiveBatch]message
	sources  [receiveBatch]socketAddress
	controls [receiveBatch]control
	vectors  [receiveBatch]unix.Iovec
	arrivals [receiveBatch]arrival
}

// spare is a stack, so that the pages touched last are used next. It never
// holds more than the number of handlers that once ran at the same time.
var spare struct {
	sync.Mutex
	stack []*incoming
}

func borrowIncoming() *incoming {
	spare.Lock()
	defer spare.Unlock()
	if last := len(spare.stack) - 1; last >= 0 {
		in := spare.stack[last]
		spare.stack = spare.stack[:last]
		return in
	}
	// Outside the heap, only the pages that datagrams reach cost memory.
	slots, err := unix.Mmap(noFD, 0, receiveBatch*slotSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		slots = make([]byte, receiveBatch*slotSize)
	} else {
		_ = unix.Madvise(slots, unix.MADV_NOHUGEPAGE)
	}
	in := &incoming{slots: slots}
	for n := range in.messages {
		in.vectors[n].Base = &slots[n*slotSize]
		in.vectors[n].SetLen(slotSize)
		in.messages[n].Msghdr = unix.Msghdr{Name: &in.sources[n][0], Iov: &in.vectors[n], Iovlen: 1, Control: &in.controls[n].bytes[0]}
	}
	return in
}

func (in *incoming) giveBack() {
	spare.Lock()
	defer spare.Unlock()
	spare.stack = append(spare.stack, in)
}

// read is the socket's goroutine. It stays inside one Read, which remembers a
// wake-up that comes while it drains. So a short batch proves the queue empty,
// and a wake-up costs one system call.
func (s *udpSocket) read() {
	defer s.ready.Close()
	raw, err := s.ready.SyscallConn()
	if err == nil {
		err = raw.Read(func(uintptr) bool {
			in := borrowIncoming()
			defer in.giveBack()
			for batches, n := 0, receiveBatch; n == receiveBatch; batches++ {
				if batches == floodBatches {
					quiet.ShareProcessor()
				}
				n = s.receive(in, batches == 0)
				s.deliver(in, n)
			}
			return s.closed.Load()
		})
	}
	if !s.closed.Load() {
		s.link.log.Error("a socket stopped receiving", "port", s.port, "error", err)
	}
}

func (s *udpSocket) receive(in *incoming, first bool) int {
	for n := range in.messages {
		in.messages[n].Namelen = unix.SizeofSockaddrInet6
		in.messages[n].SetControllen(len(in.controls[n].bytes))
	}
	s.inMu.Lock()
	defer s.inMu.Unlock()
	if s.in == noFD {
		return 0
	}
	count, _ := transfer(unix.SYS_RECVMMSG, s.in, in.messages[:])
	s.link.receiveCalls.Add(1)
	for n, m := range in.messages[:count] {
		in.arrivals[n] = in.controls[n].parse(int(m.Controllen))
		if first && n == 0 {
			s.losses.start(in.arrivals[0].drops)
		}
		s.losses.backlog += int(m.length) + packetBookkeeping
	}
	if lost := s.losses.measure(s.in); lost > 0 {
		s.link.dropped.Add(uint64(lost))
	}
	return count
}

func (s *udpSocket) deliver(in *incoming, count int) {
	l, i := s.link, s.link.iface.Load()
	anyInterface := l.options.Routed && !s.group.IsValid()
	for n, a := range in.arrivals[:count] {
		from := in.sources[n].get()
		if a.index != i.index && !anyInterface || a.to.IsMulticast() != s.group.IsValid() || l.isOwn(i, from) {
			continue
		}
		data := in.slots[n*slotSize:][:in.messages[n].length]
		step := cmp.Or(a.segmentSize, len(data), 1)
		datagrams := max(1, (len(data)+step-1)/step)
		l.received.Add(uint64(datagrams))
		l.receivedBytes.Add(uint64(len(data)))
		if s.membership != nil {
			s.membership.heard.Add(uint32(datagrams))
		}
		for s.arrived = a.at; datagrams > 0 && !s.closed.Load(); datagrams-- {
			size := min(step, len(data))
			s.handler(from, data[:size:size])
			data = data[size:]
		}
	}
}

// Waited tells a handler how long its datagram lay in the socket. Whoever times a link needs
// that: a busy processor reads at once what arrived far apart.
func (s *udpSocket) Waited() time.Duration {
	// The kernel's stamp is of the wall clock, which may have been set meanwhile.
	if waited := time.Duration(time.Now().UnixNano() - s.arrived); waited > 0 && waited < time.Second {
		return waited
	}
	return 0
}

// A lossMeter counts what a full buffer loses. The kernel adds our filtered
// echoes to the same count, so it is believed only while there is a backlog.
type lossMeter struct {
	buffer  int
	backlog int    // Octets read since the queue was empty or last measured.
	seen    uint32 // The kernel's count up to which all is accounted for.
}

// start takes the count that the first packet of a backlog carries.
func (m *lossMeter) start(drops uint32) {
	m.backlog = 0
	if int32(drops-m.seen) > 0 {
		m.seen = drops
	}
}

func (m *lossMeter) measure(fd int) (lost uint32) {
	if m.backlog < m.buffer/4 {
		return 0
	}
	if drops, ok := kernelDrops(fd); ok {
		lost, m.seen = drops-m.seen, drops
	}
	m.backlog = 0
	return lost
}
