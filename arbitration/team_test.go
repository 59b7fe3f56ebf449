package arbitration_test

import (
	"container/heap"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"sidecast/arbitration"
)

const (
	ms  = time.Millisecond
	hop = 2 * ms
)

var epoch = time.Unix(1_000_000, 0)

// datagram is a message on its way to one receiver.
type datagram struct {
	serial   int // of the message, counted over the whole team
	from, to *device
	message  arbitration.Message
}

// radio returns the delay of each copy that arrives; none is a loss.
type radio func(datagram) []time.Duration

var oneHop = []time.Duration{hop}

func perfect(datagram) []time.Duration { return oneHop }

// team runs machines against each other in virtual time, through the codec,
// and checks on every input what must hold of any single machine.
type team struct {
	t       testing.TB
	config  arbitration.Config
	radio   radio
	random  *rand.Rand
	devices []*device

	now        time.Duration
	queue      eventQueue
	scheduled  int
	sent       int
	transcript []entry
	silent     bool // keep no transcript
	observe    func(*device, arbitration.Action)
}

// device is the owner of one machine. It knows only what the actions have told it.
type device struct {
	team    *team
	name    string
	side    int // devices on different sides of a partition do not hear each other
	machine *arbitration.Machine
	config  arbitration.Config
	wake    time.Duration // of the tick that is queued; negative for none

	request          arbitration.Request
	pressed          time.Duration
	waiting, sending bool
	shown            map[string]arbitration.Transmission
	arbitrator       string
	outcomes         []string
}

func newTeam(t testing.TB, config arbitration.Config, seed uint64, names ...string) *team {
	tm := &team{t: t, config: config, radio: perfect, random: rand.New(rand.NewPCG(seed, 1))}
	for _, name := range names {
		d := &device{team: tm, name: name}
		d.boot()
		tm.devices = append(tm.devices, d)
	}
	return tm
}

func (tm *team) clock() time.Time { return epoch.Add(tm.now) }

func (tm *team) after(delay time.Duration, do func()) {
	tm.scheduled++
	heap.Push(&tm.queue, event{tm.now + delay, tm.scheduled, do})
}

func (tm *team) wait(span time.Duration) {
	end := tm.now + span
	for len(tm.queue) > 0 && tm.queue[0].at <= end {
		next := heap.Pop(&tm.queue).(event)
		tm.now = next.at
		next.do()
	}
	tm.now = end
}

func (tm *team) fatalf(format string, args ...any) {
	tm.t.Helper()
	tm.t.Fatalf("at %v: %s\n%s", tm.now, fmt.Sprintf(format, args...), tm.story())
}

// entry is a line of the transcript, which is put into words only for a failure.
type entry struct {
	at   time.Duration
	who  string
	what any
}

func (tm *team) story() string {
	var story strings.Builder
	for _, e := range tm.transcript {
		fmt.Fprintf(&story, "%7v %s %v\n", e.at, e.who, e.what)
	}
	return story.String()
}

func (tm *team) note(d *device, what any) {
	if !tm.silent {
		tm.transcript = append(tm.transcript, entry{tm.now, d.name, what})
	}
}

func (tm *team) broadcast(from *device, message arbitration.Message) {
	bytes, err := message.Append(nil, arbitration.SSRCFields14And24)
	if err != nil {
		tm.fatalf("%v", err)
	}
	parsed, err := arbitration.Parse(bytes)
	if err != nil || len(parsed) != 1 {
		tm.fatalf("%v parses as %v, %v", message, parsed, err)
	}
	for _, to := range tm.devices {
		if to == from || to.side != from.side {
			continue
		}
		for _, delay := range tm.radio(datagram{tm.sent, from, to, parsed[0]}) {
			tm.after(delay, func() { to.receive(&parsed[0]) })
		}
	}
	tm.sent++
}

func (tm *team) names(match func(*device) bool) []string {
	var names []string
	for _, d := range tm.devices {
		if d.machine != nil && match(d) {
			names = append(names, d.name)
		}
	}
	return names
}

func (tm *team) senders() []string { return tm.names(func(d *device) bool { return d.sending }) }

