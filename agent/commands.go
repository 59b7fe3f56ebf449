package agent

import (
	"context"

	"sidecast/capture"
	"sidecast/internal/core"
	"sidecast/internal/service"
)

// Do carries out a command and returns once its outcome is known: a Transmit, for one, once
// it is granted or refused. Errors of the device are of type *[Error]. If ctx ends first,
// Do returns at once, and the command still takes its course.
func (a *Agent) Do(ctx context.Context, command Command) (Result, error) {
	return a.give(command).Wait(ctx)
}

// An order is a command on its way.
type order struct {
	agent    *Agent
	command  Command
	answered chan struct{}
	result   Result
	err      error
}

func (a *Agent) give(command Command) *order {
	o := &order{agent: a, command: command, answered: make(chan struct{})}
	if err := command.Validate(); err != nil {
		o.answer(Result{}, err)
	} else if a.life.Err() != nil {
		o.answer(Result{}, core.ErrLeaving)
	} else {
		a.loop.Post(func() { a.device.Do(command, o.answer) })
	}
	return o
}

func (o *order) answer(result Result, err error) {
	if err == nil && o.command.Verb == Transmit {
		o.agent.pressedBy[result.Group] = o
	}
	o.result, o.err = result, err
	close(o.answered)
}

func (o *order) Wait(ctx context.Context) (Result, error) {
	select {
	case <-o.answered:
	case <-ctx.Done():
		return Result{}, ctx.Err()
	case <-o.agent.loop.Done():
		return Result{}, core.ErrLeaving
	}
	result := o.result
	if o.command.Verb == Alert || o.command.CallType() == service.EmergencyCall {
		// It is on disk before the user is told.
		if err := o.agent.keeper.Flush(); err != nil && o.err == nil {
			result.Text += "; " + err.Error()
		}
	}
	return result, o.err
}

// Status returns a snapshot of the device.
func (a *Agent) Status() Status {
	var status Status
	a.loop.Call(func() { status = a.device.Status() })
	link := a.link.State()
	status.Link = service.LinkStatus{Interface: link.Interface, Up: link.Up}
	status.Dropped.Overflow = a.link.Stats().Dropped
	a.hub.Measure(&status)
	return status
}

// Peers lists the members in range, as they last announced themselves.
// The Query command asks them afresh.
func (a *Agent) Peers() []Peer {
	peers := []Peer{}
	a.loop.Call(func() { peers = a.device.Peers() })
	return peers
}

// Watch waits for a transmission and returns its frames, from the latest keyframe to
// io.EOF at its end. A slow reader skips pictures and slows nobody. Close the source
// when done. ctx bounds only the wait.
func (a *Agent) Watch(ctx context.Context, which Selector) (capture.Source, error) {
	return a.hub.Watch(ctx, which)
}
