// Package loop is the one goroutine that owns a machine without I/O, and gives it its inputs and its time.
package loop

import (
	"bytes"
	"net/netip"
	"time"

	"sidecast/internal/host/quiet"
	"sidecast/prose"
)

// backlog is how much work may wait for the loop. Beyond it the sockets' readers
// wait, and the kernel drops and counts what does not fit their buffers.
const backlog = 256

// A Loop runs work in the order in which it is posted.
type Loop struct {
	work chan func()
	done chan struct{}
	// stopped is for the loop itself.
	stopped bool
}

// A Machine says when it next wants to run.
type Machine interface {
	Deadline() time.Time
	Tick()
}

// New returns a loop that takes work at once, and does it from Run on.
func New() *Loop {
	return &Loop{work: make(chan func(), backlog), done: make(chan struct{})}
}

// Run returns after Stop.
func (l *Loop) Run(machine Machine) {
	defer close(l.done)
	rang := make(chan struct{}, 1)
	timer := quiet.NewTimer(func() {
		select {
		case rang <- struct{}{}:
		default:
		}
	})
	defer timer.Close()
	var armed time.Time
	for !l.stopped {
		if deadline := machine.Deadline(); !deadline.Equal(armed) {
			if armed = deadline; deadline.IsZero() {
				timer.Stop()
			} else {
				timer.Reset(time.Until(deadline))
			}
		}
		select {
		case work := <-l.work:
			work()
		case <-rang:
			armed = time.Time{}
			// After a stall, an answer that is already here beats its own time-out.
			for waiting := len(l.work); waiting > 0 && !l.stopped; waiting-- {
				(<-l.work)()
			}
			if !l.stopped {
				machine.Tick()
			}
		}
	}
}

// Post queues work from another goroutine. After Stop it does nothing.
func (l *Loop) Post(work func()) {
	select {
	case l.work <- work:
	case <-l.done:
	}
}

// Call runs work on the loop and waits for it, or for the loop's end.
func (l *Loop) Call(work func()) {
	finished := make(chan struct{})
	l.Post(func() {
		defer close(finished)
		work()
	})
	select {
	case <-finished:
	case <-l.done:
	}
}

// Offload runs slow work elsewhere, and then what follows from it on the loop.
func (l *Loop) Offload(work, then func()) {
	quiet.Go(func() {
		work()
		l.Post(then)
	})
}

// Stop runs the last work, unless the loop has ended already, and waits for its end.
func (l *Loop) Stop(last func()) {
	l.Post(func() {
		l.stopped = true
		last()
	})
	<-l.done
}

// Done is closed at the loop's end.
func (l *Loop) Done() <-chan struct{} { return l.done }

// Link returns a link whose handlers run on the loop.
func (l *Loop) Link(link prose.Link) prose.Link { return loopLink{link, l} }

type loopLink struct {
	prose.Link
	loop *Loop
}

func (l loopLink) Listen(at netip.AddrPort, handle prose.Handler) (prose.Socket, error) {
	return l.Link.Listen(at, func(from netip.AddrPort, datagram []byte) {
		datagram = bytes.Clone(datagram)
		l.loop.Post(func() { handle(from, datagram) })
	})
}
