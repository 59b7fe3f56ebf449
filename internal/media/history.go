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
)

// A block is consecutive packets that share parity: a picture, part of a large one, or some sound.
type block struct {
	track   *track
	first   int64
	pieces  []piece
	longest int
	// startsKey marks a keyframe's first block, and inKey all of its blocks.
	startsKey, inKey bool
	// growing is set while sound may still be added.
	growing bool
	sentAt  instant

	// row is the next parity to send, and owed how many are to go.
	row, owed int
	// answers remembers when the latest parity left, the newest first.
	answers [4]answer
}

type answer struct {
	at    instant
	count int
}

func (b *block) end() int64 { return b.first + int64(len(b.pieces)) }

func (b *block) noteAnswer(now instant) {
	if b.answers[0].at != now {
		copy(b.answers[1:], b.answers[:])
		b.answers[0] = answer{at: now}
	}
	b.answers[0].count++
}

// underway counts the parity that a receiver had no chance to see, if it has had all sent up to seen.
func (b *block) underway(seen instant) int {
	count := b.owed
	for _, a := range b.answers {
		if a.at > seen {
			count += a.count
		}
	}
	return count
}

// A track is one outgoing RTP stream: packets from oldest to before next have
// been sent and can be repaired; those from next to before end wait their turn.
type track struct {
	ssrc      uint32
	port      port
	parity    messageKind
	clock     int64
	timeStart uint32

	blocks                   queue[*block]
	start, oldest, next, end int64
	// sending is the index of the block that next lies in.
	sending int
	// queued is the octets on air of what waits.
	queued int
	// credit carries the fraction of a parity packet from block to block.
	credit float64

	packetCount, octetCount uint32
}

func (s *Session) newTrack(ssrc uint32, p port, parity messageKind, clock int64) track {
	first := int64(s.firstSequence())
	return track{ssrc: ssrc, port: p, parity: parity, clock: clock, timeStart: s.random.Uint32(), start: first, oldest: first, next: first, end: first}
}

func (t *track) timestamp(pts time.Duration) uint32 { return t.timeStart + uint32(ticks(pts, t.clock)) }

func (t *track) extent() extent { return extent{uint16(t.oldest), uint16(t.next)} }

// addPicture queues a picture's packets, in blocks of about equal size.
func (t *track) addPicture(pieces []piece, key bool) {
	for blocks, first := ceilDiv(len(pieces), erasure.MaxData), true; blocks > 0; blocks, first = blocks-1, false {
		count := ceilDiv(len(pieces), blocks)
		b := &block{track: t, first: t.end, pieces: pieces[:count], startsKey: key && first, inKey: key}
		t.blocks.push(b)
		t.account(b, b.pieces)
		pieces = pieces[count:]
	}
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
		t.queued += added[i].size() + airOverhead
	}
	t.end += int64(len(added))
}

// upNext returns the block of the next packet to send. There must be one.
func (t *track) upNext() *block {
	for (*t.blocks.at(t.sending)).end() <= t.next {
		t.sending++
	}
	return *t.blocks.at(t.sending)
}

// dropQueue forgets what has not been sent.
func (t *track) dropQueue() {
	if t.next < t.end {
		b := t.upNext()
		b.pieces = b.pieces[:t.next-b.first]
		t.blocks.truncate(t.sending + 1)
	}
	t.end, t.queued = t.next, 0
}

// forget drops the blocks sent before a time, other than those from sequence keep on.
func (t *track) forget(before instant, keep int64) {
	for t.blocks.len() > 0 {
		b := *t.blocks.at(0)
		wanted := b.sentAt >= before || b.first >= keep
		if b.end() > t.next || wanted && t.next-b.first <= maxHistory {
			return
		}
		t.blocks.pop()
		t.oldest, t.sending = b.end(), max(t.sending-1, 0)
	}
}

// search returns the index of the first block that ends after a sequence number.
func (t *track) search(sequence int64) int {
	return sort.Search(t.blocks.len(), func(i int) bool { return (*t.blocks.at(i)).end() > sequence })
}
