package main

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"sidecast/internal/team/config"
)

// expectCommand runs a command line, checks its status and a piece of what it printed, and returns all of that.
func expectCommand(t *testing.T, line string, status int, want string) string {
	t.Helper()
	var printed strings.Builder
	if got := execute(t.Context(), strings.Fields(line), &printed, &printed); got != status || !strings.Contains(printed.String(), want) {
		t.Fatalf("%s: status %d, want %d and %q in:\n%s", line, got, status, want, &printed)
	}
	return printed.String()
}

func TestTeamFromInitToLostDevice(t *testing.T) {
	t.Chdir(t.TempDir())
	var printed strings.Builder
	for _, step := range []struct {
		line   string
		status int
		want   string
	}{
		{"init --out team --group crew --member ana:200 --member ben --server 192.0.2.1", 0, "it goes to no device"},
		{"init --out team --group crew --member cy", exitUsage, "never overwritten"},
		{"check -c team/ana.yaml", 0, "key: (hidden)"},
		{"check -c team/server.yaml", 0, "password: (hidden)"},
		{"check -c team/kms.secret", 0, "ksak: (hidden)"},
		{"team add team cy:50 --receive-only", 0, "wrote team/cy.yaml"},
		{"check -c team/cy.yaml", 0, "priority: 50, receive-only: true"},
		{"team use-key team", exitUsage, "not the next step"},
		{"team drop team ben", 0, "sidecast team use-key"},
		{"team use-key team", 0, "sidecast team retire-key"},
		{"team retire-key team", 0, "SIGHUP"},
		{"team show team", 0, "crew: ana, cy\n"},
		{"team new-key team --group crew", 0, "sidecast team use-key"},
		{"team show nowhere", exitUsage, "no such file"},
	} {
		printed.WriteString(expectCommand(t, step.line, step.status, step.want))
	}
	if key := regexp.MustCompile(`[[:xdigit:]]{32}`).FindString(printed.String()); key != "" {
		t.Errorf("%s was printed", key)
	}
	if err := os.Chmod("team/ana.yaml", 0o644); err != nil {
		t.Fatal(err)
	}
	expectCommand(t, "check -c team/ana.yaml", 0, "chmod 600 team/ana.yaml")
}

func TestInitFlagsReachTheFiles(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile("roster.csv", []byte("name;priority\r\nzo\xeb;9\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	expectCommand(t, "init --out . --clear --group crew --group command --member ana --from roster.csv --encoding windows-1252 "+
		"--arbitration Self --max-transmissions 3 --address ff15::701 --domain fire.example", 0, "The team is clear")
	d, _, err := config.Load("zoë.yaml")
	if err != nil {
		t.Fatal(err)
	}
	if g := d.Groups[1]; d.ID != "sip:zoë@fire.example" || g.Arbitration != config.SelfArbitration || g.MaxTransmissions != 3 ||
		g.Address.String() != "ff15::702" || g.Keys != nil || g.Members[1].Priority != 9 {
		t.Errorf("got %+v", g)
	}
}

func TestWrongInitWritesNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	for flags, want := range map[string]string{
		"":                                   "at least one --member",
		"ana":                                "follows no --member",
		"--member ana:high":                  "NAME:PRIORITY",
		"--member ana --member Ana":          "more than letter case",
		"--member ana --arbitration both":    "single or self",
		"--member ana --max-transmissions 0": "1 to 255",
		"--member ana --address 192.0.2.1":   "multicast",
		"--member ana --server example":      "an IP address",
		"--from absent.csv":                  "absent.csv",
	} {
		expectCommand(t, "init --out team --group crew "+flags, exitUsage, want)
	}
	if entries, _ := os.ReadDir("."); len(entries) > 0 {
		t.Errorf("left behind: %v", entries)
	}
}
