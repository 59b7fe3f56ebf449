package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"sidecast/internal/service"
	"sidecast/internal/team/config"
	"sidecast/internal/team/config/strict"
	"sidecast/internal/team/provision"
)

func checkCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "check -c FILE",
		Short: "Validate a file and print the settings in force, keys hidden",
		Long: `Validate a member's file, the server's or the KMS's, and print every setting in force,
defaults included. Keys, tokens, passwords and the credentials in URLs are hidden.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			source, err := config.Open(path)
			if err != nil {
				return err
			}
			var settings any
			warnings := config.ModeWarnings(path)
			switch source.Kind() {
			case config.ServerKind:
				settings, err = source.Server()
			case config.KMSKind:
				settings, err = provision.ReadKMS(source)
			default:
				settings, warnings, err = source.Device()
			}
			if err != nil {
				return err
			}
			printWarnings(cmd.ErrOrStderr(), warnings)
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "# Valid as %s. The settings in force:\n%s", source.Kind(), strict.Encoder{}.Encode(settings))
			return err
		},
	}
	cmd.Flags().StringVarP(&path, "config", "c", "", "the `FILE` to check")
	cobra.CheckErr(cmd.MarkFlagRequired("config"))
	return cmd
}

func printWarnings(w io.Writer, warnings []string) {
	for _, warning := range warnings {
		fmt.Fprintln(w, "warning:", service.Printable(warning))
	}
}
