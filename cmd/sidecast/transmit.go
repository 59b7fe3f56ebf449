package main

import (
	"github.com/spf13/cobra"

	"sidecast/internal/service"
)

func transmitCommand() *cobra.Command {
	c := service.Command{Verb: service.Transmit}
	cmd := order("transmit [GROUP]", "Ask for the right to transmit, and send video", &c, &c.Group)
	cmd.Long = `Sets up the call if there is none, and returns once the request is granted or refused.
The daemon sends until "stop", a revocation or the end of the file.`
	flags := cmd.Flags()
	sourceFlag(cmd, &c.Source)
	priority := flags.Uint8("priority", 0, "0 to 255, at most the member's own (default: the member's own)")
	flags.BoolVar(&c.Emergency, "emergency", false, "make the call an emergency, and take the grant from any normal transmitter")
	flags.BoolVar(&c.Peril, "peril", false, "make the call an imminent-peril call")
	flags.BoolVar(&c.Broadcast, "broadcast", false, "start a call in which nobody else transmits")
	flags.BoolVar(&c.Anyway, "anyway", false, "transmit even if the group's limit is reached")
	cmd.PreRun = func(*cobra.Command, []string) {
		if flags.Changed("priority") {
			c.Priority = priority
		}
	}
	return cmd
}

func stopCommand() *cobra.Command {
	c := service.Command{Verb: service.Stop}
	return order("stop [GROUP]", "Stop transmitting and give the right back", &c, &c.Group)
}
