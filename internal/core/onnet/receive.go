package onnet

import (
	"cmp"

	"sidecast/arbitration"
	"sidecast/internal/core"
	"sidecast/internal/service"
)

func (c *call) streams() []*core.Stream {
	if c.incoming == nil {
		return nil
	}
	return c.incoming.Streams
}

func (c *call) holders() (ids []string) {
	for _, s := range c.streams() {
		ids = append(ids, s.Member)
	}
	return ids
}

// complete fills in what a server's notification does not say, or cannot be trusted to.
func (c *call) complete(t arbitration.Transmission) arbitration.Transmission {
	t.Member = cmp.Or(c.peer, service.Printable(t.Member))
	t.Priority = c.priorityOf(t.Member)
	return t
}

// followStreams acts on news of the others' transmissions.
func (c *call) followStreams(action arbitration.Action) {
	switch action := action.(type) {
	case arbitration.Started:
		c.incoming.Begin(c.complete(action.Transmission)).Absent = true
	case arbitration.Changed:
		c.incoming.Change(c.complete(action.Transmission))
	case arbitration.ReceptionChanged:
		c.followReception(action)
	case arbitration.Ended:
		c.incoming.End(c.complete(action.Transmission), service.Reason(action.Reason))
		c.askAgain()
	}
}

func (c *call) followReception(news arbitration.ReceptionChanged) {
	s := c.incoming.Find(c.complete(news.Transmission))
	if s == nil {
		return
	}
	switch s.Absent, s.Withheld = !news.Receiving, service.Reason(news.Reason); news.Reason {
	case arbitration.Stopped:
		c.askAgain()
	case arbitration.PreEmpted:
		s.Withheld = service.LimitReached
	}
	c.client.Changed()
}

// askAgain is for when another stream has made room at the server.
func (c *call) askAgain() {
	for _, s := range c.streams() {
		s.Withheld = ""
	}
}

// want has the server send just the streams that the core shows.
func (c *call) want(videoSSRC uint32, wanted bool) {
	tell := c.participant.Decline
	if wanted {
		tell = c.participant.Accept
	}
	if actions := tell(c.client.Now, videoSSRC); len(actions) > 0 {
		c.carryOut(actions)
	}
}
