package demo

import (
	"bytes"
	"errors"
	"net/netip"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"sidecast/internal/api/console"
	"sidecast/internal/lab/testlab"
	"sidecast/internal/service"
)

func TestMain(m *testing.M) { testlab.Main(m) }

// run plays a headless demo, and checks that it leaves no file behind.
func run(t *testing.T, o Options) (string, error) {
	t.Helper()
	testlab.Isolated(t)
	folder := t.TempDir()
	for _, name := range []string{"TMPDIR", "HOME", "XDG_STATE_HOME", "XDG_RUNTIME_DIR"} {
		t.Setenv(name, folder)
	}
	var story bytes.Buffer
	o.Out, o.Headless = &story, true
	err := Run(t.Context(), o)
	if left, _ := os.ReadDir(folder); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
	return story.String(), err
}

func TestTheStoryIsToldToItsEnd(t *testing.T) {
	story, err := run(t, Options{Members: DefaultMembers})
	if err != nil {
		t.Fatalf("%v\n%s", err, story)
	}
	rest := story
	for _, want := range []string{"encrypted", "sets up a call", `pictures received: ana \d+, cy \d+, dee \d+`, "passes to ana", "pre-empts ana",
		"is refused", "transmits anyway", "emergency", "out of range", "in private", `Video arrived: \d{3,} pictures`} {
		at := regexp.MustCompile(want).FindStringIndex(rest)
		if at == nil {
			t.Fatalf("%q is missing or out of order:\n%s", want, story)
		}
		rest = rest[at[1]:]
	}
}

func TestTheSmallestClearTeamEndsOnTime(t *testing.T) {
	story, err := run(t, Options{Members: MinMembers, Clear: true, For: 3 * time.Second})
	if err != nil || !strings.Contains(story, "in the clear") || !strings.Contains(story, "Video arrived") {
		t.Errorf("%v\n%s", err, story)
	}
}

func TestItRunsWhereLoopbackHasOneAddress(t *testing.T) {
	testlab.Isolated(t)
	testlab.Need(t, "ip")
	route := func(verb string) {
		if output, err := exec.Command("ip", "route", verb, "local", "127.0.0.0/8", "dev", "lo", "table", "local").CombinedOutput(); err != nil {
			t.Fatalf("ip: %v: %s", err, output)
		}
	}
	route("del")
	defer route("add")
	if hasAddress(netip.MustParseAddr("127.0.1.2")) {
		t.Fatal("the loopback interface still has its whole range")
	}
	if story, err := run(t, Options{Members: MinMembers, For: 3 * time.Second}); err != nil || !strings.Contains(story, "Video arrived") {
		t.Errorf("%v\n%s", err, story)
	}
}

func TestItFailsWhenNoVideoArrives(t *testing.T) {
	testlab.Isolated(t)
	testlab.Need(t, "nft")
	nft := func(rules string) {
		if output, err := exec.Command("nft", rules).CombinedOutput(); err != nil {
			t.Fatalf("nft: %v: %s", err, output)
		}
	}
	nft("table ip deaf { chain in { type filter hook input priority 0; meta l4proto udp drop; }; }")
	defer nft("delete table ip deaf")
	if story, err := run(t, Options{Members: 2, Clear: true, For: time.Second}); err == nil || !strings.Contains(err.Error(), "no video arrived") {
		t.Errorf("%v\n%s", err, story)
	}
}

func TestWrongUsage(t *testing.T) {
	s := newStage(t.Context(), &team{radio: &radio{}}, nil)
	for want, err := range map[string]error{
		"--members is 1":  Run(t.Context(), Options{Members: 1}),
		"--members is 33": Run(t.Context(), Options{Members: MaxMembers + 1}),
		"--for is -1s":    Run(t.Context(), Options{Members: 2, For: -time.Second}),
		"loss is 1.5":     s.SetRadio(console.Radio{Loss: 1.5}),
		`member "zed"`:    s.SetRadio(console.Radio{Apart: []string{"zed"}}),
	} {
		if problem, ok := errors.AsType[*service.Error](err); !ok || problem.Kind != service.Invalid || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want wrong usage with %q", err, want)
		}
	}
}
