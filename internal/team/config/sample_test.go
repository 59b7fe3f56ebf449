package config

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"sidecast/internal/team/config/strict"
)

func sample(t *testing.T) string {
	t.Helper()
	data, err := os.ReadFile("../../../configs/member.yaml")
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// turnedOff is a setting that the sample shows behind a "#". A remark has a word one space after it.
var turnedOff = regexp.MustCompile(`(?m)^( *)#([a-z]|  )`)

func TestSampleLoadsToTheDefaults(t *testing.T) {
	if got, want := inForce(parse(t, sample(t))), inForce(parse(t, minimal)); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestSampleNamesEverySetting(t *testing.T) {
	text := strings.ReplaceAll(turnedOff.ReplaceAllString(sample(t), "$1$2"), "32 HEX DIGITS", secret)
	d := parse(t, text)
	if got, want := inForce(d.Server), inForce(parse(t, minimal+server).Server); got != want {
		t.Errorf("the server block is not at its defaults:\n%s", got)
	}
	var compare func(path string, all, shown strict.Setting)
	compare = func(path string, all, shown strict.Setting) {
		if !shown.Given() {
			t.Errorf("the sample lacks %s", path)
		}
		for _, entry := range all.Index(0).Entries() {
			compare(path+"/"+entry.Name(), entry, shown.Index(0).Key(entry.Name()))
		}
	}
	compare("", strict.Parse("all", []byte(inForce(d))).Root(), strict.Parse("sample", []byte(text)).Root())
}
