// Package airtime decides how video shares a radio channel: who gets multicast and who a
// copy, and how much of the air each copy and each transmitter may take. It is arithmetic
// on measurements, with no clock and no I/O.
package airtime

import "slices"

// Cost is the seconds of air that one bit takes, on all its crossings.
type Cost float64

// perPacket turns the time that a full packet takes, in seconds, into a Cost.
const perPacket = 1.0 / (8 * 1500)

const (
	// Wired is less than any Wi-Fi charges for multicast: at 54 Mbit/s a packet takes 0.35 ms.
	Wired Cost = 0.25e-3 * perPacket
	// UsualCopy stands for a copy that has not been measured: 802.11n through an access point.
	UsualCopy Cost = 0.65e-3 * perPacket
)

// AtRate is what a copy should cost at a radio's bit rate, on one crossing or on an access point's two.
func AtRate(bitrate float64, relayed bool) Cost {
	const sharedFrame = 0.05e-3 * perPacket
	once := Cost(1/bitrate) + sharedFrame
	if relayed {
		return 2 * once
	}
	return once
}

// Air is the share of the channel that a bit rate takes.
func (c Cost) Air(bitrate float64) float64 { return float64(c) * bitrate }

// Enough is how many measurements an estimate should rest on.
const Enough = 3

// Samples are the latest measurements of one way, oldest first.
type Samples struct {
	costs [7]Cost
	count int
}

// Add keeps a measurement.
func (s *Samples) Add(c Cost) {
	if s.count == len(s.costs) {
		s.count = copy(s.costs[:], s.costs[1:])
	}
	s.costs[s.count] = c
	s.count++
}

// Count is how many are kept.
func (s *Samples) Count() int { return s.count }

// Median is the estimate where errors go both ways. It is zero without any measurement.
func (s *Samples) Median() Cost { return s.ranked(2) }

// Low is the estimate where other traffic makes many measurements too large.
func (s *Samples) Low() Cost { return s.ranked(3) }

func (s *Samples) ranked(part int) Cost {
	sorted := s.costs
	slices.Sort(sorted[:s.count])
	return sorted[max(s.count-1, 0)/part]
}

// InDoubt reports whether the estimate rests on too little, or the latest measurement is far from it.
func (s *Samples) InDoubt() bool {
	if s.count < Enough {
		return true
	}
	latest, estimate := s.costs[s.count-1], s.Low()
	return max(latest, estimate) > max(2.5*min(latest, estimate), Wired)
}
