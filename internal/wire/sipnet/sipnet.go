// Package sipnet carries SIP over UDP, TCP and TLS for a machine that a loop owns. It is the
// only place where a message is text: sipgo parses it, off the loop, and the machine gets a value.
//
// It is narrow on purpose. Every message travels on a flow that the user dialled or that a peer
// opened, and no header can direct one anywhere else.
package sipnet

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"syscall"

	"github.com/emiago/sipgo/sip"

	"sidecast/internal/host/loop"
	"sidecast/internal/wire/mcsip"
)

// maxMessage fits an ad hoc call's list of 256 members.
const maxMessage = 48 << 10

// A Transport is any number of flows of one machine.
type Transport struct {
	loop    *loop.Loop
	machine mcsip.Receiver

	// Only the loop touches these.
	accepted  map[*stream]bool
	strangers []*stream
}

// New returns a transport without flows.
func New(owner *loop.Loop, machine mcsip.Receiver) *Transport {
	return &Transport{loop: owner, machine: machine, accepted: map[*stream]bool{}}
}

// Close ends the accepted connections. Only the loop may call it.
func (t *Transport) Close() {
	for s := range t.accepted {
		s.cancel()
	}
}

// Dial opens a flow over "udp", "tcp" or "tls". It blocks, so the loop must not call it.
func (t *Transport) Dial(ctx context.Context, transport, address string, trust *tls.Config) (mcsip.Flow, error) {
	var conn net.Conn
	var err error
	if transport == "tls" {
		conn, err = (&tls.Dialer{Config: trust}).DialContext(ctx, "tcp", address)
	} else {
		conn, err = (&net.Dialer{}).DialContext(ctx, transport, address)
	}
	if err != nil {
		return mcsip.Flow{}, plainly(err)
	}
	if socket, ok := conn.(*net.UDPConn); ok {
		flow := flowOf(datagrams{socket}, "UDP", conn)
		go t.readDatagrams(socket, flow)
		return flow, nil
	}
	s := t.newStream(conn)
	go t.readStream(s)
	return s.flow, nil
}

// ServeUDP takes messages from a socket until it is closed.
func (t *Transport) ServeUDP(socket *net.UDPConn) {
	go t.readDatagrams(socket, mcsip.Flow{Carrier: datagrams{socket}, Transport: "UDP", Local: addressOf(socket.LocalAddr())})
}

type datagrams struct{ *net.UDPConn }

func (datagrams) Trust(bool) {}

func (d datagrams) Send(to netip.AddrPort, m mcsip.Message) {
	if d.RemoteAddr() != nil {
		_, _ = d.Write([]byte(m.String()))
	} else {
		_, _ = d.WriteToUDPAddrPort([]byte(m.String()), to)
	}
}

func (t *Transport) readDatagrams(socket *net.UDPConn, own mcsip.Flow) {
	buffer, parser := make([]byte, maxMessage), newParser()
	for {
		n, from, err := socket.ReadFromUDPAddrPort(buffer)
		switch flow := own; {
		case errors.Is(err, net.ErrClosed):
			return
		case errors.Is(err, syscall.ECONNREFUSED): // only on a dialled socket: the peer's port is closed
			t.loop.Post(func() { t.machine.Broken(flow, mcsip.ErrRefused) })
		case err == nil:
			if socket.RemoteAddr() == nil {
				flow.Remote = unmap(from)
			}
			if m, err := parser.ParseSIP(buffer[:n]); err == nil {
				t.loop.Post(func() { t.machine.Receive(flow, m) })
			}
		}
	}
}

func newParser() *sip.Parser {
	parser := sip.NewParser()
	parser.MaxMessageLength = maxMessage
	return parser
}

// plainly says why a flow could not be opened or broke, without the ports that change each time.
func plainly(err error) error {
	if certificate, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Errorf("its certificate is not trusted: %w", certificate.Err)
	}
	if errors.Is(err, syscall.ECONNREFUSED) {
		return mcsip.ErrRefused
	}
	if errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) {
		return errors.New("it closed the connection")
	}
	if operation, ok := errors.AsType[*net.OpError](err); ok {
		return operation.Err
	}
	return err
}

func flowOf(carrier mcsip.Carrier, transport string, conn net.Conn) mcsip.Flow {
	return mcsip.Flow{Carrier: carrier, Transport: transport, Local: addressOf(conn.LocalAddr()), Remote: addressOf(conn.RemoteAddr())}
}

func addressOf(address net.Addr) netip.AddrPort {
	parsed, _ := netip.ParseAddrPort(address.String())
	return unmap(parsed)
}

func unmap(address netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}
