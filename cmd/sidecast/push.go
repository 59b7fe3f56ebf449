package main

import (
	"github.com/spf13/cobra"

	"sidecast/internal/service"
)

func pushCommand() *cobra.Command {
	c := service.Command{Verb: service.Push}
	cmd := order("push MEMBER", "Send video to one member", &c, &c.Member)
	sourceFlag(cmd, &c.Source)
	cmd.Flags().StringVar(&c.Forward, "forward", "", "send on what is being received from this member, who is told")
	return cmd
}

func pullCommand() *cobra.Command {
	c := service.Command{Verb: service.Pull}
	cmd := order("pull MEMBER", "Turn a member's camera on and receive it, or have it sent elsewhere", &c, &c.Member)
	cmd.Flags().StringVar(&c.To, "to", "", "have the video pushed to this member instead")
	cmd.Flags().StringVar(&c.ToGroup, "to-group", "", "have the video transmitted to this group instead")
	return cmd
}
