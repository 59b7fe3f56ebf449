package keys

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/pion/srtp/v3"
)

func TestPacketsAreAppendedOrReplacedInPlace(t *testing.T) {
	eachChannel(t, func(t *testing.T, c channel) {
		packet := c.packet(1, 1)
		protected := must(c.protect([]byte("head"), packet))
		if bytes.Contains(protected, packet[12:]) || len(protected) > 4+len(packet)+c.from.Overhead() {
			t.Errorf("protected as %x", protected)
		}
		if got := must(c.open(protected[:4:4], protected[4:])); string(got) != "head"+string(packet) {
			t.Errorf("opened as %q", got)
		}

		buffer := slices.Grow(c.packet(1, 2), c.from.Overhead())
		protected = must(c.protect(buffer[:0], buffer))
		if got := must(c.open(protected[:0], protected)); !bytes.Equal(got, c.packet(1, 2)) || &got[0] != &buffer[0] {
			t.Errorf("opened in place as %q", got)
		}
	})
}

func TestPacketsDoNotAllocate(t *testing.T) {
	eachChannel(t, func(t *testing.T, c channel) {
		packet := c.packet(1, 0)
		protected := make([]byte, 0, len(packet)+c.from.Overhead())
		opened := make([]byte, 0, cap(protected))
		allocations := testing.AllocsPerRun(200, func() {
			if !c.rtcp {
				packet[3]++
			}
			must(c.open(opened, must(c.protect(protected, packet))))
		})
		if allocations != 0 {
			t.Errorf("%v allocations for each packet", allocations)
		}
	})
}

func TestAlteredAndClearPacketsAreRefused(t *testing.T) {
	eachChannel(t, func(t *testing.T, c channel) {
		packet := c.send(1, 1)
		for bit := range 8 * len(packet) {
			altered := slices.Clone(packet)
			altered[bit/8] ^= 1 << (bit % 8)
			if _, err := c.open(nil, altered); !isRefusal(err) {
				t.Fatalf("with bit %d flipped: %v", bit, err)
			}
		}
		for size := range packet {
			if _, err := c.open(nil, packet[:size]); !isRefusal(err) {
				t.Fatalf("cut to %d octets: %v", size, err)
			}
		}
		c.expect(t, c.packet(1, 1), ErrClear)
		c.expect(t, slices.Concat(packet[:13], []byte{^packet[13]}, packet[14:]), ErrAltered)
		if peers := len(c.to.(*protector).peers); peers != 0 {
			t.Errorf("refused packets left %d senders behind", peers)
		}
		c.expect(t, packet, nil)
		c.expect(t, packet, ErrReplayed)
	})
}

func isRefusal(err error) bool {
	return errors.Is(err, ErrClear) || errors.Is(err, ErrUnknownKey) || errors.Is(err, ErrAltered)
}

func TestAuthenticButUnencryptedRTCPIsRefused(t *testing.T) {
	c := channels()[1]
	c.expect(t, c.send(1, 0), nil)
	sending := c.from.(*protector).cipher
	sending.context = must(srtp.CreateContext(sending.masterKey.Bytes(), sending.masterSalt.Bytes(),
		srtp.ProtectionProfileAeadAes128Gcm, srtp.MasterKeyIndicator(sending.mki), srtp.SRTCPNoEncryption()))
	packet := c.send(1, 0)
	if !bytes.Contains(packet, []byte("MCV0")) {
		t.Fatal("the test's packet is encrypted")
	}
	c.expect(t, packet, ErrClear)
}

func TestLatePacketsOpenOnce(t *testing.T) {
	eachChannel(t, func(t *testing.T, c channel) {
		var packets [][]byte
		for i := range windowSize + 1 {
			packets = append(packets, c.send(1, uint16(65000+i)))
		}
		c.expect(t, packets[windowSize], nil)
		c.expect(t, packets[0], ErrReplayed) // too old to tell
		late := packets[1:windowSize]
		rand.New(seeded(1)).Shuffle(len(late), func(i, j int) { late[i], late[j] = late[j], late[i] })
		for _, packet := range late {
			c.expect(t, packet, nil)
			c.expect(t, packet, ErrReplayed)
		}
	})
}

