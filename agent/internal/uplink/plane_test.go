package uplink_test

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/wire/sdp"
	"sidecast/prose"
)

// A tally is a media plane that sends numbered SRTP packets instead of video, and counts those that open.
type tally struct {
	// size and period shape the stream.
	size   int
	period time.Duration

	feeds, sent atomic.Int64 // feeds counts those that are open
	mu          sync.Mutex
	arrived     map[uint32]int // by SSRC, shown or not
	shown       map[uint32]string
}

func newTally() *tally {
	return &tally{size: 100, period: 10 * time.Millisecond, arrived: map[uint32]int{}, shown: map[uint32]string{}}
}

// from counts the packets of the member's stream that is being shown.
func (t *tally) from(member string) int {
	t.mu.Lock()
	defer t.mu.Unlock()
	for ssrc, id := range t.shown {
		if service.ShortName(id) == member {
			return t.arrived[ssrc]
		}
	}
	return 0
}

func (t *tally) total() (packets int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, n := range t.arrived {
		packets += n
	}
	return packets
}

type tallyPlane struct {
	*tally
	link prose.Link
	post func(func())
}

// A tallyFeed is named "broken" if it cannot be opened, "mute" if it sends nothing and "short" if it soon ends.
type tallyFeed struct {
	*tally
	name string
}

func (f tallyFeed) Close() { f.feeds.Add(-1) }

func (p tallyPlane) OpenFeed(request service.FeedRequest, done func(service.Feed, error)) {
	go p.post(func() {
		if request.Source == "broken" {
			done(nil, service.Failedf(service.SourceFailed, "the camera is unplugged"))
			return
		}
		p.feeds.Add(1)
		done(tallyFeed{p.tally, request.Source}, nil)
	})
}

type tallyMedia struct {
	tallyPlane
	observer service.Observer
	local    sdp.Description
	socket   prose.Socket
	route    atomic.Pointer[tallyRoute]
	stop     func()
}

type tallyRoute struct {
	to        netip.AddrPort
	protector keys.Protector
}

func (p tallyPlane) Open(_ service.CallInfo, local sdp.Description, observer service.Observer) (_ service.Media, err error) {
	m := &tallyMedia{tallyPlane: p, observer: observer, local: local, stop: func() {}}
	if m.socket, err = p.link.Listen(netip.AddrPort{}, m.receive); err != nil {
		return nil, err
	}
	m.local.Video = sdp.Track{Port: m.socket.Port(), RTCP: m.socket.Port(), PayloadType: sdp.VideoPayloadType}
	return m, nil
}

func (m *tallyMedia) receive(_ netip.AddrPort, packet []byte) {
	route, err := m.route.Load(), errors.New("not connected")
	if route != nil {
		if err = nil; route.protector != nil {
			packet, err = route.protector.OpenRTP(packet[:0], packet)
		}
	}
	if err == nil {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.arrived[binary.BigEndian.Uint32(packet[8:])]++
	}
}

func (m *tallyMedia) Local() sdp.Description     { return m.local }
func (m *tallyMedia) SetPriority(prose.Priority) {}

func (m *tallyMedia) SetRank(service.CallType, uint8) {}

func (m *tallyMedia) Connect(remote sdp.Description, protector keys.Protector) {
	m.route.Store(&tallyRoute{netip.AddrPortFrom(remote.Address, remote.Video.Port), protector})
}

func (m *tallyMedia) Send(opened service.Feed, ssrcs service.SSRCs) {
	feed, quit, done := opened.(tallyFeed), make(chan struct{}), make(chan struct{})
	m.stop = sync.OnceFunc(func() { close(quit); <-done; feed.Close() })
	go func() {
		defer close(done)
		route, start := m.route.Load(), time.Now()
		for n := 0; feed.name != "mute"; n++ {
			select {
			case <-quit:
				return
			case <-time.After(time.Until(start.Add(time.Duration(n) * m.period))):
			}
			if feed.name == "short" && n == 5 {
				go m.post(func() { m.observer.FeedEnded(ssrcs.Video, nil) })
				return
			}
			packet := make([]byte, m.size, m.size+64)
			packet[0], packet[1] = 0x80, sdp.VideoPayloadType
			binary.BigEndian.PutUint16(packet[2:], uint16(n))
			binary.BigEndian.PutUint32(packet[8:], ssrcs.Video)
			if route.protector != nil {
				packet, _ = route.protector.ProtectRTP(packet[:0], packet)
			}
			if m.socket.Send(route.to, 5, packet) == nil {
				m.sent.Add(1)
			}
		}
	}()
}

func (m *tallyMedia) StopSending() { m.stop() }

func (m *tallyMedia) Show(from string, ssrcs service.SSRCs) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.shown[ssrcs.Video] = from
}

func (m *tallyMedia) Hide(videoSSRC uint32) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.shown, videoSSRC)
}

func (m *tallyMedia) Close() {
	m.stop()
	_ = m.socket.Close()
}
