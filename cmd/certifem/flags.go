package main

import (
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/certifem/certifem/job"
)

// jobFlags are those that run and check share.
type jobFlags struct {
	threads   threadCount
	memory    memorySize
	overrides []string
}

func (f *jobFlags) addTo(cmd *cobra.Command) {
	cmd.Flags().Var(&f.threads, "threads", "use at most `N` threads (default: all cores)")
	cmd.Flags().Var(&f.memory, "memory", "use at most `SIZE` of memory, such as 64GiB (default: what the machine or cgroup has)")
	cmd.Flags().StringArrayVar(&f.overrides, "set", nil, "override a key of the job by `KEY=VALUE`; an empty VALUE removes it")
	cmd.ValidArgsFunction = cobra.FixedCompletions([]string{"toml", "json"}, cobra.ShellCompDirectiveFilterFileExt)
	_ = cmd.RegisterFlagCompletionFunc("set", func(_ *cobra.Command, _ []string, typed string) ([]string, cobra.ShellCompDirective) {
		return job.CompleteOverride(typed), cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveNoSpace
	})
}

func (f *jobFlags) options() job.Options {
	return job.Options{Threads: int(f.threads), Memory: int64(f.memory)}
}

// threadCount is the value of a --threads flag; 0 if it is not given.
type threadCount int

func (n *threadCount) String() string { return strconv.Itoa(int(*n)) }
func (*threadCount) Type() string     { return "N" }

func (n *threadCount) Set(text string) error {
	value, err := strconv.Atoi(text)
	if err != nil || value < 1 || value > job.MaxThreads {
		return fmt.Errorf("give a whole number from 1 to %d", job.MaxThreads)
	}
	*n = threadCount(value)
	return nil
}

// memorySize is the value of a --memory flag in bytes; 0 if it is not given.
type memorySize int64

func (m *memorySize) String() string { return strconv.FormatInt(int64(*m), 10) }
func (*memorySize) Type() string     { return "SIZE" }

func (m *memorySize) Set(text string) error {
	bytes, err := job.ParseMemory(text)
	*m = memorySize(bytes)
	return err
}

// oneArgument names the argument that is missing, which cobra.ExactArgs does not.
func oneArgument(what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("%s takes %s, and got %d arguments", cmd.Name(), what, len(args))
		}
		return nil
	}
}
