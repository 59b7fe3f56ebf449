package arbitration

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"
)

// Approach is a group's ArbitrationApproach (TS 24.581 7.1).
type Approach uint8

// The two approaches.
const (
	// SingleArbitrator has one transmitter answer every request.
	SingleArbitrator Approach = iota
	// SelfArbitration has each device decide by its own view. Private calls use it, with a limit of 2.
	SelfArbitration
)

// Member is what a group's configuration says of one member.
type Member struct {
	// Priority is UserPriority, the most that the member may ask for.
	Priority    uint8
	ReceiveOnly bool
}

// Config describes one device's place in one call.
type Config struct {
	// Self is the user's MCVideo ID.
	Self string
	// SSRC is the device's RTCP SSRC in this call. Draw it at random for each machine:
	// it breaks ties, and it is the machine's only source of chance.
	SSRC     uint32
	Approach Approach
	// Limit is how many members may transmit at once, 1 to 255. Zero means 1.
	Limit int
	// MaxLength ends a transmission after that long. Zero means never.
	MaxLength time.Duration
	// Broadcaster, if set, is the only member who may transmit.
	Broadcaster string
	// Levels is NumLevelHierarchy, which caps every priority. Zero means 255.
	Levels uint8
	// Member looks up an MCVideo ID, which may be Self or a stranger's.
	// Nil lets everyone transmit at any priority.
	Member func(id string) Member
	// Rule replaces TS 24.581 7.2.1.2 with the organisation's own method.
	Rule Rule
	// TrustMedia lets [Machine.Heard] keep another member's transmission alive, for devices
	// that never restate theirs. Replayed media can then hold a place that its sender gave up.
	TrustMedia bool
	// Timers left wholly zero mean [DefaultTimers].
	Timers Timers
}

// complete checks the configuration and fills in its defaults.
func (c *Config) complete() error {
	c.Limit = cmp.Or(c.Limit, 1)
	c.Levels = cmp.Or(c.Levels, math.MaxUint8)
	c.Timers = cmp.Or(c.Timers, DefaultTimers())
	if c.Member == nil {
		c.Member = func(string) Member { return Member{Priority: math.MaxUint8} }
	}
	if c.Broadcaster != "" {
		c.Approach = SelfArbitration // there is nobody to arbitrate between
	}
	switch {
	case c.Self == "":
		return errors.New("the device has no MCVideo ID")
	case len(c.Self) > maxValueSize:
		return fmt.Errorf("the MCVideo ID has %d bytes; at most %d fit a message", len(c.Self), maxValueSize)
	case c.Approach > SelfArbitration:
		return fmt.Errorf("there is no approach %d", c.Approach)
	case c.Limit < 1 || c.Limit > math.MaxUint8:
		return fmt.Errorf("the limit is %d transmissions; want 1 to 255", c.Limit)
	case c.MaxLength < 0:
		return fmt.Errorf("the maximum length is %v; want zero or more", c.MaxLength)
	}
	return c.Timers.Validate()
}

// barred tells why a member may never transmit in this call, if that is so.
func (c *Config) barred(id string) (Reason, bool) {
	if c.Broadcaster != "" && id != c.Broadcaster {
		return InBroadcast, true
	}
	return ReceiveOnly, c.Member(id).ReceiveOnly
}

// The spans that follow from the Restate period. Each is a count of restatements that
// would have to be lost in a row for a live transmitter to be mistaken for a gone one.

// quiet is the silence after which a transmitter that also ignores requests is taken for gone.
func (t *Timers) quiet() time.Duration { return 2 * t.Restate }

// overdue is the silence after which a transmitter stops counting towards the limit.
func (t *Timers) overdue() time.Duration { return min(5*t.Restate, t.T203) }

// youth is how long a transmission is marked as recent.
func (t *Timers) youth() time.Duration { return 4 * t.Restate }

// patience is how long a press defers to the requests of others.
func (t *Timers) patience() time.Duration { return t.quiet() + time.Duration(t.C201)*t.T201 }
