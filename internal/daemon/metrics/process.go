package metrics

import (
	"fmt"
	"os"
	"runtime"
	"time"

	"sidecast/internal/host/platform"
)

// process uses the names of Prometheus's own clients, which stock dashboards know.
func (p *page) process(started time.Time) {
	// A device without a clock battery may have had its date set since.
	start := time.Now().Add(-time.Since(started))
	p.declare("process_start_time_seconds", "When the daemon started, in seconds since 1970.").sample(float64(start.Unix()))
	p.declare("go_goroutines", "Goroutines that exist.").sample(float64(runtime.NumGoroutine()))
	p.declare("process_cpu_seconds_total", "Processor time spent.").sample(platform.ProcessorTime().Seconds())

	// Only Linux has these.
	var mapped, resident int64
	statm, _ := os.ReadFile("/proc/self/statm")
	if _, err := fmt.Sscan(string(statm), &mapped, &resident); err == nil {
		p.declare("process_resident_memory_bytes", "Resident memory.").sample(float64(resident * int64(os.Getpagesize())))
	}
	if open, err := os.ReadDir("/proc/self/fd"); err == nil {
		p.declare("process_open_fds", "Open file descriptors.").sample(float64(len(open)))
	}
}
