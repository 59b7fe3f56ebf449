package main

import (
	"io"
	"log/slog"

	"github.com/spf13/cobra"

	"sidecast/internal/daemon"
	"sidecast/internal/daemon/systemd"
	"sidecast/internal/service"
)

func runCommand() *cobra.Command {
	var options daemon.Options
	cmd := &cobra.Command{
		Use:   "run -c FILE",
		Short: "Run a member's device",
		Long: `Joins the calls of the member's groups by itself, and takes the other commands on a Unix socket.
SIGHUP reads the file again. SIGTERM gives back any grant, hands arbitration on and stops.`,
		Args: cobra.NoArgs,
	}
	flags := cmd.Flags()
	flags.StringVarP(&options.Agent.ConfigFile, "config", "c", "", "the member's `FILE`")
	flags.StringVar(&options.Agent.Interface, "iface", "", "the network interface's `NAME` (default: the likeliest one)")
	flags.StringVar(&options.Agent.StateDir, "state", "", "keep the emergency state and the console's token in `DIR`")
	flags.StringVar(&options.Agent.RecordDir, "record", "", "keep an .mp4 of each transmission received in `DIR`")
	flags.StringVar(&options.Agent.Source, "source", "", "send `SRC` unless told otherwise: a file, test, camera[:DEVICE], rtsp://... or exec:COMMAND")
	flags.StringVar(&options.Console, "console", "", "serve the web console on `ADDR`, such as 127.0.0.1:8080")
	logger := logFlags(cmd)
	cobra.CheckErr(cmd.MarkFlagRequired("config"))
	suggest(cmd, "iface", completeInterfaces)
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if options.Agent.Logger, err = logger(cmd.ErrOrStderr()); err != nil {
			return err
		}
		options.Socket, options.Out, options.Version = chosenSocket(cmd), cmd.OutOrStdout(), version()
		return daemon.Run(cmd.Context(), options)
	}
	return cmd
}

// logFlags adds the flags of a command that logs, and returns what makes its logger.
func logFlags(cmd *cobra.Command) func(io.Writer) (*slog.Logger, error) {
	format := cmd.Flags().String("log-format", "text", "text or json")
	level := cmd.Flags().String("log-level", "info", "debug, info, warn or error")
	suggest(cmd, "log-format", cobra.FixedCompletions([]string{"text", "json"}, cobra.ShellCompDirectiveNoFileComp))
	suggest(cmd, "log-level", cobra.FixedCompletions([]string{"debug", "info", "warn", "error"}, cobra.ShellCompDirectiveNoFileComp))
	return func(w io.Writer) (*slog.Logger, error) {
		var least slog.Level
		if least.UnmarshalText([]byte(*level)) != nil {
			return nil, service.Invalidf("--log-level is %q; it must be debug, info, warn or error", *level)
		}
		options := &slog.HandlerOptions{Level: least}
		if systemd.IsJournal(w) {
			w, options.ReplaceAttr = systemd.Journal{Out: w}, withoutTime
		}
		switch *format {
		case "text":
			return slog.New(slog.NewTextHandler(w, options)), nil
		case "json":
			return slog.New(slog.NewJSONHandler(w, options)), nil
		}
		return nil, service.Invalidf("--log-format is %q; it must be text or json", *format)
	}
}

// withoutTime leaves the time to the journal, which has its own.
func withoutTime(groups []string, attribute slog.Attr) slog.Attr {
	if len(groups) == 0 && attribute.Key == slog.TimeKey {
		return slog.Attr{}
	}
	return attribute
}
