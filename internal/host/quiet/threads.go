package quiet

import (
	"context"
	"os"
	"runtime"
	"time"

	"sidecast/internal/host/platform"
)

const (
	// Shares of a core above which the process gets every processor, and below which one again.
	busyShare, calmShare = 0.25, 0.1
	reviewEvery          = 5 * time.Second
)

// SpareThreads runs the process's Go code on one processor while that is plenty, until
// ctx ends. Handing work to a goroutine then wakes no thread. It is for a program's
// main, and does nothing if GOMAXPROCS is set.
func SpareThreads(ctx context.Context) {
	if !possible || os.Getenv("GOMAXPROCS") != "" {
		return
	}
	defer runtime.SetDefaultGOMAXPROCS()
	sleeper := NewSleeper()
	defer sleeper.Close()
	runtime.GOMAXPROCS(1)
	for used, wide := platform.ProcessorTime(), false; sleeper.Sleep(ctx, reviewEvery) == nil; {
		before := used
		used = platform.ProcessorTime()
		switch share := (used - before).Seconds() / reviewEvery.Seconds(); {
		case !wide && share > busyShare:
			wide = true
			runtime.SetDefaultGOMAXPROCS()
		case wide && share < calmShare:
			wide = false
			runtime.GOMAXPROCS(1)
		}
	}
}

// ShareProcessor must come before work that may keep a processor for long. Only the runtime's
// monitor takes one away or polls the network meanwhile, and nothing else here wakes it.
func ShareProcessor() { wakeMonitor() }

// Go runs long work on a goroutine that shares its processor.
func Go(work func()) {
	go func() {
		ShareProcessor()
		work()
	}()
}
