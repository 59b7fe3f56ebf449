package e2e

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"sidecast/internal/lab/testlab/team"
	"sidecast/internal/service"
	"sidecast/internal/wire/avc/avctest"
	"sidecast/prose"
)

// incident uses every kind of message that gives an order, and leaves nothing running.
func incident(s *scene) {
	ana, ben := s.members[0], s.members[1]
	ana.Do("transmit", "--emergency")
	ben.goesOn(ana, glance)
	ana.Do("alert")
	ben.Await(service.AlertRaised)
	ana.Do("alert", "--cancel")
	ana.Do("emergency", "--cancel")
	ana.Do("stop")
	s.agree(service.NormalCall)
	ana.Do("pull", "ben")
	ana.sees(ben)
	ana.Do("hangup")
	s.noPrivateCalls()
	ana.Do("pull", "ben", "--to-group", "crew")
	ana.goesOn(ben, 1)
	ben.Do("stop")
	s.agree(service.NormalCall)
	ben.Until("has no alert", func(s service.Status) bool { return len(s.Alerts) == 0 })
}

// tapped starts two daemons whose traffic is kept from its first datagram.
func tapped(t *testing.T, flags ...string) (*scene, *tap) {
	s := provision(t, []string{"anastasia", "ben"}, append(flags, "--address", addresses["IPv4"])...).patient()
	air := s.tap()
	s.start()
	return s, air
}

// The clear run shows that the search finds what there is to find.
func TestACaptureHoldsNoVideoAndNoName(t *testing.T) {
	t.Parallel()
	for name, flags := range map[string][]string{"protected": nil, "clear": {"--clear"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, air := tapped(t, flags...)
			incident(s)
			const piece = 16
			found := map[string]bool{}
			for _, d := range air.heard() {
				for _, word := range []string{"anastasia", "team.example", "m=video"} {
					found[word] = found[word] || bytes.Contains(d.payload, []byte(word))
				}
				for _, m := range s.members {
					middle := d.payload[len(d.payload)/2:]
					found[m.Name+"'s video"] = found[m.Name+"'s video"] || len(middle) > 4*piece && bytes.Contains(m.film().data, middle[:piece])
				}
			}
			for what, there := range found {
				if there != (name == "clear") {
					t.Errorf("%s is in the capture: %v", what, there)
				}
			}
			if len(found) == 0 {
				t.Error("nothing was captured")
			}
		})
	}
}

func TestADeviceWithAnotherKey(t *testing.T) {
	s, ana, ben, cy := trio(t, "--address", addresses["IPv4"])
	other := s.Path("other")
	s.Do("init", "--out", other, "--group", "crew", "--address", addresses["IPv4"], "--member", "ana", "--member", "ben", "--member", "cy:255")
	s.must(os.Rename(other+"/cy.yaml", cy.Path(".yaml")))
	for _, m := range s.members {
		m.start()
	}
	ana.Do("transmit")
	ben.goesOn(ana, 1)
	cy.Await(service.WrongKey)

	cy.Do("transmit", "--emergency")
	cy.Do("alert")
	cy.fails(exitFailed, "ben", "pull", "ben")
	for _, m := range s.members {
		m.Until("counts what it cannot open", func(s service.Status) bool { return s.Dropped.UnknownKey > filmRate })
	}
	ben.sees(ana)
	agree([]*member{ana, ben}, service.NormalCall, ana)
	ben.unmoved(0, service.AlertRaised, service.CameraStarted, service.CallTypeChanged)
	cy.unmoved(0, service.TransmissionStarted, service.RecordingStarted, service.PeerFound)
	for _, m := range s.members {
		if said := strings.Count(s.Log(m.Name), "event=wrong-key"); said != 1 {
			t.Errorf("%s speaks of the key %d times; want once", m.Name, said)
		}
	}
}

