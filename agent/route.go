package agent

import (
	"errors"
	"slices"

	"sidecast/internal/service"
)

// dispatch gives a command to the side that serves it.
func (a *Agent) dispatch(command Command, reply service.Reply) {
	a.modes.mu.RLock()
	defer a.modes.mu.RUnlock()
	a.route(command, reply)
}

// route needs modes.mu. A command that a change of mode cuts short is given again in the new mode.
func (a *Agent) route(command Command, reply service.Reply) {
	m := &a.modes
	again := func() { a.route(command, reply) }
	done := func(result Result, err error) {
		if !wrongMode(err) || !m.cutShort.add(again) {
			reply(result, err)
		}
	}
	switch {
	case m.current == service.OffNetwork || a.staysOffNetwork(command):
		a.doOffNetwork(command, done)
	case command.Cancel && (command.Verb == Alert || command.CallType().Urgency() > 0):
		served := declared(m.client.Status(), command.CallType())
		if served {
			again = func() { a.finishCancelling(command, reply) }
		}
		a.cancelOnBothSides(command, served, done)
	case command.Verb == Call:
		m.client.Do(command, a.orDirectly(command, done))
	default:
		m.client.Do(command, done)
	}
}

// orDirectly places a call off-network if the server cannot reach a member who is in range.
func (a *Agent) orDirectly(command Command, reply service.Reply) service.Reply {
	callee, _ := a.config.Load().FindMember(command.Member)
	return func(result Result, err error) {
		if !hasReason(err, service.Unreachable) {
			reply(result, err)
			return
		}
		a.loop.post(func() {
			if slices.ContainsFunc(a.device.Peers(), func(p Peer) bool { return p.ID == callee }) {
				a.device.Do(command, reply)
			} else {
				reply(result, err)
			}
		})
	}
}

func wrongMode(err error) bool { return hasReason(err, service.WrongMode) }

func hasReason(err error, reason service.Reason) bool {
	known, ok := errors.AsType[*Error](err)
	return ok && known.Reason == reason
}

// finishCancelling completes off-network the cancellation of what the user had declared.
// If nothing of it was carried over, the command would call off another member's instead.
func (a *Agent) finishCancelling(command Command, reply service.Reply) {
	if declared(a.offNetworkStatus(), command.CallType()) {
		a.route(command, reply)
		return
	}
	reply(Result{Text: "cancelled; the server is told when the device returns to it"}, nil)
}

// cancelOnBothSides also ends an alert or emergency that still runs off-network, for members who are cut off.
// A user who declared on one side only cancels there only: on the other, that would call off another member's.
func (a *Agent) cancelOnBothSides(command Command, served bool, reply service.Reply) {
	before := a.offNetworkStatus()
	switch own := declared(before, command.CallType()); {
	case own && !served:
		a.doOffNetwork(command, reply)
		return
	case served && !own:
		a.modes.client.Do(command, reply)
		return
	}
	var direct Result // a cancellation is answered at once, so before the status is read
	a.doOffNetwork(command, func(result Result, _ error) { direct = result })
	after := a.offNetworkStatus()
	endedDirectly := before.Emergency != after.Emergency || len(before.Alerts) > len(after.Alerts) || urgentCalls(before) > urgentCalls(after)
	a.modes.client.Do(command, func(result Result, err error) {
		if endedDirectly && !wrongMode(err) {
			if err != nil {
				result.Text = err.Error()
			}
			result.Text, err = "off-network: "+direct.Text+"; on-network: "+result.Text, nil
		}
		reply(result, err)
	})
}

// declared reports whether the user has an emergency or an imminent peril of their own.
func declared(status Status, kind service.CallType) bool {
	return kind == service.EmergencyCall && status.Emergency || kind.Urgency() > 0 &&
		slices.ContainsFunc(status.Groups, func(g GroupStatus) bool { return g.Call != nil && g.Call.Type == kind && g.Call.DeclaredHere })
}

func urgentCalls(status Status) (n int) {
	for _, group := range status.Groups {
		if group.Call != nil && group.Call.Type.Urgency() > 0 {
			n++
		}
	}
	return n
}

// staysOffNetwork reports whether an on-network device carries out the command directly:
// the server has no such service, or the command is about something heard off-network.
func (a *Agent) staysOffNetwork(command Command) bool {
	member, _ := a.config.Load().FindMember(command.Member)
	switch command.Verb {
	case Push, Pull, Query, Locate:
		return true
	case Receive:
		return slices.ContainsFunc(a.offNetworkStatus().Groups, func(g GroupStatus) bool { return slices.Contains(g.Transmitters, member) })
	case Answer, Reject, Hangup:
		// Answer also turns the camera on in a call that is up already.
		anyState := command.Verb == Hangup || command.Verb == Answer && !slices.ContainsFunc(a.modes.client.Status().PrivateCalls,
			func(call PrivateCallStatus) bool { return command.Member == "" || call.Peer == member })
		return slices.ContainsFunc(a.offNetworkStatus().PrivateCalls, func(call PrivateCallStatus) bool {
			return (command.Member == "" || call.Peer == member) && (anyState || call.State == service.PrivateIncoming)
		})
	}
	return false
}

func (a *Agent) doOffNetwork(command Command, reply service.Reply) {
	a.loop.post(func() { a.device.Do(command, reply) })
}

func (a *Agent) offNetworkStatus() (status Status) {
	a.loop.call(func() { status = a.device.Status() })
	return status
}

// status needs modes.mu.
func (a *Agent) status() Status {
	m, direct := &a.modes, a.offNetworkStatus()
	if m.client == nil {
		return direct
	}
	served := m.client.Status()
	served.Server.Selection = m.selection
	if m.current == service.OffNetwork {
		direct.Server = served.Server
		return direct
	}
	return withCutOffMembers(served, direct)
}

// withCutOffMembers adds to the on-network status what the device hears off-network on standby:
// alerts, emergencies and private calls.
func withCutOffMembers(served, direct Status) Status {
	served.Location, served.Emergency = direct.Location, served.Emergency || direct.Emergency
	served.Dropped = served.Dropped.Plus(direct.Dropped)
	served.PrivateCalls = append(served.PrivateCalls, direct.PrivateCalls...)
	for _, alert := range direct.Alerts {
		if !slices.ContainsFunc(served.Alerts, func(s AlertStatus) bool { return s.From == alert.From && s.Group == alert.Group }) {
			served.Alerts = append(served.Alerts, alert)
		}
	}
	for _, heard := range direct.Groups {
		i := slices.IndexFunc(served.Groups, func(g GroupStatus) bool { return g.Name == heard.Name })
		if i < 0 || heard.Call == nil {
			continue
		}
		group := &served.Groups[i]
		if group.Call == nil || heard.Call.Type.Urgency() > group.Call.Type.Urgency() {
			group.Call = heard.Call
		}
		group.Transmitters = append(group.Transmitters, heard.Transmitters...)
		group.Transmissions = append(group.Transmissions, heard.Transmissions...)
	}
	return served
}
