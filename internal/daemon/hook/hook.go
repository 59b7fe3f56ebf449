// Package hook runs the user's on-event program, such as one that lights an LED.
package hook

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"sidecast/internal/host/platform"
	"sidecast/internal/service"
)

const (
	// queueSize is how many events may wait. The oldest goes first, so a lamp ends up right.
	queueSize = 256
	// defaultLimit is how long one run may take.
	defaultLimit = 5 * time.Second
	// drainLimit is how long the last events get at shutdown, to put a lamp out.
	drainLimit = 2 * time.Second
	// pipeLimit is the wait for a child of the program that still holds its standard error.
	pipeLimit = 100 * time.Millisecond
	// maxComplaint is how much of a failed run's standard error is logged.
	maxComplaint = 512
	// quietPeriod is the least time between two warnings.
	quietPeriod = 10 * time.Second
)

// Options say what to run.
type Options struct {
	// Command is the program and its arguments. No event changes them, and no shell reads them.
	Command []string
	// Env is added to the daemon's own environment.
	Env []string
	// Limit bounds one run. Zero means five seconds.
	Limit time.Duration
	Log   *slog.Logger
}

// Runner runs the program once for each event, one at a time and in order.
type Runner struct {
	options Options
	queue   chan service.Event
	abandon context.CancelFunc
	done    chan struct{}
	warned  time.Time

	succeeded, failed, dropped atomic.Uint64
}

// Counts are the fates of events so far.
type Counts struct{ Succeeded, Failed, Dropped uint64 }

// Start returns a runner that waits for events.
func Start(options Options) *Runner {
	options.Limit = cmp.Or(options.Limit, defaultLimit)
	life, abandon := context.WithCancel(context.Background())
	r := &Runner{options: options, queue: make(chan service.Event, queueSize), abandon: abandon, done: make(chan struct{})}
	go func() {
		defer close(r.done)
		for event := range r.queue {
			r.record(event, r.run(life, event))
		}
	}()
	return r
}

// Offer queues an event and never waits. Only one goroutine may call it.
func (r *Runner) Offer(event service.Event) {
	if len(r.queue) == queueSize {
		select {
		case <-r.queue:
			r.dropped.Add(1)
		default:
		}
	}
	r.queue <- event
}

// Close follows the last Offer. It lets the queue run down for two seconds at most.
func (r *Runner) Close() {
	close(r.queue)
	defer r.abandon()
	defer time.AfterFunc(drainLimit, r.abandon).Stop()
	<-r.done
}

// Counts may be called from any goroutine.
func (r *Runner) Counts() Counts {
	return Counts{r.succeeded.Load(), r.failed.Load(), r.dropped.Load()}
}

func (r *Runner) run(life context.Context, event service.Event) error {
	ctx, cancel := context.WithTimeout(life, r.options.Limit)
	defer cancel()
	input, err := line(event)
	if err != nil {
		return err
	}
	var complaint head
	cmd := exec.CommandContext(ctx, r.options.Command[0], r.options.Command[1:]...)
	cmd.Env = slices.Concat(os.Environ(), r.options.Env, variables(event))
	cmd.Stdin, cmd.Stderr, cmd.WaitDelay = bytes.NewReader(input), &complaint, pipeLimit
	platform.CancelWithChildren(cmd)
	switch err := cmd.Run(); {
	case err == nil, errors.Is(err, exec.ErrWaitDelay):
		return nil
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return fmt.Errorf("it was ended after %v", r.options.Limit)
	case len(complaint) > 0:
		return fmt.Errorf("%w: %s", err, strings.Join(strings.Fields(string(complaint)), " "))
	default:
		return err
	}
}

func (r *Runner) record(event service.Event, err error) {
	if err == nil {
		r.succeeded.Add(1)
	} else {
		r.failed.Add(1)
	}
	behind := len(r.queue) >= queueSize-1
	if err == nil && !behind || time.Since(r.warned) < quietPeriod {
		return
	}
	r.warned = time.Now()
	if err == nil {
		err = errors.New("it is too slow, so events are dropped")
	}
	r.options.Log.Warn("the on-event program failed", "program", r.options.Command[0], "event", event.Type,
		"error", service.Printable(err.Error()), "failed", r.failed.Load(), "dropped", r.dropped.Load())
}

// head keeps the beginning of what is written to it.
type head []byte

func (h *head) Write(data []byte) (int, error) {
	*h = append(*h, data[:min(len(data), maxComplaint-len(*h))]...)
	return len(data), nil
}
