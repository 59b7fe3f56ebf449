package doctor

import (
	"net/netip"
	"os"
	"testing"
	"time"

	"sidecast/internal/host/wifi"
	"sidecast/internal/media/survey"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

func TestTheLinkIsMeasuredUnderTheKeysInForce(t *testing.T) {
	ana, ben := pair(t)
	old, renewed := provide(t, false), provide(t, false)
	other := start(t, ben, old+"/ben.yaml")
	options := Options{ConfigFile: old + "/ana.yaml", Link: true}
	c := examine(t, ana, options)
	c.want(t, "ok link", "ben ("+ben.IPv4.String()+"): multicast ")
	c.want(t, "", "fits for the 1 who answered in crew")

	if err := os.Rename(renewed+"/ben.yaml", old+"/ben.yaml"); err != nil {
		t.Fatal(err)
	}
	if err := other.Reload(); err != nil {
		t.Fatal(err)
	}
	start(t, ana, renewed+"/ana.yaml")
	examine(t, ana, Options{ConfigFile: renewed + "/ana.yaml", Link: true}).want(t, "", "fits for the 1 who answered in crew")
	examine(t, ana, options).want(t, "fail link", "no member of crew answered")

	options.Daemon.Groups = []service.GroupStatus{{Name: "crew", Call: &service.CallStatus{Type: service.EmergencyCall}}}
	examine(t, ana, options).want(t, "fail link", "would take air from it")
}

func TestAdviceOnAChannel(t *testing.T) {
	group := config.DefaultGroup()
	group.Name = "crew"
	for _, name := range []string{"ana", "ben", "cy", "dee", "eve"} {
		group.Members = append(group.Members, config.Member{Name: name, ID: "sip:" + name + "@x"})
	}
	judge := func(radio wifi.Facts, results ...survey.Result) (c chart) {
		e := examination{settings: &config.Device{ID: "sip:ana@x"}, report: c.add, Options: Options{Peers: []service.Peer{{ID: "sip:dee@x"}}}}
		e.judgeChannel(&group, results, radio)
		return c
	}
	slow := survey.Path{Answers: true, Probes: 100, Rate: 900_000, Loss: 0.1, Delay: 2 * time.Millisecond}
	fast := survey.Path{Answers: true, Probes: 100, Rate: 20_000_000, Delay: time.Millisecond}
	ben := survey.Result{Member: "sip:ben@x", Address: netip.MustParseAddr("10.0.0.2"), Multicast: slow, Unicast: fast}

	c := judge(wifi.Facts{Role: wifi.Mesh, Neighbours: map[netip.Addr]int{ben.Address: 39e6}}, ben)
	c.want(t, "ok link", "ben (10.0.0.2): multicast 900 kbit/s, 10% loss, 2 ms; unicast 20.0 Mbit/s, 0% loss, 1 ms; the radio sends to it at 39.0 Mbit/s")
	c.want(t, "warn link", "in range, but no answer from dee: an older release")
	c.want(t, "warn link", "no answer from cy, eve: switched off")
	c.want(t, "warn multicast", "iw mesh join")
	c.want(t, "ok video", "about 14.0 Mbit/s fits for the 1 who answered in crew, as a copy for each")

	isolated := ben
	isolated.Unicast, isolated.Multicast.Delay = survey.Path{}, 100*time.Millisecond
	c = judge(wifi.Facts{}, isolated)
	c.want(t, "warn link", "unicast does not get through; turn off client isolation")
	c.want(t, "warn multicast", "power saving")
	c.want(t, "warn video", "to 510 kbit/s or less")

	ben.Multicast = fast
	if c = judge(wifi.Facts{}, ben); c.has("warn multicast", "") {
		t.Errorf("fast multicast is faulted: %q", c)
	}
}
