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
	m, mode := &a.modes, a.modes.current
	notePress := a.pressNoter(command)
	done := func(result Result, err error) {
		if err == nil {
			notePress(result.Group)
		}
		if known, ok := errors.AsType[*Error](err); !ok || known.Reason != service.WrongMode {
			reply(result, err)
			return
		}
		go func() { // the switch still holds the lock
			m.mu.RLock()
			defer m.mu.RUnlock()
			if m.current == mode {
				reply(result, err)
				return
			}
			a.route(command, reply)
		}()
	}
	if mode == service.OffNetwork || a.staysOffNetwork(command) {
		a.doOffNetwork(command, done)
		return
	}
	if command.Cancel && (command.Verb == Alert || command.CallType().Urgency() > 0) {
		a.cancelOnBothSides(command, done)
		return
	}
	m.client.Do(command, done)
}

// pressNoter returns what remembers a granted off-network press, for the return to the server.
// A press that merely repeats a running one leaves that one's source in force.
func (a *Agent) pressNoter(command Command) func(group string) {
	m := &a.modes
	if command.Verb != Transmit || m.client == nil || m.current != service.OffNetwork {
		return func(string) {}
	}
	before := a.offNetworkStatus().Groups
	return func(group string) {
		if command.Source != "" || !slices.ContainsFunc(before, func(g GroupStatus) bool { return g.Name == group && g.Transmitting }) {
			m.presses.Store(group, command)
		}
	}
}

// cancelOnBothSides also ends an alert or emergency that still runs off-network, for members who are cut off.
// A user who declared on one side only cancels there only: on the other, that would call off another member's.
func (a *Agent) cancelOnBothSides(command Command, reply service.Reply) {
	before := a.offNetworkStatus()
	switch direct, served := declared(before, command.CallType()), declared(a.modes.client.Status(), command.CallType()); {
	case direct && !served:
		a.doOffNetwork(command, reply)
		return
	case served && !direct:
		a.modes.client.Do(command, reply)
		return
	}
	a.doOffNetwork(command, func(Result, error) {})
	after := a.offNetworkStatus()
	endedDirectly := before.Emergency != after.Emergency || len(before.Alerts) > len(after.Alerts) || urgentCalls(before) > urgentCalls(after)
	a.modes.client.Do(command, func(result Result, err error) {
		if err != nil && endedDirectly {
			result, err = Result{Text: "cancelled off-network; on-network: " + err.Error()}, nil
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
		return slices.ContainsFunc(a.offNetworkStatus().PrivateCalls, func(call PrivateCallStatus) bool {
			return (command.Member == "" || call.Peer == member) && (command.Verb == Hangup || call.State == service.PrivateIncoming)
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
