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
	if err := command.Validate(); err != nil {
		return Result{}, err
	}
	if a.life.Err() != nil {
		return Result{}, core.ErrLeaving
	}
	type outcome struct {
		result Result
		err    error
	}
	done := make(chan outcome, 1)
	a.loop.Post(func() { a.device.Do(command, func(result Result, err error) { done <- outcome{result, err} }) })
	select {
	case o := <-done:
		if command.Verb != Alert && command.CallType() != service.EmergencyCall {
			return o.result, o.err
		}
		// It is on disk before the user is told.
		if err := a.keeper.Flush(); err != nil && o.err == nil {
			o.result.Text += "; " + err.Error()
		}
		return o.result, o.err
	case <-ctx.Done():
		return Result{}, ctx.Err()
	case <-a.loop.Done():
		return Result{}, core.ErrLeaving
	}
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