func (tm *team) arbitrators() []string {
	return tm.names(func(d *device) bool { return d.arbitrator == d.name })
}

func (tm *team) withinLimit() []string {
	return tm.names(func(d *device) bool { return d.sending && !d.own().Anyway })
}

// wantAgreement checks that every device shows exactly what the others send, under one arbitrator.
func (tm *team) wantAgreement() {
	tm.t.Helper()
	arbitrator := strings.Join(tm.arbitrators(), " and ")
	for _, d := range tm.devices {
		if d.machine == nil {
			continue
		}
		if d.arbitrator != arbitrator {
			tm.fatalf("%s takes %q for the arbitrator, who is %q", d.name, d.arbitrator, arbitrator)
		}
		for _, other := range tm.devices {
			if shown := d.shown[other.name]; other != d && shown != other.own() {
				tm.fatalf("%s shows %+v, but %s sends %+v", d.name, shown, other.name, other.own())
			}
		}
	}
}

// wantRest has everyone let go, and checks that no message or timer is left.
func (tm *team) wantRest() {
	tm.t.Helper()
	for _, d := range tm.devices {
		d.release()
	}
	tm.wait(arbitration.DefaultTimers().T203 + time.Second)
	tm.wantAgreement()
	if busy := tm.names(func(d *device) bool { return !d.machine.Deadline().IsZero() || d.arbitrator != "" }); busy != nil {
		tm.fatalf("nobody transmits, but %v are not at rest", busy)
	}
}

func (d *device) boot() {
	d.crash()
	d.config = d.team.config
	d.config.Self, d.config.SSRC = d.name, d.team.random.Uint32()
	var err error
	if d.machine, err = arbitration.New(d.config); err != nil {
		d.team.fatalf("%v", err)
	}
}

func (d *device) crash() {
	d.machine, d.wake, d.waiting, d.sending, d.arbitrator = nil, -1, false, false, ""
	d.shown = map[string]arbitration.Transmission{}
}

func (d *device) own() arbitration.Transmission {
	if d.sending {
		for _, t := range d.machine.View().Transmissions {
			if t.Member == d.name {
				return t
			}
		}
	}
	return arbitration.Transmission{}
}

func (d *device) press(priority uint8) { d.ask(arbitration.Request{Priority: priority}) }

func (d *device) ask(request arbitration.Request) { d.begin((*arbitration.Machine).Request, request) }

func (d *device) originate(priority uint8) {
	d.begin((*arbitration.Machine).Originate, arbitration.Request{Priority: priority})
}

func (d *device) begin(how func(*arbitration.Machine, time.Time, arbitration.Request) []arbitration.Action, request arbitration.Request) {
	if d.machine == nil || d.waiting || d.sending {
		return
	}
	request.SSRCs = arbitration.SSRCs{Audio: d.team.random.Uint32(), Video: d.team.random.Uint32() | 1}
	d.request, d.pressed, d.waiting = request, d.team.now, true
	d.input(fmt.Sprintf("presses %v %d", request.Type, request.Priority), func(m *arbitration.Machine, now time.Time) []arbitration.Action {
		return how(m, now, request)
	})
}

func (d *device) release() {
	d.sending = false
	d.input("releases", (*arbitration.Machine).Release)
}

func (d *device) join()     { d.input("joins", (*arbitration.Machine).Join) }
func (d *device) withdraw() { d.input("withdraws", (*arbitration.Machine).Withdraw) }

func (d *device) reclassify(callType arbitration.CallType) {
	d.request.Type = callType
	d.input("reclassifies as "+callType.String(), func(m *arbitration.Machine, now time.Time) []arbitration.Action {
		return m.Reclassify(now, callType)
	})
}

func (d *device) hear(videoSSRC uint32) {
	d.input("", func(m *arbitration.Machine, now time.Time) []arbitration.Action { return m.Heard(now, videoSSRC) })
}

func (d *device) receive(message *arbitration.Message) {
	d.input("", func(m *arbitration.Machine, now time.Time) []arbitration.Action { return m.Receive(now, message) })
}

