package main

import (
	"fmt"
	"io"
	"net/netip"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/provision"
	"sidecast/internal/team/textfile"
)

type initFlags struct {
	out, domain, arbitration, address, server, encoding string
	groups, members, documents                          []string
	maxTransmissions                                    int
	clear                                               bool
}

func initCommand() *cobra.Command {
	var f initFlags
	cmd := &cobra.Command{
		Use:   "init --out DIR --group NAME --member NAME[:PRIORITY]...",
		Short: "Provision a team: a file of settings and keys for each member",
		Long: `Provision a team. Each member gets DIR/NAME.yaml, which is all that its device needs.
The team is protected by keys unless --clear is given. No file is ever overwritten.`,
		Example: "  sidecast init --out team --group crew --member ana:200 --member ben --member cy\n" +
			"  sidecast init --out team --group crew --from roster.csv\n" +
			"  sidecast init --out team --from group.xml --from ana-profile.xml --from service.xml",
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 && len(f.members) == 0 {
				return service.Invalidf("%q follows no --member", args[0])
			}
			f.members = append(f.members, args...)
			team, err := f.team(cmd)
			if err != nil {
				return err
			}
			issued, err := team.Issue()
			if err != nil {
				return err
			}
			if _, err := issued.Write(f.out); err != nil {
				return err
			}
			printIssued(cmd.OutOrStdout(), f.out, issued)
			return nil
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&f.out, "out", "", "the `DIR` to write the files in")
	flags.StringSliceVar(&f.groups, "group", nil, "a group's `NAME`; may be repeated")
	flags.StringSliceVar(&f.members, "member", nil, "a member, as `NAME[:PRIORITY]`; 0 to 255, 100 by default, and the larger wins")
	flags.StringVar(&f.arbitration, "arbitration", "single", "who grants the right to transmit: `single|self`")
	flags.IntVar(&f.maxTransmissions, "max-transmissions", 1, "how many may transmit at once, `N`")
	flags.StringVar(&f.address, "address", "", "the first group's `MULTICAST_IP`; further groups count on from it (default random)")
	flags.BoolVar(&f.clear, "clear", false, "make no keys: anyone in range can watch and give orders")
	flags.StringVar(&f.server, "server", "", "work on-network too, through \"sidecast server\" at this `IP`[:PORT]")
	flags.StringVar(&f.domain, "domain", "", "the `DOMAIN` in IDs such as sip:ana@DOMAIN (default a group document's, or "+config.DefaultDomain+")")
	flags.StringArrayVar(&f.documents, "from", nil, "a `FILE` to read: a roster saved as CSV, or a standard XML document; may be repeated")
	flags.StringVar(&f.encoding, "encoding", "", "the `CODE_PAGE` of a --from file that is not Unicode, such as windows-1252")
	cobra.CheckErr(cmd.MarkFlagRequired("out"))
	return cmd
}

func (f initFlags) team(cmd *cobra.Command) (team provision.Team, err error) {
	team = provision.Team{Domain: f.domain, Clear: f.clear}
	if f.out == "" {
		return team, service.Invalidf("--out must name a folder")
	}
	for _, name := range f.groups {
		team.Groups = append(team.Groups, provision.NewGroup(textfile.Word(name)))
	}
	for _, text := range f.members {
		member, err := provision.ParseMember(text)
		if err != nil {
			return team, err
		}
		team.Members = append(team.Members, member)
	}
	if err := f.importInto(&team, cmd.ErrOrStderr()); err != nil {
		return team, err
	}
	if len(team.Groups) == 0 || len(team.Members) == 0 {
		return team, service.Invalidf("a team needs a --group and at least one --member, or --from files that give them")
	}
	if team.Server, err = parseServer(f.server); err != nil {
		return team, err
	}
	return team, f.setGroups(cmd, team.Groups)
}

func (f initFlags) importInto(team *provision.Team, stderr io.Writer) error {
	var documents []provision.Document
	for _, path := range f.documents {
		data, err := textfile.Read(path)
		if err != nil {
			return service.Invalidf("%v", err)
		}
		documents = append(documents, provision.Document{Name: path, Data: data})
	}
	warnings, err := team.Import(documents, f.encoding)
	printWarnings(stderr, warnings)
	return err
}

// setGroups applies the flags that were given; the rest keep their defaults, or what a document said.
func (f initFlags) setGroups(cmd *cobra.Command, groups []config.Group) error {
	arbitration := config.Arbitration(strings.ToLower(f.arbitration))
	address, err := netip.ParseAddr(f.address)
	switch {
	case arbitration != config.SingleArbitrator && arbitration != config.SelfArbitration:
		return service.Invalidf("--arbitration is %q; it must be single or self", f.arbitration)
	case f.maxTransmissions < 1 || f.maxTransmissions > 255:
		return service.Invalidf("--max-transmissions is %d; it must be 1 to 255", f.maxTransmissions)
	case f.address != "" && (err != nil || !address.IsMulticast()):
		return service.Invalidf("--address is %q; it must be a multicast address, such as 239.255.7.1 or ff15::701", f.address)
	}
	for i := range groups {
		g := &groups[i]
		if cmd.Flags().Changed("arbitration") {
			g.Arbitration = arbitration
		}
		if cmd.Flags().Changed("max-transmissions") {
			g.MaxTransmissions = f.maxTransmissions
		}
		if address.IsValid() {
			g.Address, address = address, address.Next()
		}
	}
	return nil
}

func parseServer(text string) (netip.AddrPort, error) {
	const sipPort = 5060
	if ip, err := netip.ParseAddr(strings.Trim(text, "[]")); err == nil {
		return netip.AddrPortFrom(ip, sipPort), nil
	}
	address, err := netip.ParseAddrPort(text)
	if err != nil && text != "" {
		return address, service.Invalidf("--server is %q; it must be an IP address, with a port if that is not %d", text, sipPort)
	}
	return address, nil
}

func printIssued(w io.Writer, dir string, team *provision.Issued) {
	path := func(name string) string { return service.Printable(filepath.Join(dir, name)) }
	for _, d := range team.Devices {
		fmt.Fprintf(w, "wrote %s for %s\n", path(provision.MemberFile(d)), d.ID)
	}
	if team.Server != nil {
		fmt.Fprintf(w, "wrote %s for the server at %s\n", path(provision.ServerFile), team.Server.Listen)
	}
	if team.KMS != nil {
		fmt.Fprintf(w, "wrote %s, the team's master secret: it goes to no device\n", path(provision.KMSFile))
	} else {
		fmt.Fprintln(w, "The team is clear: anyone in range can watch its video and give it orders.")
	}
	fmt.Fprintf(w, "\nNext, copy each member's file to that member's device alone, and there run:\n  sidecast run -c %s\n  sidecast transmit\n",
		provision.MemberFile(team.Devices[0]))
	if team.Server != nil {
		fmt.Fprintf(w, "On %s, run:\n  sidecast server -c %s\n", team.Server.Listen.Addr(), provision.ServerFile)
	}
}
