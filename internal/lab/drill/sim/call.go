package sim

import (
	"slices"
	"time"

	"sidecast/internal/service"
)

// call is what the world keeps of one call's media, whichever path carries it.
type call struct {
	*life
	info     service.CallInfo
	observer service.Observer

	sending *Sending
	feed    service.Feed
	// halt tells the path that the sending is over.
	halt func()
	// shown holds whose each stream is that goes to the outputs, by SSRC.
	shown map[uint32]string
}

// start records a sending, and has a picture taken at each interval until its end.
func (c *call) start(opened service.Feed, ssrc uint32, picture, halt func()) {
	w, n := c.world, len(c.world.Members)
	s := &Sending{By: c.Member, Call: c.info, SSRC: ssrc, Start: w.Now(), Running: true,
		Shown: make([]int, n), FirstShown: make([]time.Duration, n), LastShown: make([]time.Duration, n)}
	c.sending, c.feed, c.halt = s, opened, halt
	w.Sendings, w.bySSRC[s.SSRC] = append(w.Sendings, s), s
	var next func()
	next = func() {
		if c.sending == s {
			s.Frames++
			picture()
			w.After(w.options.FrameInterval, next)
		}
	}
	w.After(0, next)
	if f, ours := opened.(*feed); ours && f.camera.Lasts > 0 {
		var err error
		if f.camera.Fails {
			err = errUnplugged
		}
		w.After(f.camera.Lasts, func() { c.endFeed(s, err) })
	}
}

// endFeed ends a sending from the source's side, unless it is over already.
func (c *call) endFeed(s *Sending, err error) {
	if s == nil || c.sending != s {
		return
	}
	c.after(0, func() {
		if c.sending == s {
			c.StopSending()
			c.observer.FeedEnded(s.SSRC, err)
		}
	})
}

func (c *call) StopSending() {
	if s := c.sending; s != nil {
		s.Running, s.End = false, c.world.Now()
		c.halt()
		c.feed.Close()
		c.sending, c.feed = nil, nil
	}
}

// display counts a whole picture that has reached the outputs.
func (c *call) display(ssrc uint32) {
	if sent := c.world.bySSRC[ssrc]; sent != nil {
		if sent.Shown[c.Index]++; sent.Shown[c.Index] == 1 {
			sent.FirstShown[c.Index] = c.world.Now()
		}
		sent.LastShown[c.Index] = c.world.Now()
	}
}

func (c *call) Show(from string, ssrcs service.SSRCs) { c.shown[ssrcs.Video] = from }
func (c *call) Hide(videoSSRC uint32)                 { delete(c.shown, videoSSRC) }

func (c *call) Close() {
	c.StopSending()
	clear(c.shown)
	c.calls = slices.DeleteFunc(c.calls, func(other *call) bool { return other == c })
}
