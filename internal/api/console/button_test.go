package console

import (
	"context"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/coder/websocket"

	"sidecast/internal/lab/testlab"
	"sidecast/internal/service"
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
		"silent but open":    func(served, button) {},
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

func TestARenewedLeaseLasts(t *testing.T) {
	t.Parallel()
	device := newFakeDevice()
	b := serve(t, optionsFor(device, newSettings(t))).openButton()
	b.say(`{"hold": {}}`)
	for start := time.Now(); time.Since(start) < leaseLength+time.Second; time.Sleep(leaseLength / 30) {
		b.say(`{}`)
	}
	if !device.transmitting() {
		t.Errorf("the device was given %v", device.given())
	}
}

func TestAGrantThatComesAfterTheReleaseIsGivenBack(t *testing.T) {
	device, answer := newFakeDevice(), make(chan struct{})
	device.beforeGrant = func() { <-answer }
	b := serve(t, optionsFor(device, newSettings(t))).openButton()
	b.say(`{"hold": {}}`)
	b.say(`{"release": true}`)
	testlab.Eventually(t, "the withdrawal", func() bool { return len(device.given()) == 1 })
	close(answer)
	testlab.Eventually(t, "the grant and its return", func() bool { return len(device.given()) == 3 && device.silent() })
}

func TestAReleaseStopsOnlyItsOwnPress(t *testing.T) {
	for name, c := range map[string]struct {
		event service.Event
		stops bool
	}{
		"another was begun after a pre-emption": {service.Event{Type: service.TransmitRevoked, Group: "crew"}, false},
		"the pre-emption was in another group":  {service.Event{Type: service.TransmitRevoked, Group: "medics"}, true},
		"it went on in the other mode":          {service.Event{Type: service.TransmitEnded, Group: "crew", Reason: service.WrongMode}, true},
	} {
		t.Run(name, func(t *testing.T) {
			device := newFakeDevice()
			s := &seat{Device: device, settings: optionsFor(device, newSettings(t)).Member.Settings}
			held, letGo := context.WithCancel(t.Context())
			var holding sync.WaitGroup
			holding.Go(func() { s.hold(held, service.Command{}, func(problem *service.Error) { t.Error(problem) }) })
			testlab.Eventually(t, "the grant", device.heeded)
			device.emit(c.event)
			_, err := device.Do(t.Context(), service.Command{Verb: service.Transmit})
			check(t, err)
			letGo()
			if holding.Wait(); device.silent() != c.stops {
				t.Errorf("the device was given %v", device.given())
			}
		})
	}
}

func TestAnEmergencyOutlastsTheButtonThatWasHeld(t *testing.T) {
	device := newFakeDevice()
	s := &seat{Device: device, settings: optionsFor(device, newSettings(t)).Member.Settings}
	pressAndRelease := func(meanwhile func()) {
		held, letGo := context.WithCancel(t.Context())
		var holding sync.WaitGroup
		holding.Go(func() { s.hold(held, service.Command{}, func(problem *service.Error) { t.Error(problem) }) })
		testlab.Eventually(t, "the grant", device.heeded)
		meanwhile()
		letGo()
		holding.Wait()
	}
	pressAndRelease(func() {
		_, err := s.Do(t.Context(), service.Command{Verb: service.Transmit, Emergency: true})
		check(t, err)
	})
	if device.silent() {
		t.Error("the release stopped the emergency's video")
	}
	if pressAndRelease(func() {}); device.transmitting() {
		t.Error("the next press was left on air")
	}
}
