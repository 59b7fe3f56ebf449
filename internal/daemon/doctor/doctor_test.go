package doctor

import (
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/agent"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/provision"
)

func TestMain(m *testing.M) { testlab.Main(m) }

// provide writes the files of a new team of ana and ben, and returns their folder.
func provide(t *testing.T, clear bool) string {
	t.Helper()
	dir := t.TempDir()
	team := provision.NewTeam("crew", "ana", "ben")
	team.NoIdentities, team.Clear, team.Groups[0].Address = true, clear, netip.MustParseAddr("239.255.7.1")
	team.Adjust = func(d *config.Device) { d.Source, d.State, d.CapabilityPeriod = "test", dir, time.Second }
	issued, err := team.Issue()
	if err == nil {
		_, err = issued.Write(dir)
	}
	if err != nil {
		t.Fatal(err)
	}
	return dir
}

func start(t *testing.T, host *testlab.Host, file string) (a *agent.Agent) {
	t.Helper()
	var err error
	host.Do(func() { a, err = agent.Start(agent.Options{ConfigFile: file}) })
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(a.Close)
	return a
}

// chart holds findings as lines of "verdict check: text; mend".
type chart []string

func (c *chart) add(f Finding) {
	*c = append(*c, fmt.Sprintf("%s %s: %s; %s", f.Verdict, f.Check, f.Text, f.Mend))
}

