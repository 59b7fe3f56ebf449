// Package rules checks, all through a run, what must hold whatever the radio and the users do.
// It looks at the devices from outside: at their status, their events and what they really send.
package rules

import (
	"fmt"
	"slices"
	"time"

	"sidecast/internal/lab/drill/sim"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/prose"
)

// Rule names one check.
type Rule string

// The rules.
const (
	Grant         Rule = "grant"          // nobody sends video without believing that it may
	OneCall       Rule = "one-call"       // a settled group has one call, and all who have not left are in it
	OneType       Rule = "one-type"       // of one type
	OneArbitrator Rule = "one-arbitrator" // with one arbitrator at most
	Limit         Rule = "limit"          // and no more transmitters than the limit, "anyway" aside
	Known         Rule = "known"          // each of whom all in the call know of
	Emergency     Rule = "emergency"      // an emergency is not refused or revoked for the sake of anything less
	Alert         Rule = "alert"          // an alert reaches everyone who comes into range
	State         Rule = "state"          // an alert and the user's own state are told once, and only the user clears that state
	Mode          Rule = "mode"           // a device in mode auto follows its server
	Answer        Rule = "answer"         // every command is answered once, and a press promptly
	Leftover      Rule = "leftover"       // no state or timer outlives its call
	Running       Rule = "running"        // every device starts, and lets time pass
)

// Breach is the first time that a rule was broken.
type Breach struct {
	At   time.Duration
	Rule Rule
	Text string
}

// period is how often the rules that have a time limit are looked at. They are also
// looked at just as the limit after each disturbance runs out.
const period = 100 * time.Millisecond

const smallTeam = 16

// Watcher applies the rules to one world.
type Watcher struct {
	world    *sim.World
	path     func(from, to int) prose.Path
	members  []*member
	groups   []*group
	breaches []Breach

	events, orders int // how many of the world's have been read
	waiting        []order
	alerts         []*alert

	disturbedAt time.Duration
	// lag is the longest that any datagram may have been on its way.
	lag time.Duration
	// busy is set while anyone is in a call or has an alert. The timers were last looked for at timedAt.
	busy            bool
	busyAt, timedAt time.Duration
	remembers       time.Duration // the longest that any device may remember a call or an alert
	announcing      bool          // whether anyone announces its capabilities
	// news is set when a device has had an input since the last look, and open while some time limit runs.
	news, open bool
	lookedAt   time.Duration
}

// member is what is remembered of one device.
type member struct {
	*sim.Member
	// timers are those of its file before the run.
	timers config.Timers
	cached service.Status
	stale  bool
	// on is whether it ran at the last disturbance, and idleSince when it last had a call.
	on, wasBusy bool
	idleSince   time.Duration
	// contested is until when another member may be cancelling its alert.
	contested time.Duration
	// told is the last word to the user on the press in each call; a private call's has no group.
	told map[string]service.EventType
	// begun holds what the user was last told has begun, and cancelledAt is when the user last cancelled anything.
	begun       map[subject]bool
	cancelledAt time.Duration
	// mode is as the last event gave it. Each time is notYet unless it applies.
	mode                                service.Mode
	switchedAt, goneSince, coveredSince time.Duration
}

// Watch starts the checks, before any device is started. path tells how one member hears another,
// by their indexes. The watcher takes the world's OnStep.
func Watch(world *sim.World, path func(from, to int) prose.Path) *Watcher {
	w := &Watcher{world: world, path: path}
	for _, m := range world.Members {
		watched := &member{Member: m, timers: m.Settings.Timers, stale: true, told: map[string]service.EventType{},
			begun: map[subject]bool{}, mode: service.OffNetwork, cancelledAt: notYet, switchedAt: notYet, goneSince: notYet, coveredSince: notYet}
		w.members = append(w.members, watched)
		calls := watched.timers.Calls
		w.remembers = max(w.remembers, max(calls.TFG5, calls.TFE1, calls.TFP7, 5*calls.TFB2)+calls.TFG2)
		w.announcing = w.announcing || m.Settings.CapabilityPeriod > 0
		for i := range m.Settings.Groups {
			w.enrol(watched, &m.Settings.Groups[i])
		}
	}
	world.OnStep = w.step
	world.After(0, w.Disturbed)
	var tick func()
	tick = func() {
		w.look()
		world.After(period, tick)
	}
	world.After(period, tick)
	return w
}

// Breaches lists the rules broken so far.
func (w *Watcher) Breaches() []Breach { return w.breaches }

func (w *Watcher) report(rule Rule, format string, args ...any) {
	if !slices.ContainsFunc(w.breaches, func(b Breach) bool { return b.Rule == rule }) {
		w.breaches = append(w.breaches, Breach{w.world.Now(), rule, service.Printable(fmt.Sprintf(format, args...))})
	}
}

