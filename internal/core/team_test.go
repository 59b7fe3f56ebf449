package core_test

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/internal/lab/drill/sim"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/provision"
	"sidecast/prose"
)

// patience is longer than any procedure takes, even with a message lost.
const patience = 6 * time.Second

var (
	transmit  = service.Command{Verb: service.Transmit}
	stop      = service.Command{Verb: service.Stop}
	join      = service.Command{Verb: service.Join}
	leave     = service.Command{Verb: service.Leave}
	emergency = service.Command{Verb: service.Emergency}
	alert     = service.Command{Verb: service.Alert}
	answer    = service.Command{Verb: service.Answer}
	hangup    = service.Command{Verb: service.Hangup}

	transmitEmergency = service.Command{Verb: service.Transmit, Emergency: true}
	inRange           = prose.Path{Delay: time.Millisecond}
)

func cancel(c service.Command) service.Command {
	c.Cancel = true
	return c
}

func in(group string, c service.Command) service.Command {
	c.Group = group
	return c
}

func with(verb service.Verb, member *sim.Member) service.Command {
	return service.Command{Verb: verb, Member: member.Name}
}

// scene is a keyed team of four, whose priorities rise from ana to dee.
type scene struct {
	*sim.World
	t                 testing.TB
	fault             string
	ana, ben, cy, dee *sim.Member
}

type option func(*provision.Team)

func everyone(adjust func(*config.Device)) option {
	return func(team *provision.Team) { team.Adjust = adjust }
}

func only(name string, adjust func(*config.Device)) option {
	return func(team *provision.Team) {
		team.Members[slices.IndexFunc(team.Members, func(m provision.Member) bool { return m.Name == name })].Adjust = adjust
	}
}

func crew(adjust func(*config.Group)) option {
	return func(team *provision.Team) { adjust(&team.Groups[0]) }
}

func alsoIn(name string, priority uint8) option {
	return func(team *provision.Team) {
		group := provision.NewGroup(name)
		group.Priority = priority
		team.Groups = append(team.Groups, group)
	}
}

func withIdentities(team *provision.Team) { team.NoIdentities = false }

// withServer gives the team a server, at which all are signed in but which nobody uses yet.
func withServer(team *provision.Team) {
	team.Server = netip.MustParseAddrPort("192.0.2.1:5060")
	adjust := team.Adjust
	team.Adjust = func(d *config.Device) {
		if d.Server.Mode = service.SelectOff; adjust != nil {
			adjust(d)
		}
	}
}

func mode(selection service.Selection) service.Command {
	return service.Command{Verb: service.SetMode, Mode: selection}
}

func stage(t testing.TB, options ...option) *scene {
	t.Helper()
	team := provision.NewTeam("crew", "ana", "ben", "cy", "dee")
	team.NoIdentities = true // they are slow to make
	for i := range team.Members {
		team.Members[i].Priority = uint8(10 * (i + 1))
	}
	for _, apply := range options {
		apply(&team)
	}
	w, err := sim.New(sim.Options{Seed: 1, Team: team, Server: team.Server.IsValid()})
	if err != nil {
		t.Fatal(err)
	}
	w.Run(2 * time.Second)
	return &scene{World: w, t: t, ana: w.Members[0], ben: w.Members[1], cy: w.Members[2], dee: w.Members[3]}
}

// rehearse runs a procedure on a perfect radio, and then again with each of its
// messages in turn lost, duplicated, and held back behind later ones.
func rehearse(t *testing.T, procedure func(*scene), options ...option) {
	t.Helper()
	run := func(fault string, fate prose.Fate, target int) (messages int) {
		s := stage(t, options...)
		s.fault = fault
		var victim []byte
		s.OnDatagram = func(d sim.Datagram) {
			if !d.Video {
				if messages++; messages == target {
					victim = d.Payload
				}
			}
		}
		s.Radio.Filter = func(d prose.Datagram, _ *prose.Node) prose.Fate {
			if slices.Equal(d.Payload, victim) {
				return fate
			}
			return prose.Fate{}
		}
		procedure(s)
		s.OnDatagram = nil
		s.finish()
		return messages
	}
	for n := range run("", prose.Fate{}, 0) {
		run(fmt.Sprintf("message %d lost", n+1), prose.Fate{Drop: true}, n+1)
		run(fmt.Sprintf("message %d duplicated", n+1), prose.Fate{Duplicate: true}, n+1)
		run(fmt.Sprintf("message %d late", n+1), prose.Fate{Delay: 90 * time.Millisecond}, n+1)
	}
}

