package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/certifem/certifem/internal/build"
	"github.com/certifem/certifem/kernels"
)

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version, the commit and the instruction set in use",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprintf(cmd.OutOrStdout(), "certifem %s\ncommit %s\nsimd %s\n", build.Version(), build.Commit(), kernels.InUse())
			return err
		},
	}
}
