package main

import (
	"github.com/spf13/cobra"

	"github.com/certifem/certifem/daemon"
)

const workerName = "worker"

func workerCommand() *cobra.Command {
	return &cobra.Command{
		Use:                workerName,
		Short:              "Run one job of a spool for its daemon",
		Hidden:             true,
		DisableFlagParsing: true,
		RunE: func(cmd *cobra.Command, args []string) error {
			if code := daemon.Work(cmd.Context(), args); code != 0 {
				return &exitError{code: code}
			}
			return nil
		},
	}
}
