package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"sidecast/internal/daemon/doctor"
	"sidecast/internal/service"
)

// systemConfig is the member's file of the packaged service.
const systemConfig = "/etc/sidecast/member.yaml"

func doctorCommand() *cobra.Command {
	var options doctor.Options
	cmd := &cobra.Command{
		Use:   "doctor [-c FILE] [--link]",
		Short: "Check the interface, multicast, buffers, MTU, camera and keys",
		Long: `Checks whether this machine is fit to run a device, and says how to mend what is not.
It opens the camera for a moment and listens for other members. A daemon may be running.
With --link it measures instead, for a few seconds, what the channel carries to each member
in range by multicast and by unicast, and says what video fits.
The exit status is 1 if a check failed; warnings leave it 0.`,
		Args: cobra.NoArgs,
	}
	flags := cmd.Flags()
	flags.StringVarP(&options.ConfigFile, "config", "c", "", "the member's `FILE` (default "+systemConfig+", if there is one)")
	flags.StringVar(&options.Interface, "iface", "", "the network interface's `NAME` (default: the one that the daemon uses or would use)")
	flags.StringVar(&options.Source, "source", "", "try `SRC` instead of the file's source")
	flags.DurationVar(&options.Wait, "wait", 20*time.Second, "listen this long at most for another member")
	flags.BoolVar(&options.Link, "link", false, "measure the channel to the members in range")
	asJSON := flags.Bool("json", false, "print JSON")
	suggest(cmd, "iface", completeInterfaces)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if options.Wait <= 0 {
			return service.Invalidf("--wait is %v; it must be more than 0", options.Wait)
		}
		if _, err := os.Stat(systemConfig); options.ConfigFile == "" && !errors.Is(err, fs.ErrNotExist) {
			options.ConfigFile = systemConfig
		}
		if options.Daemon = askDaemon(cmd); options.Link && options.Daemon.ID != "" {
			options.Peers, _ = client(cmd).Peers(cmd.Context()) // They only sharpen the advice.
		}
		var findings []doctor.Finding
		err := doctor.Examine(cmd.Context(), options, func(f doctor.Finding) {
			if findings = append(findings, f); !*asJSON {
				printFinding(lines{cmd.OutOrStdout()}, f)
			}
		})
		if err == nil && *asJSON {
			err = printJSON(cmd, findings)
		}
		faults := slices.DeleteFunc(findings, func(f doctor.Finding) bool { return f.Verdict != doctor.Fault })
		if err == nil && len(faults) > 0 {
			err = fmt.Errorf("%d of the checks failed", len(faults))
		}
		return err
	}
	return cmd
}

// askDaemon returns the zero status if none answers.
func askDaemon(cmd *cobra.Command) service.Status {
	ctx, cancel := context.WithTimeout(cmd.Context(), glanceLimit)
	defer cancel()
	status, _ := client(cmd).Status(ctx)
	return status
}

func printFinding(out lines, f doctor.Finding) {
	out.printf("%-4s  %-9s  %s", f.Verdict, f.Check, f.Text)
	if f.Mend != "" {
		out.printf("%17sto mend: %s", "", f.Mend)
	}
}
