package main

import (
	"context"
	"net"
	"time"

	"github.com/spf13/cobra"

	"sidecast/internal/service"
)

// Shell completion asks the running daemon. With none, it offers nothing.

// glanceLimit keeps a daemon that hangs from hanging the shell too.
const glanceLimit = 2 * time.Second

func suggest(cmd *cobra.Command, flag string, values cobra.CompletionFunc) {
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, values))
}

func completeGroups(cmd *cobra.Command, _ []string, _ string) ([]string, cobra.ShellCompDirective) {
	var names []string
	for _, group := range askDaemon(cmd).Groups {
		names = append(names, service.Printable(group.Name))
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}

func completeMembers(cmd *cobra.Command, _ []string, _ string) ([]string, cobra.ShellCompDirective) {
	ctx, cancel := context.WithTimeout(cmd.Context(), glanceLimit)
	defer cancel()
	peers, _ := client(cmd).Peers(ctx)
	var names []string
	for _, peer := range peers {
		names = append(names, service.Printable(peer.Name))
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}

func completeInterfaces(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	interfaces, _ := net.Interfaces()
	var names []string
	for _, i := range interfaces {
		names = append(names, i.Name)
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}
