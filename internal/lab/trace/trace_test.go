package trace_test

import (
	"bytes"
	"errors"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/internal/lab/drill/sim"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/lab/trace"
	"sidecast/internal/lab/trace/pcap"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/provision"
)

func TestMain(m *testing.M) { testlab.Main(m) }

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// incident is a group call, a refusal, an alert and a private call from ana to ben.
func incident(t testing.TB, adjust func(*provision.Team)) (*sim.World, []byte) {
	team := provision.NewTeam("crew", "ana", "ben", "cy")
	adjust(&team)
	w, err := sim.New(sim.Options{Team: team})
	check(t, err)
	for i, command := range []service.Command{{Verb: service.Transmit}, {Verb: service.Transmit}, {Verb: service.Alert}, {Verb: service.Call, Member: "ben"}} {
		w.Members[i%3].Do(command)
		w.Run(time.Second)
	}
	var file bytes.Buffer
	writer := pcap.NewWriter(&file)
	for _, d := range w.Datagrams {
		writer.Write(pcap.Datagram{Time: sim.Epoch.Add(d.At), From: d.From, To: d.To, Payload: d.Payload})
	}
	check(t, writer.Err())
	return w, file.Bytes()
}

func clearTeam(team *provision.Team) { team.Clear = true }

func signalling(w *sim.World) []sim.Datagram {
	return slices.DeleteFunc(slices.Clone(w.Datagrams), func(d sim.Datagram) bool { return d.Video })
}

