//go:build linux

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
	// alerted is when it raised an alert, if it has.
	alerted time.Time
}

type crewOptions struct {
	size, transmissions int
	sound, record       bool
	// network is a new bridge unless given.
	network  *testlab.Network
	delivery string
	// lastProgram, if given, is what the last member runs.
	lastProgram string
}

func (l *lab) crew(o crewOptions) crew {
	var names []string
	for i := range o.size {
		names = append(names, fmt.Sprint("m", i))
	}
	if o.network == nil {
		o.network = testlab.NewNetwork(l)
	}
	t := team.On(l, o.network, names, "--max-transmissions", fmt.Sprint(max(o.transmissions, 1)))
	c := crew{network: t.Network}
	for i, m := range t.Members {
		if o.lastProgram != "" && i == o.size-1 {
			m.Program = o.lastProgram
		} else if o.delivery != "" {
			m.Edit("    members:", "    video: {delivery: "+o.delivery+"}\n    members:")
		}
		if o.sound {
			m.Set("microphone: true")
		}
		m.Host.SetMaxSegments(1)
		l.must(syscall.Mkfifo(m.Path(".pipe"), 0o600))
		flags := []string{"--source", "exec:cat " + m.Path(".pipe")}
		if o.record {
			flags = append(flags, "--record", m.Path(".recordings"))
		}
		m.Start(flags...)
		c.members = append(c.members, &member{Member: m, process: process{l, m.PID}})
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
func (m *member) transmit(c *clip, count int, flags ...string) <-chan []time.Time {
	pipe, err := os.OpenFile(m.Path(".pipe"), os.O_RDWR, 0)
	m.must(err)
	m.Cleanup(func() { _ = pipe.Close() })
	sent := make(chan []time.Time, 1)
	go func() {
		defer pipe.Close()
		sent <- c.play(pipe, count)
	}()
	m.Do(append([]string{"transmit"}, flags...)...)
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
