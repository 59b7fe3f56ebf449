package console

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"sidecast/capture"
	"sidecast/internal/lab/testlab"
	lab "sidecast/internal/lab/testlab/team"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

// pair is two real daemons, each with its page open over plain HTTP. ben outranks ana.
type pair struct {
	ana, ben             page
	anaDaemon, benDaemon *daemon
}

// TestRealDaemons is one story, since each step starts from where the last one ended.
func TestRealDaemons(t *testing.T) {
	t.Parallel()
	browser := newBrowser(t)
	daemons := startDaemons(t, func(d *config.Device) {
		d.Groups[0].Video.Resolutions = []config.Resolution{{Width: 320, Height: 180}}
		d.Groups[0].Video.FrameRates = []int{15}
	}, "ana:100", "ben:200")
	ana, ben := openPage(browser, t, daemons[0].lanLink()), openPage(browser, t, daemons[1].lanLink())
	if evaluate[bool](ana, "isSecureContext") {
		t.Fatal("the page is a secure context, which it would not be on a LAN")
	}
	ana.becomePhone()
	for _, step := range []struct {
		name string
		run  func(pair, *testing.T)
	}{
		{"a press is seen and heard", pair.press},
		{"pre-emption, refusal and transmit anyway", pair.preEmption},
		{"emergency", pair.emergency},
		{"private call, push and pull", pair.privateCalls},
		{"recordings", pair.recordings},
		{"a held button through a change of mode", pair.changeOfMode},
		{"the server's queue", pair.queue},
		{"an ad hoc call", pair.adHoc},
		{"the daemon goes and comes back", pair.outage},
		{"recordings are listed afresh after a restart", func(p pair, step *testing.T) {
			p.benDaemon.t = t // the new daemon must outlive this step
			p.recordingsAfterRestart(step)
		}},
		{"a closed page releases its button", pair.closedPage},
	} {
		if !t.Run(step.name, func(t *testing.T) {
			ana.t, ben.t, daemons[0].t, daemons[1].t = t, t, t, t
			step.run(pair{ana, ben, daemons[0], daemons[1]}, t)
		}) {
			return
		}
	}
	for _, d := range daemons {
		_ = d.cmd.Process.Kill()
	}

	t.Run("demo", func(t *testing.T) {
		demo := process{t: t, args: []string{lab.Program(t), "demo", "--for", "3m"}}
		demo.start()
		ana.t = t
		ana.do(chromedp.Navigate(demo.link))
		testDemo(ana)
	})
}

func (p pair) quiet() {
	p.ana.awaitNo(".tile")
	p.ben.awaitNo(".tile")
}

func (p pair) press(*testing.T) {
	p.ana.hold("#transmit")
	p.ana.awaitText("#transmit", "On air")
	p.ben.awaitVideoFrom("ana")
	p.ben.awaitText(tileOf("ana"), "Priority 100")
	p.ben.awaitText(tileOf("ana"), "bit/s")
	p.ben.awaitText("#facts", "Arbitrator ana")
	p.ben.awaitText(`[data-member="ana"]`, "Transmitting")
	if capture.HasEncoders {
		p.ben.click("#sound", "")
		p.ben.awaitSound()
		p.ben.click("#sound", "")
	}
	p.ana.screenshot("phone-on-air")
}

func (p pair) preEmption(*testing.T) {
	p.ben.space("keyDown")
	p.ana.awaitText("#transmit", "Pre-empted by ben")
	p.ana.awaitVideoFrom("ben")
	p.ana.screenshot("phone-pre-empted")
	p.ana.letGo()

	p.ana.hold("#transmit")
	p.ana.awaitText("#transmit", "Refused ben is transmitting")
	p.ana.letGo()
	p.ana.hold("#anyway")
	p.ben.awaitVideoFrom("ana")
	p.ben.awaitText("#facts", "2 on air, limit 1")
	p.ana.letGo()
	p.ben.awaitNo(tileOf("ana"))
	p.ana.awaitText("#timeline", "ben")
}

