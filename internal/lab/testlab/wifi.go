package testlab

import (
	"bufio"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

// WiFi describes one 2.4 GHz 802.11n channel.
type WiFi struct {
	// Program is the model's executable. Without it, ChannelProgram supplies one.
	Program  string
	Stations int
	// AccessPoint sends everything through one, at the origin. Otherwise the network is ad hoc.
	AccessPoint bool
	// Multicast is in Mbit/s: 1, 2, 6, 12, 24 or 54. MCS is the unicast rate, from 0 (6.5 Mbit/s) to 7 (65).
	Multicast, MCS int
}

// A Channel is a network whose frames cross ns-3's model of Wi-Fi, in real time. The model
// needs a core to itself and keeps up with about 8 stations. It has no switch, so of the faults
// only SetLoss applies, and to every frame: the radio retries unicast.
type Channel struct {
	*Network
	commands io.Writer
	answers  *bufio.Reader
	// taps and addresses are the stations' devices and their hardware addresses.
	taps, addresses []string
}

// NewChannel starts the model, which ends with the test.
func NewChannel(t T, w WiFi) *Channel {
	t.Helper()
	Isolated(t)
	Need(t, "ip", "nsenter", "nice")
	if w.Program == "" {
		w.Program = ChannelProgram(t)
	}
	tun, err := os.OpenFile("/dev/net/tun", os.O_RDWR, 0)
	if err != nil {
		Missing(t, "the Wi-Fi channel needs tap devices: %v", err)
	}
	_ = tun.Close()

	c := &Channel{Network: &Network{Switch: newNamespace(t), t: t, subnet: byte(subnets.Add(1))}}
	c.channel = c
	cmd := c.Switch.Command(w.Program, fmt.Sprint("--stations=", w.Stations), fmt.Sprint("--ap=", w.AccessPoint),
		fmt.Sprint("--multicast=", w.Multicast), fmt.Sprint("--mcs=", w.MCS))
	// Asking for pipes fails only for want of descriptors, and then so does Start.
	commands, _ := cmd.StdinPipe()
	answers, _ := cmd.StdoutPipe()
	c.commands, c.answers, cmd.Stderr = commands, bufio.NewReader(answers), os.Stderr
	if err := cmd.Start(); err != nil {
		t.Fatalf("starting the Wi-Fi channel: %v", err)
	}
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	})
	c.taps, c.addresses = make([]string, w.Stations), make([]string, w.Stations)
	for i := range w.Stations {
		c.read("%s %s\n", &c.taps[i], &c.addresses[i])
	}
	c.Stats()
	time.Sleep(association)
	return c
}

// association is time for the stations to find the access point.
const association = 500 * time.Millisecond

// ChannelProgram builds the model into the user's cache, unless it is there. It links ns-3,
// which is GPL, so it stays a program of its own and its source is not in the repository.
func ChannelProgram(t T) string {
	t.Helper()
	source := Shared(t, "radio/wifi.cc")
	text, err := os.ReadFile(source)
	if err != nil {
		t.Fatalf("%v", err)
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		cache = os.TempDir()
	}
	program := filepath.Join(cache, "sidecast", fmt.Sprintf("wifi-%.8x", sha256.Sum256(text)))
	if _, err := os.Stat(program); err == nil {
		return program
	}
	Need(t, "g++")
	part := fmt.Sprint(program, ".", os.Getpid())
	_ = os.MkdirAll(filepath.Dir(program), 0o700) // The compiler reports a folder that is missing.
	output, err := exec.Command("g++", "-O2", "-std=c++17", source, "-o", part, "-pthread",
		"-lns3-wifi", "-lns3-mobility", "-lns3-propagation", "-lns3-network", "-lns3-core").CombinedOutput()
	if err != nil {
		Missing(t, "the Wi-Fi channel needs ns-3 (on Debian: libns3-dev libgsl-dev libsqlite3-dev): %v\n%.600s", err, output)
	}
	if err := os.Rename(part, program); err != nil {
		t.Fatalf("%v", err)
	}
	return program
}

// attach gives the host its station's tap.
func (c *Channel) attach(h *Host) {
	c.t.Helper()
	if h.number > len(c.taps) {
		c.t.Fatalf("the channel has only %d stations", len(c.taps))
	}
	c.Switch.IP("link set dev %s netns %s", c.taps[h.number-1], h.path())
	h.IP("link set dev %s name %s address %s", c.taps[h.number-1], h.Interface, c.addresses[h.number-1])
	h.yielding = true
}

// Move places a host, in metres. A radio reaches 100 m, and beyond that is not even sensed.
func (c *Channel) Move(h *Host, x, y float64) {
	c.t.Helper()
	c.ask("move %d %f %f", h.number-1, x, y)
}

// Stats returns how long all radios have sent so far, and the most that the
// model has run behind the clock since the last call.
func (c *Channel) Stats() (air, lag time.Duration) {
	c.t.Helper()
	return c.ask("stats")
}

func (c *Channel) ask(format string, args ...any) (air, lag time.Duration) {
	c.t.Helper()
	_, _ = fmt.Fprintf(c.commands, format+"\n", args...) // A model that has ended gives no answer.
	var airSeconds, lagSeconds float64
	c.read("air %g lag %g\n", &airSeconds, &lagSeconds)
	return time.Duration(airSeconds * float64(time.Second)), time.Duration(lagSeconds * float64(time.Second))
}

func (c *Channel) read(format string, into ...any) {
	c.t.Helper()
	if _, err := fmt.Fscanf(c.answers, format, into...); err != nil {
		c.t.Fatalf("the Wi-Fi channel does not answer: %v", err)
	}
}
