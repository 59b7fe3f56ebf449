package announce

import (
	"cmp"
	"time"
)

// ageSlack is the error allowed for in an age that a peer reports: rounding and the link's delay.
const ageSlack = time.Second

// session is a group call as its announcements describe it.
type session struct {
	id         uint16
	originator string
	startTime  uint64
	sdp        string
	refresh    time.Duration
	confirm    bool
	declared   declaration
	// These are on this device's monotonic clock. A standard peer gives no ages,
	// so its call counts as new when it is first heard.
	startedAt, declaredAt, activeAt time.Time
	// resumedAt is when this device took the call up past its maximum duration, which then counts afresh.
	resumedAt time.Time
}

func sessionOf(now time.Time, m *Message) session {
	return session{
		id: m.CallID, originator: m.Originator, startTime: m.StartTime, sdp: m.SDP,
		refresh: clampRefresh(m.Refresh), confirm: m.Confirm,
		declared:   declaration{m.CallID, m.CallType, m.ChangeTime, m.Changer},
		startedAt:  now.Add(-m.ext.ages.call),
		declaredAt: now.Add(-m.ext.ages.change),
		activeAt:   now.Add(-m.ext.ages.idle),
	}
}

// clampRefresh keeps a period within its wire field, and too long to flood the link.
func clampRefresh(d time.Duration) time.Duration {
	return min(max(d, time.Second), 65*time.Second).Truncate(time.Millisecond)
}

func (s *session) same(t *session) bool {
	return s.id == t.id && s.originator == t.originator && s.startTime == t.startTime
}

// beats decides a merge (TS 24.281 9.3.2). The start times need not be true:
// it is enough that everyone compares the same numbers.
func (s *session) beats(t *session) bool {
	return cmp.Or(
		cmp.Compare(t.declared.callType.urgency(), s.declared.callType.urgency()),
		cmp.Compare(s.startTime, t.startTime),
		cmp.Compare(s.id, t.id),
		cmp.Compare(s.originator, t.originator),
	) < 0
}

// lifetime is when the call lapses to basic, reaches its maximum duration and falls inactive.
func (s *session) lifetime(t *Timers) (lapses, expires, idles time.Time) {
	expires = limit(latest(s.startedAt, s.resumedAt), t.TFG6)
	switch s.declared.callType {
	case EmergencyCall:
		return limit(s.declaredAt, t.TFG13), expires, never
	case PerilCall:
		return limit(s.declaredAt, t.TFG14), expires, never
	default:
		return never, expires, limit(latest(s.activeAt, s.declaredAt), t.Inactivity)
	}
}

// spent reports whether the call is too near its end to be worth joining.
func (s *session) spent(now time.Time, t *Timers) bool {
	_, expires, idles := s.lifetime(t)
	return due(expires, now.Add(min(ageSlack, t.TFG6/4))) || due(idles, now.Add(min(ageSlack, t.Inactivity/4)))
}
