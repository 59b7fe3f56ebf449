package keys

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
)

func TestKeyChangeLosesNoPacket(t *testing.T) {
	old, next := must(NewGMK(seeded(1))), must(NewGMK(seeded(2)))
	anas, bens := must(NewRing(old)), must(NewRing(old))
	a, b := anas.Protector(ana, nil), bens.Protector(ben, nil)
	links := []channel{{from: a, to: b}, {from: b, to: a}, {from: a, to: b, rtcp: true}, {from: b, to: a, rtcp: true}}
	underOld := links[0].send(1, 0)

	var sequence uint16
	for _, round := range [][]Key{{old, next}, {next, old}, {next}} {
		for _, ring := range []*Ring{anas, bens} {
			if err := ring.Replace(round[0], round[1:]...); err != nil {
				t.Fatal(err)
			}
			sequence++
			for _, c := range links {
				c.expect(t, c.send(1, sequence), nil)
			}
		}
	}
	var unknown *UnknownKeyError
	if _, err := b.OpenRTP(nil, underOld); !errors.As(err, &unknown) || unknown.ID != old.ID {
		t.Errorf("under the withdrawn key: %v", err)
	}
	if peers := len(b.(*protector).peers); peers != 1 {
		t.Errorf("%d master keys are kept, want only the new one", peers)
	}
}

func TestReloadKeepsReplayProtection(t *testing.T) {
	ring := testRing(1)
	c := channel{from: ring.Protector(ana, nil), to: ring.Protector(ben, nil)}
	packet := c.send(1, 1)
	c.expect(t, packet, nil)
	if err := ring.Replace(must(NewGMK(seeded(1)))); err != nil {
		t.Fatal(err)
	}
	c.expect(t, packet, ErrReplayed)
	if _, err := c.protect(nil, rtpPacket(1, 1)); !errors.Is(err, ErrIndexReused) {
		t.Errorf("protecting the packet again: %v", err)
	}

	sameID := must(NewGMK(seeded(2)))
	sameID.ID = ring.Keys()[0].ID
	underOld := c.send(1, 2)
	if err := ring.Replace(sameID); err != nil {
		t.Fatal(err)
	}
	c.expect(t, underOld, ErrAltered)
}

func TestKeysChangeWhilePacketsFlow(t *testing.T) {
	pair := []Key{must(NewGMK(seeded(1))), must(NewGMK(seeded(2)))}
	ring := must(NewRing(pair[0], pair[1]))
	a, b := ring.Protector(ana, nil), ring.Protector(ben, nil)
	var running sync.WaitGroup
	for ssrc := range uint32(4) {
		running.Go(func() {
			c := channel{from: a, to: b, rtcp: ssrc%2 == 0}
			for i := range uint16(300) {
				_, err := c.open(nil, c.send(ssrc, i))
				if err := errors.Join(err, ring.Replace(pair[i%2], pair[1-i%2])); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	running.Wait()
}

func TestBadKeysLeaveTheRingAlone(t *testing.T) {
	ring := testRing(1)
	good := ring.Keys()[0]
	for want, keys := range map[string][]Key{
		"names a PCK":       {must(NewPCK(nil))},
		"key has 1 octets":  {{ID: 1, Key: NewSecret([]byte{1}), Rand: good.Rand}},
		"RAND has 0 octets": {good, {ID: 1, Key: good.Key}},
		"listed twice":      {good, good},
		"want at most 16":   make([]Key, MaxGMKs+1),
	} {
		if err := ring.Replace(keys[0], keys[1:]...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if held := ring.Keys(); len(held) != 1 || !held[0].Equal(good) {
		t.Errorf("the ring holds %v", held)
	}
}

func TestSendersAreBoundedAndKeptApart(t *testing.T) {
	ring := testRing(1)
	live := channel{from: ring.Protector(ana, draws(7)), to: ring.Protector(ben, nil)}
	for i := range uint16(2 * maxPeers) {
		packet := live.send(1, i)
		live.expect(t, packet, nil)
		// The same SSRC, ROC and sequence number, from another member.
		other := channel{from: ring.Protector(fmt.Sprintf("sip:%d@team.example", i), draws(7))}
		live.expect(t, other.send(1, i), nil)
		live.expect(t, packet, ErrReplayed)
	}
	if peers := len(live.to.(*protector).peers); peers != maxPeers {
		t.Errorf("%d senders are remembered, want %d", peers, maxPeers)
	}
}

func TestInspectingACapture(t *testing.T) {
	ring := testRing(1)
	p, inspector := ring.Protector(ana, nil), ring.Inspector()
	media, control := must(p.ProtectRTP(nil, rtpPacket(1, 1))), must(p.ProtectRTCP(nil, rtcpPacket(1)))
	for range 2 {
		_, errMedia := inspector.OpenRTP(nil, media)
		_, errControl := inspector.OpenRTCP(nil, control)
		if err := errors.Join(errMedia, errControl); err != nil {
			t.Error(err)
		}
	}
	if _, err := testRing(2).Inspector().OpenRTP(nil, media); !errors.Is(err, ErrUnknownKey) {
		t.Errorf("with another key: %v", err)
	}
	if !ring.RTPFrom(media, ana) || !ring.RTCPFrom(control, ana) {
		t.Error("the packets are not from their sender")
	}
	if ring.RTPFrom(media, ben) || ring.RTCPFrom(control, ben) || ring.RTPFrom(nil, ana) || testRing(2).RTPFrom(media, ana) {
		t.Error("a packet is from someone who did not send it")
	}
}
