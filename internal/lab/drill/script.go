package drill

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"sidecast/internal/lab/drill/sim"
	"sidecast/internal/service"
	"sidecast/internal/team/config/strict"
	"sidecast/internal/team/textfile"
)

// step is one sentence of the script: an action, or else an expectation.
type step struct {
	at     time.Duration
	line   int
	text   string
	kind   Kind
	act    func(*run)
	expect *expectation
}

var (
	openers = []string{"split", "heal", "cut", "link", "radio", "server", "note", "expect"}
	faults  = []string{"crash", "restart", "shutdown", "link", "clock", "move", "camera"}
)

// isKeyword reports whether a name would make some sentence ambiguous.
func isKeyword(name string) bool {
	_, err := strconv.ParseFloat(name, 64)
	return err == nil && strings.ContainsAny(name, "0123456789") || service.ContainsFold(keywords, name)
}

var keywords = slices.Concat(openers, faults, verbs, states, subjects, conditionNames,
	[]string{"all", "none", "not", "in", "for", "within", "kms", "mcvideo"})

// readScript takes "TIME: sentence" and "TIME: [sentences]", as a map or as a list.
func (d *Drill) readScript(length strict.Setting) {
	var last time.Duration
	for i := range d.Script.Len() {
		item := d.Script.Index(i)
		if len(item.Entries()) == 0 {
			item.Wantf(`steps of the form "2s: ana transmit"`)
		}
		for _, entry := range item.Entries() {
			at, ok := strict.ParseDuration(textfile.Word(entry.Name()))
			if !ok || at > MaxLength {
				entry.Errorf("a step begins with its time, from 0s to 2h, such as 1.5s or 2m30s")
				continue
			}
			if entry.Len() == 0 {
				entry.Errorf("nothing is said to happen then")
			}
			if len(d.steps)+entry.Len() > MaxSteps {
				d.Script.Errorf("a drill takes %d steps at most", MaxSteps)
				return
			}
			for j := range entry.Len() {
				last = max(last, d.readStep(at, entry.Index(j)))
			}
		}
	}
	slices.SortStableFunc(d.steps, func(a, b step) int { return cmp.Compare(a.at, b.at) })
	switch {
	case last > MaxLength:
		d.Script.Errorf("it runs until %v, and a drill takes 2h at most", last)
	case d.Length == 0:
		d.Length = min(last+aftermath, MaxLength)
	case d.Length < last:
		length.Errorf("the script runs until %v", last)
	}
}

// readStep returns when the step is over.
func (d *Drill) readStep(at time.Duration, place strict.Setting) time.Duration {
	text, ok := place.Scalar()
	if !ok {
		place.Wantf("a sentence, such as \"ana transmit\"; put quotes around one that holds a colon")
		return at
	}
	st := step{at: at, line: place.Line(), text: service.Printable(strings.Join(strings.Fields(text), " ")), kind: Change}
	s := d.sentence(text)
	switch {
	case s.take("note"):
		_, st.text, _ = strings.Cut(st.text, " ")
		st.kind, s.words = Note, nil
	case s.take("expect"):
		st.expect = s.expectation()
		at += st.expect.within + st.expect.lasting
	case s.take("server"):
		st.act = s.serverChange()
	case slices.Contains(openers, s.peek()):
		st.act = s.radioChange()
	case s.more() && s.peek() != "all" && d.indexOf(s.words[0]) < 0:
		s.choose("member or action", slices.Concat(d.names, openers)...)
	default:
		st.kind, st.act = s.memberAction()
	}
	if err := s.end(); err != nil {
		place.Errorf("%v", err)
	}
	d.steps = append(d.steps, st)
	return at
}

func (s *sentence) memberAction() (Kind, func(*run)) {
	who := s.members()
	if s.actions += len(who); s.actions > MaxActions {
		s.Script.Errorf("a drill takes %d commands and faults at most, counting each member's", MaxActions)
	}
	kind, verb := Change, s.choose("command", slices.Concat(verbs, faults)...)
	var act func(*run, *sim.Member)
	if slices.Contains(faults, verb) {
		act = s.fault(verb)
	} else {
		command := s.command(service.Verb(verb))
		if command.Verb == service.Transmit || command.ToGroup != "" {
			s.presses += len(who)
		}
		kind, act = Command, func(r *run, m *sim.Member) { r.order(m, command) }
	}
	return kind, func(r *run) {
		for _, i := range who {
			act(r, r.world.Members[i])
		}
	}
}

func (s *sentence) fault(verb string) func(*run, *sim.Member) {
	switch verb {
	case "crash":
		return func(_ *run, m *sim.Member) { m.Crash() }
	case "shutdown":
		return func(_ *run, m *sim.Member) { m.Shutdown() }
	case "restart":
		return func(r *run, m *sim.Member) { r.restart(m) }
	case "link":
		up := s.choose("state of a link", "up", "down") == "up"
		return func(_ *run, m *sim.Member) { m.SetLink(up) }
	case "clock":
		by, ok := parseOffset(s.next("the step of the clock"))
		if !ok {
			s.fail("the step of the clock must be a duration within 100 years, such as +90s or -30d")
		}
		return func(_ *run, m *sim.Member) {
			m.ClockOffset = min(max(m.ClockOffset+time.Duration(by), -maxOffset), maxOffset)
		}
	case "move":
		return s.move()
	default:
		return s.camera()
	}
}

func (s *sentence) move() func(*run, *sim.Member) {
	var to point
	s.value("x", &to.x, `min:"-1000000" max:"1000000"`)
	s.value("y", &to.y, `min:"-1000000" max:"1000000"`)
	var takes time.Duration
	if s.take("over") {
		takes = s.span("over")
	}
	if s.Radio.Range == 0 {
		s.fail("moving has no effect without radio.range")
	}
	return func(r *run, m *sim.Member) { r.air.move(m.Index, to, takes) }
}

func (s *sentence) camera() func(*run, *sim.Member) {
	var camera sim.Camera
	switch s.choose("state of a camera", "ok", "unplugged", "slow", "ends") {
	case "unplugged":
		camera.Broken = true
	case "slow":
		s.value("slow", &camera.Opens, `max:"10s"`)
	case "ends":
		camera.Lasts = s.span("ends")
	}
	return func(_ *run, m *sim.Member) {
		if m.Camera = camera; camera.Broken {
			m.Unplug()
		}
	}
}
