package media

import (
	"slices"

	"sidecast/internal/media/erasure"
)

// addParity takes over a repair packet. It reports whether that was of use.
func (w *window) addParity(now instant, p *packet, symbol parity) bool {
	i := w.groupFor(now, symbol)
	if i < 0 {
		p.release()
		return false
	}
	g := &w.groups[i]
	for held := g.parity; held != nil; held = held.link {
		if held.row == symbol.row || len(held.Payload) != len(symbol.symbol) {
			p.release()
			return false
		}
	}
	p.Payload, p.row, p.link, g.parity = symbol.symbol, symbol.row, g.parity, p
	g.held++
	w.parityHeld++
	w.solve(i)
	w.advance()
	return true
}

// groupFor finds or starts the group of a parity, or returns -1 if there is no use for it.
func (w *window) groupFor(now instant, symbol parity) int {
	if !w.anchored {
		return -1
	}
	g := group{first: w.extend(symbol.first), count: symbol.count}
	if g.end() <= w.next || g.end()-w.next > windowSize {
		return -1
	}
	w.learn(now, g.end())
	// The block that holds everything up may always be completed.
	if len(w.missing(&g)) == 0 || w.parityHeld >= maxParity && g.first > w.next {
		return -1
	}
	i := slices.IndexFunc(w.groups, func(other group) bool { return other.first < g.end() && g.first < other.end() })
	switch {
	case i < 0:
		w.groups = append(w.groups, g)
		return len(w.groups) - 1
	case w.groups[i].first == g.first && w.groups[i].count == g.count:
		return i
	default:
		return -1 // a sender's blocks do not overlap
	}
}

// missing lists the columns that a block lacks, in the coder's scratch space.
func (w *window) missing(g *group) []int {
	columns := w.coder.columns[:0]
	for column := range g.count {
		if !w.has(g.first + int64(column)) {
			columns = append(columns, column)
		}
	}
	return columns
}

// solve restores a block's missing packets once there is as much parity.
func (w *window) solve(i int) {
	g := &w.groups[i]
	columns := w.missing(g)
	if len(columns) > g.held {
		return
	}
	defer w.dropGroup(i)
	equations := w.coder.equations[:0]
	for p := g.parity; len(equations) < len(columns); p = p.link {
		equations = append(equations, erasure.Equation{Row: p.row, Symbol: p.Payload})
	}
	for column := range g.count {
		if !w.has(g.first + int64(column)) {
			continue
		}
		known := w.slot(g.first + int64(column)).packet.piece()
		for _, e := range equations {
			if symbolHeaderSize+known.size() > len(e.Symbol) {
				return
			}
			w.coder.add(e.Symbol, e.Row, column, &known)
		}
	}
	w.coder.solver.Solve(equations, columns)
	for _, column := range columns {
		p := g.parity
		g.parity, p.link = p.link, nil
		if sequence := g.first + int64(column); sequence >= w.low && p.fromSymbol(p.Payload) {
			w.slot(sequence).packet = p
			w.restored++
		} else {
			p.release()
		}
	}
}

func (w *window) dropGroup(i int) {
	for p := w.groups[i].parity; p != nil; {
		next := p.link
		p.release()
		p = next
	}
	w.parityHeld -= w.groups[i].held
	w.groups = slices.Delete(w.groups, i, i+1)
}

// need marks what to ask for.
func (w *window) need() (n need) {
	if !w.stalled() {
		return n
	}
	first := w.next
	if i := w.groupOf(first); i >= 0 {
		first = w.groups[i].first
	}
	n.first = uint16(first)
	for sequence, groupEnd, spare := first, first, 0; sequence < min(w.top(), first+needSpan); sequence++ {
		if w.has(sequence) {
			continue
		}
		if sequence >= groupEnd {
			spare = 0
			if i := w.groupOf(sequence); i >= 0 {
				groupEnd, spare = w.groups[i].end(), w.groups[i].held
			}
		}
		if spare--; spare < 0 {
			n.mark(int(sequence - first))
		}
	}
	return n
}

// coveredBy reports whether the answer to another receiver's request would do for us.
// Where a block's bounds are unknown, it must have asked for the very same packets.
func (w *window) coveredBy(theirs *need) bool {
	ours := w.need()
	for offset := 0; offset < needSpan && w.stalled(); offset++ {
		first, count := ours.first+uint16(offset), 1
		if ours.within(first, 1) == 0 {
			continue
		}
		if i := w.groupOf(w.extend(first)); i >= 0 {
			first, count = uint16(w.groups[i].first), w.groups[i].count
		}
		if theirs.within(first, count) < ours.within(first, count) {
			return false
		}
	}
	return true
}
