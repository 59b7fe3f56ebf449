//go:build !linux

package testlab

import (
	"errors"
	"os"
	"os/exec"
)

var errNoNamespaces = errors.New("only Linux has them")

func isolate() error              { return errNoNamespaces }
func raiseLoopback() error        { return errNoNamespaces }
func unshareNetwork() error       { return errNoNamespaces }
func enterNetwork(*os.File) error { return errNoNamespaces }

// Tether does nothing here.
func Tether(*exec.Cmd) {}

// KillGroup kills only the process here.
func KillGroup(p *os.Process) { _ = p.Kill() }

// KeepInMemory does nothing here.
func KeepInMemory(string) (undo func()) { return func() {} }
