package trace_test

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"sidecast/announce"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/lab/trace"
	"sidecast/internal/team/config"
	"sidecast/internal/team/provision"
)

var (
	groupV4 = netip.MustParseAddrPort("239.1.2.3:8809")
	groupV6 = netip.MustParseAddrPort("[ff15::701]:8809")
)

// alert is a message of about that many octets.
func alert(t *testing.T, size int) []byte {
	m := announce.Message{Type: announce.GroupAlert, Group: "sip:crew@x", Originator: "sip:ana@x", Organization: "rescue", UserLocation: strings.Repeat("x", size)}
	datagram, err := m.Append(nil)
	check(t, err)
	return datagram
}

func send(t *testing.T, from *testlab.Host, to netip.AddrPort, datagram []byte) {
	var conn *net.UDPConn
	var err error
	from.Do(func() { conn, err = net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(to)) })
	check(t, err)
	defer conn.Close()
	_, err = conn.Write(datagram)
	check(t, err)
}

// sendTagged writes the frame itself, as not every kernel has VLAN interfaces.
func sendTagged(t *testing.T, from *testlab.Host, payload []byte) {
	frame := slices.Concat([]byte{1, 0, 0x5e, 1, 2, 3, 2, 0, 0, 0, 0, 1, 0x81, 0, 0, 7, 8, 0},
		[]byte{0x45, 0, 0, byte(28 + len(payload)), 0, 0, 0, 0, 1, 17, 0, 0, 192, 0, 2, 7, 239, 1, 2, 3},
		[]byte{0x22, 0x69, 0x22, 0x69, 0, byte(8 + len(payload)), 0, 0}, payload)
	var err error
	from.Do(func() {
		var iface *net.Interface
		var fd int
		if iface, err = net.InterfaceByName(from.Interface); err != nil {
			return
		}
		if fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW, 0); err == nil {
			defer unix.Close(fd)
			err = unix.Sendto(fd, frame, 0, &unix.SockaddrLinklayer{Ifindex: iface.Index})
		}
	})
	check(t, err)
}

// sendAll sends five messages: over each IP version whole and in fragments, and one in a VLAN.
func sendAll(t *testing.T, from *testlab.Host) {
	for _, to := range []netip.AddrPort{groupV4, groupV6} {
		send(t, from, to, alert(t, 10))
		send(t, from, to, alert(t, 3500))
	}
	sendTagged(t, from, alert(t, 10))
}

func hasAll(lines []trace.Line) bool {
	const message = ":8809 MONP  GROUP EMERGENCY ALERT"
	return len(lines) == 5 && count(lines, "> 239.1.2.3"+message) == 3 && count(lines, "> [ff15::701]"+message) == 2 && count(lines, "192.0.2.7:8809") == 1
}

func startCapture(t *testing.T, cmd *exec.Cmd, ready string) {
	stderr, err := cmd.StderrPipe()
	check(t, err)
	check(t, cmd.Start())
	var said []string
	for lines := bufio.NewScanner(stderr); lines.Scan(); {
		if said = append(said, lines.Text()); strings.Contains(lines.Text(), ready) {
			go func() { _, _ = io.Copy(io.Discard, stderr) }()
			return
		}
	}
	t.Fatalf("%s: %v", cmd.Path, said)
}

var linkTypes = [][2]string{{"eth0", "EN10MB"}, {"any", "LINUX_SLL"}, {"any", "LINUX_SLL2"}}

func awaitLines(t *testing.T, path string, wanted func([]trace.Line) bool) {
	testlab.Eventually(t, filepath.Base(path)+" has its messages", func() bool {
		file, _ := os.ReadFile(path)
		lines, _, _ := decode(file)
		return wanted(lines)
	})
}

func TestFilesThatDumpcapCaptured(t *testing.T) {
	testlab.Need(t, "dumpcap")
	host, dir := testlab.NewNetwork(t).Host("ana"), t.TempDir()
	var files []string
	for _, kind := range linkTypes {
		for _, format := range []string{"-P", "-n"} { // pcap, pcapng
			path := filepath.Join(dir, kind[1]+format)
			files = append(files, path)
			startCapture(t, host.Command("dumpcap", format, "-i", kind[0], "-y", kind[1], "-w", path), "File:")
		}
	}
	sendAll(t, host)
	for _, path := range files {
		awaitLines(t, path, hasAll)
	}
}

