package onnet

import (
	"fmt"
	"slices"

	"sidecast/internal/core"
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

// target is for a name that the core knows.
func (c *Client) target(name string) target {
	switch g, err := c.config.FindGroup(name); {
	case err == nil && g.Chat:
		return target{g.Name, g.ID, mcsip.Chat, g}
	case err == nil:
		return target{g.Name, g.ID, mcsip.Prearranged, g}
	}
	return target{name, c.left[name].id, mcsip.AdHoc, c.groupByID(c.left[name].base)}
}

// enter returns the target's call, which it accepts, joins or starts as needed. A new call is of
// the given type and carries the press, which may be nil.
func (c *Client) enter(t target, kind service.CallType, p *core.Press) (*call, *service.Error) {
	call, gaveWay := c.callNamed(t.name), service.CallType("")
	if call != nil && kind == service.BroadcastCall && (call.kind != kind || call.originator != c.config.ID) {
		if call.kind != service.NormalCall || len(call.holders()) > 0 {
			return nil, service.Refusedf(service.Busy, "a broadcast must wait until %s is idle", call.title())
		}
		call.end(service.CallOver, "a broadcast takes its place")
		call, gaveWay = nil, call.kind
	}
	left, rejoin := c.left[t.name]
	switch {
	case call != nil:
		call.hold(p)
		if call.state == ringing {
			call.accept()
		}
	case t.session == mcsip.AdHoc && t.base == nil:
		return nil, service.Refusedf(service.CallOver, "the ad hoc call is over")
	default:
		call = c.newGroupCall(t.session, t.name, t.id, t.base)
		call.kind, call.rival = kind, gaveWay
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

// rejoinChats goes back into the user's chat calls, to which the server invites nobody.
func (c *Client) rejoinChats() {
	for _, g := range c.config.Groups {
		if g.Chat && c.Wish(g.Name).Entered && c.Active() && c.signedIn() {
			c.Enter(g.Name, service.NormalCall, core.Unheeded)
		}
	}
}

// Enter implements [core.Bearer].
func (c *Client) Enter(group string, kind service.CallType, reply service.Reply) {
	call, err := c.enter(c.target(group), kind, nil)
	if err != nil {
		reply(service.Result{}, err)
		return
	}
	call.whenConnected(reply, func() {
		call.upgrade(kind, func(err *service.Error) {
			switch {
			case err != nil:
				reply(service.Result{}, err)
			case kind == service.NormalCall:
				reply(core.Resultf(group, "in %s", call.title()), nil)
			default:
				reply(core.Resultf(group, "%s is an %s call", call.title(), call.kind), nil)
			}
		})
	})
}

// Leave implements [core.Bearer].
func (c *Client) Leave(group string) bool {
	call := c.callNamed(group)
	if call == nil {
		return false
	}
	if call.state == inviting {
		c.LoseLeftCall(group) // its identity is not known yet
	} else {
		c.left[group] = leftCall{call.dialog.Target(), call.id, call.base.ID}
	}
	if call.state == ringing {
		call.decline()
	}
	call.end(service.Stopped, "you left")
	return true
}

// adHoc calls a list of members under the key of a group that has them all (TS 23.281 7.19.3.1).
func (c *Client) adHoc(command service.Command, reply service.Reply) error {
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
	call := c.newGroupCall(mcsip.AdHoc, c.adHocName(), "", &c.config.Groups[i])
	call.whenConnected(reply, func() { reply(core.Resultf(call.name, "in an ad hoc call; its group is named %s", call.name), nil) })
	call.place(invitation{targets: invited, rings: func() {
		reply(core.Resultf(call.name, "the ad hoc call is ringing; its group is named %s", call.name), nil)
	}})
	return nil
}

// adHocName is the first of adhoc, adhoc-2 and so on that no group or call has.
func (c *Client) adHocName() string {
	for name, n := "adhoc", 2; ; name, n = fmt.Sprint("adhoc-", n), n+1 {
		if _, err := c.config.FindGroup(name); err != nil && c.callNamed(name) == nil {
			return name
		}
	}
}
