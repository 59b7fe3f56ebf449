package mcsip

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
)

// A wire is a carrier that keeps what is sent.
type wire chan string

func (w wire) Close() error { return nil }

func (w wire) send(_ netip.AddrPort, message []byte) {
	select {
	case w <- string(message):
	default:
	}
}

// A rig is an endpoint whose one peer is the test.
type rig struct {
	*Endpoint
	t    testing.TB
	wire wire
	flow Flow
}

func newRig(t testing.TB, handle func(*Request)) *rig {
	r := &rig{Endpoint: NewEndpoint(NewLoop()), t: t, wire: make(wire, 64)}
	r.flow = Flow{r.wire, "UDP", netip.MustParseAddrPort("192.0.2.1:5060"), netip.MustParseAddrPort("192.0.2.2:5060")}
	r.Handle, r.Broken = handle, func(Flow, error) {}
	t.Cleanup(func() {
		r.loop.Wait(r.Close)
		r.loop.Stop()
	})
	return r
}

func (r *rig) inject(flow Flow, text string) {
	r.t.Helper()
	m, err := parseDatagram([]byte(text))
	if err != nil {
		r.t.Fatal(err)
	}
	r.loop.Wait(func() { r.receive(flow, m) })
}

// next skips repeats of other messages until one with this start is sent.
func (r *rig) next(start string) string {
	r.t.Helper()
	for timeout := time.After(20 * time.Second); ; {
		select {
		case text := <-r.wire:
			if strings.HasPrefix(text, start) {
				return text
			}
		case <-timeout:
			r.t.Fatalf("no %s was sent", start)
		}
	}
}

func (r *rig) reply(request string, status int, headers Headers) {
	r.t.Helper()
	m, _ := parseDatagram([]byte(request))
	response := sip.NewResponseFromRequest(m.(*sip.Request), status, "x", nil)
	fill(response, headers, Body{})
	r.inject(r.flow, response.String())
}

func (r *rig) invite(timeout time.Duration, credentials *Credentials) (*Dialog, chan error) {
	uri, done := sip.Uri{Scheme: "sip", User: "ana", Host: "x"}, make(chan error, 2)
	d := r.NewDialog(r.flow, uri, uri, uri)
	d.Contact, d.Credentials = r.flow.Contact("ana"), credentials
	r.loop.Wait(func() { d.Send(sip.INVITE, nil, Body{}, timeout, func(_ *Response, err error) { done <- err }) })
	return d, done
}

func TestLostInviteIsRepeatedAndItsLateAnswerHungUp(t *testing.T) {
	t.Parallel()
	r := newRig(t, nil)
	_, done := r.invite(time.Second, nil)
	invite := r.next("INVITE")
	if again := r.next("INVITE"); again != invite {
		t.Errorf("the repeat differs:\n%s\n%s", invite, again)
	}
	if err := <-done; !errors.Is(err, ErrTimeout) {
		t.Fatalf("got %v", err)
	}
	r.reply(invite, sip.StatusOK, nil)
	r.next("ACK")
	r.next("BYE")
}

func TestCancelWaitsForAProvisionalResponse(t *testing.T) { // RFC 3261 9.1
	t.Parallel()
	r := newRig(t, nil)
	d, _ := r.invite(time.Minute, nil)
	invite := r.next("INVITE")
	r.loop.Wait(func() { d.Hangup(nil) })
	for range len(r.wire) {
		if text := <-r.wire; strings.HasPrefix(text, "CANCEL") {
			t.Fatal("the CANCEL could overtake the INVITE")
		}
	}
	r.reply(invite, sip.StatusTrying, nil)
	via := invite[strings.Index(invite, "Via:"):strings.Index(invite, "Max-Forwards")]
	if cancel := r.next("CANCEL"); !strings.Contains(cancel, via) {
		t.Errorf("the CANCEL lacks %q:\n%s", via, cancel)
	}
}

const plainInvite = "INVITE sip:psi@x SIP/2.0\r\nVia: SIP/2.0/UDP 198.51.100.9:9;branch=z9hG4bK1\r\nFrom: <sip:ana@x>;tag=a\r\n" +
	"To: <sip:psi@x>\r\nCall-ID: c\r\nCSeq: 1 INVITE\r\nContact: <sip:ana@198.51.100.9:9>\r\nContent-Length: 0\r\n\r\n"

func TestAnswerIsRepeatedAndOnlyItsFlowCanEndTheDialog(t *testing.T) {
	t.Parallel()
	ended := make(chan bool, 2)
	r := newRig(t, func(request *Request) {
		request.Dialog("<sip:call@x>").Ended = func(*Request) { ended <- true }
		request.Accept()
	})
	r.inject(r.flow, plainInvite)
	answer := r.next("SIP/2.0 200")
	r.next("SIP/2.0 200")

	to := answer[strings.Index(answer, "To:"):strings.Index(answer, "Call-ID")]
	bye := strings.NewReplacer("1 INVITE", "2 BYE", "INVITE", "BYE", "To: <sip:psi@x>\r\n", to).Replace(plainInvite)
	stranger := r.flow
	stranger.Remote = netip.MustParseAddrPort("192.0.2.3:5060")
	r.inject(stranger, bye)
	r.next("SIP/2.0 481")
	if r.inject(r.flow, bye); len(ended) != 1 {
		t.Errorf("the dialog ended %d times", len(ended))
	}
}

