package agent

import (
	"bytes"
	"net/netip"
	"time"

	"sidecast/internal/host/quiet"
	"sidecast/prose"
)

// loopBacklog is how much work may wait for the loop. Beyond it the sockets' readers
// wait, and the kernel drops and counts what does not fit their buffers.
const loopBacklog = 256

// loop is the one goroutine that owns the off-network signalling state.
type loop struct {
	work chan func()
	quit chan struct{}
	done chan struct{}
}

// timed is a machine that says when it next wants to run.
type timed interface {
	Deadline() time.Time
	Tick()
}

func newLoop() *loop {
	return &loop{work: make(chan func(), loopBacklog), quit: make(chan struct{}), done: make(chan struct{})}
}

func (l *loop) run(machine timed) {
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
	for {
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
			for range len(l.work) {
				(<-l.work)()
			}
			machine.Tick()
		case <-l.quit:
			return
		}
	}
}

// post queues work from another goroutine. After stop it does nothing.
func (l *loop) post(work func()) {
	select {
	case l.work <- work:
	case <-l.done:
	}
}

// call runs work on the loop and waits for it, or for the loop's end.
func (l *loop) call(work func()) {
	finished := make(chan struct{})
	l.post(func() {
		defer close(finished)
		work()
	})
	select {
	case <-finished:
	case <-l.done:
	}
}

// offload runs slow work elsewhere, and then what follows from it on the loop.
func (l *loop) offload(work, then func()) {
	quiet.Go(func() {
		work()
		l.post(then)
	})
}

func (l *loop) stop() {
	close(l.quit)
	<-l.done
}

// loopLink is a link whose handlers run on the loop.
type loopLink struct {
	prose.Link
	loop *loop
}

func (l loopLink) Listen(at netip.AddrPort, handle prose.Handler) (prose.Socket, error) {
	return l.Link.Listen(at, func(from netip.AddrPort, datagram []byte) {
		datagram = bytes.Clone(datagram)
		l.loop.post(func() { handle(from, datagram) })
	})
}
