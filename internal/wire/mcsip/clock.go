package mcsip

import (
	"container/heap"
	"time"
)

// A Clock keeps the timers of an endpoint and of the state built on it. It reads no clock
// of its own: its owner says what time it is, and calls Tick at the Deadline.
type Clock struct {
	// Now is monotonic.
	Now func() time.Time

	alarms alarms
	set    uint64
}

// Deadline is when Tick is next needed, or zero for never.
func (c *Clock) Deadline() time.Time {
	if len(c.alarms) == 0 {
		return time.Time{}
	}
	return c.alarms[0].at
}

// Tick runs the timers that are due. Those of one instant run in the order in which they were set.
func (c *Clock) Tick() {
	for now := c.Now(); len(c.alarms) > 0 && !c.alarms[0].at.After(now); {
		heap.Pop(&c.alarms).(*alarm).ring()
	}
}

// A Timer runs a function from a clock's Tick. The zero Timer is stopped.
type Timer struct{ alarm *alarm }

// Set replaces whatever the timer was going to do.
func (t *Timer) Set(c *Clock, after time.Duration, ring func()) {
	t.Stop()
	c.set++
	t.alarm = &alarm{clock: c, at: c.Now().Add(after), number: c.set, ring: ring}
	heap.Push(&c.alarms, t.alarm)
}

// Stop takes back the last Set.
func (t *Timer) Stop() {
	if t.Running() {
		heap.Remove(&t.alarm.clock.alarms, t.alarm.index)
	}
}

// Running reports whether the function is still to run.
func (t *Timer) Running() bool { return t.alarm != nil && t.alarm.index >= 0 }

type alarm struct {
	clock  *Clock
	at     time.Time
	number uint64
	ring   func()
	index  int // in the heap, or -1
}

// alarms is a heap with the next one on top.
type alarms []*alarm

func (h alarms) Len() int { return len(h) }

func (h alarms) Less(i, j int) bool {
	return h[i].at.Before(h[j].at) || h[i].at.Equal(h[j].at) && h[i].number < h[j].number
}

func (h alarms) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *alarms) Push(a any) {
	a.(*alarm).index = len(*h)
	*h = append(*h, a.(*alarm))
}

func (h *alarms) Pop() any {
	last := len(*h) - 1
	a := (*h)[last]
	(*h)[last], *h, a.index = nil, (*h)[:last], -1
	return a
}
