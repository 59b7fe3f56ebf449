// Package outside builds the manual's example as a module of its own, the way an embedder does.
package outside

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	_ "sidecast/agent" // so that go test fetches what the example needs, and runs this again when it changes
	"sidecast/internal/lab/testlab"
	"sidecast/internal/team/provision"
)

func TestMain(m *testing.M) {
	// A new module reads every dependency's go.mod, which our own build does not fetch. There is no network after this.
	_ = exec.Command("go", "mod", "graph").Run() // what it fails to get, the test names
	testlab.Main(m)
}

func TestTheManualsModulePassesVideo(t *testing.T) {
	testlab.Isolated(t)
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	root, folder := testlab.Root(t), t.TempDir()
	manual, err := os.ReadFile(filepath.Join(root, "docs", "embedding.md"))
	check(err)
	blocks := regexp.MustCompile("(?s)```go\n(.*?)```.*?```sh\n(.*?)```").FindSubmatch(manual)
	if blocks == nil {
		t.Fatal("the manual has no program followed by its commands")
	}
	check(os.WriteFile(filepath.Join(folder, "main.go"), blocks[1], 0o600))
	issued, err := provision.NewTeam("crew", "ana", "ben").Issue()
	check(err)
	_, err = issued.Write(filepath.Join(folder, "team"))
	check(err)

	recipe := exec.CommandContext(t.Context(), "sh", "-ec", string(blocks[2]))
	recipe.Dir, recipe.Stderr = folder, t.Output()
	recipe.Env = append(os.Environ(), "SIDECAST="+root, "GOPROXY=off", "GOWORK=off", "XDG_STATE_HOME="+t.TempDir())
	testlab.Tether(recipe)
	if printed, err := recipe.Output(); err != nil || string(printed) != "keyframe: true\n" {
		t.Errorf("it printed %q (%v)", printed, err)
	}
}
