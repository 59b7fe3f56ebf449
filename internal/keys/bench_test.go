package keys

import (
	"encoding/binary"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"
)

// reportRatio runs a peer for as many rounds as the benchmark ran, and reports our time over its time.
func reportRatio(b *testing.B, unit string, peer func(times int)) {
	start := time.Now()
	peer(b.N)
	b.ReportMetric(float64(b.Elapsed())/float64(time.Since(start)), unit)
}

func BenchmarkSeal(b *testing.B) {
	wolf, from, key := buildWolfSSL(b), team()[ana], must(NewPCK(nil))
	var message []byte
	for b.Loop() {
		message = must(from.Seal(nil, time.Time{}, ben, key))
	}
	reportRatio(b, "x-wolfSSL", func(times int) { wolf.seal(times, from, team()[ben], message, key) })
}

func BenchmarkOpen(b *testing.B) {
	wolf, from, to := buildWolfSSL(b), team()[ana], team()[ben]
	message := must(from.Seal(nil, time.Time{}, ben, must(NewPCK(nil))))
	for b.Loop() {
		must(to.Open(message, ana))
	}
	reportRatio(b, "x-wolfSSL", func(times int) { must(wolf.open(times, from, to, message)) })
}

func BenchmarkIssue(b *testing.B) {
	kms := testKMS()
	for b.Loop() {
		must(kms.Issue(ana, nil))
	}
}

func BenchmarkValidateIdentity(b *testing.B) {
	id := team()[ana]
	for b.Loop() {
		if err := id.Validate(); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkNewProtector(b *testing.B) {
	ring := testRing(1)
	b.ReportAllocs()
	for b.Loop() {
		ring.Protector(ana, nil)
	}
}

// BenchmarkPacket protects and opens 1,200 octets, against pion with no checks of its own.
func BenchmarkPacket(b *testing.B) {
	c := channels()[0]
	packet, buffer := slices.Concat(rtpPacket(1, 0)[:rtpHeaderSize], make([]byte, 1188)), make([]byte, 0, 1500)
	advance := func() { binary.BigEndian.PutUint16(packet[2:], rtpSequence(packet)+1) }
	b.ReportAllocs()
	for b.Loop() {
		advance()
		must(c.open(buffer, must(c.protect(buffer, packet))))
	}
	bare := func() *srtp.Context {
		return must(srtp.CreateContext(make([]byte, keySize), make([]byte, saltSize), srtp.ProtectionProfileAeadAes128Gcm))
	}
	from, to, header := bare(), bare(), new(rtp.Header)
	reportRatio(b, "x-pion", func(times int) {
		for range times {
			advance()
			must(to.DecryptRTP(buffer, must(from.EncryptRTP(buffer, packet, header)), header))
		}
	})
}

// BenchmarkMillionJunkDatagrams floods a receiver while a transmission runs, and
// reports the most that the heap grew, garbage included.
func BenchmarkMillionJunkDatagrams(b *testing.B) {
	const datagrams, perLivePacket = 1_000_000, 1000
	for _, name := range []string{"unknown-GMK", "right-GMK"} {
		b.Run(name, func(b *testing.B) {
			c, random, buffer := channels()[0], seeded(1), make([]byte, 0, 1500)
			packet := slices.Clone(c.send(1, 0))
			var before, now runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&before)
			peak, sequence := before.HeapInuse, uint16(0)
			for b.Loop() {
				for i := range datagrams {
					junk(packet, random, name == "right-GMK")
					if _, err := c.open(buffer, packet); err == nil {
						b.Fatal("junk opened")
					}
					if i%perLivePacket == 0 {
						sequence++
						c.expect(b, c.send(1, sequence), nil)
						runtime.ReadMemStats(&now)
						peak = max(peak, now.HeapInuse)
					}
				}
			}
			b.ReportMetric(float64(peak-before.HeapInuse)/1e6, "peak-MB")
			b.ReportMetric(float64(b.Elapsed())/float64(b.N)/datagrams, "ns/datagram")
		})
	}
}