// unmoved fails the test if the member's log has one of these events after its first so many octets.
func (m *member) unmoved(since int, kinds ...service.EventType) {
	m.scene.t.Helper()
	for _, kind := range kinds {
		if slices.Contains(strings.Fields(m.scene.Log(m.Name)[since:]), "event="+string(kind)) {
			m.scene.t.Errorf("%s has had the event %s", m.Name, kind)
		}
	}
}

// toTheGroup readdresses unicast datagrams, whose ports close with their call or daemon, to one that stays open.
func toTheGroup(datagrams []datagram) []datagram {
	for i, d := range datagrams {
		if !d.to.Addr().IsMulticast() {
			datagrams[i].to = netip.AddrPortFrom(netip.MustParseAddr(addresses["IPv4"]), prose.SignallingPort)
		}
	}
	return datagrams
}

func TestAlteredClearAndReplayedDatagramsChangeNothing(t *testing.T) {
	t.Parallel()
	var inTheClear []datagram
	if !t.Run("clear", func(t *testing.T) {
		s, air := tapped(t, "--clear")
		incident(s)
		inTheClear = toTheGroup(air.heard())
	}) {
		return
	}
	t.Run("protected", func(t *testing.T) {
		s, air := tapped(t)
		ana, ben := s.members[0], s.members[1]
		incident(s)
		recorded := toTheGroup(air.heard())
		altered := slices.Clone(recorded)
		for i := range altered {
			altered[i].payload = slices.Clone(altered[i].payload)
			altered[i].payload[len(altered[i].payload)/2] ^= 1
		}
		send := s.outsider()

		// Ben has what the recording would take away: the grant, an emergency and an alert.
		ben.Do("transmit", "--emergency")
		ben.Do("alert")
		for _, restart := range []bool{false, true} {
			if restart {
				ana.Kill()
				ben.Kill()
				s.start()
				ben.Do("transmit")
			}
			s.agree(service.EmergencyCall, ben)
			ana.Await(service.AlertRaised, about(ben))
			ana.goesOn(ben, glance)
			marks := []int{len(s.Log(ana.Name)), len(s.Log(ben.Name))}
			const least = 10 // some count as malformed, or as under an unknown key
			before := ben.Status().Dropped
			send(inTheClear)
			ben.Until("counts them as clear", func(s service.Status) bool { return s.Dropped.Clear >= before.Clear+least })
			send(altered)
			ben.Until("counts them as altered", func(s service.Status) bool { return s.Dropped.Altered >= before.Altered+least })
			send(recorded)
			ben.Until("counts them as replayed", func(s service.Status) bool { return s.Dropped.Replayed >= before.Replayed+least })
			ana.sees(ben)
			s.agree(service.EmergencyCall, ben)
			for i, m := range s.members {
				m.unmoved(marks[i], service.CameraStarted, service.PrivateStarted, service.PrivateRinging, service.TransmitRevoked, service.TransmitEnded,
					service.TransmissionStarted, service.TransmissionEnded, service.RecordingStarted, service.CallTypeChanged, service.CallMerged,
					service.AlertRaised, service.AlertEnded, service.ArbitratorChanged)
			}
		}
	})
}

func TestNoNonceRepeatsAcrossPressesAndRestarts(t *testing.T) {
	t.Parallel()
	s, air := tapped(t)
	ana, ben := s.members[0], s.members[1]
	const presses = 4
	for press := range presses {
		if press == presses/2 {
			ana.Kill()
			ana.start()
		}
		ana.Do("transmit")
		ben.goesOn(ana, glance)
		ana.Do("stop")
		ana.excerpt(avctest.Pictures(t, ben.recording(ana, press)), glance)
	}

	// Every press sends the same pictures, so a nonce used twice would give the same ciphertext.
	const header, prefix = 12, 32
	video, seen := ben.call().Video.Port, map[string]bool{}
	for _, d := range air.heard() {
		if d.to.Port() != video || len(d.payload) < header+prefix {
			continue
		}
		for _, part := range []string{string(d.payload[2:4]) + string(d.payload[8:header]), string(d.payload[header:][:prefix])} {
			if seen[part] {
				t.Fatalf("%x was sent twice", part)
			}
			seen[part] = true
		}
	}
	if len(seen) < 2*presses*glance {
		t.Errorf("only %d packets were captured", len(seen)/2)
	}
}

