//go:build !race

package media

import (
	"math/rand/v2"
	"net/netip"
	"testing"

	"sidecast/capture"
	"sidecast/internal/keys"
	"sidecast/prose"
)

// A pipe is a link that hands what is sent straight to one session.
type pipe struct {
	peer *Session
	// Every skip-th video packet is lost.
	skip, sent int
}

func (p *pipe) Listen(netip.AddrPort, prose.Handler) (prose.Socket, error) { return p, nil }
func (p *pipe) Local(bool) netip.Addr                                      { return netip.Addr{} }
func (p *pipe) MTU() int                                                   { return 1500 }
func (p *pipe) Port() uint16                                               { return 0 }
func (p *pipe) Close() error                                               { return nil }

func (p *pipe) Send(to netip.AddrPort, _ prose.Priority, datagrams ...[]byte) error {
	for at, number := range portsOf(groupCall) {
		for _, datagram := range datagrams {
			if p.peer == nil || number != to.Port() {
				break
			}
			if p.sent++; port(at) != videoPort || p.skip == 0 || p.sent%p.skip != 0 {
				p.peer.receive(port(at), netip.AddrPort{}, 0, datagram)
			}
		}
	}
	return nil
}

// packetPath returns a function that sends one picture through protection, loss, repair and assembly.
func packetPath(t testing.TB, ring *keys.Ring, size, skip int) (send func(), stream *Stream, receiver *Session) {
	open := func(link *pipe, name string) *Session {
		s, err := Open(link, groupCall, Options{})
		if err != nil {
			t.Fatal(err)
		}
		s.Connect(groupCall, ring.Protector(name, nil))
		t.Cleanup(s.Close)
		return s
	}
	receiver = open(&pipe{}, "ben")
	stream = receiver.Show("ana", press, func(*Stream) {})
	paused := &fanout{}
	sender := open(&pipe{peer: receiver, skip: skip}, "ana").Send(paused.subscribe(), press)
	frame := capture.Frame{Key: true, NALUs: [][]byte{testSPS, testPPS, append(idrSlice[:3:3], noise[:size]...)}}
	return func() {
		sender.session.locked(func(instant) {
			sender.lead.pacer.started, sender.plan.at, sender.plan.blind, sender.prober.multicastAt, sender.began = false, never, false, never/2, min(sender.began, longAgo/2)
			sender.video.forget(never, sender.key)
			if skip > 0 {
				sender.lead.audience.loss = 1.5 / float64(skip)
			}
		})()
		frame.PTS += 33 * ms
		sender.take(frame, nil, false)
	}, stream, receiver
}

func TestNoAllocationPerPacket(t *testing.T) {
	perPicture := func(size int) float64 {
		send, stream, _ := packetPath(t, newRing(t), size, 10)
		for range 100 {
			send()
		}
		allocations := testing.AllocsPerRun(200, send)
		if q := stream.Quality(); q.Pictures < 290 || q.Repaired < 100 {
			t.Fatalf("the path did not work: %+v", q)
		}
		return allocations
	}
	if few, many := perPicture(7000), perPicture(35000); many > few+1 {
		t.Errorf("%v allocations for a picture of 6 packets, and %v for one of 26", few, many)
	}
}

func TestJunkLeavesNothingBehind(t *testing.T) {
	for _, ring := range []*keys.Ring{newRing(t), nil} {
		send, stream, receiver := packetPath(t, ring, 5000, 0)
		before, source, junk := heapInUse(), rand.NewChaCha8([32]byte{}), make([]byte, 200)
		for i := range 200_000 {
			_, _ = source.Read(junk)
			junk[0], junk[16] = 0x80|byte(i/5%2), wireVersion
			if receiver.receive(port(i%int(portCount)), netip.AddrPort{}, 0, junk); i%1000 == 0 {
				send()
			}
		}
		if grown := heapInUse() - before; grown > 3<<20 || stream.Quality().Pictures != 200 {
			t.Errorf("the heap grew by %d octets; %+v", grown, stream.Quality())
		}
	}
}

func BenchmarkPicture(b *testing.B) {
	for name, skip := range map[string]int{"whole": 0, "repaired": 10} {
		b.Run(name, func(b *testing.B) {
			send, _, _ := packetPath(b, newRing(b), 16667, skip)
			b.SetBytes(16667)
			b.ReportAllocs()
			for b.Loop() {
				send()
			}
		})
	}
}
