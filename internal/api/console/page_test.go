package console

import (
	"context"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/accessibility"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"sidecast/capture"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/service"
)

const benID = "sip:ben@team.example"

// TestPage shows the page states that a fake device can be put in at will.
func TestPage(t *testing.T) {
	t.Parallel()
	browser := newBrowser(t)
	for name, test := range map[string]func(*testing.T, *fakeDevice, func() page){
		"text from peers stays text":           testHostileText,
		"a phone, a glove and a screen reader": testPhone,
		"groups, offers and held video":        testGroups,
		"how video travels":                    testDelivery,
		"keyboard":                             testKeyboard,
		"a frozen picture is marked":           testFrozenPicture,
		"old video is let go at keyframes":     testLongViewing,
		"what only a server does":              testServerStates,
	} {
		t.Run(name, func(t *testing.T) {
			device := newFakeDevice()
			device.settings = newSettings(t)
			test(t, device, func() page { return openPage(browser, t, serve(t, optionsFor(device, device.settings)).Link()) })
		})
	}
}

func (d *fakeDevice) receiveFrom(ids ...string) {
	d.edit(func() {
		crew := &d.status.Groups[0]
		crew.Call, crew.Arbitrator, crew.Transmitters = &service.CallStatus{Type: service.NormalCall}, ids[0], ids
		for i, id := range ids {
			crew.Transmissions = append(crew.Transmissions,
				service.Transmission{From: id, SSRC: uint32(100 + i), Priority: 120, Quality: service.Quality{Bitrate: 800_000}})
		}
	})
}

func testHostileText(t *testing.T, device *fakeDevice, open func() page) {
	const markup = `<img src=x onerror="window.ran=1">`
	hostile := markup + "\u202e\x1b" + strings.Repeat("W", 300)
	id, here := "sip:"+hostile+"@team.example", &service.Location{Latitude: 46, Longitude: 8}
	device.receiveFrom(id)
	device.status.Groups[0].Transmissions[0].Delivery = &service.Delivery{Advice: hostile,
		Receivers: []service.Receiver{{Member: id, MulticastOnly: service.Obstacle(hostile)}, {Address: hostile}}}
	device.status.Location = here
	device.status.Alerts = []service.AlertStatus{{From: id, Group: "crew", Organization: hostile}}
	device.status.PrivateCalls = []service.PrivateCallStatus{{Peer: id, State: service.PrivateIncoming, Kind: service.KindCall}}
	device.peers = []service.Peer{{ID: id, Name: hostile, Tags: []string{hostile}, Location: here}}
	device.past = []service.Event{{Time: time.Now(), Type: service.Warning, Text: hostile}}

	p := open()
	p.becomePhone()
	for _, place := range []string{".tile", "#facts", "#banners", "#advice", "#paths", "#members", "#timeline", "#transmit"} {
		p.awaitText(place, markup)
	}
	p.screenshot("hostile")
	p.awaitWithinReach("#transmit")
	p.awaitWithinReach("#emergency")
	p.click("#members button", "")
	p.awaitText("#sheet", markup)
	if evaluate[bool](p, `Boolean($("img") || window.ran || /[\u202e\x1b]/.test(document.body.textContent + document.title))`) {
		t.Error("markup or a control character got through")
	}
}

// awaitWithinReach waits until an element lies wholly on a screen that does not scroll sideways.
func (p page) awaitWithinReach(selector string) {
	p.t.Helper()
	p.await(`((box) => box.top >= 0 && box.bottom <= innerHeight && box.right <= screen.width &&
		document.documentElement.scrollWidth <= screen.width)($(%q).getBoundingClientRect())`, selector)
}

