// Package offnet is the bearer of off-network calls (TS 23.281 7.1.3). It joins call control,
// transmission control and link security, and does no I/O.
//
// While it is not active it is on standby: it transmits in no group, but takes the alerts,
// emergencies and private calls of members who are cut off from the server.
package offnet

import (
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"sidecast/announce"
	"sidecast/arbitration"
	"sidecast/internal/core"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/prose"
)

// Radio is what the bearer needs besides the core's own surroundings.
type Radio struct {
	Link     prose.Link
	Hardware Hardware
	// Rule is nil for the standard's order of priority.
	Rule arbitration.Rule
}

// Hardware tells what signalling cannot know about the device.
type Hardware interface {
	Activity() service.Activity
	Cameras() []string
}

// Bearer implements [core.Bearer].
type Bearer struct {
	*core.Port
	radio    Radio
	settings *config.Device
	random   *rand.Rand

	socket    prose.Socket              // unicast; all call control leaves by it
	addresses map[string]netip.AddrPort // of members, as last heard
	drops     service.Drops

	groups  []*group
	legs    []*leg
	private *announce.Private
	calls   []*privateCall
	keyJobs int
	pushes  *announce.Pushes
	asked   map[announce.Push]service.Reply
	cameras []string

	withdrawn func() // tells of the end of Withdraw
}

// New opens the device's own socket.
func New(port *core.Port, settings *config.Device, radio Radio) (*Bearer, error) {
	var seed [16]byte
	if _, err := io.ReadFull(port.Env.Random, seed[:]); err != nil {
		return nil, fmt.Errorf("drawing random numbers: %w", err)
	}
	b := &Bearer{
		Port: port, radio: radio, settings: settings,
		random:    rand.New(rand.NewPCG(binary.BigEndian.Uint64(seed[:]), binary.BigEndian.Uint64(seed[8:]))),
		addresses: map[string]netip.AddrPort{}, asked: map[announce.Push]service.Reply{},
	}
	b.private, b.pushes = announce.NewPrivate(b.callConfig(settings)), announce.NewPushes(b.callConfig(settings))
	var err error
	if b.socket, err = prose.ListenSignalling(radio.Link, b.receiveUnicast); err != nil {
		return nil, fmt.Errorf("opening the signalling socket: %w", err)
	}
	return b, nil
}

// Ready is always so: nobody's leave is needed to use the radio.
func (b *Bearer) Ready() (bool, error) { return true, nil }

// Do implements [core.Bearer].
func (b *Bearer) Do(c service.Command, reply service.Reply) error {
	switch c.Verb {
	case service.Call, service.Push, service.Pull:
		if c.Verb == service.Pull && (c.To != "" || c.ToGroup != "") {
			return b.requestPush(c, reply)
		}
		return b.place(c, reply)
	case service.Answer, service.Reject, service.Hangup:
		return b.handleCall(c, reply)
	case service.Query:
		return b.query(c, reply)
	default:
		return service.Refusedf(service.WrongMode, "%s needs a server, and the device is off-network", c.Verb)
	}
}

// Settle implements [core.Machine].
func (b *Bearer) Settle() {
	b.admitCalls()
	for _, g := range b.groups {
		g.settle()
	}
	b.describeSelf()
	if withdrawn := b.withdrawn; withdrawn != nil && len(b.legs) == 0 {
		b.withdrawn = nil
		withdrawn()
	}
}

// Tick implements [core.Machine].
func (b *Bearer) Tick() {
	for _, g := range b.groups {
		g.tick()
	}
	for _, l := range b.legs {
		if l.machine != nil && b.Due(l.machine.Deadline()) {
			l.act(l.machine.Tick(b.Now))
		}
	}
	b.act(nil, b.private.Tick(b.Now))
	b.act(nil, b.pushes.Tick(b.Now))
}

// Deadline implements [core.Machine].
func (b *Bearer) Deadline() time.Time {
	next := core.Earliest(b.private.Deadline(), b.pushes.Deadline())
	for _, g := range b.groups {
		next = core.Earliest(next, g.deadline())
	}
	for _, l := range b.legs {
		if l.machine != nil {
			next = core.Earliest(next, l.machine.Deadline())
		}
	}
	return next
}

// LinkReturned looks for the groups again without waiting for their next announcements.
func (b *Bearer) LinkReturned() {
	b.Step(func() {
		for _, g := range b.groups {
			if g.sealer != nil {
				g.sealer.Greet(b.Now)
			}
			g.look()
		}
		for _, l := range b.legs {
			if l.machine != nil {
				l.act(l.machine.Join(b.Now))
			}
		}
	})
}

// Switched leaves the user's own alert and emergency running on standby, for those who are cut off.
func (b *Bearer) Switched() {
	for _, g := range b.groups {
		if b.Active() {
			g.wake()
		} else {
			g.standBy()
		}
	}
}

// Withdraw calls done once arbitration is handed on.
func (b *Bearer) Withdraw(done func()) {
	b.withdrawn = done
	for _, c := range slices.Clone(b.calls) {
		c.fail(core.ErrLeaving, announce.ReasonBusy)
	}
	for _, g := range b.groups {
		g.leave(core.ErrLeaving)
	}
}

// Close implements [core.Machine].
func (b *Bearer) Close() {
	for _, l := range slices.Clone(b.legs) {
		l.close()
	}
	for _, g := range b.groups {
		_ = g.socket.Close()
	}
	_ = b.socket.Close()
}
