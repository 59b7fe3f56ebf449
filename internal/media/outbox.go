package media

import (
	"errors"
	"net/netip"

	"sidecast/prose"
)

// sendBatch is the most datagrams handed to the link at once.
const sendBatch = 32

// An outbox gathers datagrams for one port, to send them in one system call.
type outbox struct {
	port      port
	count     int
	datagrams [sendBatch][]byte
	buffers   [sendBatch][]byte // made on first use: a receiver needs only one
	// sequence numbers all that this session sends on the repair port.
	sequence uint16
	// congested and fault keep what went wrong until a sender looks.
	congested bool
	fault     error
}

// draft returns an empty buffer in which to write a datagram for post.
func (s *Session) draft(p port) []byte {
	o := &s.out
	if o.port != p || o.count == sendBatch {
		s.flush()
		o.port = p
	}
	if o.buffers[o.count] == nil {
		o.buffers[o.count] = make([]byte, 0, maxDatagram)
	}
	return o.buffers[o.count]
}

// draftMessage begins a message on the repair port about a press.
func (s *Session) draftMessage(kind messageKind, videoSSRC, clock uint32) []byte {
	payloadType := uint8(typeDownstream)
	if kind == kindFeedback {
		payloadType = typeFeedback
	}
	s.out.sequence++
	b := appendHeader(s.draft(repairPort), payloadType, false, s.out.sequence, clock, s.ssrc)
	b[0]++ // the count of CSRCs
	return append(be.AppendUint32(b, videoSSRC), wireVersion, byte(kind))
}

// post protects the draft and adds it to the batch.
func (s *Session) post(datagram []byte) {
	o := &s.out
	if !s.reaches(o.port) {
		return
	}
	var err error
	switch protector := s.route.Load().protector; {
	case protector == nil:
	case o.port.isRTCP():
		datagram, err = protector.ProtectRTCP(datagram[:0], datagram)
	default:
		datagram, err = protector.ProtectRTP(datagram[:0], datagram)
	}
	if err != nil {
		o.fault = err
		return
	}
	o.datagrams[o.count] = datagram
	o.count++
}

// flush sends the batch. What the link cannot take is lost like any other packet.
func (s *Session) flush() {
	o := &s.out
	if o.count == 0 {
		return
	}
	r := s.route.Load()
	err := s.sockets[o.port].Send(netip.AddrPortFrom(r.remote.Address, r.ports[o.port]), s.priority, o.datagrams[:o.count]...)
	o.congested = o.congested || errors.Is(err, prose.ErrCongested)
	o.count = 0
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
