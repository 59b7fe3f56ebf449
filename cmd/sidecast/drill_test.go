package main

import (
	"encoding/json"
	"os"
	"strings"
	"testing"
)

func TestDrillAndItsTrace(t *testing.T) {
	t.Chdir(t.TempDir())
	const drill = "version: 1\nmembers: [ana, ben]\nscript:\n  1s: ana transmit\n  2s: expect "
	for name, ending := range map[string]string{"good": "ben sees ana", "failing": "ben transmits", "wrong": "ben flies"} {
		if err := os.WriteFile(name, []byte(drill+ending), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	expectCommand(t, "drill good --pcap a.pcap --html a.html --seed 7", 0, "seed 7")
	expectCommand(t, "drill failing -q --html b.html", exitFailed, "FAILED expect ben transmits: ben does not transmit")
	expectCommand(t, "drill wrong", exitUsage, "wrong: line 5")
	expectCommand(t, "drill good --html good", exitUsage, "is the drill itself")
	expectCommand(t, "drill good --pcap /dev/full", exitFailed, "no space left")
	expectCommand(t, "drill", exitUsage, "--help")
	expectCommand(t, "drill --random 3 --seed 5", 0, "seeds 5 to 7")
	for name, want := range map[string]string{"a.html": "Passed", "b.html": "Failed"} {
		if page, err := os.ReadFile(name); err != nil || !strings.Contains(string(page), want) {
			t.Errorf("%s does not say %s (%v)", name, want, err)
		}
	}
	var result struct {
		Passed  bool
		Presses []struct{ At, Took float64 }
	}
	if err := json.Unmarshal([]byte(expectCommand(t, "drill good --json", 0, "")), &result); err != nil || !result.Passed || result.Presses[0].Took != 0.15 {
		t.Errorf("%+v, %v", result, err)
	}

	expectCommand(t, "trace a.pcap", 0, "Transmission Arbitration Taken user=sip:ana@team.example")
	if printed := expectCommand(t, "trace a.pcap --json --count 2", 0, `"protocol":"MONP"`); strings.Count(printed, "\n") != 2 {
		t.Errorf("want two lines, got %s", printed)
	}
	expectCommand(t, "trace good", exitUsage, "not a pcap or pcapng file")
	expectCommand(t, "trace absent", exitUsage, "no such file")
}
