package arbitration

import (
	"fmt"
	"time"
)

// Timers are the off-network timers and counters, under the names of TS 24.581 clause 11.
type Timers struct {
	// T201 separates the C201 Transmission Requests after which an unanswered device decides for itself.
	T201 time.Duration
	C201 int
	// T203 is how long another member's transmission outlives the last word of it.
	T203 time.Duration
	// T205 separates the C205 copies of a Transmission Granted or a Transmission Release.
	T205 time.Duration
	C205 int
	// T207 is how long before the maximum length the user is warned.
	// T206, the time until that warning, is the maximum length less T207.
	T207 time.Duration
	// T208 separates the C208 Transmission Arbitration Releases that name one delegate.
	T208 time.Duration
	C208 int
	// Restate is the period at which a transmitter says that it still transmits.
	// It is an extension, and should be the same throughout a group.
	Restate time.Duration
}

// DefaultTimers returns the values of the standard's voice sibling, TS 24.380, where it has them.
func DefaultTimers() Timers {
	return Timers{
		T201: 40 * time.Millisecond, C201: 3,
		T203: 4 * time.Second,
		T205: 80 * time.Millisecond, C205: 4,
		T207: 3 * time.Second,
		T208: 80 * time.Millisecond, C208: 4,
		Restate: 250 * time.Millisecond,
	}
}

// Validate names the first value with which arbitration cannot work.
func (t Timers) Validate() error {
	for _, timer := range []struct {
		name  string
		value time.Duration
	}{{"T201", t.T201}, {"T203", t.T203}, {"T205", t.T205}, {"T207", t.T207}, {"T208", t.T208}, {"Restate", t.Restate}} {
		if timer.value < time.Millisecond || timer.value > time.Hour {
			return fmt.Errorf("%s is %v; want 1ms to 1h", timer.name, timer.value)
		}
	}
	for _, counter := range []struct {
		name  string
		value int
	}{{"C201", t.C201}, {"C205", t.C205}, {"C208", t.C208}} {
		if counter.value < 1 || counter.value > 255 {
			return fmt.Errorf("%s is %d; want 1 to 255", counter.name, counter.value)
		}
	}
	if t.T203 < 2*t.Restate {
		return fmt.Errorf("T203 is %v; want at least two Restate periods, %v, or live transmitters are dropped", t.T203, 2*t.Restate)
	}
	return nil
}
