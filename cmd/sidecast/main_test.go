package main

import (
	"context"
	"strings"
	"testing"

	"sidecast/internal/service"
)

func TestWrongUsageNeedsNoDaemon(t *testing.T) {
	t.Setenv("SIDECAST_SOCKET", t.TempDir()+"/none")
	expectCommand(t, "transmitt", exitUsage, "transmit")
	expectCommand(t, "transmit --priority 256", exitUsage, "priority")
	expectCommand(t, "transmit --emergency --broadcast", exitUsage, "choose one")
	expectCommand(t, "alert --member ben", exitUsage, "always your own")
	expectCommand(t, "call", exitUsage, "sidecast call --help")
	expectCommand(t, "mode sideways", exitUsage, "on, off or auto")
	expectCommand(t, "locate --latitude 91 --longitude 0", exitUsage, "-90 to 90")
	expectCommand(t, "run", exitUsage, "config")
	expectCommand(t, "run -c missing.yaml", exitUsage, "missing.yaml")
	expectCommand(t, "status", exitFailed, "no daemon listens")
}

func TestOnlyAFileIsResolvedInTheCallersFolder(t *testing.T) {
	t.Chdir("/")
	for source, want := range map[string]string{
		"clip.mp4": "/clip.mp4", "file:test": "/test", "file:/videos/clip.mp4": "/videos/clip.mp4",
		"test": "test", "helmet": "helmet", "rtsp://drone/live": "rtsp://drone/live",
	} {
		if got := absoluteSource(source); got != want {
			t.Errorf("%s becomes %s, want %s", source, got, want)
		}
	}
}

func TestInterruptedCommandSaysThatItMayGoOn(t *testing.T) {
	interrupted, interrupt := context.WithCancel(t.Context())
	interrupt()
	var printed strings.Builder
	status := execute(interrupted, []string{"transmit", "--socket", t.TempDir() + "/none"}, &printed, &printed)
	if status != exitFailed || !strings.Contains(printed.String(), "may still carry out") {
		t.Errorf("exit status %d: %s", status, &printed)
	}
}

func TestStatusSaysHowToClearTheStateOfAnAlert(t *testing.T) {
	var printed strings.Builder
	printStatus(lines{&printed}, service.Status{ID: "ana", Emergency: true, Alerts: []service.AlertStatus{{From: "ana"}}})
	if !strings.Contains(printed.String(), "alert --cancel") {
		t.Errorf("printed %s", &printed)
	}
}

func TestPeersTextCannotDriveTheTerminal(t *testing.T) {
	const hostile = "x\x1b[2J\r\nALERT\u202e"
	var printed strings.Builder
	printStatus(lines{&printed}, service.Status{Alerts: []service.AlertStatus{{From: hostile, AcknowledgedBy: []string{hostile}}}})
	if err := printPeers(&printed, []service.Peer{{Name: hostile, Tags: []string{hostile}, Cameras: []string{hostile}}}); err != nil {
		t.Fatal(err)
	}
	if text := printed.String(); strings.ContainsAny(text, "\x1b\r\u202e") || strings.Count(text, "\n") != 4 {
		t.Errorf("printed %q", text)
	}
}
