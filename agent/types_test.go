package agent_test

import (
	"os"
	"os/exec"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sidecast/agent"
)

// go doc does not look through an alias, so the comments repeat the fields.
func TestGoDocShowsTheRealFields(t *testing.T) {
	listed := regexp.MustCompile(`(?m)^ {8}(\w+) +(\S+)`)
	for _, actual := range []reflect.Type{reflect.TypeFor[agent.Command](), reflect.TypeFor[agent.Event](), reflect.TypeFor[agent.Status]()} {
		doc, err := exec.CommandContext(t.Context(), "go", "doc", ".", actual.Name()).Output()
		if err != nil {
			t.Fatal(err)
		}
		var got, want []string
		for _, match := range listed.FindAllStringSubmatch(string(doc), -1) {
			got = append(got, match[1]+" "+match[2])
		}
		for field := range actual.Fields() {
			want = append(want, field.Name+" "+strings.ReplaceAll(field.Type.String(), "service.", ""))
		}
		if !slices.Equal(got, want) {
			t.Errorf("go doc gives %s the fields\n%q, but it has\n%q", actual.Name(), got, want)
		}
	}
}

func TestAnEmbedderCanNameTheTypeOfEveryField(t *testing.T) {
	aliases, err := os.ReadFile("types.go")
	if err != nil {
		t.Fatal(err)
	}
	var visit func(reflect.Type)
	visit = func(part reflect.Type) {
		for part.Kind() == reflect.Pointer || part.Kind() == reflect.Slice {
			part = part.Elem()
		}
		if !strings.HasPrefix(part.PkgPath(), "sidecast/internal/") {
			return
		}
		if alias := part.Name() + " = " + part.String() + "\n"; !strings.Contains(string(aliases), alias) {
			t.Errorf("types.go lacks %s", alias)
		}
		if part.Kind() == reflect.Struct {
			for field := range part.Fields() {
				visit(field.Type)
			}
		}
	}
	for _, whole := range []any{agent.Command{}, agent.Selector{}, agent.Result{}, agent.Error{}, agent.Event{}, agent.Status{}, agent.Peer{}} {
		visit(reflect.TypeOf(whole))
	}
}
