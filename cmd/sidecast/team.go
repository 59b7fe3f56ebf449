package main

import (
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"sidecast/internal/service"
	"sidecast/internal/team/provision"
)

func teamCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "team",
		Short: "Change a provisioned team: its keys and its members",
		Long: `Change the files in the folder that "sidecast init" wrote. Your edits and comments are kept.

A key changes in three steps: new-key, use-key, retire-key. After each, copy the files to the
devices, in any order and at any pace. Calls go on throughout.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(
		teamShowCommand(),
		teamKeyCommand("new-key", "Step 1: give every member a new key to hold", (*provision.Folder).NewKey),
		teamKeyCommand("use-key", "Step 2: have every member send with the new key", (*provision.Folder).UseKey),
		teamKeyCommand("retire-key", "Step 3: take the old key away", (*provision.Folder).RetireKey),
		teamAddCommand(),
		teamDropCommand(),
	)
	return cmd
}

func teamShowCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "show DIR",
		Short: "List the groups, their members and the next step of a key change",
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			folder, err := provision.OpenFolder(args[0], nil)
			if err != nil {
				return err
			}
			defer folder.Close()
			printWarnings(cmd.ErrOrStderr(), folder.Warnings)
			for _, g := range folder.State() {
				fmt.Fprintf(cmd.OutOrStdout(), "%s: %s\n", g.Name, strings.Join(g.Members, ", "))
				if g.Stage != provision.Clear {
					fmt.Fprintf(cmd.OutOrStdout(), "  newest key %08x\n", g.Newest)
				}
				fmt.Fprintf(cmd.OutOrStdout(), "  %s\n", g.Stage.Advice())
			}
			return nil
		},
	}
}

func teamKeyCommand(name, short string, step func(*provision.Folder, []string) error) *cobra.Command {
	var groups []string
	cmd := &cobra.Command{
		Use:   name + " DIR",
		Short: short,
		Args:  cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return changeTeam(cmd, args[0], func(f *provision.Folder) error { return step(f, groups) })
		},
	}
	cmd.Flags().StringSliceVar(&groups, "group", nil, "only the group of this `NAME`; may be repeated")
	return cmd
}

func teamAddCommand() *cobra.Command {
	var groups []string
	var receiveOnly bool
	cmd := &cobra.Command{
		Use:   "add DIR NAME[:PRIORITY]",
		Short: "Add a member",
		Args:  cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			member, err := provision.ParseMember(args[1])
			if err != nil {
				return err
			}
			member.Groups, member.ReceiveOnly = groups, receiveOnly
			return changeTeam(cmd, args[0], func(f *provision.Folder) error { return f.Add(member) })
		},
	}
	cmd.Flags().StringSliceVar(&groups, "group", nil, "only to the group of this `NAME`; may be repeated")
	cmd.Flags().BoolVar(&receiveOnly, "receive-only", false, "the member may not transmit")
	return cmd
}

func teamDropCommand() *cobra.Command {
	var now bool
	cmd := &cobra.Command{
		Use:   "drop DIR MEMBER",
		Short: "Drop a lost device, and begin a change of key without it",
		Long: `Take a member out of every list and off the server, and give its groups a new key.
The lost device can watch until the others have done use-key, and is heard until retire-key.`,
		Args: cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			return changeTeam(cmd, args[0], func(f *provision.Folder) error { return f.Drop(args[1], now) })
		},
	}
	cmd.Flags().BoolVar(&now, "now", false, "do all three steps at once; devices with the old file and with the new cannot hear each other")
	return cmd
}

func changeTeam(cmd *cobra.Command, dir string, change func(*provision.Folder) error) error {
	folder, err := provision.OpenFolder(dir, nil)
	if err != nil {
		return err
	}
	defer folder.Close()
	if err := change(folder); err != nil {
		return err
	}
	written, err := folder.Save()
	if err != nil {
		return err
	}
	printWarnings(cmd.ErrOrStderr(), folder.Warnings)
	printNextSteps(cmd.OutOrStdout(), written, folder.State())
	return nil
}

func printNextSteps(w io.Writer, written []string, groups []provision.GroupState) {
	for _, path := range written {
		fmt.Fprintln(w, "wrote", service.Printable(path))
	}
	fmt.Fprintln(w, "\nNext, copy each member's file to its device, and send its daemon SIGHUP.")
	if slices.ContainsFunc(written, func(path string) bool { return filepath.Base(path) == provision.ServerFile }) {
		fmt.Fprintf(w, "Copy %s to the server, and restart it.\n", provision.ServerFile)
	}
	for _, g := range groups {
		if g.Stage != provision.Clear && g.Stage != provision.Settled {
			fmt.Fprintf(w, "%s: %s.\n", g.Name, g.Stage.Advice())
		}
	}
}
