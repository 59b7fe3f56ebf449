package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"sidecast/internal/api/control"
	"sidecast/internal/service"
)

// chosenSocket is the socket that the user named, if any.
func chosenSocket(cmd *cobra.Command) string {
	return cmp.Or(cmd.Flag("socket").Value.String(), os.Getenv("SIDECAST_SOCKET"))
}

func client(cmd *cobra.Command) *control.Client {
	return control.NewClient(cmp.Or(chosenSocket(cmd), control.FindSocket()))
}

// order builds a command line that sends one command to the daemon and prints the outcome.
// Its argument, optional where use has it in brackets, is stored in argument.
func order(use, short string, command *service.Command, argument *string) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: cobra.ExactArgs(1)}
	if strings.Contains(use, "[") {
		cmd.Args = cobra.MaximumNArgs(1)
	}
	cmd.ValidArgsFunction = completeMembers
	if strings.Contains(use, "GROUP") {
		cmd.ValidArgsFunction = completeGroups
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) > 0 {
			*argument = args[0]
		}
		return send(cmd, *command)
	}
	return cmd
}

func send(cmd *cobra.Command, command service.Command) error {
	if err := command.Validate(); err != nil {
		return err
	}
	command.Source = absoluteSource(command.Source)
	result, err := client(cmd).Do(cmd.Context(), command)
	if err != nil && cmd.Context().Err() != nil {
		return fmt.Errorf("interrupted; the daemon may still carry out %q, so check \"sidecast status\"", command.Verb)
	} else if err != nil {
		return err
	}
	_, err = fmt.Fprintln(cmd.OutOrStdout(), service.Printable(result.Text))
	return err
}

func sourceFlag(cmd *cobra.Command, source *string) {
	cmd.Flags().StringVar(source, "source", "", "a file, test, camera[:DEVICE], rtsp://... or a name from the configuration (default: the daemon's own)")
}

// absoluteSource resolves a file's path here, since the daemon runs in another folder.
func absoluteSource(source string) string {
	if path, ok := strings.CutPrefix(source, "file:"); ok && path != "" {
		if path, err := filepath.Abs(path); err == nil {
			return path
		}
	}
	scheme, _, _ := strings.Cut(source, ":")
	switch strings.ToLower(scheme) {
	case "", "file", "test", "camera", "exec", "rtsp", "rtsps":
		return source
	}
	if _, err := os.Stat(source); err != nil && !strings.ContainsAny(source, "./") {
		return source // a name from the configuration
	}
	if path, err := filepath.Abs(source); err == nil {
		return path
	}
	return source
}

func printJSON(cmd *cobra.Command, value any) error {
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

func optionalArgument(args []string) string {
	if len(args) == 0 {
		return ""
	}
	return args[0]
}
