// Package onnet is the bearer of on-network calls: an MCVideo client (TS 24.281) without I/O.
// SIP messages come and go as values, and time comes from its owner.
//
// While it is not active it stays signed in and watches the server, but is in no call and takes none.
package onnet

import (
	"cmp"
	"log/slog"
	"net/netip"
	"reflect"
	"slices"
	"time"

	"sidecast/internal/core"
	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/mcsip"
	"sidecast/prose"
)

// A Network is the way to the server. Its callbacks come on the owner's goroutine, and never
// from inside a call that the client makes.
type Network interface {
	// Dial opens a flow whose messages go to the receiver. Its error is fit to show to a user.
	Dial(server *config.Server, to mcsip.Receiver, done func(mcsip.Flow, error))
	// Media gives what carries control and media from the address of such a flow.
	Media(local netip.Addr) (prose.Link, service.Plane, error)
}

// Client implements [core.Bearer].
type Client struct {
	*core.Port
	network  Network
	log      *slog.Logger
	config   *config.Device
	clock    *mcsip.Clock
	endpoint *mcsip.Endpoint
	self     mcsip.URI
	rings    map[string]*keys.Ring // by group ID; nil for a clear group
	dropped  service.Drops

	connection
	calls []*call
	// left remembers, by name, the calls that the user may rejoin.
	left map[string]leftCall
}

// New returns a client that starts to sign in at its first Tick. log may be nil.
func New(port *core.Port, settings *config.Device, network Network, log *slog.Logger) (_ *Client, err error) {
	c := &Client{Port: port, network: network, log: cmp.Or(log, slog.New(slog.DiscardHandler)), config: settings, left: map[string]leftCall{}}
	if c.self, err = mcsip.ParseURI(settings.ID); err != nil {
		return nil, service.Invalidf("id: %v, which a server needs", err)
	}
	if c.endpoint, err = mcsip.NewEndpoint(port.Env.Now, port.Env.Random, c.handle); err != nil {
		return nil, err
	}
	c.clock = c.endpoint.Clock
	c.retry.Set(c.clock, 0, c.signIn)
	return c, nil
}

// Receive implements [mcsip.Receiver].
func (c *Client) Receive(flow mcsip.Flow, m mcsip.Message) {
	c.Step(func() { c.endpoint.Receive(flow, m) })
}

// Deadline implements [core.Machine].
func (c *Client) Deadline() time.Time { return c.clock.Deadline() }

// Tick implements [core.Machine].
func (c *Client) Tick() { c.clock.Tick() }

// Settle lets each running transmission follow what its user has declared.
func (c *Client) Settle() {
	for _, call := range c.calls {
		if p := call.press; p.Sending() && p.Class != call.standing() {
			p.Reclassify(call.standing())
		}
	}
}

// Switched cancels nothing at the server: the user's alerts and emergencies go on in the other mode.
func (c *Client) Switched() {
	if !c.Active() {
		c.endCalls(core.ErrOffNetwork)
	}
	c.affiliate()
	c.rejoinChats()
}

// Do implements [core.Bearer].
func (c *Client) Do(command service.Command, reply service.Reply) error {
	switch command.Verb {
	case service.AdHoc:
		return c.adHoc(command, reply)
	case service.Call:
		return c.callMember(command, reply)
	case service.Answer:
		return c.answer(command, reply)
	case service.Reject:
		return c.reject(command, reply)
	case service.Hangup:
		return c.hangUp(command, reply)
	default:
		return service.Invalidf("%s is not available on-network", command.Verb)
	}
}

// Tags knows of nobody: the server does not pass them on.
func (c *Client) Tags(string) (tags []string, known bool) { return nil, false }

// Reload signs in anew after a change to the server's block.
func (c *Client) Reload(settings *config.Device) error {
	if err := c.loadKeys(settings); err != nil {
		return err
	}
	old := c.config
	c.config = settings
	for _, call := range slices.Clone(c.calls) {
		if call.private() {
			continue
		}
		if g := c.groupByID(call.base.ID); g != nil && core.SameGroup(g, call.base) {
			call.base = g
		} else {
			call.fail(core.ErrRegrouped)
		}
	}
	switch {
	case *settings.Server != *old.Server || !reflect.DeepEqual(certificate(settings), certificate(old)):
		c.sealed = nil
		c.Later(func() { c.lose("its settings changed", 0) })
	case !slices.EqualFunc(settings.Groups, old.Groups, func(a, b config.Group) bool { return core.SameGroup(&a, &b) }):
		c.affiliate()
	}
	return nil
}

// loadKeys keeps each group's ring, so that running calls follow a change of keys.
func (c *Client) loadKeys(settings *config.Device) error {
	rings := map[string]*keys.Ring{}
	for _, g := range settings.Groups {
		if len(g.Keys) == 0 {
			continue
		}
		var err error
		if rings[g.ID] = c.rings[g.ID]; rings[g.ID] == nil {
			rings[g.ID], err = keys.NewRing(g.Keys[0], g.Keys[1:]...)
		} else {
			err = rings[g.ID].Replace(g.Keys[0], g.Keys[1:]...)
		}
		if err != nil {
			return service.Invalidf("the keys of group %s: %v", g.Name, err)
		}
	}
	c.rings = rings
	return nil
}

func certificate(settings *config.Device) *keys.Certificate {
	if settings.Identity == nil {
		return nil
	}
	return &settings.Identity.Certificate
}

// Withdraw leaves every call and signs out. An alert or an emergency stays standing at the server.
func (c *Client) Withdraw(done func()) {
	c.endCalls(core.ErrLeaving)
	c.signOut(done)
}

// Close implements [core.Machine].
func (c *Client) Close() { c.dropSession() }

func (c *Client) groupByID(id string) *config.Group {
	for i := range c.config.Groups {
		if c.config.Groups[i].ID == id {
			return &c.config.Groups[i]
		}
	}
	return nil
}