func TestWindowAgreesWithASet(t *testing.T) {
	random := rand.New(seeded(1))
	for _, stride := range []int64{3, 200, 3 * windowSize} {
		s, used, top := stream{top: 1 << 40}, map[int64]bool{}, int64(1<<40)
		for range 20000 {
			index := top + random.Int64N(stride)
			if random.IntN(2) == 0 {
				index = top - random.Int64N(windowSize+50)
			}
			if want := !used[index] && index > top-windowSize; s.use(index) != want {
				t.Fatalf("index %d with top %d: want fresh = %v", index, top, want)
			}
			used[index], top = true, max(top, index)
		}
	}
}

func TestStreamsSurviveRolloversAndOutages(t *testing.T) {
	for _, c := range channels() {
		if c.rtcp {
			continue
		}
		sequence := uint16(65535)
		c.send(1, sequence) // lost, so the receiver never sees ROC 0
		for _, lost := range []int{0, 3, 0, 9, 1, 9, 9} {
			for range lost {
				sequence += 10000
				c.send(1, sequence)
			}
			sequence++
			c.expect(t, c.send(1, sequence), nil)
		}
	}
}

func TestAnIndexIsNeverProtectedTwice(t *testing.T) {
	for _, c := range channels() {
		if c.rtcp {
			continue
		}
		for _, step := range []struct {
			sequence uint16
			want     error
		}{{10, nil}, {10, ErrIndexReused}, {12, nil}, {11, nil}, {11, ErrIndexReused}, {5000, nil}, {10, ErrIndexReused}, {60000, ErrIndexReused}} {
			if _, err := c.protect(nil, rtpPacket(1, step.sequence)); !errors.Is(err, step.want) {
				t.Errorf("%s, sequence number %d: got %v, want %v", c.name, step.sequence, err, step.want)
			}
		}
	}
}

// Even with the same SSRC and sequence number, a device that restarts uses a new
// nonce, and those who stayed in the call hear it at once.
func TestRestartsRepeatNoNonce(t *testing.T) {
	ring, random := testRing(1), seeded(2)
	for _, rtcp := range []bool{false, true} {
		c := channel{to: ring.Protector(ben, nil), rtcp: rtcp}
		var sent [][]byte
		for range 10 {
			c.from = ring.Protector(ana, random)
			sent = append(sent, c.send(1, 1))
			c.expect(t, sent[len(sent)-1], nil)
		}
		for _, packet := range sent {
			c.expect(t, packet, ErrReplayed)
		}
	}
}

func TestManyPressesKeepStateBounded(t *testing.T) {
	eachChannel(t, func(t *testing.T, c channel) {
		const steady = 1 << 31
		first := c.send(0, 0)
		var last []byte
		for press := range uint16(1000) {
			c.expect(t, c.send(uint32(press)+1, 0), nil)
			if last != nil {
				c.expect(t, last, ErrReplayed)
			}
			last = c.send(steady, press)
			c.expect(t, last, nil)
		}
		sending := &c.from.(*protector).sender
		ciphers, lists := []*cipher{sending.cipher}, []streams{sending.rtp, sending.rtcp}
		for _, p := range c.to.(*protector).peers {
			ciphers, lists = append(ciphers, p.cipher), append(lists, p.rtp, p.rtcp)
		}
		for _, list := range lists {
			if len(list) > maxStreams {
				t.Errorf("%d streams are remembered", len(list))
			}
		}
		for _, kept := range ciphers {
			_, hasRTP := kept.context.ROC(1)
			if _, hasRTCP := kept.context.Index(1); hasRTP || hasRTCP {
				t.Error("pion still remembers the first press")
			}
		}
		// The first SSRC is long forgotten: it must be refused, or get a new nonce.
		if again, err := c.protect(nil, c.packet(0, 0)); bytes.Equal(again, first) || err != nil && !errors.Is(err, ErrIndexReused) {
			t.Errorf("the first packet was protected again as %x, %v", again, err)
		}
	})
}

