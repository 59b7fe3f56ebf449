//go:build !linux || android

package quiet

import (
	"os"
	"syscall"
	"time"
)

// Each call declines, which sends its caller the ordinary way. Android
// is here because it kills an app for a system call that it does not list.
const possible = false

func read(uintptr, []byte) (n int, again bool)                       { return 0, false }
func write(uintptr, []byte) int                                      { return 0 }
func readCached(uintptr, []byte, int64) (cached int, supported bool) { return 0, false }
func openTimer() (*os.File, syscall.RawConn)                         { return nil, nil }
func setTimer(uintptr, time.Duration) (ok bool)                      { return false }
func wakeMonitor()                                                   {}
