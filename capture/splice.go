package capture

import "time"

// splice lays the frames of one connection or process after another on one timeline.
type splice struct {
	offset time.Duration
	// latest is the highest PTS so far, which came at latestAt.
	latest   time.Duration
	latestAt time.Time
	isCut    bool
}

// cut says that the next frame, a keyframe, is on a timeline of its own.
func (s *splice) cut() { s.isCut = !s.latestAt.IsZero() }

func (s *splice) place(now time.Time, f Frame) Frame {
	const leastGap = 20 * time.Millisecond // a packet of sound
	if s.isCut {
		s.isCut, s.offset = false, s.latest+max(now.Sub(s.latestAt), leastGap)-f.PTS
	}
	if f.PTS += s.offset; f.PTS >= s.latest {
		s.latest, s.latestAt = f.PTS, now
	}
	return f
}
