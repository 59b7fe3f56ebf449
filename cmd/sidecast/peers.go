package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"sidecast/internal/service"
)

func peersCommand() *cobra.Command {
	query := service.Command{Verb: service.Query}
	cmd := &cobra.Command{
		Use:               "peers [MEMBER]",
		Short:             "Show who is in range, what they can do and what they are doing",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeMembers,
	}
	flags := cmd.Flags()
	asJSON := flags.Bool("json", false, "print JSON")
	ask := flags.Bool("ask", false, "ask them now instead of showing what they last announced")
	flags.StringVar(&query.Group, "group", "", "only members of this group")
	flags.StringSliceVar(&query.Criteria.Tags, "tag", nil, "only members with this tag")
	flags.StringVar(&query.Criteria.Codec, "codec", "", "only members with this codec")
	flags.BoolVar(&query.Criteria.Camera, "camera", false, "only members with a camera")
	flags.BoolVar(&query.Criteria.Transmitting, "transmitting", false, "only members who are transmitting")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		query.Member = optionalArgument(args)
		if *ask {
			if _, err := client(cmd).Do(cmd.Context(), query); err != nil {
				return err
			}
		}
		peers, err := client(cmd).Peers(cmd.Context())
		if err != nil {
			return err
		}
		peers = slices.DeleteFunc(peers, func(p service.Peer) bool { return !selected(query, p) })
		if *asJSON {
			return printJSON(cmd, peers)
		}
		return printPeers(cmd.OutOrStdout(), peers)
	}
	return cmd
}

func selected(query service.Command, p service.Peer) bool {
	return query.Criteria.Match(p) &&
		(query.Member == "" || service.ContainsFold([]string{p.ID, p.Name}, query.Member)) &&
		(query.Group == "" || service.ContainsFold(p.Groups, service.ShortName(query.Group)))
}

func printPeers(out io.Writer, peers []service.Peer) error {
	if len(peers) == 0 {
		_, err := fmt.Fprintln(out, "no such member is in range")
		return err
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "MEMBER\tHEARD\tACTIVITY\tTAGS\tCAMERAS\tCODECS\tLOCATION")
	for _, p := range peers {
		location := ""
		if p.Location != nil {
			location = p.Location.String()
		}
		cells := []string{p.Name, time.Since(p.LastHeard).Round(time.Second).String() + " ago", activity(p.Activity),
			strings.Join(p.Tags, ","), strings.Join(p.Cameras, ","), strings.Join(p.Codecs, ","), location}
		for i, cell := range cells {
			cells[i] = cmp.Or(service.Printable(cell), "-")
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	return table.Flush()
}

func activity(a service.Activity) string {
	var doing []string
	if a.Transmitting {
		doing = append(doing, "transmitting"+either(a.Bitrate > 0, fmt.Sprintf(" %d kbit/s", a.Bitrate/1000), ""))
	}
	if a.Receiving {
		doing = append(doing, "receiving")
	}
	if a.Recording {
		doing = append(doing, "recording")
	}
	return cmp.Or(strings.Join(doing, ", "), "idle")
}
