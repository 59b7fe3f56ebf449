package media

import (
	"errors"
	"net/netip"
	"time"

	"sidecast/internal/keys"
)

// ErrMalformed is why a datagram is refused that is not what its port carries.
var ErrMalformed = errors.New("malformed media packet")

// bothWays is how long after a copy a packet that comes twice is not taken for a replay.
const bothWays = 2 * time.Second

// receive is every socket's handler. Junk is refused before the lock is taken.
func (s *Session) receive(at port, from netip.AddrPort, waited time.Duration, datagram []byte) {
	r := s.route.Load()
	if r == nil {
		return
	}
	p := newPacket()
	if p.from, p.direct, p.arrived = from, at == directPort, s.now()-waited; p.direct {
		at = s.portOf(datagram)
	}
	if err := p.open(r, at, datagram); err != nil {
		if at == repairPort || at.isRTCP() || int64(p.arrived) >= s.copiedUntil.Load() || !errors.Is(err, keys.ErrReplayed) {
			s.refuse(err)
		}
		p.release()
		return
	}
	if p.direct && p.PayloadType != typeFeedback {
		s.copiedUntil.Store(int64(p.arrived + bothWays))
	}
	if ssrc := p.SSRC; s.take(at, p) && s.options.Heard != nil {
		s.options.Heard(ssrc)
	}
}

// portOf names the port whose place the direct one takes for a datagram.
func (s *Session) portOf(datagram []byte) port {
	switch {
	case len(datagram) < rtpHeaderSize || datagram[1]&^rtpMarker >= typeDownstream:
		return repairPort
	case datagram[1]&^rtpMarker == s.local.Audio.PayloadType:
		return audioPort
	}
	return videoPort
}

// take takes over an authentic packet, and reports whether it is time to say that its stream is heard.
func (s *Session) take(at port, p *packet) (heard bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now()
	heard = at == videoPort && !s.closing && s.heard.due(now, p.SSRC)
	switch {
	case s.dispatch(now, at, p):
	case s.closing:
		p.release()
	default:
		s.early.add(now, at, p)
	}
	return heard
}

func (s *Session) refuse(why error) {
	if s.options.Refused != nil {
		s.options.Refused(why)
	}
}

func (p *packet) open(r *route, at port, datagram []byte) (err error) {
	switch {
	case len(datagram) > maxDatagram || len(datagram) < 8 || datagram[0]>>6 != 2:
		return ErrMalformed
	case r.protector == nil:
		p.data = append(p.buf[:0], datagram...)
	case at.isRTCP():
		p.data, err = r.protector.OpenRTCP(p.buf[:0], datagram)
	default:
		p.data, err = r.protector.OpenRTP(p.buf[:0], datagram)
	}
	if err != nil || at.isRTCP() {
		return err
	}
	if p.Unmarshal(p.data) != nil || at == repairPort && (len(p.CSRC) == 0 || len(p.Payload) < 2) {
		return ErrMalformed
	}
	p.Extensions = nil // none is read, and their list can be 16 times the size of the packet
	return nil
}

// dispatch takes over a packet, unless it is for a stream that may yet be shown.
func (s *Session) dispatch(now instant, at port, p *packet) (taken bool) {
	switch at {
	case videoPort, audioPort:
		stream := s.streamOf(at, p.SSRC)
		if stream != nil {
			stream.takeMedia(now, at, p)
		}
		return stream != nil
	case repairPort:
		return s.dispatchMessage(now, p)
	default:
		if taken = s.takeRTCP(now, at, p.from.Addr(), p.data); taken {
			p.release()
		}
		return taken
	}
}

