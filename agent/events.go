package agent

import (
	"context"
	"fmt"
	"sync"

	"sidecast/internal/service"
)

const (
	// eventHistory is how many past events a new listener can ask for.
	eventHistory = 256
	// eventBacklog is how far a listener may fall behind before it misses events.
	eventBacklog = 256
)

// Events delivers up to past earlier events (at most 256), then each new one. The channel is
// closed when ctx ends or the agent closes. A listener that falls 256 events behind holds
// nobody up: it misses events, and a Warning with the Seq of the last of them says how many.
func (a *Agent) Events(ctx context.Context, past int) <-chan Event {
	return a.bus.listen(ctx, func(uint64) uint64 { return uint64(max(past, 0)) })
}

// EventsAfter is Events for a listener that comes back: it begins with the event after seq.
// If that one is no longer among the 256 kept, the first Seq shows the gap; read Status afresh.
// Seq begins at 1 with each Start, so pass 0 to a new Agent.
func (a *Agent) EventsAfter(ctx context.Context, seq uint64) <-chan Event {
	return a.bus.listen(ctx, func(latest uint64) uint64 { return latest - min(seq, latest) })
}

type bus struct {
	mu        sync.Mutex
	seq       uint64
	history   []Event
	listeners map[*listener]struct{}
	closed    bool
}

type listener struct {
	events chan Event
	missed int
}

// listen asks wanted, given the latest Seq, how many earlier events to begin with.
func (b *bus) listen(ctx context.Context, wanted func(latest uint64) uint64) <-chan Event {
	b.mu.Lock()
	defer b.mu.Unlock()
	past := int(min(wanted(b.seq), uint64(len(b.history))))
	l := &listener{events: make(chan Event, past+eventBacklog)}
	for _, event := range b.history[len(b.history)-past:] {
		l.events <- event
	}
	if b.closed {
		close(l.events)
		return l.events
	}
	if b.listeners == nil {
		b.listeners = map[*listener]struct{}{}
	}
	b.listeners[l] = struct{}{}
	context.AfterFunc(ctx, func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.remove(l)
	})
	return l.events
}

func (b *bus) remove(l *listener) {
	if _, present := b.listeners[l]; present {
		delete(b.listeners, l)
		close(l.events)
	}
}

func (b *bus) publish(event Event) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.seq++
	if event.Seq = b.seq; len(b.history) == eventHistory {
		b.history = b.history[1:]
	}
	b.history = append(b.history, event)
	for l := range b.listeners {
		l.offer(event)
	}
}

func (l *listener) offer(event Event) {
	room := cap(l.events) - len(l.events)
	if room == 0 || (l.missed > 0 && room < 2) {
		l.missed++
		return
	}
	if l.missed > 0 {
		l.events <- Event{Seq: event.Seq - 1, Time: event.Time, Type: service.Warning, Text: fmt.Sprintf("%d events were missed because they were not read in time", l.missed)}
		l.missed = 0
	}
	l.events <- event
}

func (b *bus) close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.closed = true
	for l := range b.listeners {
		b.remove(l)
	}
}
