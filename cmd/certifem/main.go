// Command certifem solves -div(A grad u) + c u = f by adaptive finite elements, with guaranteed bounds
// of the error, in the foreground or as a daemon on a spool folder.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/certifem/certifem/internal/build"
	"github.com/certifem/certifem/kernels"
)

// The exit codes.
const (
	exitFault = 1 // a fault while running, or a cancelled job
	exitInput = 2 // bad usage or input
	exitLimit = 3 // a limit ended the run before its tolerance
)

// An exitError gives a command's error an exit code other than exitFault. With a nil err nothing is printed.
type exitError struct {
	code int
	err  error
}

func (e *exitError) Error() string { return fmt.Sprint(e.err) }
func (e *exitError) Unwrap() error { return e.err }

// badInput marks an error as the user's to mend.
func badInput(err error) error { return &exitError{exitInput, err} }

func main() { os.Exit(execute(os.Args[1:])) }

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "certifem",
		Short: "Adaptive finite elements with guaranteed error bounds",
		Long: `certifem solves -div(A grad u) + c u = f in 2D and 3D by adaptive finite elements,
and gives an interval that is guaranteed to hold the error.

Exit codes: 0 done, 1 a fault while running, 2 bad usage or input,
3 a limit ended the run early (its levels so far are valid).`,
		Example: `  certifem init plate.msh
  certifem run plate.toml`,
		Version:       build.Version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(
		runCommand(),
		checkCommand(),
		initCommand(),
		serveCommand(),
		submitCommand(),
		statusCommand(),
		cancelCommand(),
		workerCommand(),
		listCommand(),
		schemaCommand(),
		benchCommand(),
		versionCommand(),
		manCommand(),
	)
	return root
}

// execute runs a command line and returns its exit code. The first SIGINT or SIGTERM cancels the
// command's context; a second one ends the process.
func execute(args []string) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)

	root, started := newRoot(), false
	root.SetArgs(args)
	root.PersistentPreRunE = func(*cobra.Command, []string) error {
		if started = true; kernels.Err() != nil {
			return badInput(kernels.Err())
		}
		return nil
	}
	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	exit := &exitError{exitFault, err}
	if !started {
		exit = &exitError{exitInput, fmt.Errorf("%w\nSee '%s --help'", err, command.CommandPath())}
	} else if marked, ok := errors.AsType[*exitError](err); ok {
		exit.code = marked.code
		if marked.err == nil {
			return exit.code
		}
	}
	lines := strings.Split(exit.err.Error(), "\n")
	for i := range lines {
		lines[i] = visible(lines[i])
	}
	fmt.Fprintln(os.Stderr, "certifem:", strings.Join(lines, "\n"))
	return exit.code
}
