// Package demo runs a whole team of real devices in one process, on the loopback
// interface, and plays a story with them.
package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"sidecast/internal/api/console"
	"sidecast/internal/service"
)

// The sizes of a team.
const (
	MinMembers     = 2
	DefaultMembers = 4
	MaxMembers     = 32
)

// Options say what to show.
type Options struct {
	Members int
	// Headless serves no console.
	Headless bool
	// For is how long to run. Zero means the story once if headless, and otherwise until ctx ends.
	For time.Duration
	// Clear gives the team no keys.
	Clear bool
	// Console is where to serve the page. Empty means a free port on 127.0.0.1.
	Console string
	// Out receives the story.
	Out io.Writer
}

// Run plays the demo and removes all that it made. It fails if no video arrived.
func Run(ctx context.Context, o Options) error {
	switch {
	case o.Members < MinMembers || o.Members > MaxMembers:
		return service.Invalidf("--members is %d; it must be %d to %d", o.Members, MinMembers, MaxMembers)
	case o.For < 0:
		return service.Invalidf("--for is %v; it must be a length of time such as 30s", o.For)
	}
	o.Console = cmp.Or(o.Console, "127.0.0.1:0")
	t, err := startTeam(o)
	if err != nil {
		return err
	}
	defer t.close()
	if o.For > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, o.For)
		defer cancel()
	}

	s := newStage(ctx, t, newNarrator(o.Out))
	s.say.introduce(t, o.Clear)
	if !o.Headless {
		server, err := s.serveConsole()
		if err != nil {
			return err
		}
		defer server.Close()
		s.link = server.Link()
		s.say.invite(s.link)
	}
	stopWatching := s.watch()
	err = s.perform(o)
	if err == nil && !o.Headless {
		<-ctx.Done()
	}
	stopWatching()
	return errors.Join(err, s.conclude())
}

func (s *stage) serveConsole() (*console.Server, error) {
	var members []console.Member
	for _, m := range s.team.members {
		members = append(members, m.forConsole())
	}
	return console.Listen(console.Options{Member: members[0], Others: members[1:], Stage: s})
}

func (s *stage) conclude() error {
	var total int64
	for _, m := range s.team.members {
		total += m.pictures.Load()
	}
	if ran := time.Since(s.say.start); total == 0 && ran < time.Second {
		return fmt.Errorf("no video arrived in the %v that the demo ran", ran.Round(time.Millisecond))
	} else if total == 0 {
		return fmt.Errorf("no video arrived; the loopback interface may be down, or a firewall may drop multicast to %v there", s.team.address)
	}
	s.say.tally(s.team, total)
	return nil
}
