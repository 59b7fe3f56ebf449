package onnet

import (
	"cmp"

	"sidecast/internal/core"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/wire/mcsip"
)

// Alert implements [core.Bearer] (TS 24.281 11.2).
func (c *Client) Alert(group, from string, cancel bool, reply service.Reply) {
	switch g, err := c.config.FindGroup(group); {
	case err != nil:
		reply(service.Result{}, err)
	case cancel:
		c.sendCancellation(g, from, reply)
	default:
		c.sendAlert(g, reply)
	}
}

// sendAlert tells the server of the user's alert (11.2.1.1), until it answers or the alert ends.
func (c *Client) sendAlert(g *config.Group, reply service.Reply) {
	s, self := c.session, c.config.ID
	s.alerts.do(func(next func()) {
		if !c.Alerting(g.Name) || !c.Active() {
			reply(service.Result{}, service.Failedf(service.Stopped, "the alert was cancelled before it was sent"))
			next()
			return
		}
		c.AlertHeard(service.AlertStatus{From: self, Group: g.Name, Organization: c.config.Organization})
		info := mcsip.Info{Alert: mcsip.True, Organization: c.config.Organization}
		s.message(g, mcsip.Body{Info: info, Location: c.Location()}, func(r *mcsip.Response, err error) {
			switch refusal := failure("the alert", r, err); {
			case refusal == nil:
				reply(core.Resultf(g.Name, "the alert is raised in %s", g.Name), nil)
			case final(refusal):
				c.AlertOver(g.Name, self, refusal.Reason, "")
				reply(service.Result{}, refusal)
			default:
				reply(service.Result{}, service.Failedf(refusal.Reason, "%v; it is sent again until it does", refusal))
				new(mcsip.Timer).Set(c.clock, retryTime, func() {
					if c.session == s {
						c.sendAlert(g, core.Unheeded)
					}
				})
			}
			next()
		})
	})
}

func (s *session) message(g *config.Group, body mcsip.Body, done func(*mcsip.Response, error)) {
	body.Info.RequestURI, body.Info.ClientID = g.ID, s.client.config.Server.ClientID
	s.request(mcsip.MESSAGE, mcsip.Headers{}.ForMCVideo(), body, done)
}

func (c *Client) sendCancellation(g *config.Group, from string, reply service.Reply) {
	s, info := c.session, mcsip.Info{Alert: mcsip.False}
	if from != c.config.ID {
		info.OriginatedBy = from
	}
	s.alerts.do(func(next func()) {
		s.message(g, mcsip.Body{Info: info}, func(r *mcsip.Response, err error) {
			if refusal := failure("the cancellation", r, err); refusal != nil {
				reply(service.Result{}, refusal)
			} else {
				if from != c.config.ID {
					c.AlertOver(g.Name, from, service.Stopped, c.config.ID)
				}
				reply(service.Result{}, nil)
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
		c.AlertOver(g.Name, from, service.Stopped, "")
	case from != c.config.ID:
		c.AlertHeard(service.AlertStatus{From: from, Group: g.Name, Organization: service.Printable(info.Organization), Location: body.Location})
	case !c.Alerting(g.Name) && c.config.Permissions.CancelAlert:
		c.sendCancellation(g, from, core.Unheeded) // the user cancelled it while away
	}
}
