package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/certifem/certifem/internal/durable"
	"github.com/certifem/certifem/job"
)

func initCommand() *cobra.Command {
	var path string
	var force bool
	cmd := &cobra.Command{
		Use:   "init MESH",
		Short: "Write a commented job for a mesh, with its tags filled in",
		Long: `Init writes a job with an entry for each region and each part of the boundary that the mesh names.
The job runs as it is, and solves -Laplace u = 1 with u = 0 on the boundary.`,
		Example: `  certifem init plate.msh
  certifem init plate.msh -o cooling.toml`,
		Args: oneArgument("one mesh file"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if path == "" {
				name := strings.TrimSuffix(filepath.Base(args[0]), ".gz")
				path = strings.TrimSuffix(name, filepath.Ext(name)) + ".toml"
			}
			return writeTemplate(cmd.OutOrStdout(), args[0], path, force)
		},
	}
	cmd.Flags().StringVarP(&path, "output", "o", "", "write the job to `FILE`, or with - to standard output (default: the mesh's name with .toml)")
	cmd.Flags().BoolVar(&force, "force", false, "replace FILE if it exists")
	return cmd
}

func writeTemplate(out io.Writer, mesh, path string, force bool) error {
	text, err := job.Template(mesh, filepath.Dir(path))
	if err != nil {
		return badInput(err)
	}
	if path == "-" {
		_, err := io.WriteString(out, text)
		return err
	}
	if existing, err := os.Stat(path); err == nil {
		if source, err := os.Stat(mesh); err == nil && os.SameFile(source, existing) || !existing.Mode().IsRegular() {
			return badInput(fmt.Errorf("%s cannot be replaced by a job; give another file with -o", path))
		} else if !force {
			return badInput(fmt.Errorf("%s exists; give --force to replace it, or another file with -o", path))
		}
	}
	if err := (durable.Disk{}).WriteFile(path, []byte(text)); errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) {
		return badInput(err)
	} else if err != nil {
		return err
	}
	_, err = fmt.Fprintf(out, "Wrote %s. Edit its data, then give it to certifem run.\n", visible(path))
	return err
}

func schemaCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "schema",
		Short:   "Print the JSON Schema of job files, for editors",
		Example: "  certifem schema > job.schema.json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := cmd.OutOrStdout().Write(job.Schema())
			return err
		},
	}
}
