// Sidecast is live group video for responders when the network is gone: a 3GPP MCVideo
// client, with its daemon, controls and drills in one binary. See "sidecast help".
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"sidecast/internal/service"
)

// Exit statuses. Scripts depend on them.
const (
	exitFailed  = 1
	exitUsage   = 2
	exitRefused = 3
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	os.Exit(execute(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "sidecast",
		Short:         "Live group video for responders when the network is gone",
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.PersistentFlags().String("socket", "", "the daemon's socket (default $SIDECAST_SOCKET, or this user's own)")
	cobra.EnableCommandSorting = false
	section := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, command := range commands {
			command.GroupID = title
			root.AddCommand(command)
		}
	}
	section("Set up and run", demoCommand(), initCommand(), teamCommand(), checkCommand(), runCommand(), serverCommand())
	section("Group calls", transmitCommand(), stopCommand(), joinCommand(), leaveCommand(), receiveCommand(), watchCommand(), adHocCommand())
	section("Emergencies", emergencyCommand(), perilCommand(), alertCommand())
	section("Private calls", callCommand(), answerCommand(), rejectCommand(), hangupCommand(), pushCommand(), pullCommand())
	section("The device", statusCommand(), eventsCommand(), peersCommand(), locateCommand(), modeCommand())
	section("Tools", drillCommand(), traceCommand(), doctorCommand(), versionCommand())
	return root
}

// execute runs one command line and returns its exit status.
func execute(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	root := rootCommand()
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	understood := false // whether cobra accepted the words
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
		understood = err == nil
		return err
	}

	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	for i, line := range strings.Split(strings.TrimSpace(err.Error()), "\n") {
		if i == 0 {
			line = "sidecast: " + line
		}
		fmt.Fprintln(stderr, service.Printable(strings.ReplaceAll(line, "\t", "  ")))
	}
	if !understood {
		fmt.Fprintf(stderr, "See \"%s --help\".\n", cmd.CommandPath())
		return exitUsage
	}
	return exitStatus(err)
}

func exitStatus(err error) int {
	if known, ok := errors.AsType[*service.Error](err); ok {
		switch known.Kind {
		case service.Invalid:
			return exitUsage
		case service.Refused:
			return exitRefused
		}
	}
	return exitFailed
}
