package e2e

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"sidecast/internal/lab/testlab"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

func TestCallsThroughTheServer(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	judge := s.capture()
	s.serve()
	s.exercise()
	judge()
}

func TestCallsThroughKamailio(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	testlab.Need(t, "kamailio")
	judge := s.capture()
	core, server := s.Network.Host("core"), s.serverHost.IPv4.String()
	var passwords string
	for _, account := range must(config.LoadServer(s.Path("server.yaml"))).Members {
		passwords += fmt.Sprintf("\t$sht(password=>%s) = %q;\n", account.Name, account.Password)
		s.write(account.Name+".yaml", strings.ReplaceAll(s.read(account.Name+".yaml"), server+":5060", core.IPv4.String()+":5060"))
	}
	s.write("ben.yaml", strings.Replace(s.read("ben.yaml"), "transport: udp", "transport: tcp", 1))
	s.write("server.yaml", s.read("server.yaml")+"core: "+core.IPv4.String()+":5060\n")
	sample := string(must(os.ReadFile(testlab.Root(t) + "/configs/kamailio.cfg")))
	s.write("kamailio.cfg", strings.NewReplacer("192.0.2.2", core.IPv4.String(), "192.0.2.1", server, "mod-init] {\n", "mod-init] {\n"+passwords).
		Replace(regexp.MustCompile(`\t\$sht.*"replace-.*\n`).ReplaceAllString(sample, "")))
	s.Launch("kamailio", core.Command("kamailio", "-f", s.Path("kamailio.cfg"), "-DD", "-E", "-Y", s.Dir, "-m", "32"))
	s.serve()
	ana, ben := s.exercise()
	judge()
	s.reflectsNothing(core)

	// The core lives on, and must not hide the loss of the server behind it.
	s.killServer()
	ana.in(service.OffNetwork)
	ben.in(service.OffNetwork)
}

// reflectsNothing sends the core responses whose second Via names the test's own socket, and
// after each a request. Only the answers to the requests may come back.
func (s *site) reflectsNothing(core *testlab.Host) {
	var socket *net.UDPConn
	s.serverHost.Do(func() {
		socket = must(net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(s.serverHost.IPv4, 0))))
	})
	defer socket.Close()
	to, buffer := netip.AddrPortFrom(core.IPv4, 5060), make([]byte, 2048)
	rest := fmt.Sprintf("Via: SIP/2.0/UDP %v;branch=z9hG4bK1\r\nFrom: <sip:nobody@x>;tag=1\r\nTo: <sip:psi@x>\r\n"+
		"Call-ID: stray\r\nCSeq: 1 OPTIONS\r\nMax-Forwards: 70\r\nContent-Length: 0\r\n\r\n", socket.LocalAddr())
	_ = socket.SetReadDeadline(time.Now().Add(time.Minute))
	for range 5 {
		must(socket.WriteToUDPAddrPort(fmt.Appendf(nil, "SIP/2.0 200 OK\r\nVia: SIP/2.0/UDP %v;branch=z9hG4bK2\r\n%s", to, rest), to))
		must(socket.WriteToUDPAddrPort([]byte("OPTIONS sip:psi@x SIP/2.0\r\n"+rest), to))
		if n, err := socket.Read(buffer); err != nil || !strings.HasPrefix(string(buffer[:n]), "SIP/2.0 403") {
			s.t.Fatalf("a stranger's socket got %q, %v", buffer[:n], err)
		}
	}
}

func TestLossIsRepairedThroughTheServer(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.serve()
	ana, ben, _ := s.daemons()
	ben.Host.SetLoss(0.1)
	ana.Do("transmit", "--source", s.clip("testsrc", 60))
	ben.Until("has repaired packets", func(s service.Status) bool {
		streams := s.Groups[0].Transmissions
		return s.Mode == service.OnNetwork && len(streams) == 1 && streams[0].Quality.Repaired >= 3
	})
	ben.sees(ana)
}

