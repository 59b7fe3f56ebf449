//go:build linux

package main

import (
	"fmt"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// A process is a program under measurement.
type process struct {
	*lab
	pid int
}

// used is the processor time of all its threads, in the kernel too.
func (p process) used() time.Duration {
	const schedulerClock = 2
	var t unix.Timespec
	p.must(unix.ClockGettime(int32(^p.pid<<3|schedulerClock), &t))
	return time.Duration(t.Nano())
}

// megabytes reads VmRSS or VmHWM, which count the binary's own pages too.
func (p process) megabytes(field string) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.pid))
	p.must(err)
	var kibibytes float64
	_, value, _ := strings.Cut(string(status), field+":")
	_, err = fmt.Sscan(value, &kibibytes)
	p.must(err)
	return kibibytes * 1024 / 1e6
}

// shares returns the percentage of a core that each process uses over a time.
func shares(over time.Duration, processes ...process) []float64 {
	before, began := make([]time.Duration, len(processes)), time.Now()
	for i, p := range processes {
		before[i] = p.used()
	}
	time.Sleep(over)
	used := make([]float64, len(processes))
	for i, p := range processes {
		used[i] = 100 * (p.used() - before[i]).Seconds() / time.Since(began).Seconds()
	}
	return used
}
