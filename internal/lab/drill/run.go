package drill

import (
	"cmp"
	"context"
	"time"

	"sidecast/internal/core/device"
	"sidecast/internal/lab/drill/rules"
	"sidecast/internal/lab/drill/sim"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/provision"
)

// Options say what a run reports as it goes. All may be left out.
type Options struct {
	// OnDatagram sees each datagram as it goes on the air.
	OnDatagram func(sim.Datagram)
	// RealMedia runs the real media path whatever the file says.
	RealMedia bool
	// Verdict leaves out of the result all but what decides whether the drill has passed.
	Verdict bool
	// Tamper may change a device's surroundings before each start, as a test of the checks does.
	Tamper func(*sim.Member, *device.Env)
}

// recheck is how often an expectation that spans some time is looked at.
const recheck = 10 * time.Millisecond

// usualBitrate is where the real media path starts if the file does not say.
const usualBitrate = 500_000

// run is a drill in progress.
type run struct {
	*Drill
	world      *sim.World
	air        *air
	watcher    *rules.Watcher // nil if the rules are off
	lastOrders []*sim.Order
	log        *log // nil for a bare verdict
	checks     []Check
	arrivals   int64
	realMedia  bool
}

// Run plays the drill. A failed expectation or a broken rule is in the result, and is no error.
func (d *Drill) Run(ctx context.Context, o Options) (*Result, error) {
	r := &run{Drill: d, lastOrders: make([]*sim.Order, len(d.Members)), realMedia: d.Video.Real || o.RealMedia}
	if err := r.begin(o); err != nil {
		return nil, err
	}
	w := r.world
	for i := range d.steps {
		w.After(d.steps[i].at, func() { r.take(&d.steps[i]) })
	}
	overworked := func() bool { return r.arrivals > MaxArrivals || len(w.Events) > MaxEvents }
	for w.Now() < d.Length && w.Err() == nil {
		if w.RunUntil(min(time.Second, d.Length-w.Now()), overworked) {
			return nil, service.Invalidf("by %v the drill has passed its limit of %d million arrivals or %d events; "+
				"make it shorter or smaller", w.Now().Round(time.Second), MaxArrivals/1_000_000, MaxEvents)
		}
		if ctx.Err() != nil {
			return nil, service.Failedf(service.Stopped, "the drill was stopped at %v", w.Now())
		}
	}
	return r.result(), nil
}

func (r *run) begin(o Options) (err error) {
	bitrate := r.Video.Bitrate
	if r.realMedia {
		bitrate = cmp.Or(bitrate, usualBitrate)
	}
	r.world, err = sim.New(sim.Options{
		Seed: r.Seed, Team: r.team(), FrameInterval: time.Second / time.Duration(r.Video.FrameRate), Bitrate: bitrate, RealMedia: r.realMedia,
		Server: r.Server != nil, SkipDatagrams: true, Unstarted: true, Prepare: o.Tamper,
	})
	if err != nil {
		return err
	}
	w := r.world
	shareGroups(w)
	r.air = newAir(r.Drill, w)
	if r.Server != nil {
		r.cover(r.everyone(), true)
	}
	if r.Rules {
		r.watcher = rules.Watch(w, r.air.Path)
		r.air.changed = func() {
			r.arrivals += int64(len(w.Members) * len(w.Members) / 16) // which is about what it costs
			r.watcher.Disturbed()
		}
	}
	if !o.Verdict {
		r.log = newLog(w, r.Length)
	}
	w.OnDatagram = func(d sim.Datagram) {
		r.arrivals += int64(len(w.Members))
		if r.log != nil {
			r.log.count(d)
		}
		if o.OnDatagram != nil {
			o.OnDatagram(d)
		}
	}
	for i, m := range w.Members {
		m.ClockOffset = time.Duration(r.Members[i].Clock)
		m.Restart()
	}
	return w.Err()
}

// shareGroups gives all members one copy of each group's list, which in a large team stays in the cache.
func shareGroups(w *sim.World) {
	first := map[string]config.Group{}
	for _, m := range w.Members {
		for i, g := range m.Settings.Groups {
			if _, seen := first[g.Name]; !seen {
				first[g.Name] = g
			}
			m.Settings.Groups[i] = first[g.Name]
		}
	}
}

func (d *Drill) team() provision.Team {
	team := provision.Team{Clear: !d.Protected, NoIdentities: !d.private}
	if s := d.Server; s != nil {
		team.Adjust = func(d *config.Device) { d.Server.Mode, d.Server.Queueing = s.Mode, s.Queueing }
	}
	for _, g := range d.Groups {
		settings := provision.NewGroup(g.Name)
		settings.Arbitration, settings.MaxTransmissions, settings.Confirm = g.Arbitration, g.MaxTransmissions, g.Confirm
		settings.MaxTransmissionLength, settings.MaxCallDuration, settings.Priority = g.MaxLength, g.MaxCallDuration, g.Priority
		settings.Chat = g.Chat
		team.Groups = append(team.Groups, settings)
	}
	for _, m := range d.Members {
		team.Members = append(team.Members, provision.Member{Name: m.Name, Priority: m.Priority, ReceiveOnly: m.ReceiveOnly,
			Tags: m.Tags, Groups: m.Groups, Adjust: func(d *config.Device) { m.profile.apply(d) }})
	}
	return team
}

func (r *run) take(s *step) {
	if s.expect != nil {
		r.await(s)
		return
	}
	if r.log != nil {
		r.log.say(Line{Kind: s.kind, Text: s.text})
	}
	if s.act != nil {
		s.act(r)
		if r.watcher != nil {
			r.watcher.Disturbed()
		}
	}
}

func (r *run) order(m *sim.Member, c service.Command) { r.lastOrders[m.Index] = m.Do(c) }

// A process is a member's device or the server.
type process interface {
	Crash()
	Restart()
}

func (r *run) restart(p process) {
	p.Crash()
	if r.watcher != nil {
		r.watcher.Disturbed() // so that it sees the process off
	}
	p.Restart()
}

// await follows an expectation until it has passed or failed.
func (r *run) await(s *step) {
	w, e := r.world, s.expect
	met, until := false, s.at+e.within
	var look func()
	look = func() {
		holds, found := e.question(r)
		if holds && !met {
			met, until = true, w.Now()+e.lasting
		}
		if holds == met && w.Now() < until {
			r.arrivals += int64(len(w.Members)) // it costs about as much
			w.After(min(recheck, until-w.Now()), look)
			return
		}
		check, line := Check{At: Seconds(w.Now()), Line: s.line, Text: s.text, Passed: holds}, Line{Kind: Passed, Text: s.text}
		if !holds {
			check.Found = service.Printable(found)
			line.Kind, line.Text = Failed, s.text+": "+check.Found
		}
		if r.checks = append(r.checks, check); r.log != nil {
			r.log.say(line)
		}
	}
	look()
}
