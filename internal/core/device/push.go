package device

import (
	"errors"
	"slices"

	"sidecast/announce"
	"sidecast/internal/service"
)

// requestPush asks a member to send video to another or to a group (TS 23.281 7.4.3.4, 7.4.3.5).
func (d *Device) requestPush(c service.Command, reply service.Reply) (err error) {
	var push announce.Push
	if push.Pusher, err = d.findOther(c.Member); err != nil {
		return err
	}
	if c.To != "" {
		if push.To, err = d.settings.FindMember(c.To); err != nil {
			return err
		}
	} else {
		g, err := d.findGroup(c.ToGroup)
		if err != nil {
			return err
		}
		if _, member := g.config.Member(push.Pusher); !member {
			return service.Invalidf("%s is not a member of %s", d.name(push.Pusher), g.config.Name)
		}
		if !g.vouchesFor(push.Pusher) {
			return service.Refusedf(service.NotPermitted, "%s has no link security, so %s takes no orders through it", g.config.Name, d.name(push.Pusher))
		}
		push.ToGroup = g.config.ID
	}
	switch {
	case push.To == push.Pusher:
		return service.Invalidf("%s cannot push to itself", d.name(push.To))
	case !d.settings.Allows(d.settings.Permissions.Pull, push.Pusher):
		return service.Forbidden("pull-from", "turn on the camera of "+d.name(push.Pusher))
	}
	d.reach(push.Pusher, func(unreachable *service.Error) {
		if unreachable != nil {
			reply(service.Result{}, unreachable)
			return
		}
		asked, actions, err := d.pushes.Request(d.now, push)
		if err != nil {
			reply(service.Result{}, service.Refusedf(service.Busy, "%v", err))
			return
		}
		d.asked[asked] = reply
		d.act(nil, actions)
	})
	return nil
}

func (d *Device) onPush(e announce.PushEvent) {
	push, pusher := e.Push, d.name(e.Push.Pusher)
	event := service.Event{Type: service.PushNotice, Member: push.Pusher}
	switch e.Kind {
	case announce.Offered:
		d.obey(push)
	case announce.Noticed:
		if push.Requester == "" {
			d.emit(event, "%s forwards your video %s", pusher, d.destination(push))
		} else {
			d.emit(event, "%s asks %s to send video %s", d.name(push.Requester), pusher, d.destination(push))
		}
	case announce.Started:
		d.emit(event, "%s sends video %s, as you asked", pusher, d.destination(push))
		d.conclude(push, resultf("%s sends video %s", pusher, d.destination(push)), nil)
	case announce.Ended:
		why := d.outOfRange(push.Pusher)
		if e.Cause == announce.Refused {
			why = d.describeRejection(push.Pusher, e.Reason, "camera-for")
		}
		d.conclude(push, service.Result{}, why)
	}
}

func (d *Device) conclude(push announce.Push, result service.Result, err error) {
	if reply := d.asked[push]; reply != nil {
		delete(d.asked, push)
		reply(result, err)
	}
}

func (d *Device) destination(push announce.Push) string {
	if g := d.groupByID(push.To + push.ToGroup); g != nil {
		return "to " + g.config.Name
	}
	return "to " + d.name(push.To+push.ToGroup)
}

// obey carries out another member's request to push, as far as the profile allows.
func (d *Device) obey(push announce.Push) {
	refuse := func(why error, reason announce.Reason) {
		d.act(nil, d.pushes.Fail(d.now, push, d.disclose(reason)))
		event := service.Event{Type: service.PrivateRefused, Member: push.Requester}
		if known, ok := errors.AsType[*service.Error](why); ok {
			event.Reason = known.Reason
		}
		d.emit(event, "did not send video %s for %s: %v", d.destination(push), d.name(push.Requester), why)
	}
	if d.leaving {
		refuse(errLeaving, announce.ReasonBusy)
		return
	}
	if !d.settings.Allows(d.settings.Permissions.CameraFor, push.Requester) {
		refuse(service.Refusedf(service.NotPermitted, "permissions.camera-for does not allow it"), announce.ReasonRejected)
		return
	}
	done := func(_ service.Result, err error) {
		if err != nil {
			refuse(err, pushFailure(err))
			return
		}
		d.tellCameraOn(push.Requester, d.destination(push))
		d.act(nil, d.pushes.Succeed(d.now, push))
	}
	if err := d.startPush(push, done); err != nil {
		done(service.Result{}, err)
	}
}

func (d *Device) startPush(push announce.Push, done service.Reply) error {
	forward, err := d.videoToForward(push)
	if err != nil {
		return err
	}
	if push.To != "" {
		if c := d.callWith(push.To); c != nil && c.press != nil && c.press.granted && c.source.Forward == forward {
			done(service.Result{}, nil) // TS 23.281 7.4.3.4.2, step 2a
			return nil
		}
		return d.place(service.Command{Verb: service.Push, Member: push.To, Forward: forward}, done)
	}
	g, command := d.groupByID(push.ToGroup), service.Command{Verb: service.Transmit}
	if forward != "" && !d.settings.Permissions.Forward {
		return service.Forbidden("forward", "forward another member's video")
	}
	if err := d.mayTransmit(command); err != nil {
		return err
	}
	g.transmit(command, service.FeedRequest{Forward: forward, Group: g.config.Name}, func(result service.Result, err error) {
		if err == nil && forward != "" && d.settings.Private.NotifySource {
			d.notifySource(forward, push.ToGroup)
		}
		done(result, err)
	})
	return nil
}

// videoToForward is the member whose video a push passes on, or empty for the camera.
// Nobody gets by this what they could not watch: a private call, or a group that they are not in.
func (d *Device) videoToForward(push announce.Push) (member string, err error) {
	if push.Video == "" || push.Video == d.settings.ID {
		return "", nil
	}
	member = push.Video
	if g := d.groupByID(push.Video); push.VideoOfGroup && g != nil && g.call != nil && len(g.call.incoming) > 0 {
		member = g.call.incoming[0].Member
	}
	for _, l := range d.legs {
		_, shared := l.group.config.Member(push.Requester)
		if (l.isPrivate() || !shared) && slices.ContainsFunc(l.incoming, func(s *stream) bool { return s.Member == member }) {
			return "", service.Refusedf(service.NotPermitted, "%s's video is not meant for %s", d.name(member), d.name(push.Requester))
		}
	}
	return member, nil
}

// pushFailure keeps REJECT for the pusher's own refusal of the requester.
func pushFailure(err error) announce.Reason {
	if known, ok := errors.AsType[*service.Error](err); ok {
		switch known.Reason {
		case service.Busy, service.LimitReached, service.InBroadcast:
			return announce.ReasonBusy
		case service.SourceFailed, service.MediaFailure:
			return announce.ReasonMediaFailure
		case service.KeyFailure:
			return announce.ReasonSecurityFailure
		}
	}
	return announce.ReasonFailed
}

// notifySource tells a member that its video is passed on (TS 23.281 7.4.3.3).
func (d *Device) notifySource(source, to string) {
	d.reach(source, func(unreachable *service.Error) {
		if unreachable == nil {
			d.act(nil, d.pushes.Notify(d.now, source, to))
		}
	})
}
