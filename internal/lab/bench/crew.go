package main

import (
	"fmt"
	"os"
	"syscall"
	"time"

	"sidecast/internal/lab/testlab"
	"sidecast/internal/lab/testlab/team"
)

// A crew is daemons as "sidecast init" provisions them, keys and all, each on a host of its own.
type crew struct {
	network *testlab.Network
	members []*member
}

type member struct {
	*team.Member
	process
}

type crewOptions struct {
	size, transmissions int
	sound               bool
}

func (l *lab) crew(o crewOptions) crew {
	var names []string
	for i := range o.size {
		names = append(names, fmt.Sprint("m", i))
	}
	t := team.New(l, names, "--max-transmissions", fmt.Sprint(max(o.transmissions, 1)))
	c := crew{network: t.Network}
	for _, m := range t.Members {
		if o.sound {
			m.Set("microphone: true")
		}
		m.Host.SetMaxSegments(1)
		l.must(syscall.Mkfifo(m.Path(".pipe"), 0o600))
		m.Start("--source", "exec:cat "+m.Path(".pipe"))
		c.members = append(c.members, &member{m, process{l, m.PID}})
	}
	return c
}

// watchAll gives each member a screen.
func watchAll(members []*member) (screens []*screen) {
	for _, m := range members {
		screens = append(screens, new(screen))
		m.Watch(screens[len(screens)-1])
	}
	return screens
}

// gather puts everyone in the call.
func (c crew) gather() {
	for _, m := range c.members {
		m.Do("join")
	}
	time.Sleep(time.Second) // for calls that began at once to merge
}

// transmit presses the button with the member's pipe as the source, and plays pictures into it.
// The channel says when each left.
func (m *member) transmit(c *clip, count int) <-chan []time.Time {
	pipe, err := os.OpenFile(m.Path(".pipe"), os.O_RDWR, 0)
	m.must(err)
	m.Cleanup(func() { _ = pipe.Close() })
	sent := make(chan []time.Time, 1)
	go func() {
		defer pipe.Close()
		sent <- c.play(pipe, count)
	}()
	m.Do("transmit")
	return sent
}

// sent is the octets that members have put on air, Ethernet headers included.
func sent(members ...*member) (total float64) {
	for _, m := range members {
		_, octets := m.Host.Sent()
		total += float64(octets)
	}
	return total
}
