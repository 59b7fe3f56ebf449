package e2e

import (
	"flag"
	"slices"
	"strings"
	"testing"

	"sidecast/internal/lab/testlab"
	"sidecast/internal/lab/testlab/team"
	"sidecast/internal/service"
	"sidecast/internal/wire/sdp"
)

// The exit statuses that scripts depend on.
const (
	exitFailed  = 1
	exitUsage   = 2
	exitRefused = 3
)

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "6") // the tests mostly wait
	team.Main(m)
}

// A scene is a provisioned team, protected unless its flags say otherwise.
type scene struct {
	*team.Team
	t       testing.TB
	members []*member
}

type member struct {
	*team.Member
	scene *scene
}

// newScene provisions a team for a test that runs beside others.
func newScene(t *testing.T, members []string, flags ...string) *scene {
	t.Helper()
	t.Parallel()
	return provision(t, members, flags...).patient()
}

// patient keeps a device that a busy machine holds up from being taken for absent, and
// its pictures from being dropped as late. The benchmarks use the default settings.
func (s *scene) patient() *scene {
	for _, m := range s.members {
		m.Set("timers: {TFG1: 400ms, T201: 100ms, C201: 6}")
		m.Edit("    members:", "    video: {mode: non-real-time}\n    members:")
	}
	return s
}

func provision(t testing.TB, members []string, flags ...string) *scene {
	t.Helper()
	testlab.Need(t, "ffmpeg")
	s := &scene{Team: team.New(t, members, flags...), t: t}
	for _, m := range s.Members {
		s.members = append(s.members, &member{m, s})
	}
	return s
}

// trio is the usual team. Cy outranks Ana, who outranks Ben.
func trio(t *testing.T, flags ...string) (s *scene, ana, ben, cy *member) {
	t.Helper()
	s = newScene(t, []string{"ana:100", "ben:50", "cy:200"}, flags...)
	return s, s.members[0], s.members[1], s.members[2]
}

// bothArbitrations runs a test under each of them.
func bothArbitrations(t *testing.T, test func(t *testing.T, flag string)) {
	t.Parallel()
	for _, kind := range []string{"single", "self"} {
		t.Run(kind, func(t *testing.T) { test(t, "--arbitration="+kind) })
	}
}

// start starts the daemons, each with its own film as its camera, and waits until they have met.
func (s *scene) start() {
	s.t.Helper()
	for _, m := range s.members {
		m.launch()
	}
	for _, m := range s.members {
		m.Ready()
	}
	s.meet()
}

func (m *member) launch(flags ...string) {
	m.scene.t.Helper()
	m.Launch(append([]string{"--source", m.film().path, "--record", m.Path(".recordings")}, flags...)...)
}

func (m *member) start(flags ...string) {
	m.scene.t.Helper()
	m.launch(flags...)
	m.Ready()
}

func (s *scene) meet() {
	s.t.Helper()
	for _, m := range s.members {
		s.Wait(m.Name+" knows the others", func() bool {
			peers, err := m.API.Peers(s.t.Context())
			return err == nil && len(peers) == len(s.members)-1
		})
	}
}

// gather has the first member set up a call, and waits until all are in it.
func (s *scene) gather() {
	s.t.Helper()
	s.members[0].Do("join")
	s.agree(service.NormalCall)
}

// agree waits until all members are in one call of that type, with these transmitters and one view of who arbitrates.
func (s *scene) agree(kind service.CallType, transmitters ...*member) {
	s.t.Helper()
	agree(s.members, kind, transmitters...)
}

func agree(members []*member, kind service.CallType, transmitters ...*member) {
	s := members[0].scene
	s.t.Helper()
	var want []string
	for _, m := range transmitters {
		want = append(want, m.ID)
	}
	slices.Sort(want)
	s.Wait("the members agree on the call and its arbitrator", func() bool {
		var views []service.GroupStatus
		for _, m := range members {
			views = append(views, m.until("is in a call of type "+string(kind)+" with transmitters "+strings.Join(want, " "), func(g service.GroupStatus) bool {
				return g.Call != nil && g.Call.Type == kind && slices.Equal(slices.Sorted(slices.Values(g.Transmitters)), want) &&
					g.Transmitting == slices.Contains(want, m.ID)
			}))
		}
		return !slices.ContainsFunc(views, func(g service.GroupStatus) bool {
			return g.Call.ID != views[0].Call.ID || g.Arbitrator != views[0].Arbitrator
		})
	})
}

// until waits for a state of the member's first group.
func (m *member) until(what string, holds func(service.GroupStatus) bool) service.GroupStatus {
	m.scene.t.Helper()
	return m.Until(what, func(s service.Status) bool { return holds(s.Groups[0]) }).Groups[0]
}

func (m *member) group() service.GroupStatus { return m.Status().Groups[0] }

// fails runs a command that must end with that status and those words on standard error.
func (m *member) fails(status int, words string, args ...string) {
	m.scene.t.Helper()
	if got := m.Try(args...); got.Status != status || !strings.Contains(got.Stderr, words) {
		m.scene.t.Errorf("%s: %q gave %+v; want status %d and the words %q", m.Name, args, got, status, words)
	}
}

func about(m *member) func(service.Event) bool {
	return func(e service.Event) bool { return e.Member == m.ID }
}

func because(reason service.Reason) func(service.Event) bool {
	return func(e service.Event) bool { return e.Reason == reason }
}

func saying(words string) func(service.Event) bool {
	return func(e service.Event) bool { return strings.Contains(e.Text, words) }
}

func (s *scene) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// call is the description of the call in the member's first group.
func (m *member) call() sdp.Description {
	m.scene.t.Helper()
	description, err := sdp.Parse(m.group().Call.SDP)
	m.scene.must(err)
	return description
}
