package mcsip

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
)

// A wire is a carrier that keeps what is sent.
type wire chan string

func (w wire) Close() error { return nil }

func (w wire) Trust(bool) {}

func (w wire) Send(_ netip.AddrPort, m Message) {
	select {
	case w <- m.String():
	default:
	}
}

// A rig is an endpoint in virtual time, whose one peer is the test.
type rig struct {
	*Endpoint
	t    testing.TB
	wire wire
	flow Flow
	now  time.Time
}

func newRig(t testing.TB, handle func(*Request)) *rig {
	r := &rig{t: t, wire: make(wire, 64), now: time.Unix(1e9, 0)}
	r.flow = Flow{r.wire, "UDP", netip.MustParseAddrPort("192.0.2.1:5060"), netip.MustParseAddrPort("192.0.2.2:5060")}
	var err error
	if r.Endpoint, err = NewEndpoint(func() time.Time { return r.now }, rand.Reader, handle); err != nil {
		t.Fatal(err)
	}
	return r
}

// tick goes on to the next timer, and reports false if there is none.
func (r *rig) tick() bool {
	if r.Clock.Deadline().IsZero() {
		return false
	}
	r.now = r.Clock.Deadline()
	r.Clock.Tick()
	return true
}

func parseDatagram(text []byte) (Message, error) { return sip.NewParser().ParseSIP(text) }

func (r *rig) inject(flow Flow, text string) {
	r.t.Helper()
	m, err := parseDatagram([]byte(text))
	if err != nil {
		r.t.Fatal(err)
	}
	r.Receive(flow, m)
}

// next skips repeats of other messages until one with this start is sent.
func (r *rig) next(start string) string {
	r.t.Helper()
	for len(r.wire) > 0 || r.tick() {
		for len(r.wire) > 0 {
			if text := <-r.wire; strings.HasPrefix(text, start) {
				return text
			}
		}
	}
	r.t.Fatalf("no %s was sent", start)
	return ""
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
	d.Send(sip.INVITE, nil, Body{}, timeout, func(_ *Response, err error) { done <- err })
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
	r.tick()
	if err := <-done; !errors.Is(err, ErrTimeout) {
		t.Fatalf("got %v", err)
	}
	r.reply(invite, sip.StatusOK, nil)
	r.next("ACK")
	r.next("BYE")
}

// times lists when the rig sends a message with this start, until it has no timer left.
func (r *rig) times(start string) (at []time.Duration) {
	for began := r.now; len(r.wire) > 0 || r.tick(); {
		for len(r.wire) > 0 {
			if strings.HasPrefix(<-r.wire, start) {
				at = append(at, r.now.Sub(began))
			}
		}
	}
	if len(r.sent)+len(r.received) > 0 {
		r.t.Error("a transaction outlives its timers")
	}
	return at
}

func TestRepeatsFollowTheStandardsTimers(t *testing.T) { // RFC 3261 17.1.1.2, 17.1.2.2, 17.2.1
	const doubling, capped = "[0s 500ms 1.5s 3.5s 7.5s 15.5s 31.5s]", "[0s 500ms 1.5s 3.5s 7.5s 11.5s 15.5s 19.5s 23.5s 27.5s 31.5s]"
	send := func(method Method) func(*rig) {
		return func(r *rig) {
			r.NewDialog(r.flow, URI{Host: "x"}, URI{Host: "x"}, URI{Host: "x"}).Send(method, nil, Body{}, time.Minute, nil)
		}
	}
	for _, c := range []struct {
		name, transport, start, want string
		begin                        func(*rig)
	}{
		{"INVITE", "UDP", "INVITE", doubling, send(INVITE)},
		{"MESSAGE", "UDP", "MESSAGE", capped, send(MESSAGE)},
		{"over a connection", "TCP", "MESSAGE", "[0s]", send(MESSAGE)},
		{"refusal", "UDP", "SIP/2.0 486", capped, func(r *rig) { r.inject(r.flow, plainInvite) }},
		{"refusal that is acknowledged", "UDP", "SIP/2.0 486", "[0s 0s]", func(r *rig) {
			r.inject(r.flow, plainInvite)
			r.inject(r.flow, plainInvite)
			r.inject(r.flow, strings.ReplaceAll(plainInvite, "INVITE", "ACK"))
		}},
		{"ACK of each copy of a refusal", "UDP", "ACK", "[0s 0s]", func(r *rig) {
			r.invite(time.Minute, nil)
			invite := r.next("INVITE")
			r.reply(invite, StatusBusyHere, nil)
			r.reply(invite, StatusBusyHere, nil)
		}},
	} {
		r := newRig(t, func(request *Request) { request.Refuse(StatusBusyHere, 0, "busy") })
		r.flow.Transport = c.transport
		c.begin(r)
		if got := fmt.Sprint(r.times(c.start)); got != c.want {
			t.Errorf("%s: sent at %s, want %s", c.name, got, c.want)
		}
	}
}

func TestCancelWaitsForAProvisionalResponse(t *testing.T) { // RFC 3261 9.1
	t.Parallel()
	r := newRig(t, nil)
	d, _ := r.invite(time.Minute, nil)
	invite := r.next("INVITE")
	d.Hangup(nil)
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
	var realm *Realm
	server := newRig(t, func(request *Request) {
		if realm.Authenticate(request, "ana", "secret") {
			request.Refuse(sip.StatusBusyHere, 0, "authenticated")
		}
	})
	realm = server.NewRealm("x")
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

// FuzzMessage takes a message through the parser, the transactions, digest
// authentication in both roles and the body parsers. It passes unless something panics or hangs.
func FuzzMessage(f *testing.F) {
	f.Add(plainInvite)
	f.Add(strings.Replace(plainInvite, "Contact", `Authorization: Digest username="ana", realm="x", nonce="1.2", uri="sip:x", response="0", qop=auth, nc=00000001, cnonce="c"`+"\r\nContact", 1))
	f.Add(strings.Replace(plainInvite, "INVITE sip:psi@x SIP/2.0", "SIP/2.0 401 No\r\n"+`WWW-Authenticate: Digest realm="x", nonce="n", qop="auth"`, 1))
	f.Fuzz(func(t *testing.T, text string) {
		realm := newRig(t, nil).NewRealm("x")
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
				credentials.headers(sip.NewRequest(sip.INVITE, sip.Uri{Host: "x"}), "c")
			}
			r.Receive(r.flow, m)
		}
		for r.tick() {
		}
	})
}
