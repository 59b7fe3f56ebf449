package main

import (
	"fmt"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"sidecast/internal/lab/demo"
)

func demoCommand() *cobra.Command {
	var o demo.Options
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run a whole team on this machine, with no root, camera, network or set-up",
		Long: `Starts a team of real devices on the loopback interface and plays a story with them: a call,
pre-emption, a refusal, packet loss, an emergency, a split group and a private call.
It prints the address of a console in which to watch any member and take over.
The exit status is 1 if no video arrived.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			// A closed terminal or pipe must not leave the team's folder behind.
			ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGHUP, syscall.SIGPIPE)
			defer stop()
			o.Out = cmd.OutOrStdout()
			return demo.Run(ctx, o)
		},
	}
	flags := cmd.Flags()
	flags.IntVar(&o.Members, "members", demo.DefaultMembers, fmt.Sprintf("the size of the team, %d to %d", demo.MinMembers, demo.MaxMembers))
	flags.BoolVar(&o.Headless, "headless", false, "serve no console, and end after the story")
	flags.DurationVar(&o.For, "for", 0, "run this long, such as 30s, repeating the story")
	flags.BoolVar(&o.Clear, "clear", false, "give the team no keys, so that a capture can be read")
	flags.StringVar(&o.Console, "console", "", "where to serve the console, such as :8080 for a phone (default: a free port on 127.0.0.1)")
	cmd.MarkFlagsMutuallyExclusive("headless", "console")
	return cmd
}
