package mcsip

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"syscall"

	"github.com/emiago/sipgo/sip"
)

// maxMessage fits an ad hoc call's list of 256 members.
const maxMessage = 48 << 10

// A Flow is the path to one peer (RFC 5626 3.3): a connection, or a UDP socket and an
// address. Two flows are the same if they compare equal.
type Flow struct {
	carrier carrier
	// Transport is UDP, TCP or TLS.
	Transport     string
	Local, Remote netip.AddrPort
}

// carrier sends without blocking. What cannot be sent is lost, as on the way.
type carrier interface {
	send(to netip.AddrPort, message []byte)
	Close() error
}

// Close ends a flow that Dial opened.
func (f Flow) Close() { _ = f.carrier.Close() }

// Reliable reports whether the flow is a connection.
func (f Flow) Reliable() bool { return f.Transport != "UDP" }

func (f Flow) send(m sip.Message) { f.carrier.send(f.Remote, []byte(m.String())) }

// host is this end's address as SIP writes it.
func (f Flow) host() string {
	if address := f.Local.Addr().WithZone(""); address.Is6() {
		return "[" + address.String() + "]"
	}
	return f.Local.Addr().String()
}

// Contact is the Contact value by which the peer reaches this end as the given user.
func (f Flow) Contact(user string) string {
	uri := fmt.Sprintf("sip:%s@%s:%d", user, f.host(), f.Local.Port())
	if f.Reliable() {
		uri += ";transport=" + strings.ToLower(f.Transport)
	}
	return "<" + uri + ">;" + featureTag + ";" + icsiTag
}

// connection lends a flow to sipgo's transactions, which must not close it.
type connection struct{ flow Flow }

func (c connection) WriteMsg(m sip.Message) error { c.flow.send(m); return nil }
func (c connection) LocalAddr() net.Addr          { return net.UDPAddrFromAddrPort(c.flow.Local) }
func (connection) Ref(int) int                    { return 1 }
func (connection) TryClose() (int, error)         { return 1, nil }
func (connection) Close() error                   { return nil }

// Dial opens a flow over "udp", "tcp" or "tls". It blocks, so the loop must not call it.
func (e *Endpoint) Dial(ctx context.Context, transport, address string, trust *tls.Config) (Flow, error) {
	var conn net.Conn
	var err error
	if transport == "tls" {
		conn, err = (&tls.Dialer{Config: trust}).DialContext(ctx, "tcp", address)
	} else {
		conn, err = (&net.Dialer{}).DialContext(ctx, transport, address)
	}
	if err != nil {
		return Flow{}, err
	}
	if socket, ok := conn.(*net.UDPConn); ok {
		flow := Flow{datagrams{socket}, "UDP", addressOf(conn.LocalAddr()), addressOf(conn.RemoteAddr())}
		go e.readDatagrams(socket, flow)
		return flow, nil
	}
	s := newStream(conn)
	go e.readStream(s)
	return s.flow, nil
}

// ServeUDP takes messages from a socket until it is closed.
func (e *Endpoint) ServeUDP(socket *net.UDPConn) {
	go e.readDatagrams(socket, Flow{carrier: datagrams{socket}, Transport: "UDP", Local: addressOf(socket.LocalAddr())})
}

type datagrams struct{ *net.UDPConn }

func (d datagrams) send(to netip.AddrPort, message []byte) {
	if d.RemoteAddr() != nil {
		_, _ = d.Write(message)
	} else {
		_, _ = d.WriteToUDPAddrPort(message, to)
	}
}

func (e *Endpoint) readDatagrams(socket *net.UDPConn, flow Flow) {
	buffer := make([]byte, maxMessage)
	for {
		n, from, err := socket.ReadFromUDPAddrPort(buffer)
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case errors.Is(err, syscall.ECONNREFUSED): // only on a dialled socket: the peer's port is closed
			broken := flow
			e.loop.Offer(func() { e.Broken(broken, syscall.ECONNREFUSED) })
		case err == nil:
			if socket.RemoteAddr() == nil {
				flow.Remote = unmap(from)
			}
			if message, err := parseDatagram(buffer[:n]); err == nil {
				e.deliver(flow, message)
			}
		}
	}
}

func parseDatagram(datagram []byte) (sip.Message, error) {
	parser := sip.NewParser()
	parser.MaxMessageLength = maxMessage
	return parser.ParseSIP(datagram)
}

func addressOf(address net.Addr) netip.AddrPort {
	parsed, _ := netip.ParseAddrPort(address.String())
	return unmap(parsed)
}

func unmap(address netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}
