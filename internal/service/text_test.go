package service_test

import (
	"testing"

	"sidecast/internal/service"
)

func TestPrintableKeepsSpellingAndNothingElseThatIsInvisible(t *testing.T) {
	const persian, emoji = "\u0622\u062a\u0634\u200c\u0646\u0634\u0627\u0646", "\U0001f469\u200d\U0001f692"
	for text, want := range map[string]string{
		persian:              persian,
		emoji:                emoji,
		"ana\u200d":          "ana\ufffd",
		"\u00e9\u200d\u200d": "\u00e9\u200d\ufffd",
		"a\u202eb\x1b[2J\n":  "a\ufffdb\ufffd[2J\ufffd",
	} {
		if got := service.Printable(text); got != want || service.Printable(got) != got {
			t.Errorf("Printable(%+q) = %+q, want %+q", text, got, want)
		}
	}
}
