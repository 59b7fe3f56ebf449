package capture

import (
	"sync"
	"time"

	"sidecast/capture/internal/demux"
)

// backlog keeps a live command's queue fresh until the first Read, as while a
// call rings. What piled up meanwhile would otherwise stay as delay for good.
type backlog struct {
	mu      sync.Mutex
	reading bool

	since    time.Time // when the oldest queued sample came
	firstDTS time.Duration
	needsKey bool
}

func (b *backlog) beginReading() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.reading = true
}

// admit empties a stale queue, and reports whether s should join the queue.
func (b *backlog) admit(now time.Time, s demux.Sample, queue chan demux.Sample) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !b.reading && len(queue) > 0 {
		// A command that fills the queue far faster than real time is playing a
		// file, and can wait.
		age := now.Sub(b.since)
		if age > maxLead || len(queue) == cap(queue) && age > (s.DTS-b.firstDTS)/2 {
			for b.needsKey = true; len(queue) > 0; {
				<-queue
			}
		}
	}
	if len(queue) == 0 {
		b.since, b.firstDTS = now, s.DTS
	}
	b.needsKey = b.needsKey && !s.Key
	return !b.needsKey
}
