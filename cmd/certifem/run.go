package main

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/spf13/cobra"

	"github.com/certifem/certifem/job"
)

func runCommand() *cobra.Command {
	var flags jobFlags
	var dir string
	var force bool
	cmd := &cobra.Command{
		Use:   "run JOB",
		Short: "Solve one job in the foreground",
		Long: `Run solves a job, given in TOML or JSON, and writes its results into a folder.
Progress goes to standard error, and the final table to standard output.

A run that is interrupted goes on from its last checkpoint when it is started again.
A finished result is replaced only with --force.`,
		Example: `  certifem run plate.toml
  certifem run plate.toml -o fine --set stop.max_dofs=1e7 --threads 8 --memory 32GiB`,
		Args: oneArgument("one job file"),
		RunE: func(cmd *cobra.Command, args []string) error {
			j, err := job.Load(nil, args[0], flags.overrides)
			if err != nil {
				return badInput(err)
			}
			options := flags.options()
			options.Force, options.Lock = force, true
			return runJob(cmd, j, cmp.Or(dir, j.Name()+".out"), options)
		},
	}
	flags.addTo(cmd)
	cmd.Flags().StringVarP(&dir, "output", "o", "", "write the results into `DIR` (default: the job's name with .out)")
	cmd.Flags().BoolVar(&force, "force", false, "start afresh, and replace the results that DIR holds")
	_ = cmd.MarkFlagDirname("output")
	return cmd
}

func runJob(cmd *cobra.Command, j *job.Job, dir string, options job.Options) error {
	var screen *display
	if options.Log = newPlainLog(os.Stderr); isTerminal(os.Stderr) {
		screen = newDisplay(os.Stderr)
		options.Log, options.OnProgress = slog.New(plainHandler{w: screen, omit: job.LevelMessage}), screen.show
	}
	result, err := j.Run(cmd.Context(), dir, options)
	screen.close()
	if errors.Is(err, job.ErrInterrupted) {
		next := "no level was worth a checkpoint, so the same command starts afresh"
		if job.SavedWork(dir) != "" {
			next = "the same command, without --force, goes on from its last checkpoint"
		}
		err = fmt.Errorf("%w; %s", err, next)
	}
	if result != nil {
		// On one screen the rows that have just scrolled by are the table.
		err = cmp.Or(err, printResult(cmd.OutOrStdout(), result, dir, screen == nil || !isTerminal(os.Stdout)))
	}
	if code := job.ExitCode(result, err); code != 0 {
		return &exitError{code, err}
	}
	return nil
}