func examine(t *testing.T, host *testlab.Host, options Options) (c chart) {
	t.Helper()
	var err error
	host.Do(func() { err = Examine(t.Context(), options, c.add) })
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func (c chart) has(beginning, words string) bool {
	return slices.ContainsFunc(c, func(line string) bool { return strings.HasPrefix(line, beginning) && strings.Contains(line, words) })
}

func (c chart) want(t *testing.T, beginning, words string) {
	t.Helper()
	if !c.has(beginning, words) {
		t.Errorf("want %q with %q in:\n%s", beginning, words, strings.Join(c, "\n"))
	}
}

func pair(t *testing.T) (ana, ben *testlab.Host) {
	t.Parallel()
	network := testlab.NewNetwork(t)
	return network.Host("ana"), network.Host("ben")
}

func TestASoundTeamPassesUndisturbed(t *testing.T) {
	ana, ben := pair(t)
	team := provide(t, false)
	other := start(t, ben, team+"/ben.yaml")
	c := examine(t, ana, Options{ConfigFile: team + "/ana.yaml", Wait: time.Minute})
	c.want(t, "ok interface", ana.IPv4.String())
	c.want(t, "ok mtu", "1500")
	c.want(t, "ok camera", "gave a picture")
	c.want(t, "ok keys", "crew uses key 0x")
	c.want(t, "ok reach", "both ways in crew, and the keys match those at "+ben.IPv4.String())
	if dropped := other.Status().Dropped; c.has("fail", "") || len(other.Peers()) > 0 || dropped != (service.Drops{}) {
		t.Errorf("ben has the peers %v and the drops %+v after %q", other.Peers(), dropped, c)
	}
}

func TestADaemonHereIsNotTakenForAnotherDevice(t *testing.T) {
	ana, _ := pair(t)
	file := provide(t, false) + "/ana.yaml"
	own := start(t, ana, file)
	if _, err := own.Do(t.Context(), agent.Command{Verb: agent.Transmit}); err != nil {
		t.Fatal(err)
	}
	c := examine(t, ana, Options{ConfigFile: file, Wait: 2 * time.Second, Daemon: own.Status()})
	c.want(t, "warn reach: no other device", "client isolation")
	c.want(t, "ok camera", "left alone")
}

// until examines again while a loaded machine makes the short wait miss what is looked for.
func until(t *testing.T, host *testlab.Host, file, beginning, words string) (c chart) {
	t.Helper()
	for wait := 2 * time.Second; wait < 30*time.Second && !c.has(beginning, words); wait *= 2 {
		c = examine(t, host, Options{ConfigFile: file, Wait: wait})
	}
	c.want(t, beginning, words)
	return c
}

func TestKeysOfAnotherTeam(t *testing.T) {
	ana, ben := pair(t)
	start(t, ben, provide(t, false)+"/ben.yaml")
	until(t, ana, provide(t, false)+"/ana.yaml", "fail keys", ben.IPv4.String())
	until(t, ana, provide(t, true)+"/ana.yaml", "fail keys", ben.IPv4.String()).want(t, "warn keys", "anyone in range")
}

func TestAClearGroupIsHeard(t *testing.T) {
	ana, ben := pair(t)
	team := provide(t, true)
	start(t, ben, team+"/ben.yaml")
	until(t, ana, team+"/ana.yaml", "ok reach", "check the other direction")
}

func TestALinkThatWorksOneWay(t *testing.T) {
	ana, ben := pair(t)
	team := provide(t, false)
	ben.SetLoss(1)
	start(t, ben, team+"/ben.yaml")
	until(t, ana, team+"/ana.yaml", "fail reach", "does not hear this device")
}

func TestAFirewall(t *testing.T) {
	testlab.Need(t, "nft")
	ana, _ := pair(t)
	ana.Run("nft", "add table inet wall; add chain inet wall in { type filter hook input priority 0; policy drop; }")
	examine(t, ana, Options{ConfigFile: provide(t, false) + "/ana.yaml", Wait: time.Second}).want(t, "fail multicast", "firewall pass all UDP on eth0")
}

func TestFaultsOfTheInterface(t *testing.T) {
	ana, _ := pair(t)
	for _, c := range []struct{ change, iface, beginning, words string }{
		{"link set eth0 mtu 1400", "eth0", "warn mtu", "the same MTU"},
		{"link set eth0 mtu 1000", "eth0", "fail mtu", "ip link set eth0 mtu 1500"},
		{"link set lo up", "wlan7", "fail interface: there is no wlan7", "lo, eth0"},
		{"link set lo up", "lo", "warn interface", "only this machine"},
		{"link set eth0 multicast off", "eth0", "fail interface", "does not carry multicast"},
		{"address flush dev eth0", "eth0", "fail interface", "ip address add"},
		{"link set eth0 down", "eth0", "fail interface", "ip link set eth0 up"},
		{"link set eth0 down", "", "fail interface: only lo", "connect one of eth0"},
		{"link add dead0 up type veth peer name dead1", "dead0", "fail interface", "no carrier"},
	} {
		ana.IP("%s", c.change)
		testlab.Eventually(t, c.beginning+" after "+c.change, func() bool { // the kernel is slow to note a carrier
			return examine(t, ana, Options{Interface: c.iface, Source: "test"}).has(c.beginning, c.words)
		})
	}
}

func TestFaultsOfTheSourceAndTheFile(t *testing.T) {
	ana, _ := pair(t)
	file := provide(t, false) + "/ana.yaml"
	if err := os.Chmod(file, 0o644); err != nil {
		t.Fatal(err)
	}
	for source, words := range map[string]string{
		"camera:" + t.TempDir() + "/video9":   "rpicam-vid",
		"exec:echo no sensor >&2; exit 1":     "no sensor",
		"rtsp://ana:secret@127.0.0.1:9/video": "with a player",
		file:                                  "H.264 file",
	} {
		c := examine(t, ana, Options{ConfigFile: file, Interface: "none", Source: source})
		c.want(t, "fail camera", words)
		c.want(t, "warn file", "chmod 600")
		if c.has("", "secret") {
			t.Errorf("a password is shown: %q", c)
		}
	}
}

func TestSmallBuffers(t *testing.T) {
	var c chart
	e := examination{report: c.add}
	e.judgeBuffers(212992, wantedBuffer)
	e.judgeBuffers(wantedBuffer, wantedBuffer)
	c.want(t, "warn buffers: the kernel grants 208 KiB to receive", "net.core.rmem_max")
	c.want(t, "ok buffers", "1024 KiB")
}
