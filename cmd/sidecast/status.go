package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"sidecast/internal/service"
)

func statusCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "status", Short: "Show the device's calls, transmitters and alerts", Args: cobra.NoArgs}
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		status, err := client(cmd).Status(cmd.Context())
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(cmd, status)
		}
		printStatus(lines{cmd.OutOrStdout()}, status)
		return nil
	}
	return cmd
}

// lines prints text that may come from peers.
type lines struct{ out io.Writer }

func (l lines) printf(format string, args ...any) {
	fmt.Fprintln(l.out, service.Printable(fmt.Sprintf(format, args...)))
}

func printStatus(out lines, s service.Status) {
	link := "interface " + s.Link.Interface + either(s.Link.Up, " up", " DOWN")
	out.printf("%s (%s), %s, %s", s.Name, s.ID, s.Mode, either(s.Link.Interface != "", link, "NO INTERFACE is up"))
	if server := s.Server; server != nil {
		out.printf("server %s (mode %s): %s", server.Address, server.Selection, either(server.Registered, "registered", "not registered: "+server.Problem))
	}
	if s.Emergency {
		out.printf(`YOU ARE IN THE EMERGENCY STATE; clear it with %s"sidecast emergency --cancel"`,
			either(len(s.Standing().Alerts) > 0, `"sidecast alert --cancel" and `, ""))
	}
	for _, alert := range s.Alerts {
		out.printf("ALERT from %s in %s at %s%s", service.ShortName(alert.From), alert.Group, place(alert.Location),
			either(len(alert.AcknowledgedBy) > 0, ", acknowledged by "+shortNames(alert.AcknowledgedBy), ""))
	}
	for _, group := range s.Groups {
		call := either(group.Offered, "a call waits for join or leave", "no call")
		if group.Call != nil {
			call = fmt.Sprintf("%s call %s", group.Call.Type, either(group.Call.ID != 0, fmt.Sprint(group.Call.ID), "being set up"))
		}
		out.printf("%s (%s, %s): %s%s", group.Name, group.Address, either(group.Protected, "protected", "clear"), call,
			either(group.Arbitrator != "", ", arbitrator "+service.ShortName(group.Arbitrator), ""))
		if group.QueuePosition > 0 {
			out.printf("  your request is number %d in the queue", group.QueuePosition)
		}
		printTransmissions(out, group.Transmissions)
	}
	for _, call := range s.PrivateCalls {
		out.printf("%sprivate %s %s %s: %s", either(call.Emergency, "emergency ", ""), call.Kind,
			either(call.Outgoing, "placed to", "placed by"), service.ShortName(call.Peer), call.State)
		printTransmissions(out, call.Transmissions)
	}
	if d := s.Dropped; d != (service.Drops{}) {
		out.printf("dropped datagrams: %d malformed, %d clear, %d under an unknown key, %d altered, %d replayed, %d for lack of buffer",
			d.Malformed, d.Clear, d.UnknownKey, d.Altered, d.Replayed, d.Overflow)
	}
}

func printTransmissions(out lines, transmissions []service.Transmission) {
	for _, t := range transmissions {
		quality := fmt.Sprintf("%d kbit/s, %.0f%% loss", t.Quality.Bitrate/1000, 100*t.Quality.Loss)
		if t.Quality.Way != "" {
			quality += fmt.Sprintf(", %d ms delay, by %s", t.Quality.DelayMS, t.Quality.Way)
		}
		out.printf("  %s transmits: %s, priority %d%s, %s", service.ShortName(t.From), t.Type, t.Priority,
			either(t.Anyway, ", anyway", ""), either(t.Held == "", quality, "held back ("+string(t.Held)+")"))
		if t.Delivery != nil {
			printDelivery(out, t.Delivery)
		}
	}
}

var obstacles = map[service.Obstacle]string{
	service.OlderRelease:  "it runs an older Sidecast",
	service.OtherMaker:    "it is another maker's device or a player",
	service.NoUnicastPath: "unicast does not reach it; check its firewall and the access point's client isolation",
}

func printDelivery(out lines, d *service.Delivery) {
	if d.Advice != "" {
		out.printf("    %s", d.Advice)
	} else if d.Carries > 0 {
		out.printf("    the link carries %d kbit/s of video", d.Carries/1000)
	}
	for _, r := range d.Receivers {
		out.printf("    to %s by %s: %d kbit/s, %.0f%% loss, %d ms delay%s%s",
			either(r.Member != "", service.ShortName(r.Member), r.Address), r.Way, r.Bitrate/1000, 100*r.Loss, r.DelayMS,
			either(r.Thinned, ", fewer pictures", ""),
			either(r.MulticastOnly != "", "; multicast only, since "+cmp.Or(obstacles[r.MulticastOnly], string(r.MulticastOnly)), ""))
	}
}

func either(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}

func shortNames(ids []string) string {
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = service.ShortName(id)
	}
	return strings.Join(names, ", ")
}

func place(at *service.Location) string {
	if at == nil {
		return "an unknown place"
	}
	return at.String()
}
