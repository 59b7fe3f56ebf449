// Package server is a compact MCVideo server for drills: the participating and controlling
// functions of TS 24.281 and TS 24.581 in one, with its own registrar or behind a SIP core.
//
// It holds no group or private-call key, and forwards media as it arrives. One goroutine owns
// all signalling state; media never passes through it.
package server

import (
	"crypto/tls"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"

	"github.com/emiago/sipgo/sip"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/mcsip"
)

// sipBuffer holds the requests of a few hundred members who all return at once.
const sipBuffer = 2 << 20

// A Server runs until it is closed.
type Server struct {
	config    *config.ServerFile
	log       *slog.Logger
	loop      *mcsip.Loop
	endpoint  *mcsip.Endpoint
	realm     *mcsip.Realm
	psi       sip.Uri
	address   netip.AddrPort
	listeners []io.Closer
	ports     portPool

	members map[string]*member
	groups  map[string]*group
	// calls are found by the user part of their session identity.
	calls map[string]*call
	// closing holds the relays of calls that have just ended.
	closing map[*relay]bool
}

// A group is a configured group, or the passing one of an ad hoc or private call.
type group struct {
	config.ServerGroup
	// base is the group that an ad hoc call takes its settings and its GMK from.
	base *group
	call *call
	// alerts are those that stand, at most one for each member.
	alerts []*alert
}

func (g *group) entry(m *member) (config.Member, bool) {
	for _, entry := range g.Members {
		if entry.ID == m.ID {
			return entry, true
		}
	}
	return config.Member{}, false
}

// Listen starts a server.
func Listen(file *config.ServerFile, log *slog.Logger) (*Server, error) {
	psi, err := mcsip.ParseURI(file.PSI)
	if err != nil {
		return nil, service.Invalidf("psi: %v", err)
	}
	s := &Server{
		config: file, log: log, psi: psi, realm: mcsip.NewRealm(psi.Host),
		ports:   portPool{address: file.Listen.Addr(), limits: file.MediaPorts},
		members: map[string]*member{}, groups: map[string]*group{}, calls: map[string]*call{}, closing: map[*relay]bool{},
	}
	for _, account := range file.Members {
		if s.members[account.ID], err = newMember(account); err != nil {
			return nil, service.Invalidf("members: %v", err)
		}
	}
	for _, g := range file.Groups {
		s.groups[g.ID] = &group{ServerGroup: g}
	}
	s.loop = mcsip.NewLoop()
	s.endpoint = mcsip.NewEndpoint(s.loop)
	s.endpoint.Handle, s.endpoint.Broken = s.handle, s.flowBroken
	s.loop.Wait(func() { err = s.listen() })
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Server) listen() error {
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(s.config.Listen))
	if err != nil {
		return fmt.Errorf("cannot take SIP: %w", err)
	}
	_ = socket.SetReadBuffer(sipBuffer) // a smaller one costs only repeats
	s.listeners = append(s.listeners, socket)
	s.address = netip.AddrPortFrom(s.config.Listen.Addr(), portOf(socket))
	s.endpoint.ServeUDP(socket)
	if s.behindCore() {
		return nil // the core speaks UDP to us, and nobody else is heard
	}
	if err := s.listenStreams(s.address, nil); err != nil || s.config.TLS.Port == 0 {
		return err
	}
	certificate, err := tls.LoadX509KeyPair(s.config.TLS.Certificate, s.config.TLS.Key)
	if err != nil {
		return service.Invalidf("tls: %v", err)
	}
	return s.listenStreams(netip.AddrPortFrom(s.address.Addr(), s.config.TLS.Port),
		&tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12})
}

func (s *Server) listenStreams(at netip.AddrPort, secure *tls.Config) error {
	listener, err := net.Listen("tcp", at.String())
	if err != nil {
		return fmt.Errorf("cannot take SIP: %w", err)
	}
	if secure != nil {
		listener = tls.NewListener(listener, secure)
	}
	s.listeners = append(s.listeners, listener)
	s.endpoint.ServeStreams(listener)
	return nil
}

func (s *Server) behindCore() bool { return s.config.Core.IsValid() }

// Address is where the server takes SIP over UDP and TCP.
func (s *Server) Address() netip.AddrPort { return s.address }

// Close stops the server without ending its calls by BYE: the members should take it as
// lost, and carry their calls on off-network.
func (s *Server) Close() {
	s.loop.Wait(func() {
		for _, listener := range s.listeners {
			_ = listener.Close()
		}
		s.endpoint.Close()
		s.endpoint.Handle = func(*mcsip.Request) {}
		for _, c := range s.calls {
			c.relay.close()
		}
		for relay := range s.closing {
			relay.close()
		}
	})
	s.loop.Stop()
}
