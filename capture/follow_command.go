package capture

import (
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"sync/atomic"
	"time"
)

// placeholder also matches the same words in the braces of the shell and of other
// programs, such as ${bitrate}, so that they can be left alone.
var placeholder = regexp.MustCompile(`[$%{]?\{k?bitrate\}`)

func withBitrate(line string, bitrate int) string {
	return placeholder.ReplaceAllStringFunc(line, func(word string) string {
		switch word {
		case "{bitrate}":
			return strconv.Itoa(bitrate)
		case "{kbitrate}":
			return strconv.Itoa(bitrate / 1000)
		}
		return word
	})
}

// tunableCommand follows the link by starting its command again with another bit rate.
type tunableCommand struct {
	*follower
	start     func(ctx context.Context, bitrate int) (*live, error)
	most      int
	bitrate   int
	restarted atomic.Pointer[string] // words for an error, until the new command gives a picture
}

func openTunable(ctx context.Context, name string, o Options, start func(context.Context, int) (*live, error)) (Source, error) {
	c := &tunableCommand{follower: newFollower(name, o), start: start, most: o.Target.Bitrate}
	c.bitrate = c.within(c.linkRate())
	first, err := start(ctx, c.bitrate)
	if err != nil {
		c.end(err)
		return nil, err
	}
	c.clue = func() string {
		if restarted := c.restarted.Load(); restarted != nil {
			return " " + *restarted + c.inner.Load().clue()
		}
		return c.inner.Load().clue()
	}
	c.relay(first, func() error {
		err := c.follow()
		if restarted := c.restarted.Load(); restarted != nil && !errors.Is(err, io.EOF) {
			return fmt.Errorf("%s, %w", *restarted, err)
		}
		return err
	})
	return c, nil
}

func (c *tunableCommand) within(link int) int { return min(max(link, minBitrate), c.most) }

func (c *tunableCommand) follow() error {
	for {
		frame, err := c.next()
		if err != nil {
			return err
		}
		c.restarted.Store(nil)
		c.pass(frame)

		var needed int // a step up must gain a quarter, or a tenth if it is the last
		if c.most >= c.bitrate+c.bitrate/10 {
			needed = min(c.bitrate+c.bitrate/4, c.most)
		}
		if link := c.within(c.linkRate()); c.steps.due(time.Now(), fitOf(link, c.bitrate, needed), link) {
			if err := c.restart(min(c.steps.least, 2*c.bitrate)); err != nil {
				return err
			}
		}
	}
}

// next returns the command's next frame, or why it or the source has ended.
func (c *tunableCommand) next() (Frame, error) {
	inner := c.inner.Load()
	select {
	case frame := <-inner.frames:
		return frame, nil
	case <-inner.ctx.Done():
		return Frame{}, context.Cause(inner.ctx)
	case <-c.ctx.Done():
		return Frame{}, ErrClosed
	}
}

// restart stops before it starts, as a camera can be opened only once.
func (c *tunableCommand) restart(bitrate int) error {
	words := fmt.Sprintf("after a restart at %d kbit/s to suit the link", bitrate/1000)
	c.restarted.Store(&words)
	if err := c.inner.Load().Close(); err != nil {
		return err
	}
	inner, err := c.start(c.ctx, bitrate)
	if err != nil {
		return err
	}
	c.bitrate = bitrate
	c.replace(inner, bitrate)
	inner.begin()
	return nil
}