func testPhone(t *testing.T, device *fakeDevice, open func() page) {
	device.receiveFrom(benID)
	device.status.Location = &service.Location{Latitude: 60, Longitude: 179.999}
	device.peers = []service.Peer{{ID: benID, Tags: []string{"helmet"}, Location: &service.Location{Latitude: 60.001, Longitude: -179.999}}}
	p := open()
	p.awaitVideoFrom("ben")
	p.screenshot("laptop")
	p.becomePhone()
	p.awaitText("#members", "157 m NE") // 111 m north, and 111 m east across the date line
	p.awaitWithinReach("#transmit")
	for _, theme := range []string{"day", "night", "dark"} {
		p.click("#theme", "")
		p.await(`document.documentElement.dataset.theme === %q`, theme)
		p.screenshot("phone-" + theme)
	}
	if small := evaluate[[]string](p, `[...document.querySelectorAll("button, select, a")]
		.filter((e) => e.checkVisibility() && Math.min(e.offsetWidth, e.offsetHeight) < 56).map((e) => e.outerHTML)`); len(small) > 0 {
		t.Errorf("too small for a glove: %v", small)
	}

	tree, err := chromedp.Call(p.ctx, accessibility.GetFullAXTree, accessibility.GetFullAXTreeParams{})
	check(t, err)
	var buttons []string
	for _, node := range tree.Nodes {
		if name := ""; !node.Ignored && string(node.Role.Value) == `"button"` {
			check(t, json.Unmarshal(node.Name.Value, &name))
			buttons = append(buttons, name)
		}
	}
	if slices.Contains(buttons, "") || !slices.Contains(buttons, "Hold to transmit ben is transmitting") {
		t.Errorf("a screen reader finds the buttons %q", buttons)
	}

	touch := func(event input.DispatchTouchEventType, points ...*input.TouchPoint) {
		_, err := chromedp.Call(p.ctx, input.DispatchTouchEvent, input.DispatchTouchEventParams{Type: event, TouchPoints: append([]*input.TouchPoint{}, points...)})
		check(t, err)
	}
	touch("touchStart", &input.TouchPoint{X: 195, Y: 715})
	touch("touchMove", &input.TouchPoint{X: 200, Y: 400}) // the glove slides off
	p.awaitText("#transmit", "On air")
	touch("touchEnd")
	testlab.Eventually(t, "the release", device.silent)

	bumpEmergency := func() {
		touch("touchStart", &input.TouchPoint{X: 335, Y: 715})
		touch("touchEnd")
	}
	bumpEmergency()
	p.awaitText("#sheet", "Alert and transmit")
	p.screenshot("phone-emergency-sheet")
	time.Sleep(sheetArms)
	bumpEmergency()
	p.awaitNo("#sheet")
	if given := device.given(); len(given) != 2 {
		t.Errorf("the device was given %v, want a transmit and a stop", given)
	}
}

func testDelivery(t *testing.T, device *fakeDevice, open func() page) {
	device.receiveFrom(ownID, benID)
	streams := device.status.Groups[0].Transmissions
	streams[0].Delivery = &service.Delivery{Carries: 900_000, Advice: "the link carries 900 kbit/s; set the camera to that", Receivers: []service.Receiver{
		{Member: benID, Way: service.Unicast, Bitrate: 1_250_000, Loss: 0.01, DelayMS: 12},
		{Address: "10.0.0.9", Way: service.Multicast, Bitrate: 200_000, Loss: 0.1, DelayMS: 80, Thinned: true, MulticastOnly: service.OlderRelease},
	}}
	streams[1].Quality.Way, streams[1].Quality.DelayMS = service.Unicast, 7
	p := open()
	p.awaitText("#advice", "The link carries 900 kbit/s; set the camera")
	p.awaitText("#paths li", "To benunicast1.3 Mbit/s · 1% loss · 12 ms")
	p.awaitText("#paths li", "To 10.0.0.9multicast200 kbit/s · 10% loss · 80 msGets fewer pictures. Multicast only: it runs an older Sidecast.")
	p.awaitText("#paths li", "From benunicast800 kbit/s · 0% loss · 7 ms")
	p.screenshot("laptop-delivery")
	p.becomePhone()
	evaluate[bool](p, `!$("#delivery").scrollIntoView({block: "end"})`)
	p.awaitWithinReach("#delivery")
	p.screenshot("phone-delivery")
	device.edit(func() { device.status.Groups[0].Transmissions = nil })
	p.awaitNo("#delivery")
}

func testKeyboard(t *testing.T, device *fakeDevice, open func() page) {
	p := open()
	p.click("#sound", "") // the focus that a mouse leaves does not take the space bar
	p.space("keyDown")
	p.awaitText("#transmit-spoken", "On air")
	p.space("keyUp")
	testlab.Eventually(t, "the release", device.silent)
	p.awaitText("#transmit", "Hold to transmit")

	p.space("keyDown")
	p.awaitText("#transmit", "On air")
	evaluate[bool](p, `dispatchEvent(new Event("blur"))`)
	testlab.Eventually(t, "the release when the window loses the focus", device.silent)
	p.space("keyUp")
	p.awaitText("#transmit", "Hold to transmit")

	p.do(chromedp.Focus(chromedp.CSS("#transmit")))
	p.enter()
	p.awaitText("#transmit", "On air Tap to stop")
	p.enter()
	testlab.Eventually(t, "the second Enter", device.silent)
	p.await(`$("#sound").ariaPressed === "true"`)
}