func TestDigestProvesAPasswordOnceAndOnOneFlow(t *testing.T) {
	t.Parallel()
	realm := NewRealm("x")
	server := newRig(t, func(request *Request) {
		if realm.Authenticate(request, "ana", "secret") {
			request.Refuse(sip.StatusBusyHere, 0, "authenticated")
		}
	})
	answered := func(password string) string {
		client := newRig(t, nil)
		client.invite(time.Minute, &Credentials{User: "ana", Password: password})
		server.inject(server.flow, client.next("INVITE"))
		client.inject(client.flow, server.next("SIP/2.0 401"))
		for {
			if text := client.next("INVITE"); strings.Contains(text, "Authorization") {
				return text
			}
		}
	}
	status := func(flow Flow, request string) string {
		server.inject(flow, request)
		_, branch, _ := strings.Cut(request, "branch=")
		branch, _, _ = strings.Cut(branch, ";")
		for {
			if text := server.next("SIP/2.0"); strings.Contains(text, branch) {
				return text[8:11]
			}
		}
	}
	good, elsewhere := answered("secret"), server.flow
	elsewhere.Remote = netip.MustParseAddrPort("192.0.2.3:5060")
	got := []string{status(server.flow, answered("guess")), status(elsewhere, good), status(server.flow, good),
		status(server.flow, strings.Replace(good, "z9hG4bK", "z9hG4bKagain", 1))}
	if strings.Join(got, " ") != "401 401 486 401" {
		t.Errorf("a wrong password, another flow, the right request and its replay got %v", got)
	}
}

func TestIdleConnectionsMakeWayForNewOnes(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	newRig(t, func(request *Request) { request.RespondOnce(sip.StatusBusyHere, nil) }).ServeStreams(listener)
	var conns []net.Conn
	for range maxStrangers + 1 {
		conn, err := net.Dial("tcp", listener.Addr().String())
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		_ = conn.SetDeadline(time.Now().Add(strangerTime / 2))
		conns = append(conns, conn)
	}
	_, _ = io.WriteString(conns[maxStrangers], plainInvite)
	if _, err := conns[maxStrangers].Read(make([]byte, 1)); err != nil {
		t.Errorf("the newest connection got no answer: %v", err)
	}
	if _, err := conns[0].Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("the oldest connection gave %v", err)
	}
}

// FuzzMessage takes a message through the datagram and stream parsers, the transactions, digest
// authentication in both roles and the body parsers. It passes unless something panics or hangs.
// Accepted, it would wait for an ACK and then end a call that there is not.
func TestSubscriptionTakesNoInvite(t *testing.T) {
	t.Parallel()
	var tag string
	r := newRig(t, func(request *Request) {
		request.Dialog("<sip:psi@x>").Handle = (*Request).Accept
		request.Accept()
		tag = request.localTag()
	})
	r.inject(r.flow, strings.ReplaceAll(plainInvite, "INVITE", "SUBSCRIBE"))
	r.next("SIP/2.0 200")
	r.inject(r.flow, strings.NewReplacer("To: <sip:psi@x>", "To: <sip:psi@x>;tag="+tag, "CSeq: 1", "CSeq: 2").Replace(plainInvite))
	r.next("SIP/2.0 403")
}

func FuzzMessage(f *testing.F) {
	f.Add(plainInvite)
	f.Add(strings.Replace(plainInvite, "Contact", `Authorization: Digest username="ana", realm="x", nonce="1.2", uri="sip:x", response="0", qop=auth, nc=00000001, cnonce="c"`+"\r\nContact", 1))
	f.Add(strings.Replace(plainInvite, "INVITE sip:psi@x SIP/2.0", "SIP/2.0 401 No\r\n"+`WWW-Authenticate: Digest realm="x", nonce="n", qop="auth"`, 1))
	f.Fuzz(func(t *testing.T, text string) {
		realm := NewRealm("x")
		r := newRig(t, func(request *Request) {
			if realm.Authenticate(request, "ana", "secret") {
				t.Error("a message that was never challenged is authentic")
			}
			if _, ok := request.Content(); ok {
				d := request.Dialog("<sip:call@x>")
				request.Accept()
				d.Hangup(nil)
			}
		})
		if m, err := parseDatagram([]byte(text)); err == nil {
			if response, ok := m.(*sip.Response); ok {
				credentials := &Credentials{User: "ana", Password: "secret"}
				credentials.learn(response, false)
				credentials.headers(sip.NewRequest(sip.INVITE, sip.Uri{Host: "x"}))
			}
			r.loop.Wait(func() { r.receive(r.flow, m) })
		}
		ours, theirs := net.Pipe()
		go func() {
			go func() { _, _ = io.Copy(io.Discard, theirs) }()
			_, _ = io.WriteString(theirs, text)
			_ = theirs.Close()
		}()
		r.readStream(newStream(ours))
	})
}
