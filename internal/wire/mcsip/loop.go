package mcsip

import (
	"sync"
	"time"
)

// maxBacklog is how much work may wait before input from the network is dropped.
const maxBacklog = 1024

// A Loop is the one goroutine that owns an endpoint and the state built on it.
type Loop struct {
	wake chan struct{}
	done chan struct{}

	mu      sync.Mutex
	waiting []func()
	stopped bool
}

// NewLoop starts a loop, which runs until Stop.
func NewLoop() *Loop {
	l := &Loop{wake: make(chan struct{}, 1), done: make(chan struct{})}
	go l.run()
	return l
}

func (l *Loop) run() {
	defer close(l.done)
	for range l.wake {
		l.mu.Lock()
		batch, stopped := l.waiting, l.stopped
		l.waiting = nil
		l.mu.Unlock()
		for _, f := range batch {
			f()
		}
		if stopped {
			return
		}
	}
}

// Post runs f on the loop, after whatever was posted before. It never blocks, and reports
// false if the loop has stopped.
func (l *Loop) Post(f func()) bool { return l.enqueue(f, false) }

// Offer is Post for input from the network, which is dropped while the loop is behind.
func (l *Loop) Offer(f func()) bool { return l.enqueue(f, true) }

func (l *Loop) enqueue(f func(), droppable bool) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.stopped || droppable && len(l.waiting) >= maxBacklog {
		return false
	}
	l.waiting = append(l.waiting, f)
	l.signal()
	return true
}

func (l *Loop) signal() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

// Wait runs f on the loop and waits for it. The loop itself must not call it.
func (l *Loop) Wait(f func()) bool {
	ran := make(chan struct{})
	if !l.Post(func() { f(); close(ran) }) {
		return false
	}
	<-ran
	return true
}

// Stop runs what was already posted and then ends the loop.
func (l *Loop) Stop() {
	l.mu.Lock()
	l.stopped = true
	l.signal()
	l.mu.Unlock()
	<-l.done
}

// A Timer runs a function on a loop. The zero Timer is stopped. Only the loop may use it.
type Timer struct{ timer *time.Timer }

// Set replaces whatever the timer was going to do.
func (t *Timer) Set(l *Loop, after time.Duration, f func()) {
	t.Stop()
	var armed *time.Timer
	armed = time.AfterFunc(after, func() {
		l.Post(func() {
			if t.timer == armed {
				t.timer = nil
				f()
			}
		})
	})
	t.timer = armed
}

// Stop holds even if the timer has fired and its function waits on the loop.
func (t *Timer) Stop() {
	if t.timer != nil {
		t.timer.Stop()
		t.timer = nil
	}
}

// Running reports whether the function is still to run.
func (t *Timer) Running() bool { return t.timer != nil }