func decode(file []byte, members ...*config.Device) (lines []trace.Line, unopened int, err error) {
	decoder, err := trace.NewDecoder(members...)
	if err != nil {
		return nil, 0, err
	}
	reader, err := pcap.NewReader(bytes.NewReader(file))
	for err == nil {
		var d pcap.Datagram
		if d, err = reader.Next(); err == nil {
			lines = append(lines, decoder.Decode(d)...)
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return lines, decoder.Unopened, err
}

func count(lines []trace.Line, part string) (n int) {
	for _, line := range lines {
		if strings.Contains(line.String(), part) {
			n++
		}
	}
	return n
}

func TestEachMessageIsALineAndVideoIsNone(t *testing.T) {
	w, file := incident(t, clearTeam)
	lines, _, err := decode(file)
	if err != nil || len(lines) != len(signalling(w)) || count(lines, "unreadable")+count(lines, "*") > 0 {
		t.Fatalf("%d lines for %d messages: %v", len(lines), len(signalling(w)), err)
	}
	for _, want := range []string{":8809 MONP  GROUP CALL ANNOUNCEMENT", "GROUP EMERGENCY ALERT group=sip:crew@team.example originator=sip:cy@",
		":8814 TC    Transmission Rejected user=sip:ben@team.example", "10.0.0.1:8809 > 10.0.0.2:8809 MONP  PRIVATE CALL SETUP REQUEST"} {
		if count(lines, want) == 0 {
			t.Errorf("no line has %q", want)
		}
	}
}

func TestMembersFileOpensProtectedTraffic(t *testing.T) {
	w, file := incident(t, func(*provision.Team) {})
	stranger, _ := provision.Team{Groups: provision.NewTeam("crew").Groups, Members: []provision.Member{{Name: "eve"}}, NoIdentities: true}.Devices()
	for _, members := range [][]*config.Device{nil, stranger} {
		if lines, unopened, err := decode(file, members...); err != nil || unopened != len(signalling(w)) || count(lines, "LINK* sealed") != unopened {
			t.Errorf("without the key, %d of %d datagrams are shown as sealed: %v", unopened, len(signalling(w)), err)
		}
	}
	lines, unopened, err := decode(file, w.Member("cy").Settings)
	if err != nil || count(lines, "TC*   Transmission Rejected") == 0 || count(lines, "MONP* PRIVATE CALL SETUP REQUEST") == 0 ||
		count(lines, "LINK* handshake") == 0 || unopened == 0 || count(lines, "TC*   SRTCP") != unopened {
		t.Errorf("a third member must open all but the private call's control: %d unopened, %v", unopened, err)
	}
	if lines, unopened, err = decode(file, w.Member("ben").Settings); err != nil || unopened != 0 || len(lines) != len(signalling(w)) {
		t.Errorf("the callee must open everything: %d unopened, %v", unopened, err)
	}

	damaged := signalling(w)[0]
	damaged.Payload[len(damaged.Payload)-1]++
	decoder, _ := trace.NewDecoder(w.Member("cy").Settings)
	if lines := decoder.Decode(pcap.Datagram{From: damaged.From, To: damaged.To, Payload: damaged.Payload}); count(lines, "octets: ") != 1 {
		t.Errorf("an altered datagram gives %v", lines)
	}
}

func TestSRTCPWithoutLinkSecurity(t *testing.T) {
	w, file := incident(t, func(team *provision.Team) { team.NoIdentities, team.Groups[0].LinkSecurity = true, false })
	closed, _, _ := decode(file)
	opened, unopened, _ := decode(file, w.Member("cy").Settings)
	if n := count(closed, "TC*   SRTCP"); n == 0 || count(opened, "TC*   ") != n || unopened != 0 || count(closed, "MONP  GROUP") == 0 {
		t.Errorf("%d are SRTCP, and %d stay so with the key", n, unopened)
	}
}

func TestOtherTrafficIsSkipped(t *testing.T) {
	decoder, _ := trace.NewDecoder()
	host, server := netip.MustParseAddrPort("192.0.2.1:50000"), netip.MustParseAddrPort("192.0.2.2:443")
	for name, start := range map[string][]byte{"QUIC": {0xe1, 0, 0, 0, 1}, "DTLS": {0x16, 0xfe, 0xfd}, "RTP": {0x80, 96}, "RTCP": {0x80, 201, 0, 1}, "SRTCP": {0x80, 204, 0, 2}} {
		if lines := decoder.Decode(pcap.Datagram{From: host, To: server, Payload: append(start, make([]byte, 60)...)}); lines != nil {
			t.Errorf("%s gives %v", name, lines)
		}
	}
}

func tool(t *testing.T, input []byte, program string, args ...string) []byte {
	t.Helper()
	testlab.Need(t, program)
	cmd := exec.Command(program, args...)
	cmd.Dir = t.TempDir()
	check(t, os.WriteFile(filepath.Join(cmd.Dir, "in"), input, 0o600))
	out, err := cmd.Output()
	if failure, ok := errors.AsType[*exec.ExitError](err); ok {
		t.Fatalf("%s: %s", program, failure.Stderr)
	}
	check(t, err)
	return out
}

func TestFilesThatWiresharkRewrote(t *testing.T) {
	_, file := incident(t, clearTeam)
	want, _, _ := decode(file)
	nano := tool(t, file, "editcap", "-F", "nsecpcap", "in", "-")
	commented := tool(t, file, "editcap", "-a", "3:a comment", "--capture-comment", "x", "in", "-")
	for name, rewritten := range map[string][]byte{
		"pcapng": tool(t, file, "tshark", "-r", "in", "-w", "-"), "nanoseconds": nano, "comments": commented,
		"pcapng in nanoseconds": tool(t, nano, "editcap", "-F", "pcapng", "in", "-"),
		"raw IP":                tool(t, file, "editcap", "-C", "14", "-L", "-T", "rawip", "in", "-"),
		"gzip":                  tool(t, commented, "gzip", "-c", "in"),
	} {
		if got, _, err := decode(rewritten); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: %d lines, want the same %d: %v", name, len(got), len(want), err)
		}
	}
	if got, _, err := decode(slices.Concat(commented, commented)); err != nil || len(got) != 2*len(want) {
		t.Errorf("two sections: %d lines, %v", len(got), err)
	}
	if got, _, err := decode(tool(t, file, "editcap", "-s", "60", "in", "-")); err != nil || count(got, "cut short by the capture") < len(want)*9/10 {
		t.Errorf("a small snapshot length: %v, %v", got[0], err)
	}
	if _, _, err := decode(tool(t, file, "editcap", "-T", "ieee-802-11", "in", "-")); err == nil || !strings.Contains(err.Error(), "link type is 105") {
		t.Errorf("802.11: %v", err)
	}
	for _, whole := range [][]byte{file, commented} {
		if got, _, err := decode(whole[:len(whole)-5]); !errors.Is(err, pcap.ErrTruncated) || len(got) < len(want)-1 {
			t.Errorf("a file cut short: %d lines, %v", len(got), err)
		}
	}
}

func TestWiresharkReadsOurCaptures(t *testing.T) {
	for _, group := range []string{"239.1.2.3", "ff15::701"} {
		w, file := incident(t, func(team *provision.Team) { team.Clear, team.Groups[0].Address = true, netip.MustParseAddr(group) })
		out := tool(t, file, "tshark", "-r", "in", "-o", "udp.check_checksum:true", "-o", "ip.check_checksum:true", "-d", "udp.port==8814,rtcp",
			"-Y", "udp.checksum.status == 1 && (ipv6 || ip.checksum.status == 1)", "-T", "fields", "-e", "rtcp.app.name")
		if sound := bytes.Count(out, []byte("\n")); sound != len(w.Datagrams) || !bytes.Contains(out, []byte("MCV1")) {
			t.Errorf("%s: tshark finds %d of %d datagrams sound", group, sound, len(w.Datagrams))
		}
	}
}

func FuzzCapture(f *testing.F) {
	_, file := incident(f, clearTeam)
	w, sealed := incident(f, func(team *provision.Team) { team.NoIdentities = true })
	f.Add(file[:4000])
	f.Add(sealed[:2000])
	f.Add(bigEndianCapture(signalling(w)[0].Payload))
	f.Fuzz(func(t *testing.T, file []byte) {
		lines, _, _ := decode(file, w.Members[0].Settings)
		for _, line := range lines {
			if text := line.String(); service.Printable(text) != text {
				t.Errorf("%q is not one printable line", text)
			}
		}
	})
}

// bigEndianCapture is pcapng as a big-endian host writes it, with time in 1/1024 s: a
// payload in two IPv6 fragments, the last first, behind two VLAN tags.
func bigEndianCapture(payload []byte) []byte {
	be16 := func(n int) []byte { return []byte{byte(n >> 8), byte(n)} }
	be32 := func(n int) []byte { return append(be16(n>>16), be16(n)...) }
	block := func(kind int, parts ...[]byte) []byte {
		body := slices.Concat(parts...)
		body = append(body, make([]byte, -len(body)&3)...)
		return slices.Concat(be32(kind), be32(len(body)+12), body, be32(len(body)+12))
	}
	fragment := func(offsetAndMore int, data []byte) []byte {
		frame := slices.Concat(make([]byte, 12), []byte{0x88, 0xa8, 0, 1, 0x81, 0, 0, 2, 0x86, 0xdd, 0x60, 0, 0, 0}, be16(8+len(data)), []byte{44, 1},
			netip.MustParseAddr("fe80::1").AsSlice(), netip.MustParseAddr("ff02::7").AsSlice(), []byte{17, 0}, be16(offsetAndMore), be32(9), data)
		return block(6, be32(0), be32(0), be32(1536), be32(len(frame)), be32(len(frame)), frame)
	}
	udp := slices.Concat(be16(8809), be16(8809), be16(8+len(payload)), be16(0), payload)
	return slices.Concat(block(0x0a0d0d0a, be32(0x1a2b3c4d), be32(1<<16), be32(-1), be32(-1)),
		block(1, be32(1<<16), be32(0), []byte{0, 9, 0, 1, 0x8a, 0, 0, 0}, be32(0)), fragment(16, udp[16:]), fragment(1, udp[:16]))
}

func TestBigEndianTagsAndFragmentsAsWiresharkReadsThem(t *testing.T) {
	w, _ := incident(t, clearTeam)
	file := bigEndianCapture(w.Datagrams[0].Payload)
	if out := tool(t, file, "tshark", "-r", "in", "-Y", "udp", "-T", "fields", "-e", "frame.time_epoch", "-e", "udp.dstport"); string(out) != "1.500000000\t8809\n" {
		t.Fatalf("tshark reads %q", out)
	}
	lines, _, err := decode(file)
	if err != nil || count(lines, "[fe80::1]:8809 > [ff02::7]:8809 MONP  GROUP CALL PROBE") != 1 || lines[0].Time.UnixMilli() != 1500 {
		t.Errorf("%v, %v", lines, err)
	}
}
