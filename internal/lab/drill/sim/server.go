package sim

import (
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"time"

	"sidecast/internal/server"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/mcsip"
	"sidecast/prose"
)

// serverAddress is that of the first node on the cell.
var serverAddress = netip.MustParseAddrPort("10.0.0.1:5060")

// Server is the team's real server, through any number of restarts. Members reach it over a
// cell: a medium of its own, which nothing that happens to the radio touches.
type Server struct {
	// Settings are read at each Restart.
	Settings *config.ServerFile

	world   *World
	cell    *prose.Radio
	node    *prose.Node
	random  *rand.ChaCha8
	dice    *rand.Rand
	life    *serverLife // nil while off
	dialled uint16
}

type serverLife struct {
	*server.Server
	host  *Server
	timer timer
}

func (l *serverLife) alive() bool { return l.host.life == l }
func (l *serverLife) tick()       { l.give(l.Tick) }

func (w *World) addServer(settings *config.ServerFile) {
	random := stream(w.options.Seed, -1)
	s := &Server{Settings: settings, world: w, cell: prose.NewRadio(w.options.Seed+1, Epoch), random: random, dice: rand.New(random)}
	s.node, w.Server, w.radios = s.cell.AddNode(), s, append(w.radios, s.cell)
	for _, m := range w.Members {
		m.uplink = s.cell.AddNode()
		m.SetCoverage(prose.Path{Delay: time.Millisecond})
	}
	s.Restart()
}

// Running reports whether the server's process is.
func (s *Server) Running() bool { return s.life != nil }

// Crash ends the server's process. Its host stays, and tells members that the port is closed.
func (s *Server) Crash() {
	s.life = nil
	s.node.Reset()
}

// Restart starts the server, after a Crash if it is running. It remembers nothing.
func (s *Server) Restart() {
	s.Crash()
	l := &serverLife{host: s}
	var err error
	l.Server, err = server.New(s.Settings, server.Env{
		Address: serverAddress, Now: s.world.Radio.Now, Random: s.random, Log: slog.New(slog.DiscardHandler),
		Bind: func(at netip.AddrPort, handle prose.Handler) (prose.Socket, error) {
			return s.node.Listen(netip.AddrPortFrom(netip.Addr{}, at.Port()), handle)
		},
		Post:    l.give,
		Offload: func(work, then func()) { s.world.After(keyWork, func() { work(); l.give(then) }) },
	})
	if s.life = l; err != nil {
		s.world.fail("the server cannot start: %w", err)
	}
}

// give runs an input, unless the process is gone.
func (l *serverLife) give(input func()) {
	if l.alive() {
		input()
		l.timer.arm(l.host.world, l)
	}
}

// Coverage is the member's path to the server, and back.
func (m *Member) Coverage() prose.Path { return m.coverage }

// SetCoverage sets it. At a Loss of 1 the member is cut off, and nothing tells either end.
func (m *Member) SetCoverage(path prose.Path) {
	s := m.world.Server
	m.coverage = path
	s.cell.SetPath(m.uplink, s.node, path)
	s.cell.SetPath(s.node, m.uplink, path)
}

// uplink is a device's [onnet.Network].
type uplink struct{ *life }

func (u uplink) Media(netip.Addr) (prose.Link, service.Plane, error) {
	return link{u.uplink, u.life}, plane{u.life, u.uplink}, nil
}

func (u uplink) Dial(_ *config.Server, to mcsip.Receiver, done func(mcsip.Flow, error)) {
	s := u.world.Server
	s.dialled++
	local := netip.AddrPortFrom(u.uplink.Local(false), 1024+s.dialled%64000)
	f := &flow{life: u.life, client: to}
	f.up = mcsip.Flow{Carrier: towardsServer{f}, Transport: "UDP", Local: local, Remote: serverAddress}
	f.down = mcsip.Flow{Carrier: towardsMember{f}, Transport: "UDP", Local: serverAddress, Remote: local}
	u.after(0, func() { done(f.up, nil) })
}

// A flow passes SIP messages as values, with the delays and losses of datagrams.
type flow struct {
	*life
	client   mcsip.Receiver
	up, down mcsip.Flow
	closed   bool
}

type (
	towardsServer struct{ *flow }
	towardsMember struct{ *flow }
)

func (f *flow) Trust(bool) {}

func (f *flow) Close() error {
	f.closed = true
	return nil
}

func (f *flow) cross(arrive func()) {
	path, dice := f.coverage, f.world.Server.dice
	if dice.Float64() >= path.Loss {
		f.world.After(path.Delay+time.Duration(dice.Float64()*float64(path.Jitter)), arrive)
	}
}

func (f *flow) toMember(input func()) {
	f.cross(func() {
		if !f.closed && f.alive() {
			f.touch()
			input()
		}
	})
}

func (t towardsMember) Send(_ netip.AddrPort, m mcsip.Message) {
	t.toMember(func() { t.client.Receive(t.up, m) })
}

func (t towardsServer) Send(_ netip.AddrPort, m mcsip.Message) {
	if t.closed {
		return
	}
	t.cross(func() {
		if s := t.world.Server; s.Running() {
			s.life.give(func() { s.life.Receive(t.down, m) })
		} else {
			t.toMember(func() { t.client.Broken(t.up, mcsip.ErrRefused) })
		}
	})
}