func (m *member) status() *service.Status {
	if m.stale {
		m.cached, m.stale = m.Status(), false
	}
	return &m.cached
}

// Disturbed must be called after each command, each fault and each change of a path.
func (w *Watcher) Disturbed() {
	for _, m := range w.members {
		m.stale = true
	}
	w.read()
	for _, m := range w.members {
		w.notePower(m)
		w.lag = max(w.lag, m.Coverage().Delay+m.Coverage().Jitter)
		for _, other := range w.members {
			p := w.path(m.Index, other.Index)
			w.lag = max(w.lag, p.Delay+p.Jitter+w.world.Radio.Beacon)
		}
	}
	for _, g := range w.groups {
		w.findIslands(g)
	}
	if w.world.Server != nil {
		w.followServer()
	}
	w.followAlerts()
	w.upset()
}

// upset notes that the group has something new to agree on.
func (w *Watcher) upset() {
	w.disturbedAt, w.news = w.world.Now(), true
	w.world.After(promptly, func() {
		w.news = true
		w.look()
	})
}

func (w *Watcher) step(stepped *sim.Member) {
	m := w.members[stepped.Index]
	// In a large team someone always has an input. Events, and a look each second, stand in there.
	m.stale = true
	w.news = w.news || len(w.members) <= smallTeam || w.events < len(w.world.Events) || w.world.Now() >= w.lookedAt+time.Second
	w.read()
	w.notePower(m)
	w.checkGrant(m)
	w.noteUrgency(m)
}

// read takes in the commands and events that are new.
func (w *Watcher) read() {
	for ; w.orders < len(w.world.Orders); w.orders++ {
		if o := w.world.Orders[w.orders]; !o.Abandoned {
			w.onOrder(w.members[o.By.Index], o)
		}
	}
	for ; w.events < len(w.world.Events); w.events++ {
		e := &w.world.Events[w.events]
		w.onEvent(w.members[e.On.Index], e)
	}
}

func (w *Watcher) onOrder(m *member, o *sim.Order) {
	if w.expectAnswer(m, o); m.mode == service.OnNetwork {
		m.idleSince = o.At // a call's set-up may outlast the answer
	}
	if w.onAlertOrder(m, o); o.Command.Cancel {
		m.cancelledAt = o.At
	}
	for _, g := range w.groups {
		if s := g.seats[m.Index]; s != nil && o.Command.Verb == service.Leave && (o.Command.Group == "" || o.Command.Group == g.Name) {
			s.left, s.leftBroadcast = true, true
		}
	}
}

func (w *Watcher) onEvent(m *member, e *sim.Event) {
	if e.Type == service.CallEnded || e.Type == service.PrivateEnded {
		m.idleSince = e.At // the whole call may have fallen between two looks
	}
	m.stale = true // its own step may be yet to come
	w.checkState(m, e)
	switch e.Type {
	case service.ModeChanged:
		m.mode, m.switchedAt, m.idleSince = e.Mode, e.At, e.At // it may be on its way into a chat call
		w.upset()
	case service.AlertRaised:
		if e.Member == m.ID {
			w.expectAlert(m, w.group(e.Group))
		}
	case service.TransmitGranted, service.TransmitRefused, service.TransmitRevoked, service.TransmitEnded:
		if e.Type != service.TransmitRefused {
			m.told[e.Group] = e.Type
		}
		w.checkEmergency(m, e)
		if e.Type == service.TransmitEnded || e.Reason == service.TooLong || e.Type == service.TransmitGranted && m.mode == service.OnNetwork {
			w.upset() // a grant may come from the server's queue, long after its command
		}
	case service.TransmissionEnded:
		if m.mode == service.OnNetwork {
			w.upset() // a server's revocation may reach the others before it reaches the sender
		}
	case service.CallStarted:
		if s := w.seat(m, e.Group); s != nil && (m.mode == service.OffNetwork || !s.heardDirectly()) && s.rejoin(e.CallType) {
			w.upset() // an emergency draws it back with no command, and it has yet to ask who transmits
		}
	case service.CallEnded, service.CallTypeChanged:
		if e.Type == service.CallEnded && e.Reason != service.Stopped || e.Member == "" {
			w.upset() // by a timer, which runs out at its own moment on each device
		}
	}
}

func (w *Watcher) look() {
	if w.checkAnswers(); w.world.Server != nil {
		w.checkModes()
		w.followAlerts()
		for _, g := range w.groups {
			w.findServed(g)
		}
	}
	w.checkAlerts()
	if w.news || w.open {
		w.news, w.open, w.lookedAt = false, false, w.world.Now()
		for _, g := range w.groups {
			w.checkSettled(g)
		}
		w.checkLeftovers()
	}
	w.checkTimers()
}
