package console

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"sidecast/internal/lab/testlab"
)

// button is a page's end of the standing connection.
type button struct {
	*websocket.Conn
	t testing.TB
}

func (s served) dial(route string) *websocket.Conn {
	s.t.Helper()
	socket, _, err := websocket.Dial(s.t.Context(), s.origin+route+"token="+s.token, nil) //nolint:bodyclose // the socket owns it
	check(s.t, err)
	socket.SetReadLimit(-1)
	s.t.Cleanup(func() { _ = socket.CloseNow() })
	return socket
}

func (s served) openButton() button { return button{s.dial("/v1/console/live?"), s.t} }

func (b button) say(message string) {
	b.t.Helper()
	check(b.t, b.Write(b.t.Context(), websocket.MessageText, []byte(message)))
}

// hearUntil returns all that was sent, up to a message that holds the word.
func (b button) hearUntil(word string) (heard string) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.t.Context(), time.Minute)
	defer cancel()
	for !strings.Contains(heard, word) {
		_, message, err := b.Read(ctx)
		check(b.t, err)
		heard += string(message)
	}
	return heard
}

func TestAHeldButtonEndsWithItsPage(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(served, button){
		"released":           func(_ served, b button) { b.say(`{"release": true}`) },
		"connection cut":     func(_ served, b button) { _ = b.CloseNow() },
		"nonsense":           func(_ served, b button) { b.say(`{"release": `) },
		"console shuts down": func(s served, _ button) { s.Close() },
	} {
		t.Run(name, func(t *testing.T) {
			device := newFakeDevice()
			s := serve(t, optionsFor(device, newSettings(t)))
			b := s.openButton()
			b.say(`{"hold": {"group": "crew"}}`)
			testlab.Eventually(t, "the press", device.transmitting)
			end(s, b)
			testlab.Eventually(t, "the release", device.silent)
		})
	}
}

func TestEachWordFromThePageRenewsTheLease(t *testing.T) {
	device := newFakeDevice()
	b := serve(t, optionsFor(device, newSettings(t))).openButton()
	for _, message := range []string{`{}`, `{"hold": {}}`, `{}`, `{}`, `{"release": true}`} {
		b.say(message)
	}
	testlab.Eventually(t, "the press and the release", func() bool { return len(device.given()) == 2 })
	device.edit(func() {
		if device.renewals != 2 {
			t.Errorf("the lease was renewed %d times, want 2", device.renewals)
		}
	})
}
