package main

import (
	"github.com/spf13/cobra"

	"sidecast/internal/service"
)

func callCommand() *cobra.Command {
	c := service.Command{Verb: service.Call}
	cmd := order("call MEMBER", "Start a private video call", &c, &c.Member)
	cmd.Long = "Returns once the call is up or refused; with --manual, once it rings."
	sourceFlag(cmd, &c.Source)
	cmd.Flags().BoolVar(&c.Manual, "manual", false, "ring until the member answers")
	cmd.Flags().BoolVar(&c.Emergency, "emergency", false, "make it an emergency private call")
	return cmd
}

func answerCommand() *cobra.Command {
	c := service.Command{Verb: service.Answer}
	cmd := order("answer [MEMBER]", "Answer a ringing call", &c, &c.Member)
	sourceFlag(cmd, &c.Source)
	return cmd
}

func rejectCommand() *cobra.Command {
	c := service.Command{Verb: service.Reject}
	cmd := order("reject [MEMBER]", "Reject a ringing call", &c, &c.Member)
	cmd.Flags().BoolVar(&c.Ignore, "ignore", false, "stop the ringing here without telling the caller")
	return cmd
}

func hangupCommand() *cobra.Command {
	c := service.Command{Verb: service.Hangup}
	cmd := order("hangup [MEMBER]", "End a private call, a push or a pull", &c, &c.Member)
	cmd.Flags().StringVar((*string)(&c.Direction), "direction", "", "end only one way of it: send or receive")
	return cmd
}
