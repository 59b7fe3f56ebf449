package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"sidecast/internal/lab/trace"
	"sidecast/internal/lab/trace/pcap"
	"sidecast/internal/service"
	"sidecast/internal/team/config"
)

type traceFlags struct {
	files []string
	iface string
	json  bool
	count uint
}

func traceCommand() *cobra.Command {
	var f traceFlags
	cmd := &cobra.Command{
		Use:   "trace [PCAP]",
		Short: "Decode call control and transmission control, live or from a capture",
		Long: `Prints a line for each message of call control (MONP) and transmission control (TC) in a pcap or
pcapng file, in standard input if PCAP is "-", or else live. A star marks what travelled protected;
a member's file opens that. Without root or CAP_NET_RAW, a live trace shows only the file's groups.`,
		Example: "  sidecast trace -c ana.yaml\n  sidecast trace incident.pcapng -c ana.yaml",
		Args:    cobra.MaximumNArgs(1),
		RunE:    f.run,
	}
	flags := cmd.Flags()
	flags.StringArrayVarP(&f.files, "config", "c", nil, "a member's `file`, whose keys open protected traffic; may be repeated")
	flags.StringVar(&f.iface, "iface", "", "the interface to listen on (default: the file's, or all)")
	flags.BoolVar(&f.json, "json", false, "print a JSON object a line")
	flags.UintVar(&f.count, "count", 0, "stop after this `number` of lines")
	return cmd
}

type datagramSource interface {
	Next() (pcap.Datagram, error)
}

func (f *traceFlags) run(cmd *cobra.Command, args []string) error {
	var members []*config.Device
	for _, path := range f.files {
		member, _, err := config.Load(path)
		if err != nil {
			return err
		}
		members = append(members, member)
	}
	decoder, err := trace.NewDecoder(members...)
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(cmd.Context())
	defer stop()
	var source datagramSource
	if len(args) == 0 {
		source, err = f.listen(ctx, cmd.ErrOrStderr(), members)
	} else {
		source, err = f.open(ctx, cmd.InOrStdin(), args[0])
	}
	if err != nil {
		return err
	}
	lines, err := f.decode(ctx, cmd.OutOrStdout(), decoder, source)
	if capture, ok := source.(*pcap.Reader); ok && lines == 0 && err == nil {
		fmt.Fprintf(cmd.ErrOrStderr(), "No call control or transmission control is among the %d packets.\n", capture.Packets)
	}
	if decoder.Unopened > 0 {
		fmt.Fprintf(cmd.ErrOrStderr(), "Protected datagrams that no key opened: %d. Give a member's file with -c; for a private call, the callee's.\n", decoder.Unopened)
	}
	return err
}

func (f *traceFlags) listen(ctx context.Context, notices io.Writer, members []*config.Device) (datagramSource, error) {
	iface := f.iface
	if len(members) > 0 {
		iface = cmp.Or(iface, members[0].Interface)
	}
	live, err := trace.Listen(ctx, iface, members...)
	if err != nil {
		return nil, err
	}
	if live.GroupsOnly {
		fmt.Fprintln(notices, "Listening to the groups only; private calls show with "+trace.CaptureNeeds+".")
	} else {
		fmt.Fprintf(notices, "Listening on %s.\n", service.Printable(cmp.Or(iface, "all interfaces")))
	}
	return live, nil
}

func (f *traceFlags) open(ctx context.Context, in io.Reader, path string) (datagramSource, error) {
	if f.iface != "" {
		return nil, service.Invalidf("--iface is for a live trace; leave out either it or the file")
	}
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, service.Invalidf("%v", err)
		}
		context.AfterFunc(ctx, func() { _ = file.Close() })
		in = file
	}
	reader, err := pcap.NewReader(in)
	if err != nil {
		return nil, service.Invalidf("%s: %v", path, err)
	}
	return reader, nil
}

func (f *traceFlags) decode(ctx context.Context, out io.Writer, decoder *trace.Decoder, source datagramSource) (lines uint, err error) {
	encoder := json.NewEncoder(out)
	for {
		datagram, err := source.Next()
		if errors.Is(err, io.EOF) || ctx.Err() != nil {
			return lines, nil //nolint:nilerr // an interrupt is how a live trace ends
		} else if err != nil {
			return lines, err
		}
		for _, line := range decoder.Decode(datagram) {
			if f.json {
				err = encoder.Encode(line)
			} else {
				_, err = fmt.Fprintln(out, line)
			}
			if lines++; err != nil || lines == f.count {
				return lines, err
			}
		}
	}
}
