package plane

import (
	"cmp"
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"sidecast/capture"
)

const (
	// The lender may need a moment to let go of the hardware.
	takeOverTries = 5
	takeOverPause = 200 * time.Millisecond
)

// borrowed reads a camera that another call is already sending, and opens it
// for itself when that call is done with it.
type borrowed struct {
	info capture.Info
	open func(context.Context) (capture.Source, error)

	// Only Read touches these.
	owned      bool
	last, jump time.Duration
	lastRead   time.Time

	mu      sync.Mutex
	current capture.Source
	closed  bool
	// most is the bit rate at which our own encoder was opened.
	most int
}

func borrow(lent capture.Source, open func(context.Context) (capture.Source, error)) *borrowed {
	return &borrowed{info: lent.Info(), open: open, current: lent, lastRead: time.Now()}
}

func (b *borrowed) Info() capture.Info { return b.info }

// Follow passes the link's rate on, once the camera is ours. A sender asks only at its start
// whether a source is an Encoder, and while borrowed it is none, so an encoder follows this way too.
func (b *borrowed) Follow(bitrate int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch source := b.current.(type) {
	case capture.Follower:
		source.Follow(bitrate)
	case capture.Encoder:
		b.most = cmp.Or(b.most, source.Target().Bitrate)
		_ = source.SetTarget(capture.Target{Bitrate: min(cmp.Or(bitrate, b.most), b.most)}) // too low a rate leaves the last
	}
}

func (b *borrowed) Read(ctx context.Context) (capture.Frame, error) {
	frame, err := b.current.Read(ctx)
	if !b.owned && errors.Is(err, io.EOF) {
		if err := b.takeOver(ctx); err != nil {
			return capture.Frame{}, err
		}
		frame, err = b.current.Read(ctx)
		b.jump = b.last + time.Since(b.lastRead) - frame.PTS // one timeline across the gap
	}
	frame.PTS += b.jump
	b.last, b.lastRead = frame.PTS, time.Now()
	return frame, err
}

func (b *borrowed) takeOver(ctx context.Context) (err error) {
	var source capture.Source
	for range takeOverTries {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(takeOverPause):
		}
		if source, err = b.open(ctx); err == nil {
			break
		}
	}
	if err != nil {
		return err
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.closed {
		return errors.Join(capture.ErrClosed, source.Close())
	}
	lent := b.current
	b.current, b.owned = source, true
	return lent.Close()
}

func (b *borrowed) Close() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.closed = true
	return b.current.Close()
}
