// Package server is a compact MCVideo server for drills: the participating and controlling
// functions of TS 24.281 and TS 24.581 in one, with its own registrar or behind a SIP core.
//
// It holds no group or private-call key, and forwards media as it arrives. Its logic, [Server],
// does no I/O and has one owner, so drills run it in virtual time; [Listen] puts it on the network.
// Media never passes through that owner.
package server

import (
	"io"
	"log/slog"
	"net/netip"
	"time"

	"github.com/emiago/sipgo/sip"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/mcsip"
	"sidecast/prose"
)

// Env is the world around a server.
type Env struct {
	// Address is where it takes SIP.
	Address netip.AddrPort
	// Bind opens a media port; port 0 is any free one. The handler may run on any goroutine.
	Bind   func(netip.AddrPort, prose.Handler) (prose.Socket, error)
	Now    func() time.Time
	Random io.Reader
	// Post hands work from such a handler to the server's owner.
	Post func(func())
	// Offload runs slow work elsewhere, and then what follows from it as the owner.
	Offload func(work, then func())
	Log     *slog.Logger
}

// A Server takes messages and time, and sends what follows from them.
type Server struct {
	env      Env
	config   *config.ServerFile
	log      *slog.Logger
	clock    *mcsip.Clock
	endpoint *mcsip.Endpoint
	realm    *mcsip.Realm
	psi      sip.Uri
	ports    portPool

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

// New returns a server to which nobody has signed in.
func New(file *config.ServerFile, env Env) (*Server, error) {
	psi, err := mcsip.ParseURI(file.PSI)
	if err != nil {
		return nil, service.Invalidf("psi: %v", err)
	}
	s := &Server{
		env: env, config: file, log: env.Log, psi: psi,
		ports:   portPool{open: env.Bind, address: env.Address.Addr(), limits: file.MediaPorts},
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
	if s.endpoint, err = mcsip.NewEndpoint(env.Now, env.Random, s.handle); err != nil {
		return nil, err
	}
	s.clock, s.realm = s.endpoint.Clock, s.endpoint.NewRealm(psi.Host)
	return s, nil
}

// Receive implements [mcsip.Receiver].
func (s *Server) Receive(flow mcsip.Flow, m mcsip.Message) { s.endpoint.Receive(flow, m) }

// Deadline is when Tick is next needed, or zero for never.
func (s *Server) Deadline() time.Time { return s.clock.Deadline() }

// Tick runs the timers that are due.
func (s *Server) Tick() { s.clock.Tick() }

func (s *Server) behindCore() bool { return s.config.Core.IsValid() }

// Close releases the media ports without a word to anyone. The server takes no input afterwards.
func (s *Server) Close() {
	for _, c := range s.calls {
		c.relay.close()
	}
	for relay := range s.closing {
		relay.close()
	}
}
