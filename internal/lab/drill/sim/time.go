package sim

import "time"

// A machine says when it next wants to run.
type machine interface {
	Deadline() time.Time
	// tick runs it, and alive reports whether its process is still there.
	tick()
	alive() bool
}

// A timer runs a machine at its deadline.
type timer struct{ armed time.Time }

// arm follows each input. A timer that is already set for sooner is left to find that it is early.
func (t *timer) arm(w *World, m machine) {
	at := m.Deadline()
	if at.IsZero() || !t.armed.IsZero() && !at.Before(t.armed) {
		return
	}
	t.armed = at
	w.After(at.Sub(w.Radio.Now()), func() {
		if !m.alive() || !t.armed.Equal(at) {
			return
		}
		t.armed = time.Time{}
		if due := m.Deadline(); due.IsZero() || due.After(w.Radio.Now()) {
			t.arm(w, m)
		} else {
			m.tick()
		}
	})
}

type task struct {
	at     time.Duration
	number uint64
	work   func()
}

// tasks is a heap with the next one on top.
type tasks []task

func (h tasks) Len() int      { return len(h) }
func (h tasks) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *tasks) Push(t any)   { *h = append(*h, t.(task)) }

func (h tasks) Less(i, j int) bool {
	return h[i].at < h[j].at || h[i].at == h[j].at && h[i].number < h[j].number
}

func (h *tasks) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	(*h)[last], *h = task{}, (*h)[:last]
	return t
}