func testGroups(t *testing.T, device *fakeDevice, open func() page) {
	device.settings.Sources, device.settings.Emergency.Group = map[string]string{"drone": "test"}, "crew"
	device.receiveFrom(benID)
	device.status.Link.Up = false
	device.status.Groups[0].Transmissions[0].Held = service.Manual
	device.status.Groups = append(device.status.Groups, service.GroupStatus{Name: "medics", Limit: 1, Offered: true, Transmitters: []string{}})
	p := open()
	p.awaitText("#banners", "The radio link is down")
	p.screenshot("laptop-groups")
	gives := func(want service.Command) {
		t.Helper()
		testlab.Eventually(t, fmt.Sprintf("the command %+v", want), func() bool {
			return slices.ContainsFunc(device.given(), func(c service.Command) bool { return reflect.DeepEqual(c, want) })
		})
	}
	p.click(".cover button", "Show video")
	gives(service.Command{Verb: service.Receive, Group: "crew", Member: benID})
	p.click("#banners button", "Join")
	gives(service.Command{Verb: service.Join, Group: "medics"})
	p.click("#membership", "Leave")
	gives(service.Command{Verb: service.Leave, Group: "crew"})

	p.click("#groups button", "medics")
	p.awaitText("#facts", "Not encrypted")
	evaluate[string](p, `$("#source").value = "drone"`)
	p.click("#transmit", "medics is free")
	gives(service.Command{Verb: service.Transmit, Group: "medics", Source: "drone"})
	p.click("#emergency", "")
	p.choose("Alert only")
	gives(service.Command{Verb: service.Alert, Group: "crew"}) // the dedicated group, not the chosen one
}

func testServerStates(t *testing.T, device *fakeDevice, open func() page) {
	device.status.Mode, device.status.Server = service.OnNetwork, &service.ServerStatus{Problem: "the password is wrong"}
	p := open()
	p.awaitText("#banners", "No connection to the server The password is wrong")
	device.emit(service.Event{Type: service.TransmitQueued, Group: "crew"}) // at a place that is not disclosed
	p.click("#transmit", "In the queue")
	testlab.Eventually(t, "the withdrawal", func() bool { return len(device.given()) == 1 && device.given()[0].Verb == service.Stop })
	device.emit(service.Event{Type: service.TransmitRefused, Group: "crew", Reason: service.Stopped})
	p.awaitText("#transmit", "Hold to transmit")

	device.emit(service.Event{Type: service.TransmitRefused, Group: "crew", Reason: service.LimitReached, Text: "the queue is full"})
	p.awaitText("#transmit", "Refused")
	if evaluate[bool](p, `Boolean(find("#anyway"))`) {
		t.Error(`"transmit anyway" is offered, which no server grants`)
	}
}

// hurried says that its pictures are half a second apart.
type hurried struct {
	capture.Source
	pts time.Duration
}

func (h *hurried) Read(ctx context.Context) (capture.Frame, error) {
	f, err := h.Source.Read(ctx)
	f.PTS, h.pts = h.pts, h.pts+time.Second/2
	return f, err
}

func testLongViewing(t *testing.T, device *fakeDevice, open func() page) {
	encoders := make(chan capture.Encoder, 8)
	device.openVideo = func(ctx context.Context) (capture.Source, error) {
		source, err := capture.Open(ctx, "test", capture.Options{Target: capture.Target{Width: 64, Height: 48, FrameRate: 60}, KeyframeInterval: time.Hour})
		if err == nil {
			encoders <- source.(capture.Encoder)
		}
		return &hurried{Source: source}, err
	}
	device.receiveFrom(benID)
	p := open()
	p.await(`$(".tile video")?.currentTime > 75 && $(".tile video").buffered.length`)
	check(t, (<-encoders).SetTarget(capture.Target{Width: 96, Height: 64}))
	p.await(`$(".tile video").videoWidth === 96 && $(".tile video").buffered.start(0) > 75`)
	if len(encoders) > 0 {
		t.Error("the player had to start again")
	}
}

func testFrozenPicture(_ *testing.T, device *fakeDevice, open func() page) {
	openPattern, gate := device.openVideo, make(chan struct{}, 1)
	device.openVideo = func(ctx context.Context) (capture.Source, error) {
		source, err := openPattern(ctx)
		return gated{source, gate}, err
	}
	device.receiveFrom(benID)
	p := open()
	p.awaitVideoFrom("ben")
	gate <- struct{}{}
	p.awaitText(".cover", "No picture for")
	<-gate
	p.awaitVideoFrom("ben")
}

// gated is a source that stalls while its gate is taken.
type gated struct {
	capture.Source
	gate chan struct{}
}

func (g gated) Read(ctx context.Context) (capture.Frame, error) {
	select {
	case g.gate <- struct{}{}:
		<-g.gate
	case <-ctx.Done():
	}
	return g.Source.Read(ctx)
}
