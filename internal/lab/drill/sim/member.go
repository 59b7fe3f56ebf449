package sim

import (
	"io"
	"net/netip"
	"slices"
	"time"

	"sidecast/internal/core"
	"sidecast/internal/core/device"
	"sidecast/internal/core/offnet"
	"sidecast/internal/media"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/prose"
)

const (
	// keyWork is what the key arithmetic of a private call is taken to cost.
	keyWork = 20 * time.Millisecond
	// handOverLimit is how long a daemon that shuts down waits for another to take over.
	handOverLimit = 2 * time.Second
)

// Member is one person's device, through any number of restarts.
type Member struct {
	Name, ID string
	Index    int
	Node     *prose.Node
	// Settings are read at each Restart and Reload.
	Settings *config.Device
	// ClockOffset is added to the device's wall clock. Changing it steps that clock.
	ClockOffset time.Duration
	// Camera is how the member's sources behave from their next opening on.
	Camera Camera

	world      *World
	random     io.Reader
	life       *life // nil while off
	standing   service.Standing
	uplink     *prose.Node // on the server's cell
	coverage   prose.Path
	linkDown   bool
	touched    bool
	videoPorts []uint16
}

// life is one run of the device's process. Nothing that it planned outlasts it.
type life struct {
	*Member
	device  *device.Device
	timer   timer
	waiting []*Order
	calls   []*call
	memory  media.Memory
	sockets int
	feeds   int
	told    uint64
	closing bool
}

// Device is nil while the member is off. It may be given any input; Do is the recorded way for commands.
func (m *Member) Device() *device.Device {
	if m.life == nil {
		return nil
	}
	m.touch()
	return m.life.device
}

// Running reports whether the device is on.
func (m *Member) Running() bool { return m.life != nil }

// Closing reports whether the device is shutting down.
func (m *Member) Closing() bool { return m.life != nil && m.life.closing }

// InRange reports whether the device is on, is not shutting down, and has its link.
func (m *Member) InRange() bool { return m.life != nil && !m.life.closing && !m.linkDown }

// Status is the zero Status while the member is off.
func (m *Member) Status() service.Status {
	if m.life == nil {
		return service.Status{}
	}
	return m.life.device.Status()
}

// Do gives a command. Its outcome appears in the Order once it is known.
func (m *Member) Do(command service.Command) *Order {
	w, l := m.world, m.life
	o := &Order{At: w.Now(), By: m, Command: command, Abandoned: l == nil}
	w.Orders = append(w.Orders, o)
	if l != nil {
		l.waiting = append(l.waiting, o)
		m.Device().Do(command, func(result service.Result, err error) {
			o.Replies, o.RepliedAt, o.Result, o.Err = o.Replies+1, w.Now(), result, err
			l.waiting = slices.DeleteFunc(l.waiting, func(other *Order) bool { return other == o })
		})
	}
	return o
}

// Events lists what this member has been told so far, of these types or else of all.
func (m *Member) Events(types ...service.EventType) (events []Event) {
	for _, e := range m.world.Events {
		if e.On == m && (len(types) == 0 || slices.Contains(types, e.Type)) {
			events = append(events, e)
		}
	}
	return events
}

// Sendings lists the video that the member is sending now.
func (m *Member) Sendings() (running []*Sending) {
	if m.life != nil {
		for _, call := range m.life.calls {
			if call.sending != nil {
				running = append(running, call.sending)
			}
		}
	}
	return running
}

// Shown counts the pictures from another member that have reached this one's outputs.
func (m *Member) Shown(from *Member) (pictures int) {
	for _, s := range m.world.Sendings {
		if s.By == from {
			pictures += s.Shown[m.Index]
		}
	}
	return pictures
}

// Holdings is what a device has open.
type Holdings struct{ Sockets, Media, Feeds int }

// Holdings counts signalling sockets, calls' media and sources.
func (m *Member) Holdings() Holdings {
	if m.life == nil {
		return Holdings{}
	}
	return Holdings{m.life.sockets, len(m.life.calls), m.life.feeds}
}

