// Package testlab gives tests and benchmarks a network of their own: a private
// namespace for the whole process, and inside it a switch with hosts whose
// links can be cut, slowed and made lossy. Nothing sent there leaves the machine.
package testlab

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

// T is the part of testing.TB that the lab uses. Run supplies one to programs.
type T interface {
	Helper()
	Cleanup(func())
	Fatalf(format string, args ...any)
	Skipf(format string, args ...any)
}

const (
	// patience is generous because tests share a few cores with each other.
	patience     = 30 * time.Second
	pollInterval = 5 * time.Millisecond
)

// Missing ends a test that cannot run here. It skips, except under CI=true,
// where a skip would hide that something went untested.
func Missing(t T, format string, args ...any) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf(format, args...)
	}
	t.Skipf(format, args...)
}

// Need ends the test, as Missing does, unless all the programs are installed.
func Need(t T, programs ...string) {
	t.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			Missing(t, "needs %s, which is not installed", program)
		}
	}
}

// Root returns the directory that holds go.mod.
func Root(t T) string {
	t.Helper()
	dir, err := os.Getwd()
	for err == nil {
		if _, missing := os.Stat(filepath.Join(dir, "go.mod")); missing == nil {
			return dir
		}
		if dir == filepath.Dir(dir) {
			err = os.ErrNotExist
		}
		dir = filepath.Dir(dir)
	}
	t.Fatalf("looking for go.mod above the working directory: %v", err)
	return ""
}

// Shared returns the path of a file in the folder "shared" beside the
// repository. That folder is other people's work, so without it the test skips.
func Shared(t T, name string) string {
	t.Helper()
	path := filepath.Join(Root(t), "..", "shared", name)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("needs ../shared/%s, which is not part of the repository", name)
	}
	return path
}

// Eventually waits until the condition holds and fails the test if it never does.
func Eventually(t T, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !condition(); time.Sleep(pollInterval) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %v in vain for: %s", patience, what)
		}
	}
}

// Run calls f with a T for use outside tests, then runs the clean-ups. It
// returns the failure or skip that ended f, which f's own goroutine must raise.
func Run(f func(T)) (err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case failure:
			err = r.error
		default:
			panic(r)
		}
	}()
	p := &program{}
	defer p.cleanUp()
	f(p)
	return nil
}

type failure struct{ error }

type program struct{ cleanups []func() }

func (*program) Helper()                            {}
func (p *program) Cleanup(f func())                 { p.cleanups = append(p.cleanups, f) }
func (*program) Fatalf(format string, args ...any)  { panic(failure{fmt.Errorf(format, args...)}) }
func (p *program) Skipf(format string, args ...any) { p.Fatalf(format, args...) }

func (p *program) cleanUp() {
	for _, f := range p.cleanups {
		defer f()
	}
}
