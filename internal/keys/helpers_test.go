package keys

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"io"
	"math/rand/v2"
	"sync"
	"testing"
)

const (
	ana = "sip:ana@team.example"
	ben = "sip:ben@team.example"
	cy  = "sip:cy@team.example"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func unhex(digits string) []byte { return must(hex.DecodeString(digits)) }

func seeded(seed byte) *rand.ChaCha8 { return rand.NewChaCha8([32]byte{seed}) }

// draws is a source of randomness that yields these starting ROCs or SRTCP indices.
func draws(values ...uint32) io.Reader {
	return bytes.NewReader(must(binary.Append(nil, binary.BigEndian, values)))
}

func testRing(seed byte) *Ring { return must(NewRing(must(NewGMK(seeded(seed))))) }

func rtpPacket(ssrc uint32, sequence uint16) []byte {
	b := binary.BigEndian.AppendUint16([]byte{0x80, 96}, sequence)
	b = binary.BigEndian.AppendUint32(append(b, 0, 0, 1, 64), ssrc)
	return append(b, "a slice of video that only the team may see"...)
}

func rtcpPacket(ssrc uint32) []byte {
	return append(binary.BigEndian.AppendUint32([]byte{0x80, 204, 0, 3}, ssrc), "MCV0\x00\x02\x05\x00"...)
}

// channel is one kind of packet going one way between two Protectors.
type channel struct {
	name     string
	from, to Protector
	rtcp     bool
}

// channels returns every kind, each with Protectors of its own.
func channels() []channel {
	ring, pck, csk := testRing(1), must(NewPCK(seeded(2))), must(NewCSK(seeded(3)))
	private := func(caller bool) Protector { return must(PrivateProtector(pck, caller, seeded(4))) }
	return []channel{
		{"group RTP", ring.Protector(ana, seeded(5)), ring.Protector(ben, seeded(6)), false},
		{"group RTCP", ring.Protector(ana, seeded(5)), ring.Protector(ben, seeded(6)), true},
		{"private RTP", private(true), private(false), false},
		{"private RTCP", private(false), private(true), true},
		{"control", must(ControlProtector(csk, seeded(7))), must(ControlProtector(csk, seeded(8))), true},
	}
}

func eachChannel(t *testing.T, test func(*testing.T, channel)) {
	for _, c := range channels() {
		t.Run(c.name, func(t *testing.T) { test(t, c) })
	}
}

func (c channel) packet(ssrc uint32, sequence uint16) []byte {
	if c.rtcp {
		return rtcpPacket(ssrc)
	}
	return rtpPacket(ssrc, sequence)
}

func (c channel) protect(dst, packet []byte) ([]byte, error) {
	if c.rtcp {
		return c.from.ProtectRTCP(dst, packet)
	}
	return c.from.ProtectRTP(dst, packet)
}

func (c channel) open(dst, packet []byte) ([]byte, error) {
	if c.rtcp {
		return c.to.OpenRTCP(dst, packet)
	}
	return c.to.OpenRTP(dst, packet)
}

func (c channel) send(ssrc uint32, sequence uint16) []byte {
	return must(c.protect(nil, c.packet(ssrc, sequence)))
}

func (c channel) expect(t testing.TB, packet []byte, want error) {
	t.Helper()
	if _, err := c.open(nil, packet); !errors.Is(err, want) {
		t.Fatalf("opening %x: got %v, want %v", packet, err, want)
	}
}

var (
	testKMS = sync.OnceValue(func() *KMS { return must(NewKMS("kms.team.example", seeded(9))) })
	team    = sync.OnceValue(func() map[string]*Identity {
		members := map[string]*Identity{}
		for _, id := range []string{ana, ben, cy} {
			members[id] = must(testKMS().Issue(id, seeded(byte(len(members)))))
		}
		return members
	})
)
