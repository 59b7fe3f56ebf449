package main

import (
	"github.com/spf13/cobra"

	"sidecast/internal/service"
)

func emergencyCommand() *cobra.Command {
	c := service.Command{Verb: service.Emergency}
	cmd := order("emergency [GROUP]", "Start an emergency call, or upgrade the running one", &c, &c.Group)
	cmd.Flags().BoolVar(&c.Cancel, "cancel", false, "end the emergency and clear your own emergency state")
	return cmd
}

func perilCommand() *cobra.Command {
	c := service.Command{Verb: service.Peril}
	cmd := order("peril [GROUP]", "Start an imminent-peril call, or upgrade the running one", &c, &c.Group)
	cmd.Flags().BoolVar(&c.Cancel, "cancel", false, "end the imminent peril")
	return cmd
}

func alertCommand() *cobra.Command {
	c := service.Command{Verb: service.Alert}
	cmd := order("alert [GROUP]", "Raise an emergency alert, repeated until it is cancelled", &c, &c.Group)
	cmd.Flags().BoolVar(&c.Cancel, "cancel", false, "cancel the alert")
	cmd.Flags().StringVar(&c.Member, "member", "", "with --cancel: the member whose alert it is (default: yours)")
	suggest(cmd, "member", completeMembers)
	return cmd
}
