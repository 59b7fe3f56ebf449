// Package uplink gives the on-network bearer its sockets: SIP to the server, and a routed link
// for control and media.
package uplink

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net/netip"
	"os"
	"time"

	"sidecast/internal/host/loop"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/mcsip"
	"sidecast/internal/wire/sipnet"
	"sidecast/prose"
)

// dialTime bounds looking a name up, connecting and the TLS handshake together.
const dialTime = 5 * time.Second

// Uplink implements [onnet.Network] for a device that a loop owns.
type Uplink struct {
	loop     *loop.Loop
	newPlane func(link prose.Link, post func(func())) service.Plane

	link    *prose.UDP // nil until the first sign-in
	plane   service.Plane
	address netip.Addr
}

// New opens nothing yet, but finds a wrong ca-file at once.
func New(owner *loop.Loop, server *config.Server, newPlane func(prose.Link, func(func())) service.Plane) (*Uplink, error) {
	_, err := trustedBy(server)
	return &Uplink{loop: owner, newPlane: newPlane}, err
}

// Dial implements [onnet.Network].
func (u *Uplink) Dial(server *config.Server, to mcsip.Receiver, done func(mcsip.Flow, error)) {
	go func() {
		ctx, cancel := context.WithTimeout(context.Background(), dialTime)
		defer cancel()
		var flow mcsip.Flow
		trust, err := trustedBy(server)
		if err == nil {
			flow, err = sipnet.New(u.loop, to).Dial(ctx, server.Transport, server.Address, trust)
		}
		taken := false
		if u.loop.Call(func() { done(flow, err); taken = true }); err == nil && !taken {
			flow.Close()
		}
	}()
}

// Media keeps its link for as long as the address stays.
func (u *Uplink) Media(local netip.Addr) (prose.Link, service.Plane, error) {
	if u.link == nil || u.address != local {
		link, err := prose.OpenUDP(prose.Options{Address: local, Routed: true})
		if err != nil {
			return nil, nil, err
		}
		u.Close()
		u.link, u.address, u.plane = link, local, u.newPlane(link, u.loop.Post)
	}
	return u.loop.Link(u.link), u.plane, nil
}

// Close follows the device's own. u may be nil.
func (u *Uplink) Close() {
	if u != nil && u.link != nil {
		_ = u.link.Close()
	}
}

// trustedBy returns the TLS settings, which always verify the server's certificate.
func trustedBy(server *config.Server) (*tls.Config, error) {
	trust := &tls.Config{MinVersion: tls.VersionTLS12}
	if server.Transport != "tls" || server.CAFile == "" {
		return trust, nil
	}
	certificates, err := os.ReadFile(server.CAFile)
	if err != nil {
		return nil, service.Invalidf("server.ca-file: %v", err)
	}
	if trust.RootCAs = x509.NewCertPool(); !trust.RootCAs.AppendCertsFromPEM(certificates) {
		return nil, service.Invalidf("server.ca-file: %s holds no PEM certificate", server.CAFile)
	}
	return trust, nil
}
