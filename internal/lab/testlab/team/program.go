package team

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"

	"sidecast/internal/lab/testlab"
)

// ProgramVariable names a sidecast to use instead of building one, such as a release's.
const ProgramVariable = "SIDECAST_TEST_PROGRAM"

var built struct {
	sync.Once
	dir string
	err error
}

// Program returns the path of the sidecast program, which is built once for the process.
func Program(t testlab.T) string {
	t.Helper()
	if given := os.Getenv(ProgramVariable); given != "" {
		return given
	}
	root := testlab.Root(t)
	built.Do(func() { built.err = build(root) })
	if built.err != nil {
		t.Fatalf("building sidecast: %v", built.err)
	}
	return filepath.Join(built.dir, "sidecast")
}

func build(root string) (err error) {
	// "go test" keeps a result until a folder that the test has read changes.
	err = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != root && strings.HasPrefix(entry.Name(), ".") {
			return fs.SkipDir
		}
		return err
	})
	if err != nil {
		return err
	}
	if built.dir, err = os.MkdirTemp("", "sidecast-program"); err != nil {
		return err
	}
	if output, err := exec.Command("go", "build", "-buildvcs=false", "-o", built.dir, "sidecast/cmd/sidecast").CombinedOutput(); err != nil {
		return fmt.Errorf("%w\n%s", err, output)
	}
	return nil
}

// RemoveProgram deletes what Program has built. Main calls it.
func RemoveProgram() { _ = os.RemoveAll(built.dir) }

// Main is testlab.Main for tests that use this package.
func Main(m interface{ Run() int }) { testlab.Main(tidy{m}) }

type tidy struct{ tests interface{ Run() int } }

func (t tidy) Run() int {
	defer RemoveProgram()
	return t.tests.Run()
}
