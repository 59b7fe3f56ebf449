package media

import (
	"slices"
	"time"

	"sidecast/internal/media/airtime"
)

const (
	planEvery = 100 * time.Millisecond
	// gathering is how long multicast that is known to be slow waits for the receivers to ask for copies.
	gathering = 250 * time.Millisecond
	// standardSilence is five of the intervals of RFC 3550 6.3.5.
	standardSilence = 5 * receiverReportEvery
)

// A plan is how a press uses the channel.
type plan struct {
	// at is when the next review is due, and last when the latest was.
	at, last instant
	known    knowledge
	// blind is set if nothing was remembered of the link, and answered once a Sidecast receiver has spoken.
	blind, answered bool
	// radio is set if multicast is not free. roll then asks every receiver for a path.
	radio, roll bool
	// wasWired is set if multicast has been free, and rivalled while another transmitter is heard.
	wasWired, rivalled bool
	// byCopies is set while most get copies.
	byCopies bool
	// Until copiesSureUntil only copies in doubt are measured, and until missedUntil a receiver that left is looked for.
	copiesSureUntil, missedUntil instant
	// ours is what other transmitters are told, and carried the bit rate that our air buys each lane.
	ours    airtime.Transmitter
	carried float64
}

// choosesWays reports whether the press goes to a group whose receivers can say how it arrives.
func (s *Sender) choosesWays() bool { return s.session.direct != nil }

func (s *Sender) stamp() stamp {
	if !s.choosesWays() {
		return stamp{}
	}
	return stamp{s.session.direct.Port(), s.plan.roll && !s.stopped(), s.plan.ours}
}

// review follows the receivers' reports: who gets which way, at what rate, and what the source should make.
// It returns when it must next run even if nothing happens.
func (s *Sender) review(now instant) (wake instant) {
	p := &s.plan
	if now >= p.at {
		elapsed := now - p.last
		p.at, p.last = now+planEvery, now
		s.forgetSilent(now)
		for _, l := range s.lanes {
			l.audience.review(p.ours.Urgency)
		}
		if !s.stopped() {
			s.replan(now, elapsed)
		}
	}
	if s.lanes[0].idle && now-s.began < gathering {
		p.at = min(p.at, s.began+gathering)
		return p.at
	}
	return never
}

func (s *Sender) replan(now instant, elapsed time.Duration) {
	if s.choosesWays() {
		s.chooseWays(now, elapsed)
		s.moveMembers(now)
		s.shareAir(now)
	}
	s.pickLead()
	s.controlRates(now, elapsed)
	s.steer(now)
}

// reportGap is the longest that a receiver with something to report leaves between reports.
func reportGap(receivers int) time.Duration {
	return max(measureEvery, time.Duration(receivers)*reportShare+measureEvery/2)
}

func (s *Sender) forgetSilent(now instant) {
	silence := 3 * max(calmReports, reportGap(len(s.members)))
	s.members = slices.DeleteFunc(s.members, func(m *member) bool {
		gone := now-m.heard > silence && (!m.standard || now-m.heard > standardSilence)
		if gone {
			s.leaveLane(now, m, nil)
		}
		return gone
	})
}
