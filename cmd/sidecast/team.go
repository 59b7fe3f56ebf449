package main

import "github.com/spf13/cobra"

func teamCommand() *cobra.Command {
	return &cobra.Command{Use: "team", Short: "Change a provisioned team: its keys and its members"}
}
