package doctor

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"os/exec"
	"strings"

	"sidecast/internal/host/platform"
)

const (
	// wantedBuffer is what the link asks the kernel for, in each direction.
	wantedBuffer = 1 << 20
	// leastMTU is the least that IPv6 allows, and the least that Sidecast is tested with.
	leastMTU    = 1280
	ethernetMTU = 1500
)

// checkInterface reports whether anything can be sent.
func (e *examination) checkInterface() bool {
	const check = "interface"
	state := e.link.State()
	name := state.Interface
	iface, err := net.InterfaceByName(name)
	switch {
	case name == "" && e.settings.Address.IsValid():
		e.fail(check, `correct "address" in the file, or leave it out`, "none that is up has the address %v", e.settings.Address)
	case name == "":
		e.fail(check, connectAny(), "none is up with an address")
	case err != nil:
		e.fail(check, `plug it in, or set "interface" to one of `+interfaceNames(0), "there is no %s", name)
	case iface.Flags&net.FlagUp == 0:
		e.fail(check, "sudo ip link set "+name+" up; for Wi-Fi also: sudo rfkill unblock wifi", "%s is switched off", name)
	case iface.Flags&net.FlagRunning == 0:
		e.fail(check, "plug the cable in, or join the team's Wi-Fi or mesh", "%s has no carrier", name)
	case !state.Up:
		e.fail(check, addAddress(name), "%s has no usable address", name)
	case iface.Flags&net.FlagLoopback != 0 && e.automatic:
		e.fail(check, connectAny()+"; for a team on this machine alone, add --iface "+name, "only %s is in use, which reaches no other device", name)
	case iface.Flags&net.FlagLoopback != 0:
		e.warn(check, `connect to the team's network, and name its interface with "interface"`, "%s reaches only this machine", name)
		return true
	case iface.Flags&net.FlagMulticast == 0:
		e.fail(check, "choose another, or try: sudo ip link set "+name+" multicast on", "%s does not carry multicast", name)
	default:
		return e.checkFamilies()
	}
	return false
}

func (e *examination) checkFamilies() bool {
	state := e.link.State()
	for _, g := range e.settings.Groups {
		if !e.link.Local(g.Address.Is6()).IsValid() {
			mend := addAddress(state.Interface)
			if g.Address.Is6() {
				mend = "sudo sysctl net/ipv6/conf/" + state.Interface + "/disable_ipv6=0"
			}
			e.fail("interface", mend, "%s has no address from which to send to %v, the address of %s", state.Interface, g.Address, g.Name)
			return false
		}
	}
	e.good("interface", "%s is up, at %v", state.Interface, e.link.Local(!state.IPv4.IsValid()))
	return true
}

func addAddress(iface string) string {
	return "where there is no DHCP, give each member its own: sudo ip address add 10.88.0.N/24 dev " + iface
}

func connectAny() string {
	if names := interfaceNames(net.FlagLoopback); names != "" {
		return "connect one of " + names
	}
	return "plug in a network adapter"
}

func interfaceNames(except net.Flags) string {
	all, _ := net.Interfaces()
	var names []string
	for _, iface := range all {
		if iface.Flags&except == 0 {
			names = append(names, iface.Name)
		}
	}
	return strings.Join(names, ", ")
}

// checkPowerSaving says nothing unless iw is installed and knows the interface.
func (e *examination) checkPowerSaving(ctx context.Context) {
	name := e.link.State().Interface
	for _, iw := range []string{"iw", "/sbin/iw"} { // an ordinary user's PATH may lack it
		out, err := exec.CommandContext(ctx, iw, "dev", name, "get", "power_save").Output()
		if err == nil && bytes.Contains(out, []byte(": on")) {
			e.warn("interface", "sudo iw dev "+name+" set power_save off",
				"%s saves power, so the access point holds multicast back until its next beacons", name)
			return
		}
	}
}

func (e *examination) checkMTU() {
	const check = "mtu"
	state := e.link.State()
	mend := fmt.Sprintf("sudo ip link set %s mtu %d", state.Interface, ethernetMTU)
	switch {
	case state.MTU < leastMTU:
		e.fail(check, mend, "%d is under %d: calls are announced in fragments, and other members' video does not fit", state.MTU, leastMTU)
	case state.MTU < ethernetMTU:
		e.warn(check, "give every member the same MTU, or here: "+mend, "%d works, but video from a member with a larger one may not arrive", state.MTU)
	default:
		e.good(check, "packets of %d bytes fit", state.MTU)
	}
}

// checkBuffers asks as an ordinary user would: root could exceed the limits, and the service cannot.
func (e *examination) checkBuffers() {
	const check = "buffers"
	conn, err := net.ListenUDP("udp", nil)
	if err != nil {
		e.fail(check, "", "no socket can be opened: %v", err)
		return
	}
	defer conn.Close()
	_, _ = conn.SetReadBuffer(wantedBuffer), conn.SetWriteBuffer(wantedBuffer) // read back below
	e.judgeBuffers(platform.Buffers(conn))
}

func (e *examination) judgeBuffers(receive, send int) {
	if min(receive, send) >= wantedBuffer {
		e.good("buffers", "the kernel grants %d KiB each way", wantedBuffer>>10)
		return
	}
	e.warn("buffers", "sudo sysctl net.core.rmem_max=4194304 net.core.wmem_max=4194304, and keep both in /etc/sysctl.d",
		"the kernel grants %d KiB to receive and %d KiB to send, not %d; large keyframes may be lost", receive>>10, send>>10, wantedBuffer>>10)
}
