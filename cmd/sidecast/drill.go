package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"sidecast/internal/lab/drill"
	"sidecast/internal/lab/drill/random"
	"sidecast/internal/lab/drill/report"
	"sidecast/internal/lab/drill/sim"
	"sidecast/internal/lab/trace/pcap"
	"sidecast/internal/service"
)

type drillFlags struct {
	seed, random           uint64
	json, quiet, realMedia bool
	pcap, html             string
}

func drillCommand() *cobra.Command {
	var f drillFlags
	cmd := &cobra.Command{
		Use:   "drill FILE",
		Short: "Play an incident with real devices over a simulated radio",
		Long: `Plays a drill file in virtual time and prints what happened. The same seed gives the same run.
The exit status is 1 if an expectation fails or a standing rule is broken.

With --random it makes up drills instead, and prints the first that breaks a rule, shrunk, as a drill file.`,
		Example: "  sidecast drill configs/drills/basement.yaml --html basement.html\n  sidecast drill --random 1000",
		Args: func(cmd *cobra.Command, args []string) error {
			if f.random > 0 {
				return cobra.ExactArgs(0)(cmd, args)
			}
			return cobra.ExactArgs(1)(cmd, args)
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			if f.random > 0 {
				return f.search(cmd)
			}
			return f.play(cmd, args[0])
		},
	}
	flags := cmd.Flags()
	flags.Uint64Var(&f.seed, "seed", 0, "use this seed instead of the file's; with --random, the first seed")
	flags.BoolVar(&f.json, "json", false, "print the result as JSON")
	flags.BoolVarP(&f.quiet, "quiet", "q", false, "print only failures and the summary")
	flags.StringVar(&f.pcap, "pcap", "", "write every datagram to this capture `file`")
	flags.StringVar(&f.html, "html", "", "write a self-contained report to this `file`")
	flags.BoolVar(&f.realMedia, "real-media", false, "run the real media path, with its repair and rate control, whatever the file says")
	flags.Uint64Var(&f.random, "random", 0, "run this `number` of made-up drills")
	for _, output := range []string{"json", "pcap", "html"} {
		cmd.MarkFlagsMutuallyExclusive("random", output)
	}
	return cmd
}

func (f drillFlags) play(cmd *cobra.Command, path string) (err error) {
	d, err := drill.Load(path)
	if err != nil {
		return err
	}
	if cmd.Flags().Changed("seed") {
		d.Seed = f.seed
	}
	if f.pcap != "" && filepath.Clean(f.pcap) == filepath.Clean(f.html) {
		return service.Invalidf("--pcap and --html name the same file")
	}
	// Both are opened first, so that a wrong path is found before a long run.
	capture, closeCapture, err := createOutput(f.pcap, path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, closeCapture()) }()
	page, closePage, err := createOutput(f.html, path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, closePage()) }()

	options := drill.Options{RealMedia: f.realMedia}
	if capture != nil {
		packets := pcap.NewWriter(capture)
		options.OnDatagram = func(d sim.Datagram) {
			packets.Write(pcap.Datagram{Time: sim.Epoch.Add(d.At), From: d.From, To: d.To, Payload: d.Payload})
		}
	}
	result, err := d.Run(cmd.Context(), options)
	if err != nil {
		return err
	}
	if page != nil {
		if err := report.Write(page, result); err != nil {
			return err
		}
	}
	return f.print(cmd.OutOrStdout(), result)
}

func (f drillFlags) print(out io.Writer, result *drill.Result) (err error) {
	if f.json {
		encoder := json.NewEncoder(out)
		encoder.SetIndent("", " ")
		err = encoder.Encode(result)
	} else {
		err = result.Print(out, f.quiet)
	}
	if err == nil && !result.Passed {
		err = errors.New("the drill failed")
	}
	return err
}

// createOutput gives a nil writer for an empty path. Closing reports any failure to write.
func createOutput(path, input string) (w io.Writer, finish func() error, err error) {
	if path == "" {
		return nil, func() error { return nil }, nil
	}
	existing, _ := os.Stat(path)
	if read, err := os.Stat(input); err == nil && os.SameFile(read, existing) {
		return nil, nil, service.Invalidf("%s is the drill itself; name another file to write", path)
	}
	file, err := os.Create(path)
	if err != nil {
		return nil, nil, service.Invalidf("%v", err)
	}
	buffered := bufio.NewWriter(file)
	return buffered, func() error { return errors.Join(buffered.Flush(), file.Close()) }, nil
}

func (f drillFlags) search(cmd *cobra.Command) error {
	const reportEvery = 10_000
	for i := range f.random {
		err := random.Try(cmd.Context(), f.seed+i, drill.Options{RealMedia: f.realMedia})
		if failure, ok := errors.AsType[*random.Failure](err); ok {
			fmt.Fprintf(cmd.OutOrStdout(), "# %v\n%s", failure, failure.File)
		}
		if err != nil {
			return err
		}
		if done := i + 1; done%reportEvery == 0 && done < f.random && !f.quiet {
			fmt.Fprintf(cmd.ErrOrStderr(), "%d of %d have passed\n", done, f.random)
		}
	}
	_, err := fmt.Fprintf(cmd.OutOrStdout(), "Passed: no rule broken in the drills of seeds %d to %d\n", f.seed, f.seed+f.random-1)
	return err
}
