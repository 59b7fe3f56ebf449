package onnet

import (
	"fmt"
	"slices"
	"strings"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/mcsip"
)

// A target is the group that a command is about: a configured one, or an ad hoc call's.
type target struct {
	name, id string
	session  mcsip.SessionType
	base     *config.Group
}

func targetOf(g *config.Group) target {
	if g.Chat {
		return target{g.Name, g.ID, mcsip.Chat, g}
	}
	return target{g.Name, g.ID, mcsip.Prearranged, g}
}

func (c *Client) findTarget(name string) (target, error) {
	g, err := c.config.FindGroup(name)
	if err == nil {
		return targetOf(g), nil
	}
	name = strings.ToLower(name)
	if call := c.callNamed(name); call != nil {
		return target{call.name, call.id, call.session, call.base}, nil
	}
	if left, ok := c.left[name]; ok && c.groupByID(left.base) != nil {
		return target{name, left.id, left.session, c.groupByID(left.base)}, nil
	}
	return target{}, err
}

// enter returns the target's call, which it accepts, joins or starts as needed. A new call is of
// the given type and carries the press, which may be nil.
func (c *Client) enter(t target, kind service.CallType, p *press) (*call, error) {
	call := c.callNamed(t.name)
	if call != nil && kind == service.BroadcastCall && (call.kind != kind || call.originator != c.config.ID) {
		if call.kind != service.NormalCall || len(call.streams) > 0 {
			return nil, service.Refusedf(service.Busy, "a broadcast must wait until %s is idle", call.title())
		}
		call.end(service.CallOver, "a broadcast takes its place")
		call = nil
	}
	left, rejoin := c.left[t.name]
	switch {
	case call != nil:
		call.hold(p)
		if call.state == ringing {
			call.accept()
		}
	case t.session == mcsip.AdHoc && !rejoin:
		return nil, service.Refusedf(service.CallOver, "the ad hoc call is over")
	default:
		call = c.newGroupCall(t.session, t.name, t.id, t.base)
		call.kind = kind
		call.hold(p)
		if rejoin && kind != service.BroadcastCall {
			call.place(invitation{identity: &left.identity})
		} else {
			call.place(invitation{})
		}
	}
	if call.state == over {
		return nil, service.Failedf(service.MediaFailure, "cannot open ports for %s", call.title())
	}
	return call, nil
}

// choose notes that the user has joined a group, or pressed in it.
func (c *Client) choose(t target) {
	if c.selected = t.base.Name; t.session == mcsip.Chat {
		c.chats[t.name] = true
	}
}

// rejoinChats goes back into the user's chat calls, to which the server invites nobody.
func (c *Client) rejoinChats() {
	for name := range c.chats {
		if g, err := c.config.FindGroup(name); err == nil && g.Chat && c.signedIn() {
			_, _ = c.enter(targetOf(g), service.NormalCall, nil)
		}
	}
}

func (c *Client) join(command service.Command, o *outcome) error {
	t, err := c.findTarget(command.Group)
	if err != nil {
		return err
	}
	c.choose(t)
	return c.onlineFor(wish{verb: service.Join, about: t.name}, o, func() error {
		call, err := c.enter(t, service.NormalCall, nil)
		if err == nil {
			call.whenConnected(o, func() { o.succeed(t.name, "in %s", call.title()) })
		}
		return err
	})
}

func (c *Client) leave(command service.Command, o *outcome) error {
	t, err := c.findTarget(command.Group)
	if err != nil {
		return err
	}
	c.abandonOpening(t.name, service.Refusedf(service.Stopped, "you left"))
	c.callOff(t.name, func(wish) bool { return true })
	c.stopRestoring(t.name)
	delete(c.chats, t.name)
	call := c.callNamed(t.name)
	if call == nil {
		o.succeed(t.name, "not in a call in %s", t.name)
		return nil
	}
	if call.state != inviting {
		c.left[t.name] = leftCall{call.dialog.Target(), call.session, call.id, call.base.ID}
	}
	if call.state == ringing {
		call.decline()
	}
	call.end(service.Stopped, "you left")
	o.succeed(t.name, "left %s", call.title())
	return nil
}

// adHoc calls a list of members under the key of a group that has them all (TS 23.281 7.19.3.1).
func (c *Client) adHoc(command service.Command, o *outcome) error {
	if !c.config.Permissions.AdHocCall {
		return service.Forbidden("ad-hoc-call", "start an ad hoc call")
	}
	var invited []string
	for _, name := range command.Members {
		id, err := c.config.FindMember(name)
		if err != nil {
			return err
		}
		if id != c.config.ID && !slices.Contains(invited, id) {
			invited = append(invited, id)
		}
	}
	if len(invited) == 0 {
		return service.Invalidf("name a member other than yourself")
	}
	i := slices.IndexFunc(c.config.Groups, func(g config.Group) bool {
		return !slices.ContainsFunc(invited, func(id string) bool { _, in := g.Member(id); return !in })
	})
	if i < 0 {
		return service.Invalidf("none of your groups has all these members, so they share no key")
	}
	base := &c.config.Groups[i]
	return c.online(o, func() error {
		call := c.newGroupCall(mcsip.AdHoc, c.adHocName(), "", base)
		call.whenConnected(o, func() { o.succeed(call.name, "in an ad hoc call; its group is named %s", call.name) })
		call.place(invitation{targets: invited, rings: func() {
			o.succeed(call.name, "the ad hoc call is ringing; its group is named %s", call.name)
		}})
		return nil
	})
}

// adHocName is the first of adhoc, adhoc-2 and so on that no group or call has.
func (c *Client) adHocName() string {
	for name, n := "adhoc", 2; ; name, n = fmt.Sprint("adhoc-", n), n+1 {
		if _, err := c.config.FindGroup(name); err != nil && c.callNamed(name) == nil {
			return name
		}
	}
}
