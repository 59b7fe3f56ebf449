package main

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"sidecast/internal/api/control"
	"sidecast/internal/service"
)

func watchCommand() *cobra.Command {
	var request control.WatchRequest
	cmd := &cobra.Command{
		Use:               "watch [GROUP]",
		Short:             "Write received video to standard output",
		Long:              "Waits for a transmission and writes it until it ends. Without GROUP, private calls count too.",
		Example:           "  sidecast watch --follow | ffplay -probesize 32 -vf setpts=0 -",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeGroups,
	}
	cmd.Flags().StringVar(&request.From, "from", "", "only this member's video")
	cmd.Flags().StringVar((*string)(&request.Format), "format", string(control.H264), "h264, or mp4 for sound too")
	cmd.Flags().BoolVar(&request.Follow, "follow", false, "go on with the next transmission")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if isTerminal(cmd.OutOrStdout()) {
			return service.Invalidf("video would garble the terminal; try \"sidecast watch | ffplay -\" or redirect it to a file")
		}
		request.Group = optionalArgument(args)
		video, err := client(cmd).Watch(cmd.Context(), request)
		if err != nil {
			return unlessInterrupted(cmd, err)
		}
		defer video.Close()
		if _, err := io.Copy(cmd.OutOrStdout(), video); err != nil {
			return unlessInterrupted(cmd, fmt.Errorf("the video broke off: %w", err))
		}
		return nil
	}
	return cmd
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}
