package capture

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"time"

	"sidecast/capture/internal/demux"
	"sidecast/internal/host/quiet"
)

const (
	// settleTime is how long Open waits for a first picture, so that most
	// failures are its own and Info is complete.
	settleTime = time.Second
	// killDelay is the time a command gets to release its camera.
	killDelay = 500 * time.Millisecond
	// exitDelay is how long a command whose output is wrong gets to fail with a better reason.
	exitDelay = 100 * time.Millisecond
	// readAhead is how many frames are read before they are due. A command that
	// fills this is not live.
	readAhead = 48
)

// command reads the standard output of a shell command.
type command struct {
	*live
	cmd    *exec.Cmd
	stdout *os.File
	stderr tail
	// presence is a pipe whose other end all the command's processes inherit. It ends when they have.
	presence *os.File

	queue   chan demux.Sample
	backlog backlog
	drained atomic.Bool // nothing more will be queued
	failure error       // valid once queue is closed
	settled chan struct{}

	exited chan struct{}
	status error // valid once reaped is closed
	reaped chan struct{}

	contents atomic.Pointer[demux.Contents]
}

func parseCommand(line string) (spec, error) {
	words := strings.Fields(line)
	if len(words) == 0 {
		return spec{name: "exec:"}, errors.New("exec: needs a command, as in exec:rpicam-vid -t 0 --inline --flush -o -")
	}
	// Arguments and variables often hold a camera's password; only the program is shown.
	program, _, _ := strings.Cut(words[0], "=")
	return spec{"exec:" + program, func(ctx context.Context, name string, o Options) (Source, error) {
		start := func(ctx context.Context, bitrate int) (*live, error) {
			return openCommand(ctx, name, withBitrate(line, bitrate), o)
		}
		if withBitrate(line, 0) == line {
			return start(ctx, 0)
		}
		return openTunable(ctx, name, o, start)
	}}, nil
}

func openCommand(ctx context.Context, name, line string, o Options) (*live, error) {
	c := &command{
		live: newLive(Info{Name: name, Audio: true}, o), queue: make(chan demux.Sample, readAhead),
		settled: make(chan struct{}), exited: make(chan struct{}), reaped: make(chan struct{}),
	}
	c.clue = c.stderr.quote
	if err := c.start(line); err != nil {
		return nil, err
	}
	c.workers.Go(c.supervise)
	c.workers.Go(func() {
		c.failure = c.explain(c.read(o))
		c.drained.Store(true)
		close(c.queue)
		if c.contents.Load() == nil {
			close(c.settled)
		}
	})
	c.run(c.deliver)

	var err error
	select {
	case <-c.settled:
		if c.contents.Load() == nil {
			err = c.failure
		}
	case <-time.After(settleTime):
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		_ = c.Close()
		return nil, err
	}
	return c.live, nil
}

func (c *command) read(o Options) error {
	reader, err := demux.Live(quiet.Pipe(c.stdout), o.Target.interval())
	for err == nil {
		var s demux.Sample
		if s, err = reader.Next(); err != nil {
			break
		}
		if now, was := reader.Contents(), c.contents.Load(); was == nil || now != *was {
			c.contents.Store(&now)
			c.setInfo(describeContents(c.Info().Name, now))
			if was == nil {
				close(c.settled)
			}
		}
		if !c.backlog.admit(time.Now(), s, c.queue) {
			continue
		}
		select {
		case c.queue <- s:
		case <-c.ctx.Done():
			return ErrClosed
		}
	}
	return err
}

// explain turns the end of the output into what the user should hear.
func (c *command) explain(err error) error {
	patience := exitDelay
	if errors.Is(err, io.EOF) {
		patience = 2 * killDelay
	}
	select {
	case <-c.reaped:
		if c.status != nil && !errors.Is(c.status, exec.ErrWaitDelay) {
			return fmt.Errorf("the command failed (%w)%s", c.status, c.stderr.quote())
		}
	case <-time.After(patience):
		if errors.Is(err, io.EOF) {
			return fmt.Errorf("the command closed its output%s", c.stderr.quote())
		}
	case <-c.ctx.Done():
	}
	switch {
	case !errors.Is(err, io.EOF):
		return fmt.Errorf("the command's output: %w%s", err, c.stderr.quote())
	case c.contents.Load() == nil:
		return fmt.Errorf("the command ended without writing any video%s", c.stderr.quote())
	}
	return io.EOF
}

func (c *command) deliver() error {
	if !c.awaitReader() {
		return nil
	}
	c.backlog.beginReading()
	var pace pacer
	for s := range c.queue {
		if s.NALUs != nil {
			backedUp := c.drained.Load() || len(c.queue) >= readAhead-1
			var due time.Time
			if due, s.PTS = pace.schedule(time.Now(), s, *c.contents.Load(), backedUp); !c.sleepUntil(due) {
				return nil
			}
		}
		if !c.send(frameOf(s)) {
			return nil
		}
	}
	return c.failure
}