// finish checks that every command had one reply, and that nothing outlives its call.
func (s *scene) finish() {
	s.t.Helper()
	for _, m := range s.Members {
		if m.Running() {
			m.Device().Withdraw(func() {})
		}
	}
	s.Run(time.Second)
	s.check(s.Err() == nil, "the world stopped: %v", s.Err())
	for _, o := range s.Orders {
		s.check(o.Replies == 1 || o.Abandoned, "%s's %s had %d replies", o.By.Name, o.Command.Verb, o.Replies)
	}
	for _, m := range s.Members {
		idle := sim.Holdings{Sockets: 1 + len(m.Settings.Groups)}
		s.check(!m.Running() || m.Holdings() == idle, "%s still holds %+v", m.Name, m.Holdings())
	}
}

func (s *scene) check(holds bool, format string, args ...any) {
	s.t.Helper()
	if holds {
		return
	}
	var story strings.Builder
	for _, e := range s.Events {
		if e.Type != service.PeerFound {
			fmt.Fprintf(&story, "%10v %-3s %s\n", e.At, e.On.Name, e.Text)
		}
	}
	s.t.Fatalf("%s at %v: %s\n%s", s.fault, s.Now(), fmt.Sprintf(format, args...), story.String())
}

func (s *scene) soon(what string, holds func() bool) {
	s.t.Helper()
	s.check(s.RunUntil(patience, holds), "never: %s", what)
}

func (s *scene) outcome(m *sim.Member, c service.Command) *sim.Order {
	s.t.Helper()
	o := m.Do(c)
	s.soon(m.Name+"'s "+string(c.Verb)+" is answered", func() bool { return o.Replies > 0 })
	return o
}

func (s *scene) does(m *sim.Member, c service.Command) {
	s.t.Helper()
	o := s.outcome(m, c)
	s.check(o.Succeeded(), "%s's %s: %v", m.Name, c.Verb, o.Err)
}

func (s *scene) isRefused(m *sim.Member, c service.Command, reason service.Reason) service.Error {
	s.t.Helper()
	o := s.outcome(m, c)
	why, _ := errors.AsType[*service.Error](o.Err)
	s.check(o.Reason() == reason, "%s's %s gave %q (%v, %s), want %q", m.Name, c.Verb, o.Reason(), o.Err, o.Result.Text, reason)
	return *why
}

func (s *scene) sees(viewer, sender *sim.Member) {
	s.t.Helper()
	before := viewer.Shown(sender)
	s.soon(viewer.Name+" sees "+sender.Name, func() bool { return viewer.Shown(sender) > before+1 })
}

func (s *scene) seesNothing(viewer, sender *sim.Member) {
	s.t.Helper()
	s.Run(700 * time.Millisecond)
	before := viewer.Shown(sender)
	s.Run(300 * time.Millisecond)
	s.check(viewer.Shown(sender) == before, "%s sees %s", viewer.Name, sender.Name)
}

// isTold waits for an event, and returns the latest of its type.
func (s *scene) isTold(m *sim.Member, kind service.EventType) service.Event {
	s.t.Helper()
	s.soon(m.Name+" is told "+string(kind), func() bool { return len(m.Events(kind)) > 0 })
	events := m.Events(kind)
	return events[len(events)-1].Event
}

// allAgree waits until every running member is in one call of this type in the first group.
func (s *scene) allAgree(callType service.CallType) {
	s.t.Helper()
	s.soon("all are in one "+string(callType)+" call", func() bool {
		first := group(s.ana).Call
		return first != nil && !slices.ContainsFunc(s.Members, func(m *sim.Member) bool {
			return m.Running() && (group(m).Call == nil || group(m).Call.ID != first.ID || group(m).Call.Type != callType)
		})
	})
}

func (s *scene) noPrivateCalls() {
	s.t.Helper()
	s.soon("every private call is over", func() bool {
		return !slices.ContainsFunc(s.Members, func(m *sim.Member) bool { return len(m.Status().PrivateCalls) > 0 })
	})
}

func group(m *sim.Member) service.GroupStatus { return m.Status().Groups[0] }

func bothApproaches(t *testing.T, test func(*testing.T, option)) {
	for _, approach := range []config.Arbitration{config.SingleArbitrator, config.SelfArbitration} {
		t.Run(string(approach), func(t *testing.T) { test(t, crew(func(g *config.Group) { g.Arbitration = approach })) })
	}
}