// tcpdump has a network of its own, in which it is an ordinary user who may capture:
// as root it would change to a user that the lab does not have.
func TestFilesThatTcpdumpCaptured(t *testing.T) {
	testlab.Need(t, "tcpdump", "bash", "ip")
	dir := t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, "alert"), alert(t, 10), 0o600))
	host := testlab.NewNetwork(t).Host("ana")
	for _, kind := range linkTypes {
		const script = `ip link set lo up; tcpdump -i "${0/eth0/lo}" -y "$1" -c 2 -w "$1" udp &
			while kill -0 $!; do for to in 127.0.0.1 ::1; do cat alert > /dev/udp/$to/8809; done; sleep 0.1; done`
		cmd := host.Command("unshare", "-Un", "--map-user=1", "--keep-caps", "timeout", "30", "bash", "-c", script, kind[0], kind[1])
		cmd.Dir = dir
		out, err := cmd.CombinedOutput()
		file, _ := os.ReadFile(filepath.Join(dir, kind[1]))
		if lines, _, _ := decode(file); count(lines, "> 127.0.0.1:8809 MONP  GROUP") != 1 || count(lines, "> [::1]:8809 MONP  GROUP") != 1 {
			t.Errorf("%s: %v; tcpdump: %s %v", kind[1], lines, out, err)
		}
	}
}

func follow(t *testing.T, live *trace.Live, n int) (lines []trace.Line) {
	decoder, _ := trace.NewDecoder()
	for len(lines) < n {
		d, err := live.Next()
		check(t, err)
		lines = append(lines, decoder.Decode(d)...)
	}
	return lines
}

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	t.Cleanup(cancel)
	return ctx
}

func TestLiveTrace(t *testing.T) {
	network := testlab.NewNetwork(t)
	ana, ben := network.Host("ana"), network.Host("ben")
	var live *trace.Live
	var err error
	ben.Do(func() { live, err = trace.Listen(patient(t), "") })
	check(t, err)
	send(t, ben, netip.MustParseAddrPort("127.0.0.1:8809"), alert(t, 10))
	send(t, ana, netip.AddrPortFrom(ben.IPv4, 8809), alert(t, 10))
	if lines := follow(t, live, 2); count(lines, "> 127.0.0.1:") != 1 || count(lines, "> "+ben.IPv4.String()) != 1 {
		t.Errorf("want each unicast once, got %v", lines)
	}
	for _, to := range []netip.AddrPort{groupV4, groupV6} {
		send(t, ana, to, alert(t, 3500))
		if lines := follow(t, live, 1); lines[0].To != to || count(lines, "ALERT") != 1 {
			t.Errorf("got %v", lines)
		}
	}
}

func TestLiveTraceWithoutPrivilegeFollowsTheGroups(t *testing.T) {
	network := testlab.NewNetwork(t)
	ana, ben := network.Host("ana"), network.Host("ben")
	team := provision.NewTeam("crew", "ben")
	team.Clear, team.Groups[0].Address = true, groupV4.Addr()
	members, err := team.Devices()
	check(t, err)
	listen := func(members ...*config.Device) (live *trace.Live, err error) {
		ben.Do(func() { withoutRawSockets(t, func() { live, err = trace.Listen(patient(t), "eth0", members...) }) })
		return live, err
	}
	if _, err := listen(); err == nil || !strings.Contains(err.Error(), "give a member's file") {
		t.Errorf("without a file: %v", err)
	}
	live, err := listen(members...)
	check(t, err)
	send(t, ana, groupV4, alert(t, 10))
	if lines := follow(t, live, 1); !live.GroupsOnly || count(lines, "ALERT") != 1 {
		t.Errorf("got %v", lines)
	}
}

// withoutRawSockets runs f while this thread lacks CAP_NET_RAW.
func withoutRawSockets(t *testing.T, f func()) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	header, sets := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, [2]unix.CapUserData{}
	for _, step := range []func() error{
		func() error { return unix.Capget(&header, &sets[0]) },
		func() error { sets[0].Effective &^= 1 << unix.CAP_NET_RAW; return unix.Capset(&header, &sets[0]) },
		func() error { f(); sets[0].Effective |= 1 << unix.CAP_NET_RAW; return unix.Capset(&header, &sets[0]) },
	} {
		if err := step(); err != nil {
			t.Error(err)
		}
	}
}
