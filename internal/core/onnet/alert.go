package onnet

import (
	"cmp"
	"slices"

	"github.com/emiago/sipgo/sip"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/mcsip"
)

func (c *Client) findAlert(group, from string) int {
	return slices.IndexFunc(c.alerts, func(a service.AlertStatus) bool { return a.Group == group && a.From == from })
}

func (c *Client) alert(command service.Command, o *outcome) error {
	if command.Cancel {
		return c.cancelAlert(command, o)
	}
	t, err := c.targetFor(command.Group, service.EmergencyCall)
	if err = cmp.Or(err, c.config.MayAlert()); err != nil {
		return err
	}
	g := t.base
	c.noteAlert(service.AlertStatus{From: c.config.ID, Group: g.Name, Organization: c.config.Organization, Location: c.env.Location()})
	withCall := c.config.Emergency.CallOnAlert && c.config.Permissions.EmergencyCall
	if withCall {
		c.enterEmergency(targetOf(g))
	}
	return c.keptForLater(service.EmergencyCall, c.online(o, func() error {
		c.sendAlert(g, o)
		if withCall && c.declared {
			return c.raise(targetOf(g), service.EmergencyCall, nil)
		}
		return nil
	}))
}

// noteAlert records a new alert, or the new position of one that stands.
func (c *Client) noteAlert(a service.AlertStatus) {
	if i := c.findAlert(a.Group, a.From); i >= 0 {
		c.alerts[i] = a
		return
	}
	c.alerts = append(c.alerts, a)
	text := "EMERGENCY ALERT from " + c.name(a.From) + " in " + a.Group
	if a.Location != nil {
		text += " at " + a.Location.String()
	}
	c.env.Emit(service.Event{Type: service.AlertRaised, Group: a.Group, Member: a.From, Location: a.Location, Text: text})
	c.announceEmergency()
}

func (c *Client) endAlert(group, from string, reason service.Reason) {
	if i := c.findAlert(group, from); i >= 0 {
		c.alerts = slices.Delete(c.alerts, i, i+1)
		text := "the alert from " + c.name(from) + " in " + group + " is over"
		if reason == service.Lost {
			text = "the alert from " + c.name(from) + " in " + group + " is no longer heard; nobody cancelled it"
		}
		c.env.Emit(service.Event{Type: service.AlertEnded, Group: group, Member: from, Reason: reason, Text: text})
		c.announceEmergency()
	}
}

// sendAlert tells the server of the user's alert (TS 24.281 11.2.1.1), until it answers or the alert ends.
func (c *Client) sendAlert(g *config.Group, o *outcome) {
	s := c.session
	s.alerts.do(func(next func()) {
		i := c.findAlert(g.Name, c.config.ID)
		if i < 0 {
			o.fail(service.Failedf(service.Stopped, "the alert was cancelled before it was sent"))
			next()
			return
		}
		info := mcsip.Info{Alert: mcsip.True, Organization: c.alerts[i].Organization}
		s.message(g, mcsip.Body{Info: info, Location: c.alerts[i].Location}, func(r *mcsip.Response, err error) {
			switch refusal := failure("the alert", r, err); {
			case refusal == nil:
				o.succeed(g.Name, "the alert is raised in %s", g.Name)
			case final(refusal):
				c.endAlert(g.Name, c.config.ID, refusal.Reason)
				o.fail(refusal)
			default:
				o.fail(service.Failedf(refusal.Reason, "%v; it is sent again until it does", refusal))
				new(mcsip.Timer).Set(c.loop, retryTime, func() {
					if c.session == s {
						c.sendAlert(g, nil)
					}
				})
			}
			next()
		})
	})
}

func (s *session) message(g *config.Group, body mcsip.Body, done func(*mcsip.Response, error)) {
	body.Info.RequestURI, body.Info.ClientID = g.ID, s.client.config.Server.ClientID
	s.request(sip.MESSAGE, mcsip.Headers{}.ForMCVideo(), body, done)
}

// cancelAlert ends a member's alerts, in one group or in all.
func (c *Client) cancelAlert(command service.Command, o *outcome) error {
	from, err := c.config.FindMember(cmp.Or(command.Member, c.config.ID))
	var only *config.Group
	if err == nil && command.Group != "" {
		only, err = c.config.FindGroup(command.Group)
	}
	if err = cmp.Or(err, c.config.MayCancelAlert(from)); err != nil {
		return err
	}
	own := from == c.config.ID
	var groups []*config.Group
	for i := range c.config.Groups {
		if g := &c.config.Groups[i]; (only == nil || g == only) && c.findAlert(g.Name, from) >= 0 {
			if groups = append(groups, g); own {
				c.endAlert(g.Name, from, service.Stopped)
			}
		}
	}
	if len(groups) == 0 {
		o.succeed("", "there is no alert from %s", c.name(from))
		return nil
	}
	return c.online(o, func() error {
		for _, g := range groups {
			c.sendCancellation(g, from, o)
		}
		return nil
	})
}

// sendCancellation follows TS 24.281 11.2.
func (c *Client) sendCancellation(g *config.Group, from string, o *outcome) {
	s, info := c.session, mcsip.Info{Alert: mcsip.False}
	if from != c.config.ID {
		info.OriginatedBy = from
	}
	s.alerts.do(func(next func()) {
		s.message(g, mcsip.Body{Info: info}, func(r *mcsip.Response, err error) {
			if refusal := failure("the cancellation", r, err); refusal != nil {
				o.fail(refusal)
			} else {
				if from != c.config.ID {
					c.endAlert(g.Name, from, service.Stopped)
				}
				o.succeed(g.Name, "the alert is cancelled")
			}
			next()
		})
	})
}

// alerted takes the server's news of an alert (TS 24.281 11.2). Only a group's own members
// can have one, which bounds the list.
func (c *Client) alerted(body mcsip.Body) {
	info := body.Info
	g, from := c.groupByID(info.CallingGroup), cmp.Or(info.OriginatedBy, info.CallingUser)
	if g == nil {
		return
	}
	_, member := g.Member(from)
	switch {
	case !member || info.Alert == mcsip.Absent:
	case info.Alert == mcsip.False:
		// Another member's cancellation ends the alert, but the state is the user's alone to clear.
		c.declared = c.declared || from == c.config.ID && c.findAlert(g.Name, from) >= 0
		c.endAlert(g.Name, from, service.Stopped)
	case from != c.config.ID:
		c.noteAlert(service.AlertStatus{From: from, Group: g.Name, Organization: service.Printable(info.Organization), Location: body.Location})
	case c.findAlert(g.Name, from) < 0 && c.config.Permissions.CancelAlert:
		c.sendCancellation(g, from, nil) // the user cancelled it while away
	}
}
