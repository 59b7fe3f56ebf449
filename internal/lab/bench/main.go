//go:build linux

// Command bench measures real daemons, and GStreamer beside them, in network
// namespaces. It prints each figure with its target, and exits with 1 if one is missed.
//
//	go run ./internal/lab/bench [-rows ap1,cpu] [-for 20s] [-plot docs/images/loss.svg]
//	go run ./internal/lab/bench -rows wifi -ap=false -multicast 6 -loss 20 -receivers 5 -v
//
// It needs no root, but ffmpeg with libx264, GStreamer, ip, ss, tc and nft. The Wi-Fi
// rows need ns-3's model of a channel, tap devices and an idle core. Nothing leaves the machine.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"sidecast/internal/lab/testlab"
	"sidecast/internal/lab/testlab/team"
)

// A row is one case of the benchmark.
type row struct {
	name string
	run  func(*lab)
}

var rows = []row{
	// On Wi-Fi.
	{"ap1", slowAccessPoint}, {"ap6", fasterAccessPoint}, {"adhoc", adHoc}, {"ap24", tunedAccessPoint},
	{"crowded", crowded(false)}, {"sound", crowded(true)}, {"two", twoTransmitters}, {"urgent", emergencyFirst},
	{"hidden", hiddenNode}, {"walk", walkAway}, {"release", olderRelease}, {"wifi", freeForm}, {"doctor", doctorsView},
	// On a bridge.
	{"clean", noLoss}, {"loss10", loss10}, {"loss20", loss20}, {"bursts", bursts},
	{"entry", lateEntry}, {"cut", linkCut}, {"cpu", processorTime}, {"copies", furtherCopies}, {"memory", memory},
	{"scale", scale}, {"idle", idle}, {"junk", junk}, {"plot", lossCurve},
}

// A bench is what the rows share.
type bench struct {
	length time.Duration
	plot   string
	// work holds the clips.
	work   string
	missed int

	// channel, program and release are executables.
	channel, program, release string
	repeats                   int
	withRivals, verbose       bool
	// changes are the flags' to every Wi-Fi scene.
	changes []func(*scene)
}

func main() {
	var names []string
	for _, r := range rows {
		names = append(names, r.name)
	}
	var b bench
	chosen := flag.String("rows", strings.Join(names, ","), "the rows to run")
	flag.DurationVar(&b.length, "for", 20*time.Second, "how long each stream lasts; the run for memory is six times as long")
	flag.StringVar(&b.plot, "plot", "docs/images/loss.svg", "where the row \"plot\" draws, from the top of the repository")
	flag.StringVar(&b.work, "keep", "", "a directory in which to keep the clips between runs")
	flag.StringVar(&b.program, "program", "", "a sidecast to measure, instead of building one")
	flag.StringVar(&b.release, "release", "", "a released sidecast, for one receiver of the row \"release\"")
	flag.StringVar(&b.channel, "channel", "", "the Wi-Fi channel's program, instead of building ../shared/radio/wifi.cc")
	flag.IntVar(&b.repeats, "repeat", 2, "how often to repeat a Wi-Fi run in which the model lagged by over 0.1 s")
	flag.BoolVar(&b.withRivals, "rivals", true, "run GStreamer on Wi-Fi too")
	flag.BoolVar(&b.verbose, "v", false, "on Wi-Fi, print each sender's delivery twice a second and each receiver's delays")
	b.sceneFlags()
	flag.Parse()
	if err := b.run(strings.Split(*chosen, ",")); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func (b *bench) run(chosen []string) (err error) {
	for _, name := range chosen {
		if !slices.ContainsFunc(rows, func(r row) bool { return r.name == name }) {
			return fmt.Errorf("there is no row %q; -h lists them", name)
		}
	}
	if b.length < 4*time.Second || b.length > 10*time.Minute {
		return errors.New("-for must be from 4s to 10m")
	}
	if b.repeats < 0 {
		return errors.New("-repeat must not be negative")
	}
	if err := testlab.Isolate(); err != nil {
		return err
	}
	if b.work == "" {
		if b.work, err = os.MkdirTemp("", "sidecast-bench"); err != nil {
			return err
		}
		defer os.RemoveAll(b.work)
	}
	defer team.RemoveProgram()
	if err := testlab.Run(b.prepare); err != nil {
		return err
	}
	fmt.Printf("%-7s %-58s %12s %12s\n", "row", "figure", "target", "result")
	for _, r := range rows {
		if !slices.Contains(chosen, r.name) {
			continue
		}
		if err := testlab.Run(func(t testlab.T) { r.run(&lab{T: t, bench: b, row: r.name}) }); err != nil {
			fmt.Printf("%-7s FAILED: %v\n", r.name, err)
			b.missed++
		}
	}
	if b.missed > 0 {
		return fmt.Errorf("targets missed: %d", b.missed)
	}
	return nil
}

func (b *bench) prepare(t testlab.T) {
	testlab.Need(t, "ffmpeg", "ip", "tc", "nft")
	l := &lab{T: t, bench: b}
	l.must(os.MkdirAll(b.work, 0o700))
	if b.program != "" {
		l.must(os.Setenv(team.ProgramVariable, b.program))
	}
	if !filepath.IsAbs(b.plot) {
		b.plot = filepath.Join(testlab.Root(t), b.plot)
	}
	team.Program(t)
}

// A lab is one row in progress. What it starts ends with it.
type lab struct {
	testlab.T
	*bench
	row string
}

// apart runs a part of a row with clean-ups of its own.
func (l *lab) apart(part func(*lab)) {
	l.must(testlab.Run(func(t testlab.T) { part(&lab{t, l.bench, l.row}) }))
}

func (l *lab) must(err error) {
	if err != nil {
		l.Fatalf("%v", err)
	}
}

func (l *lab) output(cmd *exec.Cmd) []byte {
	var complaints strings.Builder
	cmd.Stderr = &complaints
	output, err := cmd.Output()
	if err != nil {
		l.Fatalf("%v: %v\n%s", cmd.Args, err, complaints.String())
	}
	return output
}

// A unit is the format of a figure.
type unit string

const (
	percent     unit = "%.1f%%"
	finePercent unit = "%.2f%%"
	ratio       unit = "%.2f"
	millis      unit = "%.1f ms"
	megabytes   unit = "%.1f MB"
)

func (l *lab) print(what, target string, u unit, value float64, met bool) {
	verdict := ""
	if !met {
		verdict = "  MISSED"
		l.missed++
	}
	fmt.Printf("%-7s %-58s %12s %12s%s\n", l.row, what, target, fmt.Sprintf(string(u), value), verdict)
}

func (l *lab) skip(why string) { fmt.Printf("%-7s skipped: %s\n", l.row, why) }

func (l *lab) note(what string, u unit, value float64) { l.print(what, "", u, value, true) }

func (l *lab) atMost(what string, u unit, value, target float64) {
	l.print(what, "<= "+fmt.Sprintf(string(u), target), u, value, value <= target)
}

func (l *lab) atLeast(what string, u unit, value, target float64) {
	l.print(what, ">= "+fmt.Sprintf(string(u), target), u, value, value >= target)
}

// percentile is in milliseconds.
func (l *lab) percentile(times []time.Duration, p int) float64 {
	if len(times) == 0 {
		l.Fatalf("no picture arrived")
	}
	slices.Sort(times)
	return milliseconds(times[(len(times)*p+99)/100-1])
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }
