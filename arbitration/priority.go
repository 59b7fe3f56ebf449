package arbitration

import (
	"cmp"
	"slices"
)

// Rule compares the effective priorities of two transmissions or requests. It returns a positive
// number if a may pre-empt b, a negative one if b may pre-empt a, and otherwise zero.
// It must be a consistent order, the same on every device of the group, for it also
// decides who yields when two parts of the group meet.
type Rule func(a, b Transmission) int

// StandardRule is the order of TS 24.581 7.2.1.2: the more urgent type, then the higher priority.
func StandardRule(a, b Transmission) int {
	return cmp.Or(cmp.Compare(a.Type, b.Type), cmp.Compare(a.Priority, b.Priority))
}

// priority is the first half of 7.2.1.2. An absent field asks for 0, the minimum.
func (c *Config) priority(member string, asked uint8) uint8 {
	return min(asked, c.Member(member).Priority, c.Levels)
}

func (c *Config) compare(a, b Transmission) int {
	if c.Rule != nil {
		return c.Rule(a, b)
	}
	return StandardRule(a, b)
}

// preEmpts is the second half of 7.2.1.2. A transmitter's effective priority includes the type
// that it was granted with: an emergency request upgrades the call before it is arbitrated,
// and would otherwise meet a normal transmitter as an equal.
func (m *Machine) preEmpts(request, transmitter Transmission) bool {
	if m.config.Rule == nil && request.Type < m.callType {
		return false
	}
	return m.config.compare(request, transmitter) > 0
}

// rank is a total order on which all devices agree, best first. Among equals, the transmission
// that was there first stays; the rest is chance.
func (m *Machine) rank(a, b *holder) int {
	return cmp.Or(
		falseFirst(a.Anyway, b.Anyway),
		m.config.compare(b.Transmission, a.Transmission),
		falseFirst(a.recent, b.recent),
		cmp.Compare(b.SSRCs.Video, a.SSRCs.Video),
		cmp.Compare(a.Member, b.Member),
	)
}

func falseFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case b:
		return -1
	default:
		return 1
	}
}

// ranking lists the transmissions that count towards the limit, this device's among them, best first.
// A member's new request replaces its old transmission, so that one is left out.
func (m *Machine) ranking(requester string) []*holder {
	var ranking []*holder
	if m.holding() && !m.press.Anyway {
		ranking = append(ranking, m.own())
	}
	for _, h := range m.holders {
		if h.Member != requester && !h.Anyway && m.live(h) {
			ranking = append(ranking, h)
		}
	}
	slices.SortFunc(ranking, m.rank)
	return ranking
}

// admit decides a request by this device's view. The victim is nil while there is room.
func (m *Machine) admit(request Transmission) (victim *holder, admitted bool) {
	ranking := m.ranking(request.Member)
	if len(ranking) < m.config.Limit {
		return nil, true
	}
	// Any below this one are beyond the limit already, and on their way out.
	victim = ranking[m.config.Limit-1]
	return victim, m.preEmpts(request, victim.Transmission)
}

// displacer returns the newest of the transmissions that push subject beyond the limit, or nil.
// Stopping someone takes proof that they all run at the same time, so only those count that
// have spoken since the newest began: an earlier word may be that of the one it replaced.
func (m *Machine) displacer(subject *holder) *holder {
	ranking := m.ranking(subject.Member)
	ahead := slices.DeleteFunc(ranking, func(h *holder) bool {
		return h.Member == subject.Member || !h.confirmed || m.rank(h, subject) > 0
	})
	if subject.Anyway || len(ahead) < m.config.Limit {
		return nil
	}
	newest := slices.MaxFunc(ahead, func(a, b *holder) int { return a.since.Compare(b.since) })
	ahead = slices.DeleteFunc(ahead, func(h *holder) bool {
		return h.heard.Before(newest.since) || h.heard.Before(subject.since)
	})
	if len(ahead) < m.config.Limit {
		return nil
	}
	return newest
}
