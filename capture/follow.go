package capture

import (
	"math"
	"sync/atomic"
	"time"
)

// follower is what the Followers share: it passes on the frames of an inner
// source, which its worker replaces to suit the link.
type follower struct {
	*live
	link  atomic.Int64
	inner atomic.Pointer[live]

	// These belong to the worker.
	steps  stepper
	splice splice
}

func newFollower(name string, o Options) *follower {
	f := &follower{live: newLive(Info{Name: name}, o)}
	f.clue = func() string { return f.inner.Load().clue() }
	f.Follow(o.LinkRate)
	return f
}

func (f *follower) Follow(bitrate int) {
	if bitrate <= 0 {
		bitrate = math.MaxInt
	}
	f.link.Store(int64(bitrate))
}

func (f *follower) linkRate() int { return int(f.link.Load()) }

func (f *follower) Info() Info { return f.inner.Load().Info() }

// relay runs a worker from the first Read on, and closes the inner source after it.
func (f *follower) relay(first *live, worker func() error) {
	f.inner.Store(first)
	f.run(func() error {
		defer func() { _ = f.inner.Load().Close() }()
		if !f.awaitReader() {
			return nil
		}
		first.begin()
		return worker()
	})
}

func (f *follower) pass(frame Frame) { f.send(f.splice.place(time.Now(), frame)) }

// replace goes on with another inner source.
func (f *follower) replace(inner *live, rate int) {
	f.inner.Store(inner)
	f.splice.cut()
	f.steps.stepped(time.Now(), rate)
}
