package onnet

import (
	"cmp"
	"time"

	"sidecast/internal/core"
	"sidecast/internal/service"
	"sidecast/internal/wire/mcsip"
)

// reachTime is how long the server has to reach the members of a private or ad hoc call.
const reachTime = 10 * time.Second

// An invitation is what distinguishes one outgoing INVITE.
type invitation struct {
	targets []string
	headers mcsip.Headers
	mikey   []byte
	// identity, if set, is that of a call to rejoin.
	identity *mcsip.URI
	// rings hears that the callee is ringing.
	rings func()
}

// place sends the INVITE that starts or joins the call. A press that is already waiting goes
// with it as an implicit request (TS 24.581 14.3.5), unless it asks for a lower priority.
func (c *call) place(i invitation) {
	s := c.client.session
	if c.media == nil {
		if err := c.openPorts(nil); err != nil {
			c.end(service.MediaFailure, err.Error())
			return
		}
	}
	offer := c.local
	offer.MIKEY = i.mikey
	if c.press != nil && c.priority == offer.Control.Priority {
		c.implicit, offer.Control.ImplicitRequest, offer.Control.Granted = true, true, true
	}
	c.local.Version++

	info := c.info()
	info.Indicate(c.kind)
	timeout := requestTime
	if len(i.targets) > 0 {
		timeout = reachTime
	}
	c.state, c.dialog = inviting, s.dialog(s.psi, *cmp.Or(i.identity, &s.psi))
	c.dialog.Handle, c.dialog.Ended = c.handle, c.ended
	headers := append(c.inviteHeaders(c.kind, ""), i.headers...)
	rang := false
	c.dialog.Send(mcsip.INVITE, headers, mcsip.Body{SDP: &offer, Info: info, Targets: i.targets}, timeout, func(r *mcsip.Response, err error) {
		switch {
		case err == nil && r.IsProvisional():
			if rang = true; i.rings != nil {
				i.rings()
			}
		case err != nil && rang:
			c.fail(service.Refusedf(service.NoAnswer, "it rang and nobody answered"))
		case err == nil && r.StatusCode == mcsip.StatusNotFound && i.identity != nil && c.session != mcsip.AdHoc:
			c.dialog.Close()
			c.place(invitation{}) // that call is over, so start another
		default:
			c.placed(r, err)
		}
	})
}

func (c *call) placed(r *mcsip.Response, err error) {
	if refusal := failure(c.title(), r, err); refusal != nil {
		c.followFailure(refusal)
		c.fail(refusal)
		// Ours has lost to the group's other call, as when one is a broadcast. We will not be invited twice.
		if c.rival != "" && final(refusal) && c.client.Admit(c.name, c.rival) == core.Join {
			c.client.Enter(c.name, service.NormalCall, core.Unheeded)
		}
		return
	}
	if problem := c.mismatch(r.Content.SDP); problem != "" {
		c.end(service.MediaFailure, "the server's answer cannot be used: "+problem)
		return
	}
	info := r.Content.Info
	if c.kind.Urgency() > 0 {
		c.declared = c.kind
	}
	if c.session == mcsip.AdHoc {
		c.id = cmp.Or(info.CallingGroup, c.id)
	}
	c.kind, c.originator = info.Apply(c.kind), cmp.Or(info.CallingUser, c.originator)
	c.followCancellation()
	if info.Broadcast && c.kind == service.NormalCall {
		c.kind = service.BroadcastCall
	}
	c.keepAlive(r.Header("Session-Expires"), "uac")
	c.connect(*r.Content.SDP)
	c.reclaim(info)
}

// info is what every INVITE of ours says of the call.
func (c *call) info() mcsip.Info {
	info := mcsip.Info{SessionType: c.session, RequestURI: c.id, ClientID: c.client.config.Server.ClientID}
	if c.session == mcsip.AdHoc {
		info.EndToEnd, info.KeyGroup = c.protector != nil, c.base.ID
	}
	return info
}

func (c *call) inviteHeaders(kind service.CallType, refresher string) mcsip.Headers {
	server := c.client.config.Server
	priority := map[service.CallType]string{
		service.EmergencyCall: server.ResourcePriority.Emergency, service.PerilCall: server.ResourcePriority.Peril}[kind]
	return mcsip.ClientService().ForMCVideo().WithSessionTimer(server.SessionExpires, refresher).
		With("Recv-Info", mcsip.InfoPackage).With("Resource-Priority", cmp.Or(priority, server.ResourcePriority.Normal))
}

// keepAlive starts the session timer that a 200 has settled (RFC 4028 10). role is ours in that transaction.
func (c *call) keepAlive(sessionExpires, role string) {
	interval, refresher := mcsip.ParseSessionTimer(sessionExpires)
	switch clock := c.client.clock; {
	case interval == 0:
		c.sessionTimer.Stop()
	case refresher == role || refresher == "":
		c.sessionTimer.Set(clock, halfway(interval), func() { c.refresh(halfway(interval) / 2) })
	default:
		c.sessionTimer.Set(clock, interval, func() { c.end(service.Lost, "the server stopped refreshing it") })
	}
}

// refresh renews the session. If that fails it tries once more, unless retry is zero.
func (c *call) refresh(retry time.Duration) {
	c.update(c.kind, mcsip.Info{}, func(err *service.Error) {
		switch {
		case err == nil || c.state != connected:
		case retry == 0:
			c.fail(err)
		default:
			c.sessionTimer.Set(c.client.clock, retry, func() { c.refresh(0) })
		}
	})
}

// update sends a re-INVITE, after any that is under way. kind sets its Resource-Priority.
func (c *call) update(kind service.CallType, info mcsip.Info, done func(*service.Error)) {
	finished := false
	c.waiting = append(c.waiting, func(err error) {
		if !finished && err != nil {
			finished = true
			done(service.Failedf(service.CallOver, "%v", err))
		}
	})
	c.updates.do(func(next func()) {
		news := c.news
		c.dialog.Send(mcsip.INVITE, c.inviteHeaders(kind, "uac"), mcsip.Body{SDP: &c.local, Info: info}, requestTime, func(r *mcsip.Response, err error) {
			if err == nil && r.IsProvisional() {
				return
			}
			refusal := failure("the change to "+c.title(), r, err)
			if err == nil && r.StatusCode == mcsip.StatusNoSuchCall {
				c.end(service.Lost, "the server no longer knows it")
				return
			}
			if refusal == nil {
				c.keepAlive(r.Header("Session-Expires"), "uac")
				was := c.kind
				if c.changeType(r.Content.Info.Apply(info.Apply(was)), c.client.config.ID); c.kind != was && c.news != news {
					c.refresh(requestTime) // that news may have been newer than this answer, so ask again
				}
			}
			finished = true
			done(refusal)
			if c.state == connected {
				next()
			}
			if len(c.updates.jobs) == 0 {
				c.waiting = nil
			}
		})
	})
}
