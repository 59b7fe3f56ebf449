package sim

import (
	"encoding/binary"
	"math/bits"
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/wire/sdp"
	"sidecast/prose"
)

const (
	// heardEvery is how often the real plane tells signalling of a stream.
	heardEvery = 250 * time.Millisecond
	rtpHeader  = 12
	// maxFiller is the most that one datagram of a picture holds.
	maxFiller = 1200
)

// standIn is a [service.Media] that costs a drill little. A picture is RTP that holds H.264 filler, under
// the call's real keys. Nothing lost is repaired.
type standIn struct {
	*call
	local, remote sdp.Description
	socket        prose.Socket
	protector     keys.Protector
	priority      prose.Priority

	sequence uint16
	streams  []*incoming
}

// incoming is what has come under one SSRC.
type incoming struct {
	ssrc      uint32
	nextHeard time.Duration
	// picture is the timestamp of the latest one, and parts has a bit for each of its datagrams that is here.
	picture uint32
	parts   uint64
}

func openStandIn(c *call, link prose.Link, local sdp.Description) (_ service.Media, err error) {
	m := &standIn{call: c, local: local}
	var at netip.AddrPort
	if local.Address.IsMulticast() {
		at = netip.AddrPortFrom(local.Address, local.Video.Port)
	}
	if m.socket, err = link.Listen(at, m.receive); err == nil && !at.IsValid() {
		m.local.Video = sdp.Track{Port: m.socket.Port(), PayloadType: sdp.VideoPayloadType}
	}
	return m, err
}

func (m *standIn) Local() sdp.Description       { return m.local }
func (m *standIn) SetPriority(p prose.Priority) { m.priority = p }

func (m *standIn) SetRank(service.CallType, uint8) {}

func (m *standIn) Connect(remote sdp.Description, protector keys.Protector) {
	m.remote, m.protector = remote, protector
}

func (m *standIn) Send(opened service.Feed, ssrcs service.SSRCs) {
	m.sequence = 0
	m.start(opened, ssrcs.Video, m.sendPicture, func() {})
}

// layout is how many datagrams a picture takes, and the size of each one's payload.
func (w *World) layout() (parts, size int) {
	octets := int(float64(w.options.Bitrate) / 8 * w.options.FrameInterval.Seconds())
	parts = min(octets/maxFiller+1, 64)
	return parts, max(octets/parts, 2)
}

func (m *standIn) sendPicture() {
	w := m.world
	parts, size := w.layout()
	for part := range parts {
		p := w.scratch[:0]
		p = append(p, 0x80, sdp.VideoPayloadType)
		if part == parts-1 {
			p[1] |= 0x80
		}
		p = binary.BigEndian.AppendUint16(p, m.sequence)
		p = binary.BigEndian.AppendUint32(p, uint32((w.Now()-m.sending.Start)*90/time.Millisecond)+1)
		p = binary.BigEndian.AppendUint32(p, m.sending.SSRC)
		p = append(p, 12) // a filler NAL unit (H.264 7.3.2.7)
		for range size - 2 {
			p = append(p, 0xff)
		}
		p = append(p, 0x80)
		m.sequence++
		if w.scratch = p; m.protector != nil {
			var err error
			if p, err = m.protector.ProtectRTP(p[:0], p); err != nil {
				m.endFeed(m.sending, err)
				return
			}
		}
		_ = m.socket.Send(netip.AddrPortFrom(m.remote.Address, m.remote.Video.Port), m.priority, p) // as good as lost
	}
}

func (m *standIn) receive(_ netip.AddrPort, packet []byte) {
	w := m.world
	if m.protector != nil {
		var err error
		if packet, err = m.protector.OpenRTP(packet[:0], packet); err != nil {
			return
		}
	}
	if len(packet) < rtpHeader || !m.remote.Address.IsValid() {
		return
	}
	s, now := m.stream(binary.BigEndian.Uint32(packet[8:])), w.Now()
	if s.completes(packet, w) && m.shown[s.ssrc] != "" {
		m.display(s.ssrc)
	}
	if now >= s.nextHeard {
		s.nextHeard = now + heardEvery
		m.touch()
		m.observer.Heard(s.ssrc)
	}
}

// completes reports whether the packet is the last that its picture lacked. One of an earlier picture is too late.
func (s *incoming) completes(packet []byte, w *World) bool {
	parts, _ := w.layout()
	picture := binary.BigEndian.Uint32(packet[4:])
	if picture < s.picture {
		return false
	}
	if picture > s.picture {
		s.picture, s.parts = picture, 0
	}
	before := s.parts
	s.parts |= 1 << (binary.BigEndian.Uint16(packet[2:]) % 64)
	return s.parts != before && bits.OnesCount64(s.parts) == parts
}

func (m *standIn) stream(ssrc uint32) *incoming {
	for _, s := range m.streams {
		if s.ssrc == ssrc {
			return s
		}
	}
	now := m.world.Now()
	m.streams = slices.DeleteFunc(m.streams, func(s *incoming) bool { return m.shown[s.ssrc] == "" && now > s.nextHeard+time.Second })
	m.streams = append(m.streams, &incoming{ssrc: ssrc})
	return m.streams[len(m.streams)-1]
}

func (m *standIn) Close() {
	m.call.Close()
	_ = m.socket.Close()
}
