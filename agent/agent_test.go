package agent_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"sidecast/agent"
	"sidecast/arbitration"
	"sidecast/capture"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/service"
	"sidecast/internal/team/provision"
)

func TestMain(m *testing.M) { testlab.Main(m) }

// provide writes team/ana.yaml and team/ben.yaml into a new working directory.
func provide(t *testing.T) {
	t.Helper()
	testlab.Isolated(t)
	t.Chdir(t.TempDir())
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	team := provision.NewTeam("crew", "ana", "ben")
	team.NoIdentities, team.Members[0].Priority, team.Members[1].Priority = true, 10, 20
	issued, err := team.Issue()
	if err == nil {
		_, err = issued.Write("team")
	}
	if err != nil {
		t.Fatal(err)
	}
}

func start(t *testing.T, name string, options agent.Options) *agent.Agent {
	t.Helper()
	options.ConfigFile, options.Interface = "team/"+name+".yaml", "lo"
	if options.Source == "" {
		options.Source = "test"
	}
	a, err := agent.Start(options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(a.Close)
	return a
}

func do(t *testing.T, a *agent.Agent, command agent.Command) {
	t.Helper()
	if _, err := a.Do(t.Context(), command); err != nil {
		t.Fatalf("%s: %v", command.Verb, err)
	}
}

// The example has no output comment, so that it never runs outside a network of its own.
func TestExample(t *testing.T) {
	provide(t)
	printed, err := os.Create("printed")
	if err != nil {
		t.Fatal(err)
	}
	stdout := os.Stdout
	os.Stdout = printed
	Example()
	os.Stdout = stdout
	got, err := os.ReadFile(printed.Name())
	const want = "ben: transmitting in crew\nana: keyframe true <nil>\nana: refused limit-reached [sip:ben@team.example]\n"
	if err != nil || string(got) != want {
		t.Errorf("it printed %q (%v), want %q", got, err, want)
	}
}

func TestEmbedderSuppliesTheRuleAndTheSource(t *testing.T) {
	provide(t)
	options := agent.Options{
		Source:       "helmet",
		PriorityRule: func(a, b arbitration.Transmission) int { return arbitration.StandardRule(b, a) },
		OpenSource: func(ctx context.Context, spec string, o capture.Options) (capture.Source, error) {
			if spec != "helmet" {
				return nil, errors.New("no such camera")
			}
			o.Target.Width, o.Target.Height = 160, 96
			return capture.Open(ctx, "test", o)
		},
	}
	ana, ben := start(t, "ana", options), start(t, "ben", options)
	do(t, ben, agent.Command{Verb: agent.Transmit})
	testlab.Eventually(t, "ana hears of ben", func() bool { return len(ana.Status().Groups[0].Transmitters) == 1 })
	do(t, ana, agent.Command{Verb: agent.Transmit})
	testlab.Eventually(t, "the lower number wins", func() bool {
		return slices.Equal(ben.Status().Groups[0].Transmitters, []string{"sip:ana@team.example"})
	})
}

func TestAlertAndEmergencyAreResumedUntilCancelled(t *testing.T) {
	provide(t)
	first := start(t, "ana", agent.Options{})
	do(t, first, agent.Command{Verb: agent.Alert})
	do(t, first, agent.Command{Verb: agent.Emergency})
	first.Close()
	if _, err := first.Do(t.Context(), agent.Command{Verb: agent.Join}); err == nil {
		t.Error("a closed device takes commands")
	}

	second := start(t, "ana", agent.Options{})
	testlab.Eventually(t, "both are back", func() bool {
		standing := second.Status().Standing()
		return len(standing.Alerts) == 1 && len(standing.EmergencyCalls) == 1
	})
	do(t, second, agent.Command{Verb: agent.Alert, Cancel: true})
	do(t, second, agent.Command{Verb: agent.Emergency, Cancel: true})
	second.Close()
	if status := start(t, "ana", agent.Options{}).Status(); status.Emergency {
		t.Errorf("after the cancellations: %+v", status)
	}
}

func rewrite(t *testing.T, file string, change func(string) string) {
	t.Helper()
	text, err := os.ReadFile(file)
	if err == nil {
		err = os.WriteFile(file, []byte(change(string(text))), 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
}

func TestEmergencyOutlastsABriefRunAndARenamedGroup(t *testing.T) {
	provide(t)
	first := start(t, "ana", agent.Options{})
	do(t, first, agent.Command{Verb: agent.Emergency})
	first.Close()

	brief := start(t, "ana", agent.Options{})
	do(t, brief, agent.Command{Verb: agent.Alert}) // writes the file while the call is still being set up
	brief.Close()

	rewrite(t, "team/ana.yaml", func(text string) string { return strings.Replace(text, "name: crew", "name: watch", 1) })
	last := start(t, "ana", agent.Options{})
	want := service.Standing{Emergency: true, Alerts: []string{"watch"}, EmergencyCalls: []string{"watch"}}
	testlab.Eventually(t, "both are back", func() bool { return last.Status().Standing().Equal(want) })
}

func TestUserIsToldOfAnAlertThatIsNotOnDisk(t *testing.T) {
	provide(t)
	ana := start(t, "ana", agent.Options{StateDir: "team/ana.yaml/state"})
	result, err := ana.Do(t.Context(), agent.Command{Verb: agent.Alert})
	if err != nil || !strings.Contains(result.Text, "would not survive a restart") {
		t.Errorf("the alert gave %q, %v", result.Text, err)
	}
}

func TestReloadAnnouncesNewCameras(t *testing.T) {
	provide(t)
	ana, ben := start(t, "ana", agent.Options{}), start(t, "ben", agent.Options{})
	rewrite(t, "team/ana.yaml", func(text string) string { return text + "\nsources: {drone: test}\n" })
	if err := ana.Reload(); err != nil {
		t.Fatal(err)
	}
	testlab.Eventually(t, "ben hears of the drone", func() bool {
		return slices.ContainsFunc(ben.Peers(), func(p agent.Peer) bool { return slices.Contains(p.Cameras, "drone") })
	})
}

// lateSource is a camera that comes up whether or not it is still wanted.
type lateSource struct {
	capture.Source
	closed *atomic.Bool
}

func (s lateSource) Close() error {
	s.closed.Store(true)
	return nil
}

func TestSourceThatOpensDuringCloseIsClosed(t *testing.T) {
	provide(t)
	var closed atomic.Bool
	pattern, err := capture.Open(t.Context(), "test", capture.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer pattern.Close()
	opening, cancel := context.WithCancel(t.Context())
	ana := start(t, "ana", agent.Options{OpenSource: func(ctx context.Context, _ string, _ capture.Options) (capture.Source, error) {
		cancel()
		<-ctx.Done()
		return lateSource{pattern, &closed}, nil
	}})
	_, _ = ana.Do(opening, agent.Command{Verb: agent.Transmit})
	ana.Close()
	if !closed.Load() {
		t.Error("the camera is still on")
	}
}

func TestWrongFileLeavesTheSettingsInForce(t *testing.T) {
	provide(t)
	ana := start(t, "ana", agent.Options{})
	if err := os.WriteFile("team/ana.yaml", []byte("groops: []\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := ana.Reload(); err == nil || !strings.Contains(err.Error(), "groops") {
		t.Errorf("Reload gave %v", err)
	}
	do(t, ana, agent.Command{Verb: agent.Join})
	_, err := agent.Start(agent.Options{ConfigFile: "team/ana.yaml"})
	if why, ok := errors.AsType[*agent.Error](err); !ok || why.Kind != agent.Invalid {
		t.Errorf("Start gave %v, want an error of kind invalid", err)
	}
}

func TestListenerThatFallsBehindHoldsNobodyUp(t *testing.T) {
	provide(t)
	ana := start(t, "ana", agent.Options{})
	events := ana.Events(t.Context(), 0)
	missing := agent.Command{Verb: agent.Transmit, Source: "missing.mp4"}
	for range 300 {
		_, _ = ana.Do(t.Context(), missing) // each is refused, with an event
	}
	for len(events) > 0 {
		<-events
	}
	_, _ = ana.Do(t.Context(), missing)
	if event := <-events; event.Type != service.Warning || !strings.Contains(event.Text, "missed") {
		t.Errorf("the listener is told %+v, want how many events it missed", event)
	}
}

func TestEventsAreNumberedAndAGapIsExplained(t *testing.T) {
	provide(t)
	ana := start(t, "ana", agent.Options{})
	events := ana.Events(t.Context(), 256)
	raise := func() {
		do(t, ana, agent.Command{Verb: agent.Alert})
		do(t, ana, agent.Command{Verb: agent.Alert, Cancel: true})
	}
	for range 80 { // four events each, which is more than a listener may fall behind
		raise()
	}
	var last uint64
	for range len(events) {
		if last++; (<-events).Seq != last {
			t.Fatalf("event %d has another number", last)
		}
	}
	raise()
	warning, next := <-events, <-events
	if !strings.HasPrefix(warning.Text, fmt.Sprint(warning.Seq-last, " events were missed")) || next.Seq != warning.Seq+1 {
		t.Errorf("after event %d come %+v and %+v", last, warning, next)
	}
}
