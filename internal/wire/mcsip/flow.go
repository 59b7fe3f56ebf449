package mcsip

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
)

// A Flow is the path to one peer (RFC 5626 3.3): a connection, or a UDP socket and an
// address. Two flows are the same if they compare equal.
type Flow struct {
	Carrier Carrier
	// Transport is UDP, TCP or TLS.
	Transport     string
	Local, Remote netip.AddrPort
}

// A Carrier is what a flow runs over.
type Carrier interface {
	// Send does not block. What cannot be sent is lost, as on the way.
	Send(to netip.AddrPort, m Message)
	// Trust says whether the peer has authenticated. If not, a connection that it opened is soon closed.
	Trust(bool)
	Close() error
}

// A Receiver is a machine that speaks SIP, as its flows see it.
type Receiver interface {
	Receive(Flow, Message)
	// Broken hears of a flow whose peer is gone. The error is fit to show to a user.
	Broken(Flow, error)
}

// ErrRefused means that the peer's host is there, and its port closed.
var ErrRefused = errors.New("nothing listens at its address")

// Close ends a flow that this end opened.
func (f Flow) Close() { _ = f.Carrier.Close() }

// Reliable reports whether the flow is a connection.
func (f Flow) Reliable() bool { return f.Transport != "UDP" }

func (f Flow) send(m Message) { f.Carrier.Send(f.Remote, m) }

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
