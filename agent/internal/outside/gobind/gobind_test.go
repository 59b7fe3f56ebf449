// Package gobind runs gomobile's generator over agent/mobile. It does so from a module of its own,
// so that our go.mod, and every embedder's, stays free of golang.org/x/mobile.
package gobind

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	_ "sidecast/agent/mobile" // so that go test runs this again when it changes
	"sidecast/internal/lab/testlab"
)

const setUp = `
go mod init example.com/app
go mod edit -require sidecast@v0.0.0 -replace "sidecast=$SIDECAST"
go mod edit -require golang.org/x/mobile@v0.0.0-20261202152028-1141fba19917
cp "$SIDECAST/go.sum" .
go build golang.org/x/mobile/cmd/gobind`

// What gobind cannot bind it leaves out, with only a comment.
func TestGobindSkipsNothing(t *testing.T) {
	folder := t.TempDir()
	run := func(script string) (string, error) {
		shell := exec.CommandContext(t.Context(), "sh", "-ec", script)
		shell.Dir, shell.Stderr = folder, t.Output()
		shell.Env = append(os.Environ(), "SIDECAST="+testlab.Root(t), "GOWORK=off", "GOFLAGS=-mod=mod -buildvcs=false")
		printed, err := shell.Output()
		return string(printed), err
	}
	if _, err := run(setUp); err != nil {
		testlab.Missing(t, "gobind could not be fetched and built: %v", err)
	}
	code, err := run("./gobind -lang=go,java,objc sidecast/agent/mobile")
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(code) {
		if strings.Contains(line, "// skipped") {
			t.Error(line)
		}
	}
	for _, want := range []string{"void writeVideo(byte[] data, long micros)", "writeVideo:(NSData* _Nullable)data micros:(int64_t)micros"} {
		if !strings.Contains(code, want) {
			t.Errorf("the bindings lack %s", want)
		}
	}
}
