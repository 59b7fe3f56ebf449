package capture

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"
)

// maxCloseWait keeps a driver that hangs from hanging Close.
const maxCloseWait = 3 * time.Second

// live is what the sources other than files share: goroutines that make frames,
// and a Read that notices when pictures stop coming.
type live struct {
	ctx     context.Context // ends with the source; its cause is Read's error
	end     context.CancelCauseFunc
	workers sync.WaitGroup
	frames  chan Frame

	// wanted is closed by the first Read, at epoch.
	wanted chan struct{}
	epoch  time.Time

	patience time.Duration
	waited   time.Duration // in Read, since the last picture
	timer    *time.Timer

	mu   sync.Mutex
	info Info
	// clue says what is known of why pictures stopped, or "".
	clue func() string
}

func newLive(info Info, o Options) *live {
	l := &live{
		info: info, frames: make(chan Frame), wanted: make(chan struct{}),
		patience: o.StallTimeout, timer: time.NewTimer(0), clue: func() string { return "" },
	}
	l.ctx, l.end = context.WithCancelCause(context.Background())
	return l
}

// run starts a worker. If it returns an error, io.EOF included, the source ends with that.
func (l *live) run(worker func() error) {
	l.workers.Go(func() {
		if err := worker(); err != nil {
			l.end(err)
		}
	})
}

// awaitReader holds a worker until the first Read. Like send and sleepUntil, it
// reports false once the source has ended.
func (l *live) awaitReader() bool {
	select {
	case <-l.wanted:
		return true
	case <-l.ctx.Done():
		return false
	}
}

func (l *live) send(f Frame) bool {
	select {
	case l.frames <- f:
		return true
	case <-l.ctx.Done():
		return false
	}
}

func (l *live) sleepUntil(t time.Time) bool {
	if wait := time.Until(t); wait > 0 {
		select {
		case <-time.After(wait):
		case <-l.ctx.Done():
		}
	}
	return l.ctx.Err() == nil
}

// begin lets the workers go, as the first Read does.
func (l *live) begin() {
	if l.epoch.IsZero() {
		l.epoch = time.Now()
		close(l.wanted)
	}
}

func (l *live) Read(ctx context.Context) (Frame, error) {
	l.begin()
	began := time.Now()
	if l.ctx.Err() == nil {
		l.timer.Reset(l.patience - l.waited)
		defer l.timer.Stop()
		select {
		case f := <-l.frames:
			if l.waited += time.Since(began); f.Kind == Video {
				l.waited = 0
			}
			return f, nil
		case <-ctx.Done():
			l.waited += time.Since(began)
			return Frame{}, ctx.Err()
		case <-l.timer.C:
			l.end(fmt.Errorf("no picture came for %v%s", l.patience, l.clue()))
		case <-l.ctx.Done():
		}
	}
	err := context.Cause(l.ctx)
	if err == io.EOF || errors.Is(err, ErrClosed) { //nolint:errorlint // an error that wraps io.EOF is not a clean end
		return Frame{}, err
	}
	return Frame{}, fmt.Errorf("%s: %w", l.Info().Name, err)
}

func (l *live) Info() Info {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.info
}

func (l *live) setInfo(info Info) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.info = info
}

func (l *live) Close() error {
	l.end(ErrClosed)
	done := make(chan struct{})
	go func() {
		l.workers.Wait()
		close(done)
	}()
	select {
	case <-done:
		return nil
	case <-time.After(maxCloseWait):
		return fmt.Errorf("%s: it has not stopped after %v", l.Info().Name, maxCloseWait)
	}
}