// Crash stops the device without a word to anyone. Its emergency state is kept, as on disk.
func (m *Member) Crash() {
	l := m.life
	if l == nil {
		return
	}
	for _, o := range l.waiting {
		o.Abandoned = true
	}
	for _, call := range l.calls {
		call.StopSending()
	}
	m.life = nil
	if m.Node.Reset(); m.uplink != nil {
		m.uplink.Reset()
	}
	m.touch()
}

// Shutdown stops the device in good order, which may take a moment.
func (m *Member) Shutdown() {
	l := m.life
	if l == nil || l.closing {
		return
	}
	l.closing = true
	stop := func() {
		l.device.Close()
		m.Crash()
	}
	m.Device().Withdraw(func() { l.after(0, stop) })
	l.after(handOverLimit, stop)
}

// Restart starts the device, after a Crash if it is running, and resumes its alerts and emergencies.
func (m *Member) Restart() {
	m.Crash()
	w, l := m.world, &life{Member: m}
	env := device.Env{Radio: offnet.Radio{Link: link{m.Node, l}, Hardware: plane{l, m.Node}}, Network: uplink{l}}
	env.Env = core.Env{
		Plane: plane{l, m.Node}, Random: m.random, Now: w.Radio.Now,
		Keep: func(standing service.Standing) { m.standing = standing },
		Wall: func() time.Time { return w.Radio.Now().Add(m.ClockOffset) },
		Offload: func(work, then func()) {
			l.after(keyWork, func() {
				work()
				then()
			})
		},
		Emit: func(e service.Event) {
			l.told++
			e.Seq, e.Time = l.told, w.Radio.Now().Add(m.ClockOffset)
			w.Events = append(w.Events, Event{w.Now(), m, e})
		},
	}
	if w.options.Prepare != nil {
		w.options.Prepare(m, &env)
	}
	var err error
	if l.device, err = device.New(m.Settings, env); err != nil {
		w.fail("%s cannot start: %w", m.Name, err)
		return
	}
	m.life = l
	m.touch()
	for _, command := range m.standing.Commands() {
		m.Do(command)
	}
}

// Reload puts a changed copy of the settings in force.
func (m *Member) Reload(change func(*config.Device)) error {
	next := *m.Settings
	next.Groups = slices.Clone(next.Groups)
	for i := range next.Groups {
		g := &next.Groups[i]
		g.Members, g.Keys = slices.Clone(g.Members), slices.Clone(g.Keys)
	}
	change(&next)
	next.Complete()
	if d := m.Device(); d != nil {
		if err := d.Reload(&next); err != nil {
			return err
		}
	}
	m.Settings = &next
	return nil
}

// SetLink takes the member's interface down, or brings it back and tells the device so.
func (m *Member) SetLink(up bool) {
	returned := up && m.linkDown
	m.linkDown = !up
	m.Node.SetUp(up)
	if d := m.Device(); d != nil && returned {
		d.LinkReturned()
	}
}

func (m *Member) touch() {
	if !m.touched {
		m.touched, m.world.touched = true, append(m.world.touched, m)
	}
}

func (l *life) Deadline() time.Time { return l.device.Deadline() }
func (l *life) alive() bool         { return l.life == l }
func (l *life) tick()               { l.Device().Tick() }

// after plans an input to the device.
func (l *life) after(delay time.Duration, input func()) {
	l.world.After(delay, func() {
		if l.alive() {
			l.touch()
			input()
		}
	})
}

func (m *Member) isVideoPort(port uint16) bool { return slices.Contains(m.videoPorts, port) }

// link tells the world of each datagram that a device takes, and counts its sockets.
type link struct {
	prose.Link
	life *life
}

func (k link) Listen(at netip.AddrPort, handle prose.Handler) (prose.Socket, error) {
	s, err := k.Link.Listen(at, func(from netip.AddrPort, datagram []byte) {
		k.life.touch()
		handle(from, datagram)
	})
	if err != nil {
		return nil, err
	}
	k.life.sockets++
	if k.Link == prose.Link(k.life.Node) {
		k.life.videoPorts = slices.DeleteFunc(k.life.videoPorts, func(port uint16) bool { return port == s.Port() })
	}
	return &socket{Socket: s, life: k.life}, nil
}

type socket struct {
	prose.Socket
	life   *life
	closed bool
}

func (s *socket) Close() error {
	if !s.closed {
		s.closed = true
		s.life.sockets--
	}
	return s.Socket.Close()
}
