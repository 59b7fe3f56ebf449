package media

import (
	"errors"
	"net/netip"

	"sidecast/prose"
)

// sendBatch is the most datagrams handed to the link at once.
const sendBatch = 32

// Sound and feedback are never less urgent than this, and video is never as urgent: Wi-Fi's
// voice queue ends here, and what is in it passes the video that fills a channel.
const voicePriority prose.Priority = 3

// A path is where a datagram goes. The zero path goes nowhere.
type path struct {
	socket   prose.Socket
	to       netip.AddrPort
	priority prose.Priority
}

// pathTo leads to the call's own address, or to one device's if direct is valid.
func (s *Session) pathTo(p port, direct netip.AddrPort) path {
	priority := max(s.priority, voicePriority+1)
	if p == audioPort {
		priority = min(s.priority, voicePriority)
	}
	switch r := s.route.Load(); {
	case !s.reaches(p):
		return path{}
	case direct.IsValid():
		return path{s.direct, direct, priority}
	default:
		return path{s.sockets[p], netip.AddrPortFrom(r.remote.Address, r.ports[p]), priority}
	}
}

// An outbox gathers datagrams for one path, to send them in one system call.
type outbox struct {
	path      path
	count     int
	datagrams [sendBatch][]byte
	buffers   [sendBatch][]byte // made on first use: a receiver needs only one
	// sequence numbers all that this session sends on the repair port.
	sequence uint16
	// congested and fault keep what went wrong until a sender looks.
	congested bool
	fault     error
}

// aim makes room in the batch for a datagram on a path.
func (s *Session) aim(to path) {
	if o := &s.out; o.path != to || o.count == sendBatch {
		s.flush()
		o.path = to
	}
}

// draft returns an empty buffer in which to write a datagram for post.
func (s *Session) draft(to path) []byte {
	o := &s.out
	if s.aim(to); o.buffers[o.count] == nil {
		o.buffers[o.count] = make([]byte, 0, maxDatagram)
	}
	return o.buffers[o.count]
}

// draftMessage begins a message of the repair port about a press.
func (s *Session) draftMessage(to path, kind messageKind, videoSSRC, clock uint32) []byte {
	payloadType := uint8(typeDownstream)
	if kind == kindFeedback {
		payloadType = typeFeedback
	}
	s.out.sequence++
	b := appendHeader(s.draft(to), payloadType, false, s.out.sequence, clock, s.ssrc)
	b[0]++ // the count of CSRCs
	return append(be.AppendUint32(b, videoSSRC), wireVersion, byte(kind))
}

// protect protects a packet in place. It returns nil if that fails.
func (s *Session) protect(packet []byte, isRTCP bool) []byte {
	var err error
	switch protector := s.route.Load().protector; {
	case protector == nil:
	case isRTCP:
		packet, err = protector.ProtectRTCP(packet[:0], packet)
	default:
		packet, err = protector.ProtectRTP(packet[:0], packet)
	}
	if err != nil {
		s.out.fault = err
		return nil
	}
	return packet
}

// post protects the draft of an RTP packet and adds it to the batch.
func (s *Session) post(draft []byte) {
	if s.out.path.socket != nil {
		s.enclose(s.out.path, s.protect(draft, false))
	}
}

// enclose adds a datagram to the batch. It must stay as it is until the flush.
func (s *Session) enclose(to path, datagram []byte) {
	if o := &s.out; to.socket != nil && datagram != nil {
		s.aim(to)
		o.datagrams[o.count] = datagram
		o.count++
	}
}

// flush sends the batch. What the link cannot take is lost like any other packet.
func (s *Session) flush() {
	if o := &s.out; o.count > 0 {
		err := o.path.socket.Send(o.path.to, o.path.priority, o.datagrams[:o.count]...)
		o.congested, o.count = o.congested || errors.Is(err, prose.ErrCongested), 0
	}
}

// payloadLimit is the longest RTP payload whose repair packet needs no IP fragments.
func (s *Session) payloadLimit() int {
	const (
		// routedMTU is the least that IPv6 promises, for paths that may leave the link.
		routedMTU   = 1280
		smallestMTU = 576
		// Before Connect, assume IPv6 and the longest trailer.
		ipv4Headers, ipv6Headers, longestTrailer = 28, 48, 28
	)
	mtu, headers, trailer := routedMTU, ipv6Headers, longestTrailer
	if r := s.route.Load(); r != nil {
		if trailer = 0; r.protector != nil {
			trailer = r.protector.Overhead()
		}
		if r.remote.Address.Is4() {
			headers = ipv4Headers
		}
		if r.remote.Address.IsMulticast() {
			mtu = maxDatagram
		}
	}
	return max(min(mtu, s.link.MTU()), smallestMTU) - headers - trailer - rtpHeaderSize - parityOverhead
}
