package report_test

import (
	"regexp"
	"strings"
	"testing"

	"golang.org/x/net/html"

	"sidecast/internal/lab/drill"
	"sidecast/internal/lab/drill/report"
)

func page(t *testing.T, file string) string {
	t.Helper()
	d, err := drill.Parse("test.yaml", []byte(file))
	if err != nil {
		t.Fatal(err)
	}
	result, err := d.Run(t.Context(), drill.Options{})
	if err != nil {
		t.Fatal(err)
	}
	var b strings.Builder
	if err := report.Write(&b, result); err != nil {
		t.Fatal(err)
	}
	if bad := regexp.MustCompile(`NaN|Inf|ZgotmplZ`).FindString(b.String()); bad != "" {
		t.Errorf("the page holds %s", bad)
	}
	return b.String()
}

func TestPageShowsWhoDidWhatAndWhy(t *testing.T) {
	text := page(t, `version: 1
members: [ana, {name: ben, priority: 200}, cy]
script: {1s: ana transmit, 2s: cy transmit, 3s: ben transmit, 4s: cy crash, 5s: expect ana transmits}`)
	for _, want := range []string{
		"<title>ana transmitting normal, 1.15s to 3.002s", "<title>ana arbitrating", "<title>ben transmitting", "<title>cy off",
		"<td>cy</td><td>refused, limit-reached</td>", "<td>ana</td><td>revoked, pre-empted</td>", "ana holds the grant",
		`<circle class="granted"`, `<circle class="denied"`, `<path class="edge" d="M`, ">cy crash</text>",
		"Failed: 1 of 1 expectation not met", "ana does not transmit",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("the page lacks %q", want)
		}
	}
}

func TestPageLoadsNothingAndKeepsTextAsText(t *testing.T) {
	const attack = `</title></svg><script src=//x></script><img src=x onerror=y>`
	root, err := html.Parse(strings.NewReader(page(t,
		"version: 1\nlength: 1ms\nmembers: [ana]\ntitle: "+attack+"\nabout: "+attack+"\nscript:\n  0s: note "+attack)))
	if err != nil {
		t.Fatal(err)
	}
	shown := 0
	for node := range root.Descendants() {
		if node.Type == html.TextNode && strings.Contains(node.Data, attack) {
			shown++
		}
		for _, attribute := range node.Attr {
			if attribute.Key == "src" || attribute.Key == "href" {
				t.Errorf("<%s> refers to %s", node.Data, attribute.Val)
			}
		}
	}
	if shown != 4 {
		t.Errorf("the text is shown %d times, want in the title, the heading, the introduction and the timeline", shown)
	}
}
