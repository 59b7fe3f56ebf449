package agent

import (
	"context"
	"time"

	"sidecast/internal/core"
)

// leaseLength covers an app that freezes, and a phone that walks out of range with its connection open.
const leaseLength = 3 * time.Second

// A Lease is a held button. Its transmission stops at Release, or 3 seconds after the last Renew.
// It stops nothing once it has been pre-empted, or once a later Transmit or Hold in
// its group has succeeded: that one has taken the transmission over.
type Lease interface {
	// Wait returns the outcome of the request, as [Agent.Do] does.
	Wait(ctx context.Context) (Result, error)
	// Renew says that the button is still down. Call it about once a second. It revives nothing.
	Renew()
	// Release stops the transmission, or withdraws the request, before it returns.
	Release()
}

// Hold asks to transmit for as long as the lease is kept, and does not wait for the answer.
// The command is taken as a Transmit, whatever its Verb.
func (a *Agent) Hold(command Command) Lease {
	command.Verb = Transmit
	l := &lease{order: a.give(command)}
	l.expiry = time.AfterFunc(leaseLength, func() { a.loop.Post(l.end) })
	return l
}

type lease struct {
	*order
	expiry *time.Timer
	ended  bool // only the loop may touch it
}

func (l *lease) Renew() { l.expiry.Reset(leaseLength) }

func (l *lease) Release() {
	l.expiry.Stop()
	l.agent.loop.Call(l.end)
}

// end runs on the loop, so no other command comes between the look and the stop.
func (l *lease) end() {
	if l.ended {
		return
	}
	l.ended = true
	group := l.command.Group
	select {
	case <-l.answered:
		if group = l.result.Group; l.agent.pressedBy[group] != l.order {
			return
		}
	default:
	}
	l.agent.device.Do(Command{Verb: Stop, Group: group}, core.Unheeded)
}
