package console

import (
	"context"
	"errors"
	"sync"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"

	"sidecast/internal/service"
)

// buttonMessage is what a page says of its button. With neither field it renews the lease.
type buttonMessage struct {
	Hold    *service.Command `json:"hold"`
	Release bool             `json:"release"`
}

// followButton transmits for as long as the page says that its button is held.
// When it returns, nothing that it started is being sent.
func (s *seat) followButton(ctx context.Context, socket *websocket.Conn) {
	refuse := func(err error) {
		_ = wsjson.Write(ctx, socket, map[string]any{"refusal": asProblem(err)}) // a failure ends the reading too
	}
	renew, release := func() {}, func() {}
	defer func() { release() }()
	for {
		var message buttonMessage
		if err := wsjson.Read(ctx, socket, &message); err != nil {
			return
		}
		switch {
		case message.Hold != nil:
			release()
			renew, release = s.press(ctx, *message.Hold, refuse)
		case message.Release:
			release()
		default:
			renew()
		}
	}
}

// press takes a lease. Nothing is refused after release has returned.
func (s *seat) press(ctx context.Context, command service.Command, refuse func(error)) (renew, release func()) {
	if err := s.admit(command); err != nil {
		refuse(err)
		return func() {}, func() {}
	}
	lease := s.Hold(command)
	held, letGo := context.WithCancel(ctx)
	var waiting sync.WaitGroup
	waiting.Go(func() {
		if _, err := lease.Wait(held); err != nil && held.Err() == nil {
			refuse(err)
		}
	})
	return lease.Renew, func() { letGo(); lease.Release(); waiting.Wait() }
}

func asProblem(err error) *service.Error {
	if known, ok := errors.AsType[*service.Error](err); ok {
		return known
	}
	return service.Failedf(service.Other, "%v", err)
}