func (p pair) emergency(*testing.T) {
	p.ana.click("#emergency", "")
	p.ana.choose("Alert and transmit")
	p.ben.awaitText("#banners", "EMERGENCY: ana")
	p.ben.awaitText("#transmit", "Pre-empted by ana")
	p.ben.space("keyUp")
	p.ben.awaitVideoFrom("ana")
	p.ben.awaitText(tileOf("ana"), "Emergency")
	p.ana.awaitText("#banners", "Your alert reached ben")
	p.ana.screenshot("phone-emergency")
	p.ben.screenshot("laptop-emergency")

	p.ben.click("#banners button", "Silence")
	p.ben.await(`!find("#banners button", "Silence") && document.title.includes("EMERGENCY")`)
	p.ana.click("#banners button", "End emergency")
	p.ana.choose("End emergency")
	p.ben.awaitNo(".banner")
	p.ana.awaitNo(".banner")
	p.ana.click("#transmit", "On air")
	p.quiet()
}

func (p pair) privateCalls(*testing.T) {
	call := func(kind string) {
		p.ben.click(`[data-member="ana"]`, "")
		p.ben.choose(kind)
	}
	hangUp := func() {
		p.ana.click("#banners button", "Hang up")
		p.ben.awaitNo(".banner")
		p.quiet()
	}
	call("Ring")
	p.ana.awaitText("#banners", "ben is calling")
	p.ana.screenshot("phone-ringing")
	p.ana.click("#banners button", "Answer")
	p.ana.awaitVideoFrom("ben")
	p.ben.awaitVideoFrom("ana")
	p.ben.awaitText(tileOf("ana"), "Private")
	p.ben.screenshot("laptop-private")
	hangUp()

	call("Push")
	p.ana.awaitText("#banners", "Video from ben")
	p.ana.awaitVideoFrom("ben")
	hangUp()

	call("Pull")
	p.ana.awaitText("#banners", "Your camera is being watched by ben")
	p.ben.awaitVideoFrom("ana")
	hangUp()
}

func (p pair) recordings(t *testing.T) {
	p.ben.click("#show-recordings", "")
	p.ben.click("#recordings li:last-child button", "ana · crew")
	p.ben.awaitMotion("#sheet video")
	p.ben.screenshot("laptop-recording")
	time.Sleep(sheetArms)
	p.ben.click("#sheet-close", "")
	if kind := evaluate[string](p.ben, `(await (await fetch($("#recordings a[download]").href)).text()).slice(4, 8)`); kind != "ftyp" {
		t.Errorf("the download starts with the box %q", kind)
	}
}

func (p pair) selectMode(mode service.Selection) {
	p.benDaemon.do(service.Command{Verb: service.SetMode, Mode: mode})
	p.anaDaemon.do(service.Command{Verb: service.SetMode, Mode: mode})
}

func (p pair) changeOfMode(*testing.T) {
	p.ana.hold("#transmit")
	p.ana.awaitText("#transmit", "On air")
	p.selectMode(service.SelectOn)
	p.ben.awaitText("#mode", "On-network")
	p.ben.awaitText("#facts", "Arbitrator the server")
	p.ben.awaitVideoFrom("ana")
	p.ana.letGo()
	p.quiet()
}

func (p pair) queue(*testing.T) {
	p.ben.space("keyDown")
	p.ben.awaitText("#transmit", "On air")
	p.ana.hold("#transmit")
	p.ana.awaitText("#transmit-spoken", "Number 1 in the queue")
	p.ana.letGo()
	p.ana.awaitText("#transmit", "Hold to transmit ben is transmitting")

	p.ana.hold("#transmit")
	p.ana.awaitText("#transmit", "Number 1 in the queue")
	p.ben.space("keyUp")
	p.ana.awaitText("#transmit", "On air")
	p.ben.awaitVideoFrom("ana")
	p.ana.letGo()
	p.quiet()
}