func (s *Session) dispatchMessage(now instant, p *packet) (taken bool) {
	kind, body, stream := messageKind(p.Payload[1]), p.Payload[2:], s.streamOf(videoPort, p.CSRC[0])
	wellFormed := true
	switch {
	case p.Payload[0] != wireVersion || kind < kindVideoParity || kind > kindProbe:
	case kind == kindFeedback:
		var f feedback
		if f, wellFormed = parseFeedback(body); !wellFormed {
			break
		}
		if sender := s.senderOf(p.CSRC[0]); sender != nil {
			sender.takeFeedback(now, p, &f)
		} else if stream != nil {
			stream.overhear(now, &f)
		}
	case kind == kindStatus:
		var st status
		if st, wellFormed = parseStatus(body); !wellFormed {
			break
		}
		// A transmitter shares the channel whether we watch it or not.
		if s.options.Memory.hear(s.epoch.Add(p.arrived), p.CSRC[0], &st); stream == nil {
			return false
		}
		stream.takeStatus(now, p, st)
	case stream == nil:
		return false
	case kind == kindProbe:
		var pr probe
		if pr, wellFormed = parseProbe(body); wellFormed {
			stream.takeProbe(now, p, pr)
		}
	default:
		var symbol parity
		if symbol, wellFormed = parseParity(body); wellFormed {
			stream.takeParity(now, kind, p, symbol)
			return true
		}
	}
	if !wellFormed {
		s.refuse(ErrMalformed)
	}
	p.release()
	return true
}

func (s *Session) streamOf(at port, ssrc uint32) *Stream {
	for _, stream := range s.streams {
		if at >= videoPort && stream.ssrcs.Video == ssrc || at < videoPort && stream.ssrcs.Audio == ssrc {
			return stream
		}
	}
	return nil
}

func (s *Session) senderOf(videoSSRC uint32) *Sender {
	for _, sender := range s.senders {
		if sender.video.ssrc == videoSSRC {
			return sender
		}
	}
	return nil
}

// A waitingRoom keeps the packets that beat the signalling which names their stream.
type waitingRoom struct {
	seats        [maxWaiting]waiting
	first, count int
	alarm        alarm
}

const (
	maxWaiting = 512
	maxWait    = time.Second
)

type waiting struct {
	packet *packet
	port   port
	since  instant
}

func (w *waitingRoom) add(now instant, at port, p *packet) {
	if w.count == maxWaiting {
		w.pop().packet.release()
	}
	w.push(waiting{p, at, now})
	if w.alarm.at == never {
		w.alarm.set(now, now+maxWait)
	}
}

func (w *waitingRoom) push(e waiting) {
	w.seats[(w.first+w.count)%maxWaiting] = e
	w.count++
}

func (w *waitingRoom) pop() waiting {
	e := w.seats[w.first]
	w.seats[w.first] = waiting{}
	w.first, w.count = (w.first+1)%maxWaiting, w.count-1
	return e
}

func (w *waitingRoom) expire(now instant) {
	for w.count > 0 && w.seats[w.first].since+maxWait <= now {
		w.pop().packet.release()
	}
	if w.count == 0 {
		w.alarm.set(now, never)
	} else {
		w.alarm.set(now, now+maxWait)
	}
}

// admit offers every waiting packet again.
func (s *Session) admit(now instant) {
	for range s.early.count {
		if e := s.early.pop(); !s.dispatch(now, e.port, e.packet) {
			s.early.push(e)
		}
	}
}

// A heardTable spaces out the reports of each SSRC. While it is full of recent
// ones, new SSRCs go unreported, which bounds what a flood can cause.
type heardTable [2 * maxStreams]struct {
	ssrc  uint32
	until instant
}

const heardEvery = 250 * time.Millisecond

func (t *heardTable) due(now instant, ssrc uint32) bool {
	oldest := &t[0]
	for i := range t {
		if t[i].ssrc == ssrc {
			oldest = &t[i]
			break
		}
		if t[i].until < oldest.until {
			oldest = &t[i]
		}
	}
	// An entry outlasts its quiet time, so that a running stream keeps its place.
	const kept = 2 * heardEvery
	if oldest.ssrc == ssrc && now < oldest.until-kept || oldest.ssrc != ssrc && now < oldest.until {
		return false
	}
	oldest.ssrc, oldest.until = ssrc, now+heardEvery+kept
	return true
}
