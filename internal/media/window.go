package media

import (
	"slices"

	"sidecast/internal/media/erasure"
)

const (
	// windowSize bounds the packets of a track that wait behind a hole. It holds
	// a whole cached group of pictures and what arrives while that is fetched.
	windowSize = 1 << 13
	// maxParity bounds the repair packets held for blocks that cannot be solved yet.
	maxParity = 512
)

// A window puts one track's packets in order and restores missing ones from parity.
// It covers the sequence numbers from low to before top, and has passed on those
// before next. It keeps a block's length of those, which later parity may involve.
type window struct {
	coder *coder
	pass  func(p *packet, gap bool)

	slots     queue[slot]
	low, next int64
	// opened is set by the first packet or status. Nothing is passed on until anchored.
	opened, anchored bool
	gap              bool
	groups           []group
	parityHeld       int

	// expected and received count first transmissions, and restored the repaired packets.
	expected, received int64
	restored           uint64
	// news is set when a hole appears, for whoever asks for repair.
	news bool
}

type slot struct {
	packet *packet
	// since is when the packet came, or was first known to be missing.
	since instant
	// arrived is set once the packet itself has come, even if it was restored or given up first.
	arrived bool
}

// A group is the parity held for one block.
type group struct {
	first int64
	count int
	// parity is a list through packet.link.
	parity *packet
	held   int
}

func (g *group) end() int64 { return g.first + int64(g.count) }

func (w *window) top() int64 { return w.low + int64(w.slots.len()) }

func (w *window) slot(sequence int64) *slot { return w.slots.at(int(sequence - w.low)) }

func (w *window) has(sequence int64) bool {
	return sequence >= w.low && sequence < w.top() && w.slot(sequence).packet != nil
}

// stalled reports whether packets wait behind a hole, or one is known to be missing.
func (w *window) stalled() bool { return w.anchored && w.next < w.top() }

// extend places a sequence number, opening the window at it if need be.
func (w *window) extend(sequence uint16) int64 {
	if !w.opened {
		w.opened, w.low, w.next = true, int64(sequence), int64(sequence)
	}
	return nearest(w.top(), sequence)
}

// reaches reports whether a sequence number follows on from those passed on.
func (w *window) reaches(sequence uint16) bool {
	placed := w.extend(sequence)
	return placed >= w.next-1 && placed <= w.top()+windowSize/2
}

// expect notes that the packets before end have been sent.
func (w *window) expect(now instant, end int64) {
	if end-w.next > windowSize {
		w.skipTo(end - windowSize/2)
	}
	for w.top() < end {
		w.slots.push(slot{since: now})
		w.expected++
	}
}

// reachBack makes an unanchored window start earlier.
func (w *window) reachBack(now instant, sequence int64) {
	for w.low > sequence && w.slots.len() < windowSize {
		w.slots.pushFront(slot{since: now})
		w.low--
	}
	w.next = w.low
}

// anchor starts passing packets on, from the given one.
func (w *window) anchor(now instant, sequence int64) {
	w.reachBack(now, sequence)
	w.skipTo(sequence)
	w.anchored, w.gap, w.news = true, true, true
	w.advance()
}

// add takes over a media packet. It drops a duplicate, or one that is too late.
func (w *window) add(now instant, p *packet) {
	sequence := w.extend(p.SequenceNumber)
	if !w.anchored && sequence < w.low && w.low-sequence <= erasure.MaxData {
		w.reachBack(now, sequence)
	}
	w.news = w.news || sequence > w.top()
	if w.expect(now, sequence+1); sequence >= w.low && !w.slot(sequence).arrived {
		w.slot(sequence).arrived = true
		w.received++
	}
	if sequence < w.next || w.has(sequence) {
		p.release()
		return
	}
	w.slot(sequence).packet = p
	if i := w.groupOf(sequence); i >= 0 {
		w.solve(i)
	}
	w.advance()
}

// settled counts first transmissions, leaving out the latest: a status or parity
// comes on another socket, and may tell of packets that are only a moment behind.
func (w *window) settled(now instant) (expected, received int64) {
	expected, received = w.expected, w.received
	for sequence := w.top() - 1; sequence >= w.low && now-w.slot(sequence).since < reorderWait; sequence-- {
		if expected--; w.slot(sequence).arrived {
			received--
		}
	}
	return expected, received
}

// learn notes from a status or a parity that the packets before end have been sent.
func (w *window) learn(now instant, end int64) {
	w.news = w.news || end > w.top()
	w.expect(now, end)
}

func (w *window) advance() {
	for w.anchored && w.has(w.next) {
		gap := w.gap
		w.gap = false
		w.next++
		w.pass(w.slot(w.next-1).packet, gap)
	}
	w.trim()
}

// skipHole gives up on the hole that the window is stalled at.
func (w *window) skipHole() {
	end := w.next
	for end < w.top() && !w.has(end) {
		end++
	}
	w.skipTo(end)
	w.advance()
}

// skipTo gives up on all that comes before a sequence number.
func (w *window) skipTo(sequence int64) {
	if sequence > w.next {
		w.next, w.gap = sequence, true
		w.trim()
	}
}

func (w *window) trim() {
	for w.slots.len() > 0 && (w.low < w.next-erasure.MaxData || w.next > w.top()) {
		if p := w.slots.pop().packet; p != nil {
			p.release()
		}
		w.low++
	}
	if w.slots.len() == 0 {
		w.low = w.next
	}
	for i := len(w.groups) - 1; i >= 0; i-- {
		if w.groups[i].end() <= w.next {
			w.dropGroup(i)
		}
	}
}

// reset forgets the sequence numbers, and releases every packet.
func (w *window) reset() {
	w.skipTo(w.top() + 1)
	w.slots, w.opened, w.anchored = queue[slot]{}, false, false
}

func (w *window) groupOf(sequence int64) int {
	return slices.IndexFunc(w.groups, func(g group) bool { return g.first <= sequence && sequence < g.end() })
}
