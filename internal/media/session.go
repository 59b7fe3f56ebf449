package media

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"sidecast/internal/keys"
	"sidecast/internal/wire/sdp"
	"sidecast/prose"
)

// closeLinger is how long a closed session may still repair what was on its way.
const closeLinger = 300 * time.Millisecond

// A port is one of a session's sockets.
type port uint8

const (
	audioPort port = iota
	audioReportPort
	videoPort
	videoReportPort
	repairPort
	portCount
	// directPort takes, in a group, what the other ports would: copies, and feedback on them.
	directPort = portCount
)

func (p port) isRTCP() bool { return p == audioReportPort || p == videoReportPort }

// portsOf gives zero for the ports that a description lacks.
func portsOf(d sdp.Description) [portCount]uint16 {
	return [...]uint16{d.Audio.Port, d.Audio.RTCPPort(), d.Video.Port, d.Video.RTCPPort(), d.RepairPort}
}

// A route is where a session sends, and under which keys.
type route struct {
	remote    sdp.Description
	ports     [portCount]uint16
	protector keys.Protector
}

// Session is the media of one call. Its methods are safe for concurrent use, and none blocks.
type Session struct {
	link    prose.Link
	options Options
	local   sdp.Description
	sockets [portCount]prose.Socket
	direct  prose.Socket // nil outside a group
	// copiedUntil is the instant up to which a packet may come twice, once by each way.
	copiedUntil atomic.Int64
	epoch       time.Time
	route       atomic.Pointer[route] // nil until Connect
	done        chan struct{}
	// ssrc and name identify this device in its reports, and ssrc on the repair port.
	ssrc uint32
	name string

	// mu guards the rest, and every Sender and Stream.
	mu       sync.Mutex
	random   *rand.Rand
	priority prose.Priority
	out      outbox
	coder    coder
	senders  []*Sender // the last may be sending; the others only repair
	streams  []*Stream
	early    waitingRoom
	heard    heardTable
	closing  bool
}

// Open binds a call's media ports: with a multicast address those that local names,
// otherwise free ones. Nothing is sent or taken until Connect.
func Open(link prose.Link, local sdp.Description, options Options) (*Session, error) {
	options.Clock, options.Memory = cmp.Or[Clock](options.Clock, systemClock{}), cmp.Or(options.Memory, new(Memory))
	s := &Session{link: link, options: options, local: local, epoch: options.Clock.Now(), done: make(chan struct{}), priority: patientPriority}
	s.random = rand.New(rand.NewPCG(cmp.Or(options.Seed, rand.Uint64()), cmp.Or(options.Seed, rand.Uint64())))
	s.ssrc, s.name = s.random.Uint32(), fmt.Sprintf("%016x", s.random.Uint64()) // RFC 7022
	s.out.sequence = s.firstSequence()
	s.early.alarm = s.newAlarm(s.early.expire)
	bind := s.bindFree
	if local.Address.IsMulticast() {
		bind = s.bindGroup
	}
	if err := bind(); err != nil {
		s.release()
		return nil, fmt.Errorf("opening the call's media ports: %w", err)
	}
	return s, nil
}

// firstSequence stays clear of the wrap, so that SRTP finds the rollover counter
// even if the first packets are lost (RFC 3711 3.3.1).
func (s *Session) firstSequence() uint16 { return uint16(s.random.UintN(1 << 15)) }

// A timedSocket can tell its handler how long the datagram has waited for it. Linux's can.
type timedSocket interface{ Waited() time.Duration }

func (s *Session) listen(p port, at netip.AddrPort) (err error) {
	var stamped atomic.Value
	socket, err := s.link.Listen(at, func(from netip.AddrPort, datagram []byte) {
		var waited time.Duration
		if timed, ok := stamped.Load().(timedSocket); ok && s.portOf(datagram) == repairPort {
			waited = timed.Waited()
		}
		s.receive(p, from, waited, datagram)
	})
	if timed, ok := socket.(timedSocket); ok && p >= repairPort {
		stamped.Store(timed)
	}
	switch {
	case err != nil:
	case p == directPort:
		s.direct = socket
	default:
		s.sockets[p] = socket
	}
	return err
}

