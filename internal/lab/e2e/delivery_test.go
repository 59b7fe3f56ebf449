package e2e

import (
	"os"
	"strconv"
	"strings"
	"testing"

	"sidecast/internal/service"
	"sidecast/internal/wire/avc/avctest"
)

// delivery waits until the member's own transmission is so, and returns it.
func (m *member) delivery(what string, holds func(service.Delivery) bool) service.Delivery {
	m.scene.t.Helper()
	return *m.until(what, func(g service.GroupStatus) bool {
		return len(g.Transmissions) > 0 && g.Transmissions[0].Delivery != nil && holds(*g.Transmissions[0].Delivery)
	}).Transmissions[0].Delivery
}

func TestCopiesReachWhoeverTakesUnicastAndMulticastTheRest(t *testing.T) {
	everyFamily(t, func(t *testing.T, family string) {
		s, ana, ben, cy := trio(t, "--address", addresses[family])
		ana.Edit("video: {", "video: {delivery: unicast, ")
		cy.Host.Run("nft", "add table inet wall; add chain inet wall in { type filter hook input priority 0; }; add rule inet wall in meta l4proto udp meta pkttype host drop")
		s.start()
		ana.Do("transmit")
		d := ana.delivery("has tried both", func(d service.Delivery) bool {
			return len(d.Receivers) == 2 && d.Receivers[0].Way == service.Unicast && d.Receivers[1].MulticastOnly == service.NoUnicastPath
		})
		if d.Receivers[0].Member != ben.ID || d.Receivers[1].Member != cy.ID || d.Receivers[1].Way != service.Multicast {
			t.Errorf("the status has %+v", d.Receivers)
		}
		ben.until("gets a copy", func(g service.GroupStatus) bool { return g.Transmissions[0].Quality.Way == service.Unicast })
		ben.goesOn(ana, glance)
		if said := ana.Do("status"); !strings.Contains(said, "to ben by unicast") || ben.Status().Dropped.Replayed > 0 {
			t.Errorf("ben has dropped %+v, and ana says:\n%s", ben.Status().Dropped, said)
		}
		ana.Do("stop")
		for _, m := range []*member{ben, cy} {
			ana.excerpt(avctest.Pictures(t, m.recording(ana, 0)), glance)
		}
	})
}

func TestNarrowLinkIsExplainedAndACommandFollowsIt(t *testing.T) {
	s := newScene(t, []string{"ana", "ben"})
	ana, ben := s.members[0], s.members[1]
	ana.Edit("video: {mode: non-real-time}", "")
	clip := avctest.Clip(t, "dear.h264", "bframes=0", "-vf scale=640:360,noise=alls=40:allf=t -b:v 2M -maxrate 2M -bufsize 500k")
	ana.start("--source", "exec:echo {bitrate} >>"+ana.Path(".rates")+"; while cat "+clip+"; do :; done")
	ben.start()
	s.meet()
	ana.Host.SetRate(600e3)
	ana.Do("transmit")
	ana.Await(service.Warning, saying("the link carries about"), saying("pictures are left out"))
	ana.delivery("says what the link carries", func(d service.Delivery) bool { return d.Carries > 0 && d.Carries < 700e3 && d.Advice != "" })
	s.Wait("the command is told a rate that fits", func() bool {
		text, _ := os.ReadFile(ana.Path(".rates"))
		rates := strings.Fields(string(text))
		last, _ := strconv.Atoi(rates[len(rates)-1])
		return rates[0] == "2000000" && last < 600e3
	})
}
