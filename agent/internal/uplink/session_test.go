package uplink_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

func (m *member) cannotSignIn(phrase string) {
	m.t.Helper()
	if problem := m.problem(); !strings.Contains(problem, phrase) {
		m.t.Errorf("%s: the problem is %q, want %q", m.name, problem, phrase)
	}
	m.onNetwork(true)
	m.fails(transmit, service.Unreachable, phrase)
}

func TestWrongCredentialsAreNamed(t *testing.T) {
	t.Parallel()
	tm := issue(t, true, "ana", "ben", "cy", "dee")
	tm.settings("ana").Server.Password = "guess"
	tm.settings("ben").Server.Token = tm.settings("cy").Server.Token
	tm.settings("cy").Identity = nil
	tm.settings("dee").Identity = issue(t, true, "dee").settings("dee").Identity
	tm.serve()
	tm.launch("ana").cannotSignIn("password is wrong (401")
	tm.launch("ben").cannotSignIn("service authorisation failed (403")
	tm.launch("cy").cannotSignIn("requires a CSK (488")
	tm.launch("dee").cannotSignIn("I_MESSAGE failed (488")
}

// certify writes a self-signed certificate for 127.0.0.1 and its key.
func certify(t *testing.T) (certificate, key string) {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	write := func(kind string, der []byte, err error) string {
		path := filepath.Join(t.TempDir(), "tls.pem")
		if err != nil || os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600) != nil {
			t.Fatalf("cannot write a %s: %v", kind, err)
		}
		return path
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	certificate = write("CERTIFICATE", der, err)
	der, err = x509.MarshalPKCS8PrivateKey(private)
	return certificate, write("PRIVATE KEY", der, err)
}

func TestTLSVerifiesTheServer(t *testing.T) {
	t.Parallel()
	const port = 15061 // below the ports that the kernel hands out
	tm := issue(t, false, "ana", "ben", "cy", "dee")
	certificate, key := certify(t)
	other, _ := certify(t)
	tm.Server.TLS = config.ServerTLS{Port: port, Certificate: certificate, Key: key}
	tm.serve()
	for _, d := range tm.Devices {
		d.Server.Transport, d.Server.CAFile, d.Server.Address = "tls", certificate, fmt.Sprint("127.0.0.1:", port)
	}
	tm.settings("cy").Server.CAFile = other
	tm.settings("dee").Server.Address = fmt.Sprint("localhost:", port)
	tm.launch("cy").cannotSignIn("certificate is not trusted")
	tm.launch("dee").cannotSignIn("certificate is not trusted")
	ana, ben := tm.join("ana"), tm.join("ben")
	ana.do(transmit)
	ben.sees(ana)
}

func TestRegistrationAndSessionAreRefreshed(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana", "ben", "cy")
	for _, d := range tm.Devices {
		d.Server.Registration, d.Server.SessionExpires = 3*time.Second, 3*time.Second
	}
	ana, ben, _ := tm.start()
	ana.do(transmit)
	ben.sees(ana)
	ben.wait("saw one stream for twice the lifetimes", func() bool { return ben.media.from("ana") > int(6*time.Second/ana.media.period) })
}

func TestRestartedServerIsSignedInToAgain(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana", "ben", "cy")
	ana, ben, _ := tm.start()
	tm.server.Close()
	tm.serve()
	for _, m := range []*member{ana, ben} {
		m.expect(service.Warning) // of the loss
		m.signedIn()
	}
	ana.do(transmit)
	ben.sees(ana)
}

func TestInactiveClientTakesNoCall(t *testing.T) {
	t.Parallel()
	ana, ben, cy := issue(t, false, "ana", "ben", "cy").start()
	ana.do(transmit)
	ben.sees(ana)
	ben.onNetwork(false)
	ben.missesWhile(cy, ana)
	cy.fails(callBen, service.Unreachable, "off-network")
	equal(t, "registered", ben.Status().Server.Registered, true)
	ben.onNetwork(true)
	ben.sees(ana)
}

func TestGroupThatTheServerWithholdsIsReported(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana", "ben", "cy")
	tm.group().Members = tm.group().Members[1:]
	ana, _, _ := tm.start()
	equal(t, "the group", ana.expect(service.Warning).Group, "crew")
	ana.fails(transmit, service.NotPermitted, "not a member")
}

func TestProtectedGroupRefusesAClearCall(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana", "ben", "cy")
	tm.settings("ana").Groups[0].Keys, tm.settings("ana").Groups[0].LinkSecurity = nil, false
	ana, ben, _ := tm.start()
	ana.do(transmit)
	if text := ben.expect(service.Warning).Text; !strings.Contains(text, "not protected") {
		t.Errorf("the warning is %q", text)
	}
	ben.fails(transmit, service.MediaFailure, "not protected")
}

func TestReloadChangesKeysInARunningCall(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana", "ben", "cy")
	ana, ben, cy := tm.start()
	ana.do(transmit)
	cy.sees(ana)
	fresh, err := keys.NewGMK(nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, m := range []*member{ana, ben} {
		settings := *tm.settings(m.name)
		settings.Groups = slices.Clone(settings.Groups)
		settings.Groups[0].Keys = []keys.Key{fresh}
		if m.loop.Call(func() { err = m.device.Reload(&settings) }); err != nil {
			t.Fatal(err)
		}
	}
	cy.missesWhile(ben, ana)
}

func TestWhatIsUndoneWhileWaitingForTheServerNeverStarts(t *testing.T) {
	t.Parallel()
	tm := issue(t, false, "ana", "ben", "cy")
	tm.serve()
	ben := tm.join("ben")
	open := tm.gate("ana")
	ana := tm.launch("ana")
	ana.onNetwork(true)
	for _, pair := range [][2]service.Command{
		{transmit, stop}, {join, leave}, {emergency, cancelEmergency}, {callBen, hangup},
		{{Verb: service.Transmit, Peril: true}, {Verb: service.Peril, Cancel: true}},
	} {
		failed := make(chan error, 1)
		ana.Do(pair[0], func(_ service.Result, err error) { failed <- err })
		ana.do(pair[1])
		if len(failed) == 0 || <-failed == nil {
			t.Fatalf("%s goes on after %s", pair[0].Verb, pair[1].Verb)
		}
	}
	open()
	ana.signedIn()
	ana.do(join)
	ben.inCall(service.NormalCall)
	equal(t, "the sources open at ana", ana.media.feeds.Load(), 0)
}

// gate holds up a member's sign-in, over TCP, until the function that it returns is called.
func (tm *team) gate(name string) (open func()) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		tm.t.Fatal(err)
	}
	tm.t.Cleanup(func() { _ = listener.Close() })
	settings := tm.settings(name).Server
	server := settings.Address
	settings.Transport, settings.Address = "tcp", listener.Addr().String()
	pipe := func(to, from net.Conn) {
		_, _ = io.Copy(to, from)
		_ = to.Close()
	}
	return func() {
		go func() {
			for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
				if far, err := net.Dial("tcp", server); err == nil {
					go pipe(near, far)
					go pipe(far, near)
				}
			}
		}()
	}
}