func (d *device) input(what string, step func(*arbitration.Machine, time.Time) []arbitration.Action) {
	tm, machine := d.team, d.machine
	if machine == nil {
		return
	}
	if what != "" {
		tm.note(d, what)
	}
	actions := step(machine, tm.clock())
	for _, action := range actions {
		d.act(action)
	}
	if len(actions) > 0 {
		d.checkView(machine.View())
	}
	deadline := machine.Deadline()
	if wake := max(deadline.Sub(epoch), tm.now); !deadline.IsZero() && (d.wake < 0 || wake < d.wake) {
		d.wake = wake
		tm.after(wake-tm.now, func() { d.tick(machine, wake) })
	}
}

func (d *device) tick(machine *arbitration.Machine, wake time.Duration) {
	if d.machine != machine || d.wake != wake {
		return
	}
	d.wake = -1
	d.input("", (*arbitration.Machine).Tick)
	if d.wake == d.team.now {
		d.team.fatalf("%s's tick left a timer due", d.name)
	}
}

func (d *device) act(action arbitration.Action) {
	tm := d.team
	expected := true
	switch a := action.(type) {
	case arbitration.Send:
		tm.note(d, a.Message)
		tm.broadcast(d, a.Message)
	case arbitration.Granted:
		expected = d.waiting && a.SSRCs == d.request.SSRCs
		d.waiting, d.sending = false, true
		d.outcome("granted")
	case arbitration.Refused:
		expected, d.waiting = d.waiting, false
		d.outcome(strings.Join(append([]string{"refused", string(a.Reason)}, a.Holders...), " "))
	case arbitration.Revoked:
		expected, d.sending = d.sending, false
		d.outcome(strings.TrimSpace("revoked " + string(a.Reason) + " " + a.By))
	case arbitration.LengthWarning:
		expected = d.sending
		d.outcome("warned " + a.Remaining.String())
	case arbitration.Started:
		expected = d.shown[a.Member].Member == "" && a.Member != d.name
		d.shown[a.Member] = a.Transmission
	case arbitration.Changed:
		expected = d.shown[a.Member].SSRCs == a.SSRCs && d.shown[a.Member] != a.Transmission
		d.shown[a.Member] = a.Transmission
	case arbitration.Ended:
		expected = d.shown[a.Member] == a.Transmission
		delete(d.shown, a.Member)
	case arbitration.ArbitratorChanged:
		expected, d.arbitrator = d.arbitrator != a.Member, a.Member
	case arbitration.Withdrawn:
		expected = !d.waiting && !d.sending && len(d.shown) == 0 && d.machine.Deadline().IsZero()
		d.outcome("withdrawn")
		d.crash()
	}
	if !expected {
		tm.fatalf("%s: %T%+v is out of turn", d.name, action, action)
	}
	if tm.observe != nil {
		tm.observe(d, action)
	}
}

func (d *device) outcome(text string) {
	d.team.note(d, "is "+text)
	d.outcomes = append(d.outcomes, text)
}

// checkView holds the view against what the actions have told.
func (d *device) checkView(view arbitration.View) {
	others := slices.DeleteFunc(view.Transmissions, func(t arbitration.Transmission) bool {
		return t.Member == d.name || t.SSRCs.Video == 0
	})
	unknown := slices.ContainsFunc(others, func(t arbitration.Transmission) bool { return d.shown[t.Member] != t })
	if unknown || len(others) != len(d.shown) || view.Arbitrator != d.arbitrator || view.Transmitting != d.sending || view.Requesting != d.waiting {
		d.team.fatalf("%s's view %+v differs from its actions: %+v", d.name, view, *d)
	}
}

type event struct {
	at    time.Duration
	order int
	do    func()
}

type eventQueue []event

func (q eventQueue) Len() int      { return len(q) }
func (q eventQueue) Swap(i, j int) { q[i], q[j] = q[j], q[i] }
func (q *eventQueue) Push(e any)   { *q = append(*q, e.(event)) }

func (q eventQueue) Less(i, j int) bool {
	return q[i].at < q[j].at || q[i].at == q[j].at && q[i].order < q[j].order
}

func (q *eventQueue) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return last
}
