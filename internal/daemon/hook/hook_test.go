package hook

import (
	"encoding/json"
	"log/slog"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"sidecast/internal/lab/testlab"
	"sidecast/internal/service"
)

// script runs a shell script for each event, in a folder of its own. Read the log after Close.
func script(t *testing.T, text string, limit time.Duration) (*Runner, *strings.Builder) {
	t.Chdir(t.TempDir())
	log := new(strings.Builder)
	return Start(Options{Command: []string{"sh", "-c", text}, Limit: limit, Log: slog.New(slog.NewTextHandler(log, nil))}), log
}

func read(name string) string {
	data, _ := os.ReadFile(name)
	return string(data)
}

func awaitRuns(t *testing.T, r *Runner, n uint64) {
	t.Helper()
	testlab.Eventually(t, "the runs", func() bool { return r.Counts().Succeeded+r.Counts().Failed == n })
}

func TestTheEventArrivesAsData(t *testing.T) {
	t.Setenv("SIDECAST_REASON", "inherited")
	r, _ := script(t, `cat >input; printf '%s|' "$SIDECAST_EVENT" "$SIDECAST_MEMBER" "$SIDECAST_REASON" "$SIDECAST_LATITUDE" >variables`, time.Minute)
	event := service.Event{Type: service.AlertRaised, Member: "$(touch ran); `touch ran`\n\x00", Location: &service.Location{Latitude: -46.25}}
	r.Offer(event)
	awaitRuns(t, r, 1)
	r.Close()

	var got service.Event
	if err := json.Unmarshal([]byte(read("input")), &got); err != nil || got.Member != event.Member {
		t.Errorf("standard input was %q: %v", read("input"), err)
	}
	if want := "alert|$(touch ran); `touch ran`\ufffd\ufffd||-46.25|"; read("variables") != want {
		t.Errorf("the variables were %q, want %q", read("variables"), want)
	}
	if _, err := os.Stat("ran"); err == nil {
		t.Error("a shell read the event")
	}
}

func TestAProgramThatHangsIsEndedWithItsChildren(t *testing.T) {
	r, log := script(t, `sleep 60 & echo $! >child; wait`, time.Second)
	r.Offer(service.Event{})
	awaitRuns(t, r, 1)
	r.Close()
	if !strings.Contains(log.String(), "it was ended after 1s") {
		t.Errorf("the log is %q", log)
	}
	testlab.Eventually(t, "the child's end", func() bool { return read("/proc/"+strings.TrimSpace(read("child"))+"/cmdline") == "" })
}

func TestAFullQueueDropsTheOldest(t *testing.T) {
	r, log := script(t, `echo "$SIDECAST_TEXT" >>seen; until [ -e go ]; do sleep 0.02; done`, time.Minute)
	r.Offer(service.Event{Text: "first"})
	testlab.Eventually(t, "the first run", func() bool { return read("seen") != "" })
	const extra = 100
	want := "first\n"
	for i := range queueSize + extra {
		r.Offer(service.Event{Text: strconv.Itoa(i)})
		if i >= extra {
			want += strconv.Itoa(i) + "\n"
		}
	}
	if err := os.WriteFile("go", nil, 0o600); err != nil {
		t.Fatal(err)
	}
	awaitRuns(t, r, queueSize+1)
	r.Close()
	if read("seen") != want || r.Counts().Dropped != extra || !strings.Contains(log.String(), "too slow") {
		t.Errorf("counts %+v, log %q, ran for %q", r.Counts(), log, read("seen"))
	}
}

func TestFailuresAreCountedAndToldOnce(t *testing.T) {
	r, log := script(t, `printf 'no such\npin \033[2J' >&2; head -c 100000 /dev/zero >&2; exit 3`, time.Minute)
	for range 3 {
		r.Offer(service.Event{})
	}
	awaitRuns(t, r, 3)
	r.Close()
	text := log.String()
	if r.Counts().Failed != 3 || strings.Count(text, "\n") != 1 || !strings.Contains(text, "exit status 3: no such pin") || len(text) > 4*maxComplaint {
		t.Errorf("counts %+v, log %q", r.Counts(), text)
	}
}

func TestCloseDoesNotWaitForAStuckProgram(t *testing.T) {
	r, _ := script(t, `sleep 600`, time.Hour)
	r.Offer(service.Event{})
	r.Offer(service.Event{})
	r.Close()
	if r.Counts() != (Counts{Failed: 2}) {
		t.Errorf("counts %+v", r.Counts())
	}
}