func (s *Session) bindGroup() error {
	for p, number := range portsOf(s.local) {
		if number == 0 {
			continue
		}
		if err := s.listen(port(p), netip.AddrPortFrom(s.local.Address, number)); err != nil {
			return err
		}
	}
	// On one port, only the payload type tells the packets apart (as in RFC 5761).
	audio, video := s.local.Audio.PayloadType, s.local.Video.PayloadType
	if s.local.RepairPort == 0 || audio == video || max(audio, video) >= typeDownstream {
		return nil
	}
	return s.listen(directPort, netip.AddrPort{})
}

func (s *Session) bindFree() error {
	err := errors.Join(
		s.bindTrack(audioPort, &s.local.Audio, sdp.AudioPayloadType),
		s.bindTrack(videoPort, &s.local.Video, sdp.VideoPayloadType),
		s.listen(repairPort, netip.AddrPort{}))
	if err == nil {
		s.local.RepairPort = s.sockets[repairPort].Port()
	}
	return err
}

// bindTrack looks for an even port with a free one after it (RFC 3550 11).
// Failing that, any two do: the description names both (RFC 3605).
func (s *Session) bindTrack(p port, track *sdp.Track, payloadType uint8) error {
	const tries = 16
	for try := 1; ; try++ {
		if err := s.listen(p, netip.AddrPort{}); err != nil {
			return err
		}
		number := s.sockets[p].Port()
		if number%2 == 0 && s.listen(p+1, netip.AddrPortFrom(netip.Addr{}, number+1)) == nil {
			track.RTCP = 0
			break
		}
		if try == tries {
			if err := s.listen(p+1, netip.AddrPort{}); err != nil {
				return err
			}
			track.RTCP = s.sockets[p+1].Port()
			break
		}
		_ = s.sockets[p].Close()
	}
	if track.Port == 0 && track.PayloadType == 0 {
		track.PayloadType = payloadType
	}
	track.Port = s.sockets[p].Port()
	return nil
}

// Local is the description given to Open, with the ports that were bound.
func (s *Session) Local() sdp.Description { return s.local }

// Connect says where to send and under which keys. A nil protector means a clear call.
func (s *Session) Connect(remote sdp.Description, protector keys.Protector) {
	r := &route{remote: remote, ports: portsOf(remote), protector: protector}
	for p, socket := range s.sockets {
		if socket == nil || !remote.Address.IsValid() {
			r.ports[p] = 0
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.route.Store(r)
	if sender := s.sending(); sender != nil {
		sender.pump(s.now())
	}
}

// SetPriority marks all that is sent from now on.
func (s *Session) SetPriority(p prose.Priority) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.priority = p
}

// Close stops the sender and hides every stream. The ports are released a moment later.
func (s *Session) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closing {
		return
	}
	now := s.now()
	for _, sender := range slices.Clone(s.senders) {
		sender.stop(now, nil, closeLinger)
	}
	for _, stream := range slices.Clone(s.streams) {
		stream.hide(now, closeLinger)
	}
	s.closing = true
	s.finishIfIdle()
}

// Done is closed once a closed session has released its ports.
func (s *Session) Done() <-chan struct{} { return s.done }

func (s *Session) finishIfIdle() {
	if s.closing && len(s.senders)+len(s.streams) == 0 && !isClosed(s.done) {
		s.early.expire(never)
		s.release()
		close(s.done)
	}
}

func (s *Session) release() {
	s.early.alarm.close()
	for _, socket := range append(s.sockets[:], s.direct) {
		if socket != nil {
			_ = socket.Close()
		}
	}
}

func (s *Session) now() instant { return s.options.Clock.Now().Sub(s.epoch) }

// reaches reports whether there is anyone to send to on a port.
func (s *Session) reaches(p port) bool {
	r := s.route.Load()
	return r != nil && r.ports[p] != 0
}

// locked wraps a step for a timer to call.
func (s *Session) locked(step func(now instant)) func() {
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		step(s.now())
	}
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}
