package announce

import (
	"container/heap"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

const (
	ms     = time.Millisecond
	second = time.Second
	day    = 24 * time.Hour
	crew   = "sip:crew@team.example"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// world is a group of devices on one link, in virtual time. Every message goes through the codec.
type world struct {
	t       testing.TB
	now     time.Time
	random  *rand.Rand
	timers  Timers
	members int
	devices []*device

	latency time.Duration
	// delays lists when copies of the nth message reach a device. Nil is one copy, after the latency.
	delays func(n int, to *device) []time.Duration
	// faulty is set in the runs that harm a message, where counts and times are not exact.
	faulty bool
	flight flight
	posted int
	sent   []sent
	quiet  bool
	log    []func() string
}

type sent struct {
	*Message
	octets int
}

type device struct {
	*world
	name, id string
	// side is the part of a split group that the device is in.
	side int
	// skew is the error of its wall clock.
	skew time.Duration
	// standard makes its link drop our extensions both ways.
	standard bool
	// react stands for the device above the machines.
	react func(Action)

	config    GroupConfig
	group     *Group
	directory *Directory
	private   *Private
	pushes    *Pushes
	events    []Action
	wakeAt    time.Time
}

func newWorld(t testing.TB, seed uint64) *world {
	return &world{t: t, now: epoch, random: rand.New(rand.NewPCG(seed, 1)), timers: DefaultTimers(), members: 4, latency: 2 * ms}
}

func (w *world) add(name string) *device {
	d := &device{world: w, name: name, id: "sip:" + name + "@team.example"}
	d.config = GroupConfig{Config: Config{Self: d.id, Timers: w.timers, Random: w.random},
		Group: crew, Members: w.members, Organization: "Fire and Rescue"}
	d.restart()
	w.devices = append(w.devices, d)
	return d
}

func (w *world) trio() (ana, ben, cy *device) { return w.add("ana"), w.add("ben"), w.add("cy") }

func (w *world) crowd(n int) []*device {
	w.members, w.quiet = n, true
	for i := range n {
		w.add(fmt.Sprintf("member%03d", i))
	}
	return w.devices
}

// restart is a crash: the device forgets everything.
func (d *device) restart() {
	d.group, d.private, d.pushes = NewGroup(d.config), NewPrivate(d.config.Config), NewPushes(d.config.Config)
	d.directory = NewDirectory(DirectoryConfig{Config: d.config.Config, Group: crew, Members: d.members, Period: 10 * second})
	d.events = nil
}

func (d *device) configure(change func(*GroupConfig)) {
	change(&d.config)
	d.group.Configure(d.config)
	d.private.Configure(d.config.Config)
	d.pushes.Configure(d.config.Config)
}

func (d *device) wall() time.Time { return d.now.Add(d.skew) }

func (d *device) note(what any) {
	if at := d.now.Sub(epoch); !d.quiet {
		d.log = append(d.log, func() string { return fmt.Sprintf("%9.3f %-4s %+v", at.Seconds(), d.name, what) })
	}
}

// do carries out a machine's actions.
func (d *device) do(actions []Action) {
	for _, a := range actions {
		if s, ok := a.(Send); ok {
			d.transmit(s)
			continue
		}
		d.note(a)
		d.events = append(d.events, a)
		if d.react != nil {
			d.react(a)
		}
	}
}

func (d *device) must(actions []Action, err error) {
	d.t.Helper()
	d.check(err == nil, "%s: %v", d.name, err)
	d.do(actions)
}

// plain is the message as a device without our extensions has it, or nil.
func plain(m *Message) *Message {
	if m.Type >= CapabilityAnnouncement {
		return nil
	}
	bare := *m
	bare.ext = extension{}
	return &bare
}

func (d *device) transmit(s Send) {
	if d.standard {
		if s.Message = plain(s.Message); s.Message == nil {
			return
		}
	}
	datagram, err := s.Message.Append(nil)
	d.check(err == nil, "%s cannot send: %v", d.name, err)
	m, err := Parse(datagram)
	d.check(err == nil, "%s sent nonsense: %v", d.name, err)
	d.note(m)
	for _, to := range d.devices {
		if to == d || to.side != d.side || s.To != "" && s.To != to.id {
			continue
		}
		delays := []time.Duration{0}
		if d.delays != nil {
			delays = d.delays(len(d.sent), to)
		}
		for _, delay := range delays {
			d.posted++
			heap.Push(&d.flight, arrival{d.now.Add(d.latency + delay), d.posted, to, m})
		}
	}
	d.sent = append(d.sent, sent{m, len(datagram)})
}

func (d *device) receive(m *Message) {
	if d.standard {
		if m = plain(m); m == nil {
			return
		}
	}
	d.do(d.group.Receive(d.now, m))
	d.do(d.directory.Receive(d.now, m))
	d.do(d.private.Receive(d.now, m))
	d.do(d.pushes.Receive(d.now, m))
	d.wakeAt = d.deadline()
}

func (d *device) deadline() time.Time {
	return earliest(d.group.Deadline(), d.directory.Deadline(), d.private.Deadline(), d.pushes.Deadline())
}

func (d *device) tick() {
	const patience = 10
	for i := 0; due(d.deadline(), d.now); i++ {
		d.check(i < patience, "%s: Tick leaves a timer due", d.name)
		d.do(d.group.Tick(d.now))
		d.do(d.directory.Tick(d.now))
		d.do(d.private.Tick(d.now))
		d.do(d.pushes.Tick(d.now))
	}
	d.wakeAt = d.deadline()
}

// runUntil lets time pass, and reports whether the condition came to hold within the span.
func (w *world) runUntil(span time.Duration, done func() bool) bool {
	end := w.now.Add(span)
	for _, d := range w.devices {
		d.wakeAt = d.deadline()
	}
	for !done() {
		var next time.Time
		if len(w.flight) > 0 {
			next = w.flight[0].at
		}
		for _, d := range w.devices {
			next = earliest(next, d.wakeAt)
		}
		if !due(next, end) {
			w.now = end
			return false
		}
		w.now = latest(w.now, next)
		for len(w.flight) > 0 && due(w.flight[0].at, w.now) {
			a := heap.Pop(&w.flight).(arrival)
			a.to.receive(a.message)
		}
		for _, d := range w.devices {
			if due(d.wakeAt, w.now) {
				d.tick()
			}
		}
	}
	return true
}

func (w *world) run(span time.Duration) { w.runUntil(span, func() bool { return false }) }

func (w *world) await(span time.Duration, what string, done func() bool) {
	w.t.Helper()
	w.check(w.runUntil(span, done), "not within %v: %s", span, what)
}

// hold fails if the condition stops holding at any moment of the span.
func (w *world) hold(span time.Duration, what string, holds func() bool) {
	w.t.Helper()
	w.check(!w.runUntil(span, func() bool { return !holds() }), "no longer true: %s", what)
}

func (w *world) check(ok bool, format string, args ...any) {
	if ok {
		return
	}
	w.t.Helper()
	const shown = 80
	var transcript strings.Builder
	for _, line := range w.log[max(0, len(w.log)-shown):] {
		transcript.WriteString(line() + "\n")
	}
	w.t.Fatalf("%s\nat %v: %s", &transcript, w.now.Sub(epoch), fmt.Sprintf(format, args...))
}

func (w *world) count(t MessageType) (n int) {
	for _, m := range w.sent {
		if m.Type == t {
			n++
		}
	}
	return n
}

func (w *world) reunite() {
	for _, d := range w.devices {
		d.side = 0
	}
}

// eventsOf lists a device's events of one type.
func eventsOf[E Action](d *device) (list []E) {
	for _, a := range d.events {
		if e, ok := a.(E); ok {
			list = append(list, e)
		}
	}
	return list
}

// story is a device's events of one type in short, such as "started, ended remote".
func story[E Action](d *device) string {
	var words []string
	for _, a := range eventsOf[E](d) {
		var kind Kind
		var cause Cause
		var reason Reason
		switch e := any(a).(type) {
		case CallEvent:
			kind, cause = e.Kind, e.Cause
		case AlertEvent:
			kind, cause = e.Kind, e.Cause
		case PeerEvent:
			kind = e.Kind
		case PrivateEvent:
			kind, cause, reason = e.Kind, e.Cause, e.Reason
		case PushEvent:
			kind, cause, reason = e.Kind, e.Cause, e.Reason
		}
		word := kind.String()
		if cause != 0 {
			word += " " + cause.String()
		}
		if cause == Refused {
			word += " " + reason.String()
		}
		words = append(words, word)
	}
	return strings.Join(words, ", ")
}

// expect checks a device's story: the first in a clean run, any of them in a faulty one.
func expect[E Action](d *device, stories ...string) {
	d.t.Helper()
	if !d.faulty {
		stories = stories[:1]
	}
	d.check(slices.Contains(stories, story[E](d)), "%s saw %q, want %q", d.name, story[E](d), stories)
}

type arrival struct {
	at      time.Time
	order   int
	to      *device
	message *Message
}

type flight []arrival

func (f flight) Len() int      { return len(f) }
func (f flight) Swap(i, j int) { f[i], f[j] = f[j], f[i] }
func (f flight) Less(i, j int) bool {
	return f[i].at.Before(f[j].at) || f[i].at.Equal(f[j].at) && f[i].order < f[j].order
}
func (f *flight) Push(x any) { *f = append(*f, x.(arrival)) }
func (f *flight) Pop() any {
	last := (*f)[len(*f)-1]
	*f = (*f)[:len(*f)-1]
	return last
}