func TestOwnPacketsSentBackAreRefused(t *testing.T) {
	for _, c := range channels()[2:] {
		packet := c.send(1, 1)
		c.to = c.from
		if _, err := c.open(nil, packet); err == nil {
			t.Errorf("%s: opened its own packet", c.name)
		}
	}
}

func TestControlGoesBothWaysAndCarriesNoMedia(t *testing.T) {
	up := channels()[4]
	down := channel{from: up.to, to: up.from, rtcp: true}
	for range 3 {
		up.expect(t, up.send(1, 0), nil)
		down.expect(t, down.send(1, 0), nil)
	}
	if _, err := up.from.ProtectRTP(nil, rtpPacket(1, 1)); err == nil {
		t.Error("a CSK protected RTP")
	}
}

func TestNothingIsSentWithoutRandomness(t *testing.T) {
	broken := errors.New("no entropy")
	for _, rtcp := range []bool{false, true} {
		c := channel{from: testRing(1).Protector(ana, iotest.ErrReader(broken)), rtcp: rtcp}
		if _, err := c.protect(nil, c.packet(1, 1)); !errors.Is(err, broken) {
			t.Errorf("got %v", err)
		}
	}
}

func TestCountersStopAtTheirEnd(t *testing.T) {
	eachChannel(t, func(t *testing.T, c channel) {
		c.send(1, 65534)
		if sending := &c.from.(*protector).sender; c.rtcp {
			sending.rtcp[0].top = maxRTCPIndex - 1
		} else {
			sending.rtp[0].top = maxRTPIndex - 1
		}
		c.send(1, 65535)
		if _, err := c.protect(nil, c.packet(1, 0)); !errors.Is(err, errKeyExhausted) {
			t.Errorf("got %v", err)
		}
	})
}

// junk turns a group RTP packet into one with a random SSRC and GUK-ID and, if asked, GMK-ID.
func junk(packet []byte, random *rand.ChaCha8, keepGMK bool) {
	binary.BigEndian.PutUint32(packet[8:], uint32(random.Uint64()))
	binary.BigEndian.PutUint32(packet[len(packet)-8:], uint32(random.Uint64())&idMask)
	if !keepGMK {
		binary.BigEndian.PutUint32(packet[len(packet)-12:], uint32(random.Uint64())&idMask)
	}
}

func TestJunkEvictsNobody(t *testing.T) {
	c, random := channels()[0], seeded(1)
	live := c.send(1, 1)
	c.expect(t, live, nil)
	stranger, impostor := slices.Clone(live), slices.Clone(live)
	for range 4 * maxPeers {
		junk(stranger, random, true)
		c.expect(t, stranger, ErrAltered)
		_, _ = random.Read(impostor[8:12])
		c.expect(t, impostor, ErrAltered)
	}
	c.expect(t, live, ErrReplayed)
	c.expect(t, c.send(1, 2), nil)
	if peers := len(c.to.(*protector).peers); peers != 1 {
		t.Errorf("%d senders are remembered", peers)
	}
}

func FuzzOpenPacket(f *testing.F) {
	authentic := map[string]bool{}
	for _, c := range channels() {
		packet := c.send(1, 1)
		authentic[string(packet)] = true
		f.Add(packet)
	}
	f.Fuzz(func(t *testing.T, packet []byte) {
		for _, c := range channels() {
			if _, err := c.open(nil, packet); !isRefusal(err) && !authentic[string(packet)] {
				t.Errorf("%s: %v", c.name, err)
			}
		}
	})
}

func FuzzProtectPacket(f *testing.F) {
	f.Add(rtpPacket(1, 1))
	f.Add(rtcpPacket(1))
	f.Add(unhex("916000010000014012345678aabbccddbede000110ff000001020304"))
	f.Fuzz(func(t *testing.T, packet []byte) {
		for _, c := range channels() {
			protected, err := c.protect(nil, packet)
			if err != nil {
				continue
			}
			if got, err := c.open(nil, protected); !bytes.Equal(got, packet) {
				t.Errorf("%s: opened as %x, %v", c.name, got, err)
			}
		}
	})
}
