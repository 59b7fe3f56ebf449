package media

import (
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"
)

// FuzzDatagrams plays a script of datagrams and pauses to a device that both sends and
// receives, in a clear group. Each step is a port, a pause, a length and the datagram.
func FuzzDatagrams(f *testing.F) {
	ours := SSRCs{Audio: 1, Video: 2}
	step := func(at port, datagram []byte) []byte {
		return append([]byte{byte(at), 3, byte(len(datagram))}, datagram...)
	}
	message := func(kind messageKind, about uint32, body []byte) []byte {
		b := appendHeader(nil, typeDownstream, false, 0, 0, 9)
		b[0]++
		return step(repairPort, append(append(be.AppendUint32(b, about), wireVersion, byte(kind)), body...))
	}
	news := status{flags: statusYoung | statusAudio | statusKey | statusRepair, video: extent{0, 3}, audio: extent{0, 2}, audioSSRC: press.Audio}
	script := message(kindStatus, press.Video, news.append(nil))
	for i, p := range packetize([][]byte{testSPS, testPPS, append(idrSlice[:3:3], noise[:50]...)}, 0, 30) {
		script = append(script, step(videoPort, append(appendHeader(nil, 96, p.marker, uint16(i), 0, press.Video), payloadOf(p)...))...)
	}
	script = append(script, step(audioPort, append(appendHeader(nil, 97, false, 1, 0, press.Audio), 0xf8))...)
	script = append(script, message(kindAudioParity, press.Video, []byte{0, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0})...)
	script = append(script, message(kindVideoParity, press.Video, []byte{0, 3, 2, 0, 0, 1, 0, 0, 0, 0, 0x41})...)
	asking := feedback{flags: 0xff, report: report{1, 0.4, time.Second, 1e5}, video: need{marks: [32]byte{0xff}}}
	f.Add(append(script, message(kindFeedback, ours.Video, asking.append(nil))...))
	news.stamp = stamp{port: 9, roll: true}
	asking.receipt = receipt{9, 1, reading{1, 3000 * costUnit}, reading{1, 100 * costUnit}}
	script = append(message(kindStatus, press.Video, news.append(nil)), message(kindFeedback, ours.Video, asking.append(nil))...)
	for _, at := range []port{repairPort, directPort} {
		for i := range multicastTrain {
			packet := message(kindProbe, press.Video, (&probe{1, i, multicastTrain, true, 1}).append(nil))
			script = append(append(script, byte(at)), packet[1:]...)
		}
	}
	f.Add(script)
	f.Add(step(videoReportPort, []byte{0x81, 206, 0, 2, 0, 0, 0, 9, 0, 0, 0, 2}))

	f.Fuzz(func(t *testing.T, script []byte) {
		runCall(t, func(c *call) {
			c.ring = nil
			ben := c.join().watch(press)
			ben.Send(camera{newFilm(1e5, time.Second)}, ours)
			for len(script) > 3 {
				time.Sleep(time.Duration(script[1]) * time.Duration(script[1]) * 100 * time.Microsecond)
				size := min(int(script[2]), len(script)-3)
				ben.receive(port(script[0])%(directPort+1), netip.MustParseAddrPort("10.0.0.9:9"), 0, script[3:][:size])
				script = script[3+size:]
			}
			ben.checkBounds(t)
		})
	})
}

func (v *viewer) checkBounds(t *testing.T) {
	v.Session.mu.Lock()
	defer v.Session.mu.Unlock()
	for _, w := range []*window{&v.stream.video, &v.stream.audio} {
		if w.slots.len() > windowSize+64 || w.parityHeld < 0 || w.parityHeld > maxParity+64 || w.next < w.low || w.next > w.top() {
			t.Fatalf("window from %d over %d to %d, with %d parity", w.low, w.next, w.top(), w.parityHeld)
		}
	}
}

// In a clear group nothing vouches for a packet, so real ones with a damaged header reach every rule.
func TestDamagedHeadersInAClearGroup(t *testing.T) {
	for seed := range uint64(20) {
		runCall(t, func(c *call) {
			c.ring, c.air.random = nil, rand.New(rand.NewPCG(seed, 0))
			ana, ben, f := c.join(), c.viewers(1, 0.1, 1)[0], newFilm(5e5, 14*time.Second)
			f.sound, f.keyEvery = true, time.Second
			began := time.Now()
			c.air.setTap(func(_ *node, _ netip.AddrPort, datagram []byte) {
				if time.Since(began) < 4*time.Second && c.air.random.IntN(10) == 0 {
					datagram[c.air.random.IntN(min(len(datagram), 48))] = byte(c.air.random.Uint32())
				}
			})
			sender := ana.Send(f, press)
			time.Sleep(9 * time.Second)
			ben.checkBounds(c.T)
			before := ben.stream.Quality().Pictures
			end(sender, ben)
			if got := ben.stream.Quality().Pictures - before; got < 2 { // damaged reports may have it shedding still
				c.Errorf("seed %d: long after the damage, %d pictures came in 5 s", seed, got)
			}
		})
	}
}

func TestNewerMessagesAreSkippedOrReadInPart(t *testing.T) {
	sent := feedback{feedbackEcho, report{7, 51.0 / 255, 30 * ms, 1e6}, need{65530, [32]byte{1, 0, 4}}, need{first: 3}, receipt{}}
	if got, ok := parseFeedback(append(sent.append(nil), 2, 2, 3)); !ok || got != sent {
		t.Errorf("feedback: got %+v", got)
	}
	news := status{statusKey, 4 * ms, 3, 9, extent{1, 2}, extent{3, 4}, 5, 6, 7, stamp{}}
	if got, ok := parseStatus(append(news.append(nil), 1, 2, 3)); !ok || got != news {
		t.Errorf("status: got %+v", got)
	}
	runCall(t, func(c *call) {
		c.ring, c.options.Refused = nil, func(why error) { c.Errorf("refused: %v", why) }
		ana, ben, f := c.join(), c.join().watch(press), newFilm(1e6, time.Second)
		c.air.setTap(func(_ *node, to netip.AddrPort, datagram []byte) {
			if to.Port() == groupCall.RepairPort {
				datagram[rtpHeaderSize+csrcSize+c.air.random.IntN(2)] = 200
			}
		})
		end(ana.Send(f, press), ben)
		c.wantAll(f, ben)
	})
}
