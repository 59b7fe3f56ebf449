package main

import (
	"github.com/spf13/cobra"

	"sidecast/internal/service"
)

// Shell completion asks the running daemon. With none, it offers nothing.

func completeGroups(cmd *cobra.Command, _ []string, _ string) ([]string, cobra.ShellCompDirective) {
	status, _ := client(cmd).Status(cmd.Context())
	var names []string
	for _, group := range status.Groups {
		names = append(names, service.Printable(group.Name))
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}

func completeMembers(cmd *cobra.Command, _ []string, _ string) ([]string, cobra.ShellCompDirective) {
	peers, _ := client(cmd).Peers(cmd.Context())
	var names []string
	for _, peer := range peers {
		names = append(names, service.Printable(peer.Name))
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}
