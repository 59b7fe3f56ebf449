package media

import (
	"sort"
	"time"

	"sidecast/internal/media/erasure"
)

const (
	// maxHistory bounds the sent packets kept for repair, and maxQueued those not yet sent.
	// At full size the first is a little more than maxCached.
	maxHistory = 6000
	maxQueued  = 1 << 14
	// soundBlock is how many packets of sound share parity: 80 ms of the usual 20.
	soundBlock = 4
	// maxSpare bounds the buffers that a track keeps for its next packets.
	maxSpare = 64
)

// A block is consecutive packets that share parity: a picture, part of a large one, or some sound.
type block struct {
	track *track
	first int64
	// before is the track's octets on air, and its pictures, that come before the block.
	before  tally
	pieces  []piece
	longest int
	// opens marks a picture's first block, and inKey all of a keyframe's.
	opens, inKey bool
	// growing is set while sound may still be added.
	growing bool
	// sentAt is when a lane last sent a packet of it.
	takenAt, sentAt instant
	debts           *debt
}

type tally struct{ octets, pictures int64 }

func (b *block) end() int64 { return b.first + int64(len(b.pieces)) }

// A track is one outgoing RTP stream. Packets from oldest to before end can be repaired.
// Each is protected once, and kept so until every lane has sent it.
type track struct {
	session   *Session
	ssrc      uint32
	port      port
	parity    messageKind
	clock     int64
	timeStart uint32

	blocks             queue[*block]
	start, oldest, end int64
	total              tally
	// sealed holds the datagrams from sealedFrom on.
	sealed     queue[[]byte]
	sealedFrom int64
	spare      [][]byte

	packetCount, octetCount uint32
}

func (s *Session) newTrack(ssrc uint32, p port, parity messageKind, clock int64) track {
	first := int64(s.firstSequence())
	return track{
		session: s, ssrc: ssrc, port: p, parity: parity, clock: clock, timeStart: s.random.Uint32(),
		start: first, oldest: first, end: first, sealedFrom: first,
	}
}

func (t *track) timestamp(pts time.Duration) uint32 { return t.timeStart + uint32(ticks(pts, t.clock)) }

// next is the first packet that no lane has come to.
func (t *track) next() int64 { return t.sealedFrom + int64(t.sealed.len()) }

// addPicture queues a picture's packets, in blocks of about equal size.
func (t *track) addPicture(now instant, pieces []piece, key bool) {
	for blocks, first := ceilDiv(len(pieces), erasure.MaxData), true; blocks > 0; blocks, first = blocks-1, false {
		count := ceilDiv(len(pieces), blocks)
		b := &block{track: t, first: t.end, before: t.total, pieces: pieces[:count], opens: first, inKey: key, takenAt: now, sentAt: now}
		t.blocks.push(b)
		t.account(b, b.pieces)
		pieces = pieces[count:]
	}
	t.total.pictures++
}

func (t *track) addSound(p piece) {
	if t.blocks.len() == 0 || !t.last().growing {
		t.blocks.push(&block{track: t, first: t.end, pieces: make([]piece, 0, soundBlock)})
	}
	b := t.last()
	b.pieces = append(b.pieces, p)
	b.growing = len(b.pieces) < soundBlock
	t.account(b, b.pieces[len(b.pieces)-1:])
}

func (t *track) last() *block { return *t.blocks.at(t.blocks.len() - 1) }

func (t *track) account(b *block, added []piece) {
	for i := range added {
		b.longest = max(b.longest, added[i].size())
		t.total.octets += int64(added[i].size() + airOverhead)
	}
	t.end += int64(len(added))
}

// datagram returns a packet of a block as it goes on air. No lane may be further on than next.
func (t *track) datagram(b *block, sequence int64) []byte {
	for t.next() < sequence { // SRTP wants them in order
		t.seal(t.blockOf(t.next()))
	}
	if t.next() == sequence {
		t.seal(b)
	}
	return *t.sealed.at(int(sequence - t.sealedFrom))
}

func (t *track) seal(b *block) {
	var buffer []byte
	if last := len(t.spare) - 1; last >= 0 {
		buffer, t.spare = t.spare[last], t.spare[:last]
	} else {
		buffer = make([]byte, 0, maxDatagram)
	}
	remote := &t.session.route.Load().remote
	payloadType := remote.Video.PayloadType
	if t.port == audioPort {
		payloadType = remote.Audio.PayloadType
	}
	p := &b.pieces[t.next()-b.first]
	buffer = appendHeader(buffer, payloadType, p.marker, uint16(t.next()), p.timestamp, t.ssrc)
	t.sealed.push(t.session.protect(append(append(buffer, p.prefix[:p.prefixSize]...), p.body...), false))
	t.packetCount, t.octetCount = t.packetCount+1, t.octetCount+uint32(p.size())
}

// release frees the datagrams before a sequence number, which no lane will send again.
func (t *track) release(before int64) {
	for ; t.sealedFrom < before && t.sealed.len() > 0; t.sealedFrom++ {
		if buffer := t.sealed.pop(); buffer != nil && len(t.spare) < maxSpare {
			t.spare = append(t.spare, buffer[:0])
		}
	}
	t.sealedFrom = max(t.sealedFrom, before)
}

// dropQueue forgets what no lane has come to.
func (t *track) dropQueue() {
	if next := t.next(); next < t.end {
		i := t.search(next)
		b := *t.blocks.at(i)
		b.pieces, t.end = b.pieces[:next-b.first], next
		t.blocks.truncate(i + 1)
	}
}

// forget drops the blocks sent before a time, other than those from sequence keep on.
func (t *track) forget(before instant, keep int64) {
	for t.blocks.len() > 0 {
		b := *t.blocks.at(0)
		wanted := b.sentAt >= before || b.first >= keep
		if b.end() > t.sealedFrom || wanted && t.next()-b.first <= maxHistory {
			return
		}
		t.blocks.pop()
		t.oldest = b.end()
	}
}

// search returns the index of the first block that ends after a sequence number.
func (t *track) search(sequence int64) int {
	return sort.Search(t.blocks.len(), func(i int) bool { return (*t.blocks.at(i)).end() > sequence })
}

// blockOf returns the block of a packet from oldest to before end.
func (t *track) blockOf(sequence int64) *block {
	if last := t.last(); sequence >= last.first {
		return last
	}
	return *t.blocks.at(t.search(sequence))
}