func (m *member) reload() {
	m.scene.t.Helper()
	before := strings.Count(m.scene.Log(m.Name), "event=reloaded")
	m.Signal(syscall.SIGHUP)
	m.scene.Wait(m.Name+" has reloaded", func() bool { return strings.Count(m.scene.Log(m.Name), "event=reloaded") > before })
}

func TestKeysChangeUnderRunningVideo(t *testing.T) {
	s, ana, ben, cy := trio(t)
	s.start()
	s.gather()
	ana.Do("transmit")
	for _, step := range [][]string{{"drop", s.Dir, "cy"}, {"use-key", s.Dir}, {"retire-key", s.Dir}} {
		s.Do(append([]string{"team"}, step...)...)
		for _, m := range []*member{ana, ben} {
			m.reload()
			ben.goesOn(ana, 3)
		}
	}
	cy.Await(service.WrongKey)
	cy.Await(service.TransmissionEnded, about(ana))

	s.Do("team", "add", s.Dir, "dee")
	dee := &member{s.Add("dee"), s}
	ana.reload()
	dee.Start()
	dee.sees(ana)

	ben.Edit("max-transmissions: 1", "max-transmissions: many")
	ben.Signal(syscall.SIGHUP)
	ben.Await(service.Warning, saying("max-transmissions"))
	ben.goesOn(ana, glance)

	ana.Do("stop")
	if ana.excerpt(avctest.Pictures(t, ben.recording(ana, 0)), 3*glance) != 0 {
		t.Error("the recording lacks the start")
	}
}

var secretSetting = regexp.MustCompile(`\b(?:key|rand|ssk|rsk): ([0-9a-f]{32,})`)

func TestNoKeyIsEverShown(t *testing.T) {
	s := newScene(t, []string{"ana", "ben"})
	ana, ben := s.members[0], s.members[1]
	var secrets []string
	for _, m := range s.members {
		for _, match := range secretSetting.FindAllStringSubmatch(string(avctest.Load(t, m.Path(".yaml"))), -1) {
			secrets = append(secrets, match[1])
		}
		s.must(os.Chmod(m.Path(".yaml"), 0o644))
		m.start("--log-level", "debug")
		s.Launch("events", m.Command("events", "--json", "--past", "256"))
	}
	if len(secrets) != 8 {
		t.Fatalf("found %d secrets in the files; want 8", len(secrets))
	}
	s.meet()
	incident(s)
	ana.Do("call", "ben")
	shown := []team.Outcome{ana.Try("status"), ana.Try("status", "--json"), ana.Try("peers", "--json"), s.Try("check", "-c", ana.Path(".yaml"))}

	ben.Edit(secrets[0], secrets[0]+"zz")
	ben.Signal(syscall.SIGHUP)
	ben.Await(service.Warning, saying("key"))
	shown = append(shown, s.Try("check", "-c", ben.Path(".yaml")))

	text := s.Log("ana") + s.Log("ben") + s.Log("events")
	if !strings.Contains(text, "600") {
		t.Error("nothing warns that the files are open to others")
	}
	for _, outcome := range shown {
		text += outcome.Stdout + outcome.Stderr
	}
	for _, secret := range secrets {
		octets, _ := hex.DecodeString(secret)
		octets = octets[len(octets)-15:]
		for _, form := range []string{hex.EncodeToString(octets), strings.ToUpper(hex.EncodeToString(octets)), base64.StdEncoding.EncodeToString(octets), string(octets)} {
			if strings.Contains(text, form) {
				t.Errorf("a secret is shown as %q", form)
			}
		}
	}
}
