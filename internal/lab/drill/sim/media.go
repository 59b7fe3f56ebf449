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

// media is one call's [service.Media]. A picture is RTP that holds H.264 filler, under
// the call's real keys. Nothing lost is repaired.
type media struct {
	*life
	call          service.CallInfo
	local, remote sdp.Description
	observer      service.Observer
	socket        prose.Socket
	protector     keys.Protector
	priority      prose.Priority

	sending  *Sending
	feed     service.Feed
	sequence uint16
	streams  []*incoming
}

// incoming is what has come under one SSRC.
type incoming struct {
	ssrc      uint32
	shownAs   string
	nextHeard time.Duration
	// picture is the timestamp of the latest one, and parts has a bit for each of its datagrams that is here.
	picture uint32
	parts   uint64
}

func (m *media) Local() sdp.Description       { return m.local }
func (m *media) SetPriority(p prose.Priority) { m.priority = p }

func (m *media) SetRank(service.CallType, uint8) {}

func (m *media) Connect(remote sdp.Description, protector keys.Protector) {
	m.remote, m.protector = remote, protector
}

func (m *media) Send(opened service.Feed, ssrcs service.SSRCs) {
	w, n := m.world, len(m.world.Members)
	s := &Sending{By: m.Member, Call: m.call, SSRC: ssrcs.Video, Start: w.Now(), Running: true,
		Shown: make([]int, n), FirstShown: make([]time.Duration, n), LastShown: make([]time.Duration, n)}
	m.sending, m.feed, m.sequence = s, opened, 0
	w.Sendings, w.bySSRC[s.SSRC] = append(w.Sendings, s), s

	var next func()
	next = func() {
		if m.sending == s {
			m.sendPicture()
			w.After(w.options.FrameInterval, next)
		}
	}
	w.After(0, next)
	if f, ours := opened.(*feed); ours && f.camera.Lasts > 0 {
		var err error
		if f.camera.Fails {
			err = errUnplugged
		}
		w.After(f.camera.Lasts, func() { m.endFeed(s, err) })
	}
}

// layout is how many datagrams a picture takes, and the size of each one's payload.
func (w *World) layout() (parts, size int) {
	octets := int(float64(w.options.Bitrate) / 8 * w.options.FrameInterval.Seconds())
	parts = min(octets/maxFiller+1, 64)
	return parts, max(octets/parts, 2)
}

func (m *media) sendPicture() {
	w := m.world
	parts, size := w.layout()
	m.sending.Frames++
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

func (m *media) receive(_ netip.AddrPort, packet []byte) {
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
	if s.completes(packet, w) && s.shownAs != "" {
		if sent := w.bySSRC[s.ssrc]; sent != nil {
			if sent.Shown[m.Index] == 0 {
				sent.FirstShown[m.Index] = now
			}
			sent.Shown[m.Index]++
			sent.LastShown[m.Index] = now
		}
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

func (m *media) stream(ssrc uint32) *incoming {
	for _, s := range m.streams {
		if s.ssrc == ssrc {
			return s
		}
	}
	now := m.world.Now()
	m.streams = slices.DeleteFunc(m.streams, func(s *incoming) bool { return s.shownAs == "" && now > s.nextHeard+time.Second })
	m.streams = append(m.streams, &incoming{ssrc: ssrc})
	return m.streams[len(m.streams)-1]
}

// endFeed ends a sending from the source's side, unless it is over already.
func (m *media) endFeed(s *Sending, err error) {
	if s == nil || m.sending != s {
		return
	}
	m.after(0, func() {
		if m.sending == s {
			m.StopSending()
			m.observer.FeedEnded(s.SSRC, err)
		}
	})
}

func (m *media) StopSending() {
	if s := m.sending; s != nil {
		s.Running, s.End = false, m.world.Now()
		m.feed.Close()
		m.sending, m.feed = nil, nil
	}
}

func (m *media) Show(from string, ssrcs service.SSRCs) { m.stream(ssrcs.Video).shownAs = from }
func (m *media) Hide(videoSSRC uint32)                 { m.stream(videoSSRC).shownAs = "" }

func (m *media) Close() {
	m.StopSending()
	_ = m.socket.Close()
	m.calls = slices.DeleteFunc(m.calls, func(other *media) bool { return other == m })
}
