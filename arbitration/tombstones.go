package arbitration

import (
	"slices"
	"time"
)

const (
	// tombstoneLife is far longer than any link holds a datagram back.
	tombstoneLife = 10 * time.Second
	maxTombstones = 256
)

// tombstones are the presses known to be over, so that a late message cannot revive one.
// They need no timer: old ones go when new ones come.
type tombstones []tombstone

type tombstone struct {
	video  uint32
	member string
	until  time.Time
}

func (s tombstones) find(t Transmission) int {
	for i := range s {
		if s[i].video == t.SSRCs.Video && s[i].member == t.Member {
			return i
		}
	}
	return -1
}

func (s tombstones) has(t Transmission, now time.Time) bool {
	i := s.find(t)
	return i >= 0 && now.Before(s[i].until)
}

func (s *tombstones) add(t Transmission, until time.Time) {
	if t.SSRCs.Video == 0 {
		return // nothing tells this press from the member's next
	}
	if i := s.find(t); i >= 0 {
		if until.After((*s)[i].until) {
			(*s)[i].until = until
		}
		return
	}
	// No life is longer than tombstoneLife, so that much before until is in the past.
	past := until.Add(-tombstoneLife)
	*s = slices.DeleteFunc(*s, func(old tombstone) bool { return old.until.Before(past) })
	if len(*s) == maxTombstones {
		*s = slices.Delete(*s, 0, 1)
	}
	*s = append(*s, tombstone{t.SSRCs.Video, t.Member, until})
}

func (s tombstones) hasVideo(ssrc uint32, now time.Time) bool {
	return slices.ContainsFunc(s, func(t tombstone) bool { return t.video == ssrc && now.Before(t.until) })
}
