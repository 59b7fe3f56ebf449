package drill_test

import (
	"errors"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"sidecast/internal/lab/drill"
	"sidecast/internal/service"
)

func TestWrongFileIsRefusedWithItsLineAndCause(t *testing.T) {
	step := func(sentence string) string { return trio + "script:\n  1s: " + sentence }
	for file, want := range map[string]string{
		"":                                "holds no settings",
		"members: [ana]":                  `start the file with "version: 1"`,
		"version: 2\nfuture: true":        "has version 2 and this release reads version 1",
		"version: 1\nid: sip:ana@x":       "a drill is needed here",
		"version: 1":                      "members: this setting is missing",
		"version: 1\nmembers: [ana, Ana]": "the name Ana is given twice",
		"version: 1\nmembers: [heal]":     `"heal" has another meaning`,
		"version: 1\nmembers: [{name: ana, groups: [crow]}]":   `did you mean "crew"?`,
		"version: 1\nmembers: [{name: ana, clock: 5}]":         "such as +90s or -30d",
		"version: 1\nmembers: [{name: ana, position: [1, 2]}]": "no effect without radio.range",
		trio + "radoi: {}":                                `line 3: radoi: no such setting; did you mean "radio"?`,
		trio + "radio: {loss: 20}":                        "radio.loss",
		trio + "radio: {links: [ana - bem]}":              `did you mean "ben"?`,
		trio + "radio: {links: [ana]}":                    "a link needs two ends",
		trio + "settings: {interface: eth0}":              "no such setting",
		trio + "settings: {timers: {T203: 1ms}}":          "two Restate periods",
		trio + "settings: {emergency: {group: x}}":        "the group that the settings name for emergencies",
		trio + "script: [ana transmit]":                   `steps of the form "2s: ana transmit"`,
		trio + "script: {5: ana stop}":                    "a step begins with its time",
		trio + "length: 1s\nscript: {2s: ana stop}":       "length: the script runs until 2s",
		step("anna transmit"):                             `line 4: script.1s: there is no member or action "anna"; did you mean "ana"?`,
		step("ana transmitt"):                             `did you mean "transmit"?`,
		step("ana"):                                       "the command is missing",
		step("ana transmit --emergancy"):                  `did you mean "--emergency"?`,
		step("ana transmit --priority 300"):               "from 0 to 255",
		step("ana transmit --peril --emergency"):          "choose one of",
		step("ana stop crew now"):                         `"now" is not understood here`,
		step("ana call"):                                  "call needs a member",
		step("ana locate --latitude 5"):                   "both --latitude and --longitude",
		step("ana move 1 2"):                              "no effect without radio.range",
		step("split ana | ana"):                           "ana is in two parts",
		step("radio loss"):                                "the value of loss is missing",
		step("expect ana refused limit"):                  `did you mean "limit-reached"?`,
		step("expect ana transmits within 2"):             "with its unit",
		step("server crash"):                              "the drill has no server",
		trio + "server: yes":                              "auto",
		trio + "server: on\nscript: {1s: server cut bem}": `did you mean "ben"?`,
		trio + "radio: {capacity: 1M, wifi: {}}":          "no effect with radio.wifi",
		trio + "radio: {wifi: {multicast-rate: 0}}":       "multicast-rate",
		step("expect calls ana"):                          "the number of calls is missing",

		crowd(drill.MaxMembers + 1):                                                     "there are 251; a drill takes 250 at most",
		crowd(250) + "script:\n" + strings.Repeat("- 1s: all stop\n", 81):               "20000 commands and faults at most",
		trio + "length: 3h":                                                             "from 0 to 2h",
		step("expect calls 1 for 2h"):                                                   "a drill takes 2h at most",
		trio + "script:\n" + strings.Repeat("- 1s: heal\n", drill.MaxSteps+1):           "5000 steps at most",
		crowd(200) + "length: 2h\nvideo: {bitrate: 2Mbit/s}\nscript: {0s: m1 transmit}": "a drill takes 200 million",
	} {
		_, err := drill.Parse("test.yaml", []byte(file))
		if known, ok := errors.AsType[*service.Error](err); !ok || known.Kind != service.Invalid || !strings.Contains(err.Error(), want) {
			t.Errorf("%.120q: want %q, got %v", file, want, err)
		}
	}
}

func TestSpellingsMeanTheSame(t *testing.T) {
	want := printed(t, run(t, parse(t, trio+"radio: {loss: 10%}\nscript: {1s: ana ben transmit --emergency, 90s: cut ana > ben}")))
	got := printed(t, run(t, parse(t, strings.ReplaceAll("\ufeff"+trio+
		"Radio: {Loss: 0.1}\nscript:\n- 1m30s: [cut ana->ben]\n- 1000 ms: Ana, BEN  Transmit –emergency\n", "\n", "\r\n"))))
	withoutSteps := func(text string) (lines []string) {
		for line := range strings.Lines(text) {
			if !strings.Contains(line, "  > ") && !strings.Contains(line, "  ~ ") {
				lines = append(lines, line)
			}
		}
		return lines
	}
	if strings.Join(withoutSteps(got), "") != strings.Join(withoutSteps(want), "") {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestFileCannotDriveTheTerminal(t *testing.T) {
	if text := printed(t, run(t, parse(t, trio+`title: "a\e[2J"`+"\n"+`script: {1s: "note b\e[2J"}`))); strings.Contains(text, "\x1b") {
		t.Errorf("%q", text)
	}
}

// Whatever is accepted must run.
func FuzzDrill(f *testing.F) {
	for _, path := range shipped(f) {
		file, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		d, err := drill.Parse("fuzz.yaml", file)
		if err != nil || len(d.Members) > 8 {
			return
		}
		d.Length, d.Protected = min(d.Length, 8*time.Second), false
		if err := run(t, d).Print(io.Discard, false); err != nil {
			t.Fatal(err)
		}
	})
}

func TestVersion1DrillPasses(t *testing.T) {
	d, err := drill.Load("testdata/v1.yaml")
	if err != nil {
		t.Fatal(err)
	}
	if result := mustPass(t, d); len(result.Expectations) != 17 {
		t.Errorf("it has 17 expectations: %s", result.Verdict())
	}
}
