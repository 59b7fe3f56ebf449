package console

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"sidecast/internal/lab/testlab"
)

// browserPatience is for a page on a loaded machine.
const browserPatience = 30 * time.Second

// newBrowser starts headless Chromium in the test's own network.
func newBrowser(t testing.TB) context.Context {
	t.Helper()
	testlab.Isolated(t)
	testlab.Need(t, "chromium")
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath("chromium"), chromedp.NoSandbox, chromedp.DisableGPU,
		chromedp.Flag("no-proxy-server", true), chromedp.Flag("host-resolver-rules", "MAP "+lanName+" 127.0.0.1"),
		chromedp.WSURLReadTimeout(time.Minute))
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	browser, quit := chromedp.NewContext(allocator)
	t.Cleanup(quit)
	check(t, chromedp.Do(browser))
	return browser
}

// lanName reaches the loopback interface without making a page a secure context, as on a LAN.
const lanName = "device.test"

type page struct {
	t     testing.TB
	ctx   context.Context
	close func()
}

// openPage opens a window of laptop size. An exception or a breach of the content policy fails the test.
func openPage(browser context.Context, t testing.TB, link string) page {
	t.Helper()
	ctx, cancel := chromedp.NewContext(browser, chromedp.WithNewWindow(true))
	p := page{t, ctx, cancel}
	p.do(chromedp.EmulateViewport(1280, 760))
	_, err := chromedp.Call(ctx, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true})
	check(t, err)
	messages, read := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(read)
		for message, err := range messages {
			if err == nil && (message.IsException() || strings.Contains(message.String(), "Content Security Policy")) {
				t.Errorf("the page says: %s", message)
			}
		}
	}()
	t.Cleanup(func() { cancel(); <-read })
	p.do(chromedp.Navigate(link))
	p.await(`document.body.dataset.link === "up"`)
	return p
}

func (p page) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	check(p.t, chromedp.Do(p.ctx, steps...))
}

// evaluate gives the script $(selector), and find(selector, text) for the visible element that holds the text.
func evaluate[T any](p page, script string) T {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, 3*browserPatience)
	defer cancel()
	value, err := chromedp.Run(ctx, chromedp.Evaluate[T](`(async ($, find) => (`+script+`))(
		(selector) => document.querySelector(selector),
		(selector, text = "") => [...document.querySelectorAll(selector)].find((e) => e.checkVisibility() && e.textContent.includes(text)))`,
		chromedp.EvalAwaitPromise))
	check(p.t, err)
	return value
}

func (p page) await(format string, args ...any) {
	p.t.Helper()
	condition := fmt.Sprintf(format, args...)
	for deadline := time.Now().Add(browserPatience); !evaluate[bool](p, "Boolean("+condition+")"); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			p.t.Fatalf("waited in vain for %s; the page reads:\n%s", condition, evaluate[string](p, "document.body.innerText"))
		}
	}
}

func (p page) awaitText(selector, text string) {
	p.t.Helper()
	p.await("find(%q, %q)", selector, text)
}

func (p page) awaitNo(selector string) {
	p.t.Helper()
	p.await("!find(%q)", selector)
}

// mouse sends events to the middle of an element, once nothing covers it.
func (p page) mouse(selector, text string, events ...input.DispatchMouseEventType) {
	p.t.Helper()
	p.await(`((e) => {
		if (!e) return false;
		e.scrollIntoView({block: "nearest"});
		const box = e.getBoundingClientRect();
		window.aim = [box.x + box.width / 2, box.y + box.height / 2];
		return e.contains(document.elementFromPoint(...aim));
	})(find(%q, %q))`, selector, text)
	at := evaluate[[2]float64](p, "aim")
	for _, event := range events {
		p.do(chromedp.MouseEvent(event, at[0], at[1], chromedp.ButtonLeft, chromedp.ClickCount(1)))
	}
}

func (p page) click(selector, text string) {
	p.t.Helper()
	p.mouse(selector, text, "mousePressed", "mouseReleased")
}

func (p page) hold(selector string) {
	p.t.Helper()
	p.mouse(selector, "", "mousePressed")
}

func (p page) letGo() {
	p.t.Helper()
	p.do(chromedp.MouseEvent("mouseReleased", 1, 1, chromedp.ButtonLeft, chromedp.ClickCount(1)))
}

// sheetArms is how long a sheet ignores clicks, and a little more.
const sheetArms = 450 * time.Millisecond

func (p page) choose(title string) {
	p.t.Helper()
	p.awaitText(".choice", title)
	time.Sleep(sheetArms)
	p.click(".choice", title)
}

func (p page) space(event input.DispatchKeyEventType) {
	p.t.Helper()
	_, err := chromedp.Call(p.ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: event, Code: "Space", Key: " ", WindowsVirtualKeyCode: ' '})
	check(p.t, err)
}

// awaitMotion waits until a video has shown five different pictures, read back from its pixels.
func (p page) awaitMotion(selector string) {
	p.t.Helper()
	evaluate[bool](p, "Boolean(window.seen = new Set())")
	p.await(`((video) => {
		if (!video?.videoWidth) return false;
		const canvas = Object.assign(document.createElement("canvas"), {width: 160, height: 90});
		canvas.getContext("2d").drawImage(video, 0, 0, 160, 90);
		return seen.add(canvas.toDataURL()).size >= 5;
	})($(%q))`, selector)
}

// awaitSound waits until the test pattern's beep comes out of the first tile.
func (p page) awaitSound() {
	p.t.Helper()
	p.await(`(() => {
		if (!window.ear) {
			const context = new AudioContext();
			window.ear = new AnalyserNode(context, {fftSize: 32768});
			context.createMediaElementSource($("audio")).connect(ear);
		}
		const samples = new Float32Array(ear.fftSize);
		ear.getFloatTimeDomainData(samples);
		return samples.some((sample) => sample > 0.03);
	})()`)
}

func tileOf(member string) string { return `.tile[data-from="` + member + `"]` }

func (p page) awaitVideoFrom(member string) {
	p.t.Helper()
	p.awaitMotion(tileOf(member) + " video")
	p.awaitNo(tileOf(member) + " .cover")
}

func (p page) becomePhone() {
	p.t.Helper()
	p.do(chromedp.EmulateViewport(390, 780, chromedp.EmulateMobile, chromedp.EmulateTouch))
}

// screenshot saves the page in the folder that SIDECAST_SCREENSHOTS names, if it names one.
func (p page) screenshot(name string) {
	p.t.Helper()
	if folder := os.Getenv("SIDECAST_SCREENSHOTS"); folder != "" {
		picture, err := chromedp.Run(p.ctx, chromedp.CaptureScreenshot())
		check(p.t, err)
		check(p.t, os.WriteFile(filepath.Join(folder, name+".png"), picture, 0o644))
	}
}

func (p page) enter() {
	p.t.Helper()
	for _, event := range []input.DispatchKeyEventParams{{Type: "keyDown", Text: "\r"}, {Type: "keyUp"}} {
		event.Code, event.Key, event.WindowsVirtualKeyCode = "Enter", "Enter", '\r'
		_, err := chromedp.Call(p.ctx, input.DispatchKeyEvent, event)
		check(p.t, err)
	}
}
