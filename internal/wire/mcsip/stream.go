package mcsip

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"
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
	conn   net.Conn
	flow   Flow
	unsent chan []byte
	closed context.Context
	cancel context.CancelFunc
}

func newStream(conn net.Conn) *stream {
	s := &stream{conn: conn, unsent: make(chan []byte, maxUnsent)}
	s.flow = Flow{s, "TCP", addressOf(conn.LocalAddr()), addressOf(conn.RemoteAddr())}
	if _, secure := conn.(*tls.Conn); secure {
		s.flow.Transport = "TLS"
	}
	s.closed, s.cancel = context.WithCancel(context.Background())
	// Closing TLS writes to the peer, so it too stays off the loop.
	context.AfterFunc(s.closed, func() { _ = conn.Close() })
	go s.write()
	return s
}

func (s *stream) send(_ netip.AddrPort, message []byte) {
	select {
	case s.unsent <- message:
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

func (e *Endpoint) readStream(s *stream) {
	parser := sip.NewParser()
	parser.MaxMessageLength = maxMessage
	messages := parser.NewSIPStream()
	defer messages.Close()
	buffer := make([]byte, 4096)
	for {
		n, err := s.conn.Read(buffer)
		if err == nil {
			err = messages.ParseSIPStream(buffer[:n], func(m sip.Message) {
				// Waiting pushes back on the peer, which would not repeat a dropped message.
				e.loop.Wait(func() { e.receive(s.flow, m) })
			})
			if err == nil || errors.Is(err, sip.ErrParseSipPartial) {
				continue
			}
			err = errors.New("the peer does not speak SIP")
		}
		s.cancel()
		e.loop.Post(func() {
			e.forgetStream(s)
			e.Broken(s.flow, err)
		})
		return
	}
}

// ServeStreams takes connections from a TCP or TLS listener until it is closed.
// Each is soon closed again unless Trust is called for its flow.
func (e *Endpoint) ServeStreams(listener net.Listener) {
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
			if !e.loop.Wait(func() { e.admit(conn) }) {
				_ = conn.Close()
			}
		}
	}()
}

func (e *Endpoint) admit(conn net.Conn) {
	if len(e.strangers) == maxStrangers {
		e.strangers[0].cancel()
		e.forgetStream(e.strangers[0])
	}
	_ = conn.SetReadDeadline(time.Now().Add(strangerTime))
	s := newStream(conn)
	e.strangers = append(e.strangers, s)
	e.accepted[s] = true
	go e.readStream(s)
}

// Trust keeps an accepted connection open: its peer has authenticated.
func (e *Endpoint) Trust(flow Flow) {
	if s, ok := flow.carrier.(*stream); ok {
		_ = s.conn.SetReadDeadline(time.Time{})
		e.dropStranger(s)
	}
}

// Distrust gives a connection a short time to authenticate again, so that a member cannot collect them.
func (e *Endpoint) Distrust(flow Flow) {
	if s, ok := flow.carrier.(*stream); ok {
		_ = s.conn.SetReadDeadline(time.Now().Add(strangerTime))
	}
}

func (e *Endpoint) forgetStream(s *stream) {
	e.dropStranger(s)
	delete(e.accepted, s)
}

func (e *Endpoint) dropStranger(s *stream) {
	e.strangers = slices.DeleteFunc(e.strangers, func(other *stream) bool { return other == s })
}
