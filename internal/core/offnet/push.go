package offnet

import (
	"errors"
	"slices"

	"sidecast/announce"
	"sidecast/internal/core"
	"sidecast/internal/service"
)

// requestPush asks a member to send video to another or to a group (TS 23.281 7.4.3.4, 7.4.3.5).
func (b *Bearer) requestPush(c service.Command, reply service.Reply) (err error) {
	push := announce.Push{Pusher: c.Member}
	if c.To != "" {
		if push.To, err = b.settings.FindMember(c.To); err != nil {
			return err
		}
	} else {
		g, err := b.findGroup(c.ToGroup)
		if err != nil {
			return err
		}
		if _, member := g.config.Member(push.Pusher); !member {
			return service.Invalidf("%s is not a member of %s", b.Name(push.Pusher), g.config.Name)
		}
		if !g.vouchesFor(push.Pusher) {
			return service.Refusedf(service.NotPermitted, "%s has no link security, so %s takes no orders through it", g.config.Name, b.Name(push.Pusher))
		}
		push.ToGroup = g.config.ID
	}
	switch {
	case push.To == push.Pusher:
		return service.Invalidf("%s cannot push to itself", b.Name(push.To))
	case !b.settings.Allows(b.settings.Permissions.Pull, push.Pusher):
		return service.Forbidden("pull-from", "turn on the camera of "+b.Name(push.Pusher))
	}
	b.reach(push.Pusher, func(unreachable *service.Error) {
		if unreachable != nil {
			reply(service.Result{}, unreachable)
			return
		}
		asked, actions, err := b.pushes.Request(b.Now, push)
		if err != nil {
			reply(service.Result{}, service.Refusedf(service.Busy, "%v", err))
			return
		}
		b.asked[asked] = reply
		b.act(nil, actions)
	})
	return nil
}

func (b *Bearer) onPush(e announce.PushEvent) {
	push, pusher := e.Push, b.Name(e.Push.Pusher)
	event := service.Event{Type: service.PushNotice, Member: push.Pusher}
	switch e.Kind {
	case announce.Offered:
		b.obey(push)
	case announce.Noticed:
		if push.Requester == "" {
			b.Emit(event, "%s forwards your video %s", pusher, b.destination(push))
		} else {
			b.Emit(event, "%s asks %s to send video %s", b.Name(push.Requester), pusher, b.destination(push))
		}
	case announce.Started:
		b.Emit(event, "%s sends video %s, as you asked", pusher, b.destination(push))
		b.conclude(push, core.Resultf("", "%s sends video %s", pusher, b.destination(push)), nil)
	case announce.Ended:
		why := b.outOfRange(push.Pusher)
		if e.Cause == announce.Refused {
			why = b.describeRejection(push.Pusher, e.Reason, "camera-for")
		}
		b.conclude(push, service.Result{}, why)
	}
}

func (b *Bearer) conclude(push announce.Push, result service.Result, err error) {
	if reply := b.asked[push]; reply != nil {
		delete(b.asked, push)
		reply(result, err)
	}
}

func (b *Bearer) destination(push announce.Push) string {
	if g := b.groupByID(push.To + push.ToGroup); g != nil {
		return "to " + g.config.Name
	}
	return "to " + b.Name(push.To+push.ToGroup)
}

// obey carries out another member's request to push, as far as the profile allows.
func (b *Bearer) obey(push announce.Push) {
	refuse := func(why error, reason announce.Reason) {
		b.act(nil, b.pushes.Fail(b.Now, push, b.disclose(reason)))
		event := service.Event{Type: service.PrivateRefused, Member: push.Requester}
		if known, ok := errors.AsType[*service.Error](why); ok {
			event.Reason = known.Reason
		}
		b.Emit(event, "did not send video %s for %s: %v", b.destination(push), b.Name(push.Requester), why)
	}
	if b.Leaving() {
		refuse(core.ErrLeaving, announce.ReasonBusy)
		return
	}
	if !b.settings.Allows(b.settings.Permissions.CameraFor, push.Requester) {
		refuse(service.Refusedf(service.NotPermitted, "permissions.camera-for does not allow it"), announce.ReasonRejected)
		return
	}
	done := func(_ service.Result, err error) {
		if err != nil {
			refuse(err, pushFailure(err))
			return
		}
		b.tellCameraOn(push.Requester, b.destination(push))
		b.act(nil, b.pushes.Succeed(b.Now, push))
	}
	if err := b.startPush(push, done); err != nil {
		done(service.Result{}, err)
	}
}

func (b *Bearer) startPush(push announce.Push, done service.Reply) error {
	forward, err := b.videoToForward(push)
	if err != nil {
		return err
	}
	if push.To != "" {
		if c := b.callWith(push.To); c != nil && c.press.Sending() && c.source.Forward == forward {
			done(service.Result{}, nil) // TS 23.281 7.4.3.4.2, step 2a
			return nil
		}
		return b.Place(service.Command{Verb: service.Push, Member: push.To, Forward: forward}, done)
	}
	if forward != "" && !b.settings.Permissions.Forward {
		return service.Forbidden("forward", "forward another member's video")
	}
	return b.Transmit(b.groupByID(push.ToGroup).config.Name, forward, func(result service.Result, err error) {
		if err == nil && forward != "" && b.settings.Private.NotifySource {
			b.notifySource(forward, push.ToGroup)
		}
		done(result, err)
	})
}

// videoToForward is the member whose video a push passes on, or empty for the camera.
// Nobody gets by this what they could not watch: a private call, or a group that they are not in.
func (b *Bearer) videoToForward(push announce.Push) (member string, err error) {
	if push.Video == "" || push.Video == b.settings.ID {
		return "", nil
	}
	member = push.Video
	if g := b.groupByID(push.Video); push.VideoOfGroup && g != nil && g.call != nil && len(g.call.incoming.Streams) > 0 {
		member = g.call.incoming.Streams[0].Member
	}
	for _, l := range b.legs {
		_, shared := l.group.config.Member(push.Requester)
		if (l.isPrivate() || !shared) && slices.ContainsFunc(l.incoming.Streams, func(s *core.Stream) bool { return s.Member == member }) {
			return "", service.Refusedf(service.NotPermitted, "%s's video is not meant for %s", b.Name(member), b.Name(push.Requester))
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
func (b *Bearer) notifySource(source, to string) {
	b.reach(source, func(unreachable *service.Error) {
		if unreachable == nil {
			b.act(nil, b.pushes.Notify(b.Now, source, to))
		}
	})
}