// exercise runs queueing and pre-emption with real video, and then every other kind of request.
func (s *site) exercise() (ana, ben daemon) {
	long, short, other := s.clip("testsrc", 60), s.clip("testsrc2", 2), s.clip("mandelbrot", 2)
	ana, ben, cy := s.daemons()
	cySawAna, benSawCy, anaSawBen := cy.watch(ana), ben.watch(cy), ana.watch(ben)
	ana.Do("transmit", "--source", long)
	cy.sees(ana)
	if reply := ben.Do("transmit", "--source", other); !strings.Contains(reply, "position 1") {
		s.t.Errorf("ben was told %q", reply)
	}
	cy.Do("transmit", "--source", short)
	cySawAna(long, 1)
	benSawCy(short, 40)
	anaSawBen(other, 40)
	if revoked := ana.Await(service.TransmitRevoked); revoked.Reason != service.PreEmpted || revoked.Member != cy.ID {
		s.t.Errorf("ana's revocation is %+v", revoked)
	}

	ana.Do("locate", "--latitude", "46.2044", "--longitude", "6.1432")
	ana.Do("alert")
	ben.Until("has the alert's position", func(s service.Status) bool { return len(s.Alerts) == 1 && s.Alerts[0].Location != nil })
	ana.Do("alert", "--cancel")
	ben.hasAlerts(0)
	ben.Do("emergency")
	cy.hasCall(service.EmergencyCall)
	ben.Do("emergency", "--cancel")
	cy.hasCall(service.NormalCall)
	ben.Do("leave")
	ben.Do("join")
	cy.Do("adhoc", "ben")

	noPrivateCall := func(s service.Status) bool { return len(s.PrivateCalls) == 0 }
	ana.Do("call", "ben", "--manual", "--source", short)
	ana.Do("hangup")
	ben.Until("stops ringing", noPrivateCall)
	benSawAna := ben.watch(ana)
	ana.Do("call", "ben", "--manual", "--source", short)
	ben.Do("answer", "--source", other)
	benSawAna(short, 40)
	ben.Do("hangup")
	ana.Until("has no call", noPrivateCall)
	return ana, ben
}

// capture records the switch. The function that it returns has tshark judge the recording.
func (s *site) capture() func() {
	testlab.Need(s.t, "dumpcap", "tshark")
	pcap := s.Path("all.pcapng")
	dumpcap := s.Launch("dumpcap", s.Network.Switch.Command("dumpcap", "-q", "-i", "br0", "-w", pcap))
	s.Wait("dumpcap captures", func() bool { return strings.Contains(s.Log("dumpcap"), "File:") })
	return func() {
		s.t.Helper()
		dumpcap.Signal(os.Interrupt)
		dumpcap.Wait()
		seen := s.run("tshark", "-r", pcap, "-Y", "sip && !icmp", "-T", "fields",
			"-e", "sip.Method", "-e", "sdp.media.format", "-e", "sip.Status-Code", "-e", "mikey.csb_id", "-e", "_ws.malformed", "-e", "_ws.expert.message")
		for _, want := range []string{"REGISTER", "PUBLISH", "SUBSCRIBE", "NOTIFY", "INVITE", "ACK", "CANCEL", "BYE", "INFO", "MESSAGE", "OPTIONS", "MCVideo", "487"} {
			if !strings.Contains(seen, want) {
				s.t.Errorf("tshark saw no %s", want)
			}
		}
		for line := range strings.Lines(seen) {
			fields := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
			key, malformed, remark := fields[3], fields[4], fields[5]
			// tshark remarks on the zero octets of any binary body, such as the CSK's I_MESSAGE.
			if malformed != "" || remark != "" && (key == "" || remark != "Trailing stray characters") {
				s.t.Errorf("tshark objects: %s", line)
			}
		}
		for _, secret := range []string{"MCV0", "MCV1", "x264 - core"} { // control, and the first picture's SEI
			if strings.Contains(s.read("all.pcapng"), secret) {
				s.t.Errorf("%q crossed the network in the clear", secret)
			}
		}
	}
}
