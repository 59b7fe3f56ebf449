package main

import (
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"sidecast/internal/server"
	"sidecast/internal/team/config"
)

func serverCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "server -c FILE",
		Short: "Run an MCVideo server for drills",
		Long: `Registers the team's members, controls their calls and forwards their video without
decrypting it. "init --server IP" writes its file. When it stops, members in mode auto
carry on off-network.`,
		Args: cobra.NoArgs,
	}
	cmd.Flags().StringVarP(&path, "config", "c", "", "the server's `FILE`")
	logger := logFlags(cmd)
	cobra.CheckErr(cmd.MarkFlagRequired("config"))
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		log, err := logger(cmd.ErrOrStderr())
		if err != nil {
			return err
		}
		file, err := config.LoadServer(path)
		if err != nil {
			return err
		}
		printWarnings(cmd.ErrOrStderr(), config.ModeWarnings(path))
		hangups := make(chan os.Signal, 1)
		signal.Notify(hangups, syscall.SIGHUP)
		defer signal.Stop(hangups)
		running, err := server.Listen(file, log)
		if err != nil {
			return err
		}
		defer running.Close()
		fmt.Fprintf(cmd.OutOrStdout(), "%s serves %d members at %s\n", file.PSI, len(file.Members), running.Address())
		for {
			select {
			case <-hangups:
				log.Warn("the server reads its file only at its start; restart it for a change")
			case <-cmd.Context().Done():
				return nil
			}
		}
	}
	return cmd
}
