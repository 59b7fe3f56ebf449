package media

import (
	"time"

	"sidecast/internal/host/quiet"
)

// A Clock gives a Session its time. A drill's is virtual.
type Clock interface {
	Now() time.Time
	// NewTimer returns a stopped timer.
	NewTimer(ring func()) Timer
}

// A Timer calls its function once, a time after the last Reset, and never inside one of its methods.
type Timer interface {
	Reset(after time.Duration)
	Stop()
	Close()
}

type systemClock struct{}

func (systemClock) Now() time.Time             { return time.Now() }
func (systemClock) NewTimer(ring func()) Timer { return quiet.NewTimer(ring) }

// An instant is monotonic time since the session was opened.
type instant = time.Duration

const (
	never   instant = 1 << 62
	longAgo instant = -never
)

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }

// An alarm calls a function at the instant last set.
type alarm struct {
	timer Timer
	at    instant
}

func (s *Session) newAlarm(step func(now instant)) alarm {
	return alarm{s.options.Clock.NewTimer(s.locked(step)), never}
}

func (a *alarm) close() { a.timer.Close() }

func (a *alarm) set(now, at instant) {
	switch {
	case at == a.at && at > now:
	case at >= never:
		a.timer.Stop()
	default:
		a.timer.Reset(at - now)
	}
	a.at = at
}
