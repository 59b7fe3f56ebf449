package main

import (
	"github.com/spf13/cobra"

	"sidecast/internal/service"
)

func joinCommand() *cobra.Command {
	c := service.Command{Verb: service.Join}
	return order("join [GROUP]", "Join the group's call, or set one up", &c, &c.Group)
}

func leaveCommand() *cobra.Command {
	c := service.Command{Verb: service.Leave}
	return order("leave [GROUP]", "Leave the group's call, or decline one that is offered", &c, &c.Group)
}

func receiveCommand() *cobra.Command {
	c := service.Command{Verb: service.Receive}
	cmd := order("receive MEMBER", "Take a transmission that the reception policy holds back", &c, &c.Member)
	cmd.Flags().StringVar(&c.Group, "group", "", "the group that the member transmits to")
	cmd.Flags().BoolVar(&c.Cancel, "cancel", false, "stop receiving it instead")
	return cmd
}

func adHocCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "adhoc MEMBER...",
		Short:             "Call a list of members as a group (on-network)",
		Args:              cobra.MinimumNArgs(1),
		ValidArgsFunction: completeMembers,
		RunE: func(cmd *cobra.Command, members []string) error {
			return send(cmd, service.Command{Verb: service.AdHoc, Members: members})
		},
	}
}
