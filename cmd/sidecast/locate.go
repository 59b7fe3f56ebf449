package main

import (
	"github.com/spf13/cobra"

	"sidecast/internal/service"
)

func locateCommand() *cobra.Command {
	var at service.Location
	cmd := &cobra.Command{
		Use:   "locate",
		Short: "Set the position that alerts and announcements carry",
		Args:  cobra.NoArgs,
	}
	cmd.Flags().Float64Var(&at.Latitude, "latitude", 0, "degrees north")
	cmd.Flags().Float64Var(&at.Longitude, "longitude", 0, "degrees east")
	forget := cmd.Flags().Bool("forget", false, "announce no position")
	cmd.MarkFlagsRequiredTogether("latitude", "longitude")
	cmd.MarkFlagsOneRequired("latitude", "forget")
	cmd.MarkFlagsMutuallyExclusive("latitude", "forget")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		command := service.Command{Verb: service.Locate}
		if !*forget {
			command.Location = &at
		}
		return send(cmd, command)
	}
	return cmd
}