func (p pair) adHoc(*testing.T) {
	call := func() {
		p.benDaemon.do(service.Command{Verb: service.AdHoc, Members: []string{"ana"}})
		p.ben.awaitText("#groups button", "adhoc")
	}
	call()
	p.ben.click("#groups button", "adhoc")
	p.ben.hold("#transmit")
	p.ana.awaitVideoFrom("ben")
	p.ana.awaitText(tileOf("ben"), "adhoc")
	p.ben.letGo()
	p.quiet()
	p.ben.click("#emergency", "")
	p.ben.awaitText("#sheet", "Everyone in crew is told")
	time.Sleep(sheetArms)
	p.ben.click("#sheet-close", "")
	p.ben.click("#membership", "Leave")
	p.ben.await(`!find("#groups button", "adhoc")`)

	call()
	p.ben.awaitText("#transmit", "crew is free") // the button stays where it fell back to
	p.selectMode(service.SelectOff)
	p.ana.awaitText("#mode", "Off-network")
}

func (p pair) outage(t *testing.T) {
	p.benDaemon.do(service.Command{Verb: service.Transmit})
	p.ana.awaitVideoFrom("ben")
	p.anaDaemon.signal(syscall.SIGSTOP) // as when the phone walks out of range: nothing closes
	p.ana.awaitText("#gone", "No connection")
	p.ana.awaitNo(".tile")
	p.ana.screenshot("phone-gone")

	p.anaDaemon.crash()
	p.anaDaemon.start()
	p.ana.awaitVideoFrom("ben")
	p.ana.await(`!$("#gone").textContent`)

	check(t, os.Remove(filepath.Join(p.anaDaemon.state, tokenFile)))
	p.anaDaemon.crash()
	p.anaDaemon.start()
	p.ana.awaitText("#gone", "This link no longer works")
	p.benDaemon.do(service.Command{Verb: service.Stop})
}

func (p pair) recordingsAfterRestart(t *testing.T) {
	p.ben.awaitText("#recordings li", "ana")
	p.benDaemon.crash()
	check(t, os.RemoveAll(p.benDaemon.state+"-recordings"))
	p.benDaemon.start()
	p.ben.await(`!$("#gone").textContent && !$("#recordings li")`)
}

func (p pair) closedPage(t *testing.T) {
	p.ben.awaitText("#transmit", "Hold to transmit")
	p.ben.hold("#transmit")
	p.ben.awaitText("#transmit", "On air")
	p.ben.close()
	testlab.Eventually(t, "the release", func() bool { return !p.benDaemon.status().Groups[0].Transmitting })
}

func testDemo(p page) {
	p.awaitMotion(".tile video")
	seat := func(name string) {
		p.click(`[data-seat="`+name+`"]`, "")
		p.awaitText("#own-name", name)
	}
	seat("dee")
	p.click("#demo-split", "Split")
	p.click("#demo-split", "Reunite")
	p.awaitText("#demo-caption", "You have the controls")
	p.click("#latch", "")
	if evaluate[bool](p, `!find("#transmit", "On air")`) { // the script may have got that far
		p.click("#transmit", "")
	}
	p.awaitText("#transmit", "On air")
	seat("ana")
	p.awaitVideoFrom("dee")

	evaluate[bool](p, `($("#demo-loss").value = 20, $("#demo-loss").dispatchEvent(new Event("change")))`)
	p.awaitText(tileOf("dee"), "% loss")
	p.click("#demo-split", "Split")
	p.awaitText("#demo-caption", "ana, ben cannot hear cy, dee")
	p.await(`find(".cover", "No picture") || !find(".tile")`)
	p.click("#demo-split", "Reunite")
	p.awaitVideoFrom("dee")
	p.awaitWithinReach("#transmit")
	p.screenshot("phone-demo")
}
