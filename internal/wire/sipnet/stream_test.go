package sipnet

import (
	"crypto/rand"
	"errors"
	"io"
	"net"
	"testing"
	"time"

	"sidecast/internal/host/loop"
	"sidecast/internal/wire/mcsip"
)

const plainInvite = "INVITE sip:psi@x SIP/2.0\r\nVia: SIP/2.0/UDP 198.51.100.9:9;branch=z9hG4bK1\r\nFrom: <sip:ana@x>;tag=a\r\n" +
	"To: <sip:psi@x>\r\nCall-ID: c\r\nCSeq: 1 INVITE\r\nContact: <sip:ana@198.51.100.9:9>\r\nContent-Length: 0\r\n\r\n"

// busy is an endpoint that refuses every request.
type busy struct{ *mcsip.Endpoint }

func (busy) Broken(mcsip.Flow, error) {}

func serve(t *testing.T) *Transport {
	endpoint, err := mcsip.NewEndpoint(time.Now, rand.Reader, func(r *mcsip.Request) { r.RespondOnce(mcsip.StatusBusyHere, nil) })
	if err != nil {
		t.Fatal(err)
	}
	transport := New(loop.New(), busy{endpoint})
	go transport.loop.Run(endpoint.Clock)
	t.Cleanup(func() { transport.loop.Stop(transport.Close) })
	return transport
}

func TestIdleConnectionsMakeWayForNewOnes(t *testing.T) {
	t.Parallel()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	serve(t).ServeStreams(listener)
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

// FuzzStream passes unless the stream parser panics or hangs.
func FuzzStream(f *testing.F) {
	f.Add(plainInvite + plainInvite)
	f.Fuzz(func(t *testing.T, text string) {
		ours, theirs := net.Pipe()
		go func() {
			go func() { _, _ = io.Copy(io.Discard, theirs) }()
			_, _ = io.WriteString(theirs, text)
			_ = theirs.Close()
		}()
		transport := serve(t)
		transport.readStream(transport.newStream(ours))
	})
}
