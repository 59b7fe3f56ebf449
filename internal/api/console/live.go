package console

import (
	"bytes"
	"context"
	"encoding/json"
	"net/http"
	"sync"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"

	"sidecast/internal/service"
)

const (
	// updateEvery is also the heartbeat by which the page knows that the daemon lives.
	updateEvery = 500 * time.Millisecond
	pastEvents  = 100
	// maxPageMessage bounds what a page sends on a WebSocket.
	maxPageMessage = 4 << 10
)

// timedEvent carries an event's age, since the device's clock may be years off the browser's.
type timedEvent struct {
	service.Event
	AgeMillis int64 `json:"age_ms"`
	// Past marks what happened before the page connected.
	Past bool `json:"past,omitempty"`
}

// acceptSocket leaves the Origin check to the guard, which has made it.
func acceptSocket(w http.ResponseWriter, r *http.Request) (*websocket.Conn, error) {
	socket, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true})
	if err == nil {
		socket.SetReadLimit(maxPageMessage)
	}
	return socket, err
}

// live is a page's one standing connection: state and events go out, the held button
// comes in. WebSockets do not count towards a browser's six connections to a host.
func (s *seat) live(w http.ResponseWriter, r *http.Request) {
	socket, err := acceptSocket(w, r)
	if err != nil {
		return
	}
	defer func() { _ = socket.CloseNow() }()
	ctx, end := context.WithCancel(r.Context())
	var running sync.WaitGroup
	running.Go(func() {
		defer end()
		s.followButton(ctx, socket)
	})
	s.sendUpdates(ctx, socket)
	end()
	running.Wait()
}

func (s *seat) sendUpdates(ctx context.Context, socket *websocket.Conn) {
	connected, events := time.Now(), s.Events(ctx, pastEvents)
	ticker := time.NewTicker(updateEvery)
	defer ticker.Stop()
	sent := map[string][]byte{}
	for {
		update := s.changes(sent)
		if err := wsjson.Write(ctx, socket, update); err != nil {
			return
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		case event, open := <-events:
			if !open {
				return
			}
			batch := []timedEvent{timed(event, connected)}
			for range len(events) {
				batch = append(batch, timed(<-events, connected))
			}
			if err := wsjson.Write(ctx, socket, map[string]any{"events": batch}); err != nil {
				return
			}
		}
	}
}

func timed(event service.Event, connected time.Time) timedEvent {
	return timedEvent{event, time.Since(event.Time).Milliseconds(), event.Time.Before(connected)}
}

// changes returns the parts of the state that differ from what was sent, and notes them there.
func (s *seat) changes(sent map[string][]byte) map[string]json.RawMessage {
	parts := map[string]any{"status": s.Status(), "peers": s.Peers(), "profile": newProfile(s.settings())}
	if s.stage != nil {
		parts["scene"] = s.stage.Scene()
	}
	changed := map[string]json.RawMessage{}
	for name, part := range parts {
		if encoded, err := json.Marshal(part); err == nil && !bytes.Equal(encoded, sent[name]) {
			changed[name], sent[name] = encoded, encoded
		}
	}
	return changed
}
