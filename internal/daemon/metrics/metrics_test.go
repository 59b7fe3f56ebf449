package metrics

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"sidecast/internal/daemon/hook"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/service"
)

func scrape() []byte {
	hostile := service.Transmission{From: "a\\\"} 1\nforged 2\xff"}
	ben := service.Transmission{From: "sip:ben@x", Quality: service.Quality{Bitrate: 800_000, Loss: 0.25, Pictures: 12_000_000, Way: service.Unicast, DelayMS: 7}}
	own := service.Transmission{From: "sip:ana@x", Delivery: &service.Delivery{Carries: 800_000, Receivers: []service.Receiver{
		{Address: "10.0.0.9", Way: service.Multicast}, {Member: ben.From, Way: service.Unicast, DelayMS: 25}}}}
	for i := range 2 * maxReceivers {
		own.Delivery.Receivers = append(own.Delivery.Receivers, service.Receiver{Member: fmt.Sprint("sip:", i), Way: service.Multicast})
	}
	c := New("1.2.0")
	c.Count(service.Event{Type: service.TransmitGranted})
	c.Count(service.Event{Type: service.TransmitGranted})
	return c.Text(Reading{Peers: 3, Hook: hook.Counts{Dropped: 4}, Status: service.Status{
		ID: "sip:ana@x", Server: &service.ServerStatus{}, Dropped: service.Drops{Replayed: 7},
		Groups: []service.GroupStatus{{Name: "crew", Call: &service.CallStatus{Type: service.EmergencyCall},
			Transmissions: []service.Transmission{ben, own, hostile, {From: ben.From}}}},
		PrivateCalls: []service.PrivateCallStatus{{Peer: ben.From, Transmissions: []service.Transmission{ben}}},
	}})
}

func TestValues(t *testing.T) {
	text := string(scrape())
	for _, want := range []string{
		`sidecast_info{version="1.2.0",id="sip:ana@x"} 1`,
		`sidecast_peers 3`,
		`sidecast_events_total{type="granted"} 2`,
		`sidecast_events_total{type="alert"} 0`,
		`sidecast_datagrams_dropped_total{cause="replayed"} 7`,
		`sidecast_on_event_runs_total{result="dropped"} 4`,
		`sidecast_group_call{group="crew",type="emergency"} 1`,
		`sidecast_group_call{group="crew",type="normal"} 0`,
		`sidecast_stream_bytes_per_second{peer="sip:ben@x",from="sip:ben@x"} 100000`,
		`sidecast_stream_unicast{group="crew",from="sip:ben@x"} 1`,
		`sidecast_stream_delay_seconds{group="crew",from="sip:ben@x"} 0.007`,
		`sidecast_delivery_limit_bytes_per_second{group="crew"} 100000`,
		`sidecast_delivery_receivers{group="crew",way="multicast"} 129`,
		`sidecast_receiver_unicast{group="crew",to="sip:ben@x"} 1`,
		`sidecast_receiver_delay_seconds{group="crew",to="sip:ben@x"} 0.025`,
		`sidecast_stream_pictures_total{group="crew",from="sip:ben@x"} 12000000`,
		"sidecast_stream_loss_ratio{group=\"crew\",from=\"a\\\\\\\"} 1\ufffdforged 2\ufffd\"} 0",
	} {
		series := want[:strings.LastIndex(want, " ")+1]
		if !strings.Contains(text, "\n"+want+"\n") || strings.Count(text, "\n"+series) != 1 {
			t.Errorf("want one line %s in:\n%s", want, text)
		}
	}
}

func TestReceiversSeriesAreBounded(t *testing.T) {
	text := string(scrape())
	if n := strings.Count(text, "\nsidecast_receiver_loss_ratio{"); n != maxReceivers || strings.Contains(text, "10.0.0.9") {
		t.Errorf("want %d receivers and no address, got %d in:\n%s", maxReceivers, n, text)
	}
}

func TestPrometheusAcceptsThem(t *testing.T) {
	testlab.Need(t, "promtool")
	cmd := exec.Command("promtool", "check", "metrics")
	cmd.Stdin = bytes.NewReader(scrape())
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, out)
	}
}

func TestTheManualListsThemAll(t *testing.T) {
	manual, err := os.ReadFile(testlab.Root(t) + "/docs/reference/metrics.md")
	if err != nil {
		t.Fatal(err)
	}
	text := scrape()
	for _, name := range regexp.MustCompile(`# TYPE (\w+)`).FindAllSubmatch(text, -1) {
		if !bytes.Contains(manual, []byte("`"+string(name[1])+"`")) {
			t.Errorf("the manual lacks %s", name[1])
		}
	}
	for _, name := range regexp.MustCompile("`(sidecast_[a-z_]+)`").FindAllSubmatch(manual, -1) {
		if !bytes.Contains(text, []byte("# TYPE "+string(name[1])+" ")) {
			t.Errorf("there is no metric %s", name[1])
		}
	}
}
