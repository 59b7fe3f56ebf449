package main

import (
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"sidecast/internal/service"
)

func eventsCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "events", Short: "Print what happens, a line each, until interrupted", Args: cobra.NoArgs}
	asJSON := cmd.Flags().Bool("json", false, "print a JSON object a line")
	past := cmd.Flags().Uint16("past", 0, "begin with up to this many earlier events")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		out := cmd.OutOrStdout()
		err := client(cmd).Events(cmd.Context(), int(*past), func(event service.Event) error {
			if *asJSON {
				return json.NewEncoder(out).Encode(event)
			}
			_, err := fmt.Fprintf(out, "%s  %-21s %s\n", event.Time.Local().Format("15:04:05.000"), event.Type, service.Printable(event.Text))
			return err
		})
		return unlessInterrupted(cmd, err)
	}
	return cmd
}

// unlessInterrupted makes Ctrl-C the normal end of a command that streams.
func unlessInterrupted(cmd *cobra.Command, err error) error {
	select {
	case <-cmd.Context().Done():
		return nil
	default:
		return err
	}
}
