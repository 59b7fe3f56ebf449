package sipnet

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"sidecast/internal/wire/mcsip"
)

const (
	// maxUnsent messages wait for a peer that does not read; then it is cut off.
	maxUnsent = 256
	// maxStrangers connections may be open without having authenticated. The oldest makes
	// way for a new one, so that idle connections cannot lock members out.
	maxStrangers = 256
	// strangerTime is how long a connection has to authenticate.
	strangerTime = 10 * time.Second
)

// stream is a TCP or TLS connection.
type stream struct {
	transport *Transport
	conn      net.Conn
	flow      mcsip.Flow
	unsent    chan []byte
	closed    context.Context
	cancel    context.CancelFunc
}

func (t *Transport) newStream(conn net.Conn) *stream {
	s := &stream{transport: t, conn: conn, unsent: make(chan []byte, maxUnsent)}
	s.flow = flowOf(s, "TCP", conn)
	if _, secure := conn.(*tls.Conn); secure {
		s.flow.Transport = "TLS"
	}
	s.closed, s.cancel = context.WithCancel(context.Background())
	// Closing TLS writes to the peer, so it too stays off the loop.
	context.AfterFunc(s.closed, func() { _ = conn.Close() })
	go s.write()
	return s
}

func (s *stream) Send(_ netip.AddrPort, m mcsip.Message) {
	select {
	case s.unsent <- []byte(m.String()):
	default:
		s.cancel()
	}
}

func (s *stream) write() {
	for {
		select {
		case message := <-s.unsent:
			if _, err := s.conn.Write(message); err != nil {
				s.cancel()
			}
		case <-s.closed.Done():
			return
		}
	}
}

func (s *stream) Close() error {
	s.cancel()
	return nil
}

func (t *Transport) readStream(s *stream) {
	messages := newParser().NewSIPStream()
	defer messages.Close()
	buffer := make([]byte, 4096)
	for {
		n, err := s.conn.Read(buffer)
		if err == nil {
			err = messages.ParseSIPStream(buffer[:n], func(m sip.Message) {
				// Waiting pushes back on the peer, which would not repeat a dropped message.
				t.loop.Call(func() { t.machine.Receive(s.flow, m) })
			})
			if err == nil || errors.Is(err, sip.ErrParseSipPartial) {
				continue
			}
			err = errors.New("the peer does not speak SIP")
		}
		s.cancel()
		t.loop.Post(func() {
			t.forgetStream(s)
			t.machine.Broken(s.flow, plainly(err))
		})
		return
	}
}

// ServeStreams takes connections from a TCP or TLS listener until it is closed.
// Each is soon closed again unless it is trusted.
func (t *Transport) ServeStreams(listener net.Listener) {
	go func() {
		for {
			conn, err := listener.Accept()
			if errors.Is(err, net.ErrClosed) {
				return
			}
			if err != nil { // out of file descriptors, most likely
				time.Sleep(100 * time.Millisecond)
				continue
			}
			admitted := false
			if t.loop.Call(func() { t.admit(conn); admitted = true }); !admitted {
				_ = conn.Close()
			}
		}
	}()
}

func (t *Transport) admit(conn net.Conn) {
	if len(t.strangers) == maxStrangers {
		t.strangers[0].cancel()
		t.forgetStream(t.strangers[0])
	}
	_ = conn.SetReadDeadline(time.Now().Add(strangerTime))
	s := t.newStream(conn)
	t.strangers = append(t.strangers, s)
	t.accepted[s] = true
	go t.readStream(s)
}

// Trust keeps an accepted connection open, or gives it a short time to authenticate again,
// so that a member cannot collect them.
func (s *stream) Trust(trusted bool) {
	if !trusted {
		_ = s.conn.SetReadDeadline(time.Now().Add(strangerTime))
		return
	}
	_ = s.conn.SetReadDeadline(time.Time{})
	s.transport.dropStranger(s)
}

func (t *Transport) forgetStream(s *stream) {
	t.dropStranger(s)
	delete(t.accepted, s)
}

func (t *Transport) dropStranger(s *stream) {
	t.strangers = slices.DeleteFunc(t.strangers, func(other *stream) bool { return other == s })
}
