package main

import (
	"errors"
	"math"

	"github.com/spf13/cobra"

	"github.com/certifem/certifem/daemon"
)

func cancelCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "cancel SPOOL ID...",
		Short: "End waiting or running jobs of a spool",
		Long: `Cancel asks the spool's daemons to end jobs, and returns at once. Each job moves to
SPOOL/failed with the status cancelled, and keeps the levels that it has finished.`,
		Example:           `  certifem cancel spool plate`,
		Args:              spoolArguments("at least one job's id", 1, math.MaxInt),
		ValidArgsFunction: completeIDs,
		RunE: func(cmd *cobra.Command, args []string) error {
			var failures []error
			for _, id := range args[1:] {
				failures = append(failures, daemon.Cancel(args[0], id))
			}
			if err := errors.Join(failures...); err != nil {
				return spoolError(err)
			}
			warnIfUnserved(cmd, args[0])
			return nil
		},
	}
}
