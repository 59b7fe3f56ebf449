package e2e

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"sidecast/internal/lab/testlab/team"
	"sidecast/internal/service"
	"sidecast/internal/wire/avc/avctest"
)

// printed runs a command with --json.
func printed[T any](m *member, args ...string) (value T) {
	m.scene.t.Helper()
	m.scene.must(json.Unmarshal([]byte(m.Do(append(args, "--json")...)), &value))
	return value
}

func TestTheGrantPassesByPriority(t *testing.T) {
	bothArbitrations(t, func(t *testing.T, arbitration string) {
		s, ana, ben, cy := trio(t, arbitration)
		s.start()
		ana.Do("transmit")
		s.agree(service.NormalCall, ana)
		ben.fails(exitRefused, "ana", "transmit")
		cy.fails(exitRefused, "ana", "transmit", "--priority", "10")

		cy.Do("transmit")
		ana.Await(service.TransmitRevoked, because(service.PreEmpted))
		s.agree(service.NormalCall, cy)
		ana.sees(cy)

		cy.Do("stop")
		s.agree(service.NormalCall)
		ben.Do("transmit")
		cy.sees(ben)

		cy.Do("leave")
		cy.until("has left", func(g service.GroupStatus) bool { return g.Call == nil })
		cy.Do("join")
		s.agree(service.NormalCall, ben)
		cy.sees(ben)
	})
}

// Each has a home of its own, and Ana and Ben share a host.
func TestRunAndTransmitNeedNoFlags(t *testing.T) {
	s, ana, ben, cy := trio(t)
	ben.Host = ana.Host
	as := func(m *member, args ...string) *team.Process {
		cmd := m.Host.Command(team.Program(t), args...)
		cmd.Dir, cmd.Env = s.Dir, []string{"PATH=" + os.Getenv("PATH"), "HOME=" + m.Path(".home"), "XDG_RUNTIME_DIR=" + m.Path(".home")}
		return s.Launch(m.Name, cmd)
	}
	for _, m := range s.members {
		s.must(os.Symlink(m.Path(".home/sidecast.sock"), m.Path(".sock")))
		m.Process = as(m, "run", "-c", m.Name+".yaml")
		m.Ready()
	}
	s.meet()
	if status := as(ana, "transmit", "--source", filepath.Base(ana.film().path)).Wait(); status != 0 {
		t.Fatalf("transmit ended with status %d", status)
	}
	ben.sees(ana)
	cy.sees(ana)
	if !strings.Contains(s.Log("cy"), "interface=eth0") {
		t.Error("the log does not name the interface")
	}
}

func TestExitStatuses(t *testing.T) {
	s, ana, ben, cy := trio(t)
	for _, m := range s.members {
		m.Edit("priority: 50}", "priority: 50, receive-only: true}")
	}
	ana.Edit("emergency-call: true", "emergency-call: false")
	ana.start()
	ben.start()

	cy.fails(exitFailed, "sidecast run", "status")
	ana.fails(exitUsage, "--loud", "transmit", "--loud")
	ana.fails(exitUsage, "crew", "transmit", "cooks")
	ana.fails(exitUsage, "zed", "call", "zed")
	ana.fails(exitUsage, "exec:", "transmit", "--source", "exec:touch "+s.Path("ran"))
	ana.fails(exitUsage, "format", "watch", "--format", "avi")
	ana.fails(exitFailed, "absent.mp4", "transmit", "--source", s.Path("absent.mp4"))
	ana.fails(exitFailed, "cy", "call", "cy")
	ana.fails(exitRefused, "permissions.emergency-call", "transmit", "--emergency")
	ben.fails(exitRefused, "receive", "transmit")
	if _, err := os.Stat(s.Path("ran")); err == nil {
		t.Error("the daemon ran a command that came through its socket")
	}

	ana.fails(exitFailed, ana.Path(".sock"), "run", "-c", ana.Path(".yaml"))
	cy.Set("sorce: test")
	cy.fails(exitUsage, "source", "run", "-c", cy.Path(".yaml"))
	socket, err := os.Stat(ana.Path(".sock"))
	if err != nil || socket.Mode().Perm()&0o077 != 0 {
		t.Errorf("the socket is open to others, or gone: %v, %v", socket, err)
	}
	ana.Do("transmit")
	ben.sees(ana)
}

func TestStatusAndEventsSuitScripts(t *testing.T) {
	s, ana, ben := pair(t, "IPv4")
	if idle := ben.Do("status", "--json"); !strings.Contains(idle, `"call": null`) || !strings.Contains(idle, `"alerts": []`) {
		t.Errorf("an idle device says:\n%s", idle)
	}
	events := s.Launch("events", ben.Command("events", "--json", "--past", "100"))
	ana.Do("transmit")
	s.agree(service.NormalCall, ana)

	// The names are spelt out, since scripts do not share our types.
	status := printed[struct {
		ID, Mode string
		Groups   []struct {
			Name, ID, Address, Arbitrator string
			Call                          struct{ Type string }
			Transmitters                  []string
		}
	}](ben, "status")
	got, _ := json.Marshal(status)
	const want = `{"ID":"sip:ben@team.example","Mode":"off-network","Groups":[{"Name":"crew","ID":"sip:crew@team.example","Address":"239.255.7.1",` +
		`"Arbitrator":"sip:ana@team.example","Call":{"Type":"normal"},"Transmitters":["sip:ana@team.example"]}]}`
	if string(got) != want {
		t.Errorf("the status is\n%s, want\n%s", got, want)
	}

	s.Wait("the events name the transmitter", func() bool { return strings.Contains(s.Log("events"), `"transmission-started"`) })
	events.Signal(os.Interrupt)
	if status := events.Wait(); status != 0 {
		t.Errorf("an interrupted \"events\" ends with status %d", status)
	}
	for line := range strings.Lines(s.Log("events")) {
		if !json.Valid([]byte(line)) {
			t.Errorf("not JSON: %s", line)
		}
	}
}

func TestSIGTERMReleasesAndHandsOn(t *testing.T) {
	s, ana, ben, cy := trio(t, "--max-transmissions", "2")
	s.start()
	ana.Do("transmit")
	s.agree(service.NormalCall, ana)
	ben.Do("transmit")
	s.agree(service.NormalCall, ana, ben)
	ana.goesOn(ben, glance)
	if arbitrator := cy.group().Arbitrator; arbitrator != ana.ID {
		t.Fatalf("%q arbitrates", arbitrator)
	}

	ana.Signal(syscall.SIGTERM)
	if status := ana.Wait(); status != 0 {
		t.Errorf("the daemon ended with status %d", status)
	}
	if ended := cy.Await(service.TransmissionEnded, about(ana)); ended.Reason == service.Lost {
		t.Errorf("the grant was not released: %s", ended.Text)
	}
	cy.until("has ben as its arbitrator", func(g service.GroupStatus) bool { return g.Arbitrator == ben.ID })
	cy.sees(ben)
	if revoked := ben.Events(service.TransmitRevoked); len(revoked) > 0 {
		t.Errorf("ben was cut off: %v", revoked)
	}
	ben.excerpt(avctest.Pictures(t, ana.onlyRecording()), glance)
	if _, err := os.Stat(ana.Path(".sock")); err == nil {
		t.Error("the socket is left behind")
	}
}
