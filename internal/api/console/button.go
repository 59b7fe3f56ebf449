package console

import (
	"context"
	"errors"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"

	"sidecast/internal/service"
)

// leaseLength is how long a held button outlives the last word from its page. It covers a
// phone that freezes or walks out of range, whose connection never closes.
const leaseLength = 3 * time.Second

// buttonMessage is what a page says of its button. With neither field it renews the lease.
type buttonMessage struct {
	Hold    *service.Command `json:"hold"`
	Release bool             `json:"release"`
}

// followButton transmits for as long as the page says that its button is held.
// When it returns, nothing that it started is being sent.
func (s *seat) followButton(ctx context.Context, socket *websocket.Conn) {
	release := func() {}
	defer func() { release() }()
	var lease *time.Timer
	for {
		var message buttonMessage
		if err := wsjson.Read(ctx, socket, &message); err != nil {
			return
		}
		switch {
		case message.Hold != nil:
			release()
			held, letGo := context.WithCancel(ctx)
			expiry, done := time.AfterFunc(leaseLength, letGo), make(chan struct{})
			go func() {
				defer close(done)
				s.hold(held, *message.Hold, func(problem *service.Error) {
					_ = wsjson.Write(ctx, socket, map[string]any{"refusal": problem}) // a failure ends the reading too
				})
			}()
			lease, release = expiry, func() { expiry.Stop(); letGo(); <-done }
		case message.Release:
			release()
		case lease != nil:
			lease.Reset(leaseLength)
		}
	}
}

// hold asks to transmit, and stops when held ends.
func (s *seat) hold(held context.Context, command service.Command, refused func(*service.Error)) {
	command.Verb = service.Transmit
	ctx, pressed := context.WithoutCancel(held), time.Now()
	stop := func() { _, _ = s.give(ctx, service.Command{Verb: service.Stop, Group: command.Group}) } // it may be over already

	var result service.Result
	answer := make(chan error, 1)
	go func() {
		var err error
		result, err = s.give(ctx, command)
		answer <- err
	}()
	select {
	case err := <-answer:
		if err != nil {
			refused(asProblem(err))
			return
		}
	case <-held.Done():
		stop() // withdraws the request, unless it overtakes it
		if <-answer != nil {
			return
		}
	}

	// What is sent after a revocation was begun by another page or the command line.
	// A new SSRC proves nothing, since a press carries on through a change of mode.
	for event := range s.Events(held, 0) {
		if event.Type == service.TransmitRevoked && event.Group == result.Group {
			return
		}
	}
	if !s.latchedSince(result.Group, pressed) { // as the emergency button does, with this one still held
		stop()
	}
}

func asProblem(err error) *service.Error {
	if known, ok := errors.AsType[*service.Error](err); ok {
		return known
	}
	return service.Failedf(service.Other, "%v", err)
}
