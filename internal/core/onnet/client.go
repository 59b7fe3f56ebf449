// Package onnet is a device's on-network side: an MCVideo client (TS 24.281) that takes the same
// commands and gives the same events and status as the off-network device.
//
// One goroutine owns all of its state; media never passes through it.
package onnet

import (
	"cmp"
	"log/slog"
	"reflect"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"sidecast/internal/keys"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/mcsip"
	"sidecast/prose"
)

// farewellTime bounds how long Close waits for the server to take the sign-out.
const farewellTime = 300 * time.Millisecond

// Env is what a Client needs from its device. Its functions run on the client's goroutine
// and must not wait for the client.
type Env struct {
	Config *config.Device
	// NewPlane returns a media plane on the link, whose callbacks go through post.
	NewPlane func(link prose.Link, post func(func())) service.Plane
	Emit     func(service.Event)
	// Location is the position to send with an alert, or nil.
	Location func() *service.Location
	// Reachable hears of every sign-in, and of every failure and loss. After a loss, Status
	// goes on showing what was running for a moment, so that it can be resumed off-network.
	Reachable func(ok bool, problem string)
	Log       *slog.Logger
}

// A Client keeps a device signed in at its server and, while active, carries its calls.
// Its methods are safe for concurrent use.
type Client struct {
	env      Env
	config   *config.Device
	loop     *mcsip.Loop
	endpoint *mcsip.Endpoint
	self     sip.Uri
	rings    map[string]*keys.Ring // by group ID; nil for a clear group
	active   bool
	closed   bool
	dropped  service.Drops

	connection
	commands
	emergencies
	calls []*call
	// left remembers, by name, the calls that the user may rejoin.
	left map[string]leftCall
	// opening holds, by name, the presses whose source is still being opened.
	opening map[string]*press
	// selected names the group of the latest press or join.
	selected string
	// chats names the chat groups that the user has entered and not left.
	chats map[string]bool
}

// New starts to sign in, and returns an inactive client.
func New(env Env) (*Client, error) {
	env.Log = cmp.Or(env.Log, slog.New(slog.DiscardHandler))
	self, err := mcsip.ParseURI(env.Config.ID)
	if err != nil {
		return nil, service.Invalidf("id: %v, which a server needs", err)
	}
	if _, err := trustedBy(env.Config.Server); err != nil {
		return nil, err
	}
	c := &Client{env: env, config: env.Config, self: self, left: map[string]leftCall{}, opening: map[string]*press{}, chats: map[string]bool{}}
	if err := c.loadKeys(env.Config); err != nil {
		return nil, err
	}
	c.loop = mcsip.NewLoop()
	c.endpoint = mcsip.NewEndpoint(c.loop)
	c.endpoint.Handle, c.endpoint.Broken = c.handle, c.flowBroken
	c.post(c.signIn)
	return c, nil
}

func (c *Client) post(f func()) { c.loop.Post(f) }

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

// SetActive says whether the device is on-network. An inactive client stays signed in and watches
// the server, but is in no call and takes none. Becoming inactive stops all media, fails pending
// commands with service.WrongMode and forgets the user's alerts and emergency without cancelling
// them: it returns the commands with which they go on in the other mode.
func (c *Client) SetActive(active bool) (running []service.Command) {
	c.loop.Wait(func() {
		if c.active == active {
			return
		}
		if c.active = active; !active {
			running = c.resumption()
			c.failPending(service.Failedf(service.WrongMode, "the device went off-network"))
			c.endCalls(service.WrongMode, "the device went off-network")
			c.dropOthersAlerts()
			c.emergencies = emergencies{}
		}
		if c.affiliate(); active {
			c.rejoinChats()
		}
	})
	return running
}

// Selected names the group that the user last joined or transmitted in, if any.
func (c *Client) Selected() (name string) {
	c.loop.Wait(func() { name = c.selected })
	return name
}

// Select carries the user's choice of group over from the other mode.
func (c *Client) Select(name string) { c.post(func() { c.selected = name }) }

// Reload takes new settings. A change to the server's block signs in anew.
func (c *Client) Reload(settings *config.Device) {
	c.post(func() {
		old := c.config
		if settings.Server == nil || settings.ID != old.ID {
			c.warn("", "removing the server or changing the ID takes a restart")
			return
		}
		if err := c.loadKeys(settings); err != nil {
			c.warn("", err.Error())
			return
		}
		c.config = settings
		c.followGroups()
		c.rebalance()
		sameGroup := func(a, b config.Group) bool {
			return a.ID == b.ID && a.Name == b.Name && (len(a.Keys) == 0) == (len(b.Keys) == 0)
		}
		switch {
		case *settings.Server != *old.Server || !reflect.DeepEqual(certificate(settings), certificate(old)):
			c.sealed = nil
			c.lose("its settings changed", 0)
		case !slices.EqualFunc(settings.Groups, old.Groups, sameGroup):
			c.affiliate()
		}
	})
}

// followGroups drops what belongs to a group that is gone, renamed, or has gained or lost its keys.
func (c *Client) followGroups() {
	for _, call := range slices.Clone(c.calls) {
		if call.private() {
			continue
		}
		if g := c.groupByID(call.base.ID); g != nil && g.Name == call.base.Name && (len(g.Keys) > 0) == (call.protector != nil) {
			call.base = g
		} else {
			call.end(service.CallOver, "the group's settings changed")
		}
	}
	for _, a := range slices.Clone(c.alerts) {
		if _, err := c.config.FindGroup(a.Group); err != nil {
			c.endAlert(a.Group, a.From, service.Lost)
		}
	}
}

func certificate(settings *config.Device) *keys.Certificate {
	if settings.Identity == nil {
		return nil
	}
	return &settings.Identity.Certificate
}

// Close leaves every call and signs out. An alert or an emergency stays standing at the server.
func (c *Client) Close() {
	signedOut := make(chan struct{})
	running := c.loop.Wait(func() {
		c.closed = true
		c.failPending(errClosed)
		c.endCalls(service.Stopped, errClosed.Message)
		c.signOut(func() { close(signedOut) })
	})
	if !running {
		return
	}
	select {
	case <-signedOut:
	case <-time.After(farewellTime):
	}
	c.loop.Wait(func() {
		c.dropSession()
		c.retry.Stop()
		c.grace.Stop()
		c.endpoint.Close()
		if c.link != nil {
			_ = c.link.Close()
		}
	})
	c.loop.Stop()
}

func (c *Client) groupByID(id string) *config.Group {
	for i := range c.config.Groups {
		if c.config.Groups[i].ID == id {
			return &c.config.Groups[i]
		}
	}
	return nil
}

func (c *Client) name(id string) string { return c.config.MemberName(id) }

func (c *Client) warn(group, text string) {
	c.env.Emit(service.Event{Type: service.Warning, Group: group, Text: text})
}
