package main

import (
	"github.com/spf13/cobra"

	"sidecast/internal/service"
)

func modeCommand() *cobra.Command {
	c := service.Command{Verb: service.SetMode}
	cmd := order("mode on|off|auto", "Work through the server, without it, or with it while it answers", &c, (*string)(&c.Mode))
	cmd.ValidArgsFunction = cobra.FixedCompletions([]string{"on", "off", "auto"}, cobra.ShellCompDirectiveNoFileComp)
	return cmd
}
