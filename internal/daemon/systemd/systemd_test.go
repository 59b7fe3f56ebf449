package systemd

import (
	"fmt"
	"log/slog"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestTheWatchdogIsOnlyForTheProcessNamed(t *testing.T) {
	for _, c := range []struct {
		pid, micros string
		want        time.Duration
	}{
		{"", "15000000", 15 * time.Second},
		{strconv.Itoa(os.Getpid()), "2000", 2 * time.Millisecond},
		{strconv.Itoa(os.Getpid() + 1), "2000", 0},
		{"", "-1", 0},
		{"", "", 0},
	} {
		t.Setenv("NOTIFY_SOCKET", t.TempDir()+"/notify")
		t.Setenv("WATCHDOG_PID", c.pid)
		t.Setenv("WATCHDOG_USEC", c.micros)
		if got := Find().Watchdog; got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
		if left := os.Getenv("NOTIFY_SOCKET") + os.Getenv("WATCHDOG_USEC"); left != "" {
			t.Errorf("children would inherit %q", left)
		}
	}
}

func TestOnlyTheJournalsOwnStreamIsTheJournal(t *testing.T) {
	stream, err := os.Create(t.TempDir() + "/stream")
	if err != nil {
		t.Fatal(err)
	}
	defer stream.Close()
	var stat syscall.Stat_t
	if err := syscall.Stat(stream.Name(), &stat); err != nil {
		t.Fatal(err)
	}
	t.Setenv("JOURNAL_STREAM", fmt.Sprintf("%d:%d", stat.Dev, stat.Ino))
	if !IsJournal(stream) || IsJournal(os.Stdout) || IsJournal(new(strings.Builder)) {
		t.Error("the stream was not told from others")
	}
}

func TestRecordsCarryTheirPriority(t *testing.T) {
	var out strings.Builder
	debug := &slog.HandlerOptions{Level: slog.LevelDebug}
	for _, handler := range []slog.Handler{slog.NewTextHandler(Journal{&out}, debug), slog.NewJSONHandler(Journal{&out}, debug)} {
		for level, want := range map[slog.Level]string{slog.LevelDebug: "<7>", slog.LevelInfo: "<6>", slog.LevelWarn: "<4>", slog.LevelError: "<3>"} {
			out.Reset()
			slog.New(handler).Log(t.Context(), level, "level=ERROR\n<0>")
			if !strings.HasPrefix(out.String(), want) || strings.Count(out.String(), "\n") != 1 {
				t.Errorf("%v gave %q", level, &out)
			}
		}
	}
}
