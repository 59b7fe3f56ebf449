package testlab

import (
	"errors"
	"os"
)

var errNotIsolated = errors.New("TestMain does not call testlab.Main")

// Main is the whole of a TestMain. It runs the tests isolated where the kernel
// allows that; elsewhere the tests that call Isolated end there.
func Main(m interface{ Run() int }) {
	errNotIsolated = Isolate()
	os.Exit(m.Run())
}

// Isolated ends the test, as Missing does, unless the process has its own
// network. Every test that sends multicast calls it first.
func Isolated(t T) {
	t.Helper()
	if errNotIsolated != nil {
		Missing(t, "needs a network namespace of its own: %v", errNotIsolated)
	}
}

// Isolate starts the program again as root of new user, network and mount
// namespaces that hold only the loopback interface, and exits with its status.
// It returns nil in that second process and in its descendants, and an error
// where namespaces are forbidden. Call it before anything else in main.
func Isolate() error {
	errNotIsolated = isolate()
	return errNotIsolated
}
