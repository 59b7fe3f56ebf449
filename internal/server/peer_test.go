package server_test

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"log/slog"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"sidecast/arbitration"
	"sidecast/internal/host/loop"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/server"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/mcsip"
	"sidecast/internal/wire/sdp"
	"sidecast/internal/wire/sipnet"
)

// The client's tests in agent/internal/uplink cover the calls. These cover what that client never does.
func TestMain(m *testing.M) { testlab.Main(m) }

const patience = 20 * time.Second

const serverFile = `
version: 1
psi: sip:mcvideo@x
listen: 127.0.0.1:5060
members:
  - {name: ana, password: ana, token: token-ana, reception-priority: 3}
  - {name: ben, password: ben, token: token-ben}
  - {name: cy, password: cy, token: token-cy}
groups:
  - {name: crew, chat: true, members: [{name: ana, priority: 9}, {name: ben, priority: 20}, {name: cy, receive-only: true}]}
`

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func serve(t *testing.T, adjust func(*config.ServerFile)) *server.Running {
	t.Parallel()
	file := must(config.ParseServer("server.yaml", []byte(serverFile)))
	file.Listen = netip.MustParseAddrPort("127.0.0.1:0")
	if adjust != nil {
		adjust(file)
	}
	s := must(server.Listen(file, slog.New(slog.DiscardHandler)))
	t.Cleanup(s.Close)
	return s
}

// A peer is a client that says just what a test tells it to.
type peer struct {
	t    *testing.T
	name string
	loop *loop.Loop
	*mcsip.Endpoint
	flow        mcsip.Flow
	credentials *mcsip.Credentials

	video, repair, control *net.UDPConn
	offer, answer          sdp.Description
	codec                  *mcsip.Control
}

func (*peer) Broken(mcsip.Flow, error) {}

func socket(t *testing.T) *net.UDPConn {
	s := must(net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func port(s *net.UDPConn) uint16 { return uint16(s.LocalAddr().(*net.UDPAddr).Port) }

func dial(t *testing.T, s *server.Running, name, password string) *peer {
	p := &peer{t: t, name: name, loop: loop.New(), video: socket(t), repair: socket(t), control: socket(t),
		credentials: &mcsip.Credentials{User: name, Password: password}}
	p.Endpoint = must(mcsip.NewEndpoint(time.Now, rand.Reader, (*mcsip.Request).Accept))
	go p.loop.Run(p.Clock)
	p.flow = must(sipnet.New(p.loop, p).Dial(context.Background(), "udp", s.Address().String(), nil))
	p.offer = sdp.Description{Address: p.flow.Local.Addr(), Video: sdp.Track{Port: port(p.video), RTCP: port(p.video), PayloadType: 96},
		RepairPort: port(p.repair), ControlPort: port(p.control),
		Control: sdp.Control{Queueing: true, Priority: 200, ReceptionPriority: 200, TransmissionSSRC: 1}}
	t.Cleanup(func() {
		p.flow.Close()
		p.loop.Stop(func() {})
	})
	return p
}

func (p *peer) ask(method sip.RequestMethod, headers mcsip.Headers, body mcsip.Body) *mcsip.Response {
	p.t.Helper()
	psi, done := must(mcsip.ParseURI("sip:mcvideo@x")), make(chan *mcsip.Response, 2)
	p.loop.Post(func() {
		d := p.NewDialog(p.flow, must(mcsip.ParseURI("sip:"+p.name+"@x")), psi, psi)
		d.Contact, d.Credentials, d.Handle, d.Ended = p.flow.Contact(p.name), p.credentials, (*mcsip.Request).Accept, func(*mcsip.Request) {}
		d.Send(method, headers, body, patience, func(r *mcsip.Response, _ error) { done <- r })
	})
	response := <-done
	if response == nil {
		p.t.Fatalf("%s: no answer to %s", p.name, method)
	}
	return response
}

func (p *peer) gets(status int, r *mcsip.Response) {
	p.t.Helper()
	if r.StatusCode != status {
		p.t.Fatalf("%s: %s got %d %s, want %d", p.name, r.CSeq().MethodName, r.StatusCode, r.Header("Warning"), status)
	}
}

// signIn is authorised by REGISTER, where the client of internal/core/onnet uses PUBLISH.
func signIn(t *testing.T, s *server.Running, name string) *peer {
	t.Helper()
	p := dial(t, s, name, name)
	p.gets(200, p.ask(sip.REGISTER, nil, mcsip.Body{Info: mcsip.Info{AccessToken: "token-" + name}}))
	return p
}

func (p *peer) invite(headers mcsip.Headers) *mcsip.Response {
	p.t.Helper()
	return p.ask(sip.INVITE, headers, mcsip.Body{SDP: &p.offer, Info: mcsip.Info{SessionType: mcsip.Chat, RequestURI: "sip:crew@x"}})
}

func join(t *testing.T, s *server.Running, name string) *peer {
	t.Helper()
	p := signIn(t, s, name)
	p.enter(nil)
	return p
}

func (p *peer) enter(headers mcsip.Headers) {
	p.t.Helper()
	response := p.invite(headers)
	p.gets(200, response)
	p.answer = *response.Content.SDP
	p.loop.Call(func() { p.codec = p.NewControl(nil, p.offer.Control, p.answer.Control, 0) })
}

func (p *peer) say(m arbitration.Message) {
	must(p.control.WriteToUDPAddrPort(must(p.codec.Seal(m)), p.answer.ControlAddress()))
}

// hear skips control messages until one of the kind comes. It acknowledges none.
func (p *peer) hear(kind arbitration.Kind) arbitration.Message {
	p.t.Helper()
	for {
		for _, m := range must(p.codec.Open(p.read(p.control, kind.String()))) {
			if m.Kind == kind {
				return m
			}
		}
	}
}

func (p *peer) read(s *net.UDPConn, what string) []byte {
	p.t.Helper()
	buffer := make([]byte, 2048)
	_ = s.SetReadDeadline(time.Now().Add(patience))
	n, err := s.Read(buffer)
	if err != nil {
		p.t.Fatalf("%s: no %s came", p.name, what)
	}
	return buffer[:n]
}

func (p *peer) transmit() (videoSSRC uint32) {
	p.t.Helper()
	p.say(arbitration.Message{Kind: arbitration.TransmissionRequest, Priority: arbitration.Some[uint8](255)})
	return p.hear(arbitration.TransmissionGranted).VideoSSRC.Value
}

// send sends an RTP packet that has ssrc as its SSRC and as its one CSRC.
func (p *peer) send(from *net.UDPConn, to uint16, ssrc uint32, payload string) {
	packet := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32([]byte{0x81, 96, 0, 0, 0, 0, 0, 0}, ssrc), ssrc)
	must(from.WriteToUDPAddrPort(append(packet, payload...), netip.AddrPortFrom(p.answer.Address, to)))
}

// receives checks the very next packet. A lane keeps order, so nothing sent before it was forwarded.
func (p *peer) receives(s *net.UDPConn, payload string) {
	p.t.Helper()
	if got := string(p.read(s, "packet")[16:]); got != payload {
		p.t.Fatalf("%s received %q, want %q", p.name, got, payload)
	}
}
