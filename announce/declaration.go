package announce

import (
	"cmp"
	"slices"
	"time"
)

// declaration is one change of a call's type.
type declaration struct {
	call     uint16
	callType CallType
	at       uint64
	by       string
}

// outranks decides between two declarations of one call.
func (d declaration) outranks(other declaration) bool {
	return cmp.Or(
		cmp.Compare(d.callType.urgency(), other.callType.urgency()),
		cmp.Compare(d.at, other.at),
		cmp.Compare(d.by, other.by),
	) > 0
}

// after is the time of the next change: the wall's, unless that would run backwards.
func (d declaration) after(wall uint64) uint64 { return min(max(wall, d.at+1), maxStamp) }

// lapsed is the basic call that follows a time-out. Every member works out the same one.
func (d declaration) lapsed(originator string) declaration {
	return declaration{d.call, BasicCall, d.after(0), originator}
}

// history lists the emergencies and imminent perils heard of, oldest first.
type history []record

type record struct {
	declaration
	endedAt time.Time
}

const maxHistory = 128

func (h history) find(d declaration) int {
	return slices.IndexFunc(h, func(r record) bool { return r.declaration == d })
}

// note reports whether the declaration is an urgent one that was not known.
func (h *history) note(d declaration) bool {
	if d.callType.urgency() == 0 || h.find(d) >= 0 {
		return false
	}
	if len(*h) == maxHistory {
		*h = slices.Delete(*h, 0, 1)
	}
	*h = append(*h, record{declaration: d})
	return true
}

// stands reports whether the member has made a declaration of this type that has not ended.
func (h history) stands(callType CallType, by string) bool {
	return slices.ContainsFunc(h, func(r record) bool { return r.callType == callType && r.by == by && r.endedAt.IsZero() })
}

// ended says when a declaration ended, if it is known to have.
func (h history) ended(d declaration) (time.Time, bool) {
	if i := h.find(d); i >= 0 {
		return h[i].endedAt, !h[i].endedAt.IsZero()
	}
	return never, false
}

// end reports whether the end is news.
func (h *history) end(d declaration, at time.Time) bool {
	h.note(d)
	r := &(*h)[h.find(d)]
	news := r.endedAt.IsZero()
	r.endedAt = latest(r.endedAt, at)
	return news
}

// endAll ends the call's declaration together with those that it had outranked.
func (h history) endAll(at time.Time) {
	for i := range h {
		if h[i].endedAt.IsZero() {
			h[i].endedAt = at
		}
	}
}
